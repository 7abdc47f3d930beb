//! Allocations: ways to share the worth of a [`Game`](crate::Game) among its players.

mod dividends;
mod interactions;
mod prefixes;
mod proportional;
mod random_order;
pub mod sampled;
mod shapley;
mod weighted;

pub use dividends::dividends;
pub use interactions::interactions;
pub use prefixes::prefix_chances;
pub use proportional::proportional;
pub use random_order::random_order;
pub use shapley::shapley;
pub use weighted::{proportional_shapley, weighted_shapley};
