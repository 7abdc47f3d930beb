//! Allocations: ways to share the worth of a [`Game`] among its players.

mod dividends;
mod driver;
mod interactions;
mod prefixes;
mod proportional;
mod random_order;
pub mod sampled;
mod shapley;
mod shares;
mod weighted;

pub use dividends::dividends;
pub(crate) use driver::{chain_values, order_values, share_out};
pub use interactions::interactions;
pub use prefixes::prefix_probabilities;
pub use proportional::proportional;
pub use random_order::random_order;
pub use shapley::shapley;
pub use shares::{Indices, Lattice, Shares};
pub use weighted::{proportional_shapley, weighted_shapley};

use crate::{Game, Result, Run};

/// Another name for [`prefix_probabilities`].
pub fn prefix_chances(game: Game, run: &Run) -> Result<Vec<f64>> {
    prefix_probabilities(game, run)
}

/// Games of at least this many coalitions are worth a thread for each allocation.
const PARALLEL: usize = 1 << 17;

/// [`proportional()`] with a tolerance of 0, and [`shapley()`]. The second takes the threads that
/// the first leaves idle.
pub fn proportional_and_shapley(game: Game, run: &Run) -> Result<(Vec<f64>, Vec<f64>)> {
    let large = game.values().len() >= PARALLEL;
    run.join(large, || proportional(game, 0.0, run), || shapley(game, run))
}
