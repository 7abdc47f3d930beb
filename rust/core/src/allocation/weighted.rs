//! Shapley values that split each dividend unequally.

use super::dividends;
use crate::game::members;
use crate::{Error, Game, Result, Run};

/// Coalitions per task. It is fixed, so that sums do not depend on the number of threads.
const TASK: usize = 1 << 16;

/// The weighted Shapley value (Kalai and Samet): dividends are split in proportion to `weights`.
pub fn weighted_shapley(game: Game, weights: &[f64], run: &Run) -> Result<Vec<f64>> {
    let players = game.players();
    if weights.len() != players {
        let rule = format!("have one entry for each of the {players} players");
        return Err(Error::invalid("weights", rule, weights.len()));
    }
    if let Some(weight) = weights.iter().find(|weight| !(weight.is_finite() && **weight > 0.0)) {
        return Err(Error::invalid("weights", "be positive and finite", weight));
    }
    let dividends = dividends(game, run)?;
    let task = |(): &mut (), task: usize| {
        let mut shares = vec![0.0; players];
        for mask in (task * TASK..dividends.len()).take(TASK) {
            // Relative to the heaviest member, the sum of weights can neither overflow nor vanish.
            let heaviest = members(mask).map(|player| weights[player]).fold(0.0, f64::max);
            let parts = members(mask).map(|player| (player, weights[player] / heaviest));
            let unit = dividends[mask] / parts.clone().map(|(_, part)| part).sum::<f64>();
            parts.for_each(|(player, part)| shares[player] += part * unit);
        }
        Ok(shares)
    };
    let shares = run.map(dividends.len().div_ceil(TASK), || (), task)?;
    Ok((0..players).map(|player| shares.iter().map(|task| task[player]).sum()).collect())
}

/// The proportional Shapley value (Béal et al.): each player's weight is its value alone.
///
/// It is defined only where those values are all positive or all negative.
pub fn proportional_shapley(game: Game, run: &Run) -> Result<Vec<f64>> {
    let alone: Vec<f64> = (0..game.players()).map(|player| game.values()[1 << player]).collect();
    if let Some(player) = alone.iter().position(|value| value * alone[0].signum() <= 0.0) {
        let rule =
            "be nonzero and of one sign for single players in the proportional Shapley value";
        return Err(Error::invalid(
            "values",
            rule,
            format!("{} for player {player}", alone[player]),
        ));
    }
    weighted_shapley(game, &alone.iter().map(|value| value.abs()).collect::<Vec<_>>(), run)
}
