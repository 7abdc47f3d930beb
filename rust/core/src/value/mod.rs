//! Value functions: what a coalition of inputs is worth.

pub mod forest;
pub mod joined;
pub mod linear;
pub mod logistic;
mod membership;
pub mod neighbors;
pub mod scored;
pub mod simulated;

pub(crate) use membership::{chains, coalitions, is_subset, pieces};
