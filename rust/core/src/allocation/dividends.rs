//! Harsanyi dividends.

use crate::game::zeros;
use crate::{Game, Result, Run};

/// The dividend of every coalition, by bit mask: each value is the sum of its subsets' dividends.
///
/// This is the Möbius transform, and costs O(d 2^d).
pub fn dividends(game: Game, run: &Run) -> Result<Vec<f64>> {
    let mut dividends = zeros(game.players(), 1)?;
    dividends.copy_from_slice(game.values());
    for player in 0..game.players() {
        run.check()?;
        for pair in dividends.chunks_exact_mut(2 << player) {
            let (without, with) = pair.split_at_mut(1 << player);
            with.iter_mut().zip(without).for_each(|(with, without)| *with -= *without);
        }
    }
    Ok(dividends)
}
