//! Value functions: what a coalition of inputs is worth.

#[cfg(test)]
mod contract;
pub(crate) mod forest;
mod function;
pub mod glm;
pub(crate) mod joined;
pub mod linear;
mod membership;
pub mod neighbors;
pub mod scored;
pub mod simulated;
mod timed;

pub use function::Coalitions;
pub(crate) use function::{
    BATCH, Plan, Pme, Purpose, ValueFunction, WayToPme, mask_of, resolution_of, superset,
};
pub(crate) use membership::{chains, coalitions, is_subset, pieces};
pub use timed::TimeBudget;
pub(crate) use timed::Timed;
