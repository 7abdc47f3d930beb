//! Which coalitions the proportional value depends on.

use super::proportional::log_sum;
use crate::game::{members, zeros};
use crate::{Game, Result, Run};

/// The logarithm that stands for a value of zero or less: far below that of any positive one.
const LOG_ZERO: f64 = -1e4;

/// For each coalition, the probability that an order starts with it, when orders are drawn with
/// probability proportional to 1 / ∏ v(prefix).
///
/// A relative error in a coalition's value moves the proportional value by at most about that
/// error times this probability, so it tells where estimation effort pays.
pub fn prefix_probabilities(game: Game, run: &Run) -> Result<Vec<f64>> {
    let all = game.values().len() - 1;
    let log_value = |mask: usize| game.values()[mask].max(0.0).ln().max(LOG_ZERO);
    // The forward-backward algorithm: the log weights of all ways to reach a coalition, and of all
    // ways to go on from it.
    let (mut forward, mut backward) = (zeros(game.players(), 1)?, zeros(game.players(), 1)?);
    for mask in 1..=all {
        run.check()?;
        let before = members(mask).map(|player| forward[mask ^ 1 << player]);
        forward[mask] = before.fold(f64::NEG_INFINITY, log_sum) - log_value(mask);
        let next = members(mask).map(|player| all ^ mask | 1 << player);
        backward[all ^ mask] =
            next.map(|next| backward[next] - log_value(next)).fold(f64::NEG_INFINITY, log_sum);
    }
    Ok(forward.iter().zip(&backward).map(|(to, from)| (to + from - forward[all]).exp()).collect())
}
