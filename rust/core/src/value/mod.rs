//! Value functions: what a coalition of inputs is worth.

pub mod forest;
mod function;
pub(crate) mod joined;
pub mod linear;
pub mod logistic;
mod membership;
pub mod neighbors;
pub mod scored;
pub mod simulated;

pub use function::Coalitions;
pub(crate) use function::{Plan, Pme, Purpose, ValueFunction, superset};
pub(crate) use membership::{chains, coalitions, is_subset, pieces};
