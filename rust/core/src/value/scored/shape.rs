//! From scores, which are noisy lower bounds, to the values of a game.

use std::f64::consts::{FRAC_2_PI, SQRT_2};

use crate::Game;

/// Beyond this many standard errors below 0, a posterior mean is its limit to within 0.3 %.
const FAR: f64 = 25.0;

/// The score of the predictor of all players, and their number.
#[derive(Clone, Copy, Debug)]
pub struct Top {
    /// Its held-out R².
    pub closed: f64,
    /// The number of all players.
    pub players: usize,
}

impl Top {
    /// The share of this predictor's learning error that the predictor of a subset is taken to have.
    ///
    /// The error grows with what there is to learn, and one player is learnt with next to none.
    pub fn learning_share(self, closed: f64, players: usize) -> f64 {
        if players >= self.players {
            return 1.0;
        }
        let width = |players: usize| 1.0 - 1.0 / players.max(1) as f64;
        let strength = (closed / self.closed.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        strength * width(players) / width(self.players.max(2))
    }

    /// A subset's closed index, if all players are known to be worth `explained`.
    pub fn stretched(self, closed: f64, players: usize, explained: f64) -> f64 {
        closed.max(0.0) + (explained - self.closed) * self.learning_share(closed, players)
    }

    /// The total index of the players outside a subset, which is never 0.
    ///
    /// PME rests on ratios of total indices. Those that the rows cannot tell from 0, given their
    /// standard error `resolution`, come out alike, and not in a ratio of errors.
    pub fn total(self, closed: f64, players: usize, explained: f64, resolution: f64) -> f64 {
        if players == 0 {
            return explained;
        }
        positive(explained - self.stretched(closed, players, explained), resolution).min(explained)
    }
}

/// The posterior mean of a value that is not negative, under a flat prior.
fn positive(estimate: f64, error: f64) -> f64 {
    let below = -estimate / error;
    if below > FAR {
        return error / below;
    }
    estimate + error * FRAC_2_PI.sqrt() * (-below * below / 2.0).exp() / libm::erfc(below / SQRT_2)
}

/// Returns the scores of all subsets, by bit mask, changed so that no player lowers one.
///
/// Of the two monotone envelopes, the upper leaves ties, and the lower passes on the learning errors
/// of larger subsets. Their mean has half of each. One player keeps its own score.
pub fn monotone(scores: Game) -> Vec<f64> {
    let closed = scores.values();
    let upper = rising(closed.to_vec());
    let lower = rising(closed.iter().rev().map(|value| -value).collect());
    let middle = |mask: usize| match mask.count_ones() {
        0 | 1 => closed[mask].max(0.0),
        _ => (upper[mask] - lower[closed.len() - 1 - mask]) / 2.0,
    };
    rising((0..closed.len()).map(middle).collect())
}

/// The least game above this one in which no player lowers a value.
fn rising(mut values: Vec<f64>) -> Vec<f64> {
    for player in 0..values.len().ilog2() {
        for pair in values.chunks_exact_mut(2 << player) {
            let (without, with) = pair.split_at_mut(1 << player);
            with.iter_mut().zip(without).for_each(|(with, without)| *with = with.max(*without));
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_positive_value_is_the_mean_of_a_truncated_normal() {
        for estimate in [-30.0, -24.0, -3.0, 0.0, 0.5, 8.0] {
            let density = |x: f64| (x * estimate - x * x / 2.0).exp();
            let grid = || (0..200_000).map(|step| (f64::from(step) + 0.5) * 1e-4);
            let mean =
                grid().map(|x| x * density(x)).sum::<f64>() / grid().map(density).sum::<f64>();
            assert!(
                (positive(0.1 * estimate, 0.1) / (0.1 * mean) - 1.0).abs() < 3e-3,
                "{estimate}"
            );
        }
    }

    #[test]
    fn a_dip_is_shared_and_single_players_keep_their_scores() {
        let scores = [0.0, 0.3, -0.1, 0.6, 0.2, 0.4, 0.2, 0.5];
        let expected = [0.0, 0.3, 0.0, 0.55, 0.2, 0.4, 0.2, 0.55];
        let found = monotone(Game::new(&scores).unwrap());
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12)
        );
    }

    #[test]
    fn stretching_moves_all_players_fully_and_one_not_at_all() {
        let top = Top { closed: 0.8, players: 4 };
        assert_eq!([top.stretched(0.8, 4, 0.9), top.stretched(0.7, 1, 0.9)], [0.9, 0.7]);
        assert!((0.41..0.45).contains(&top.stretched(0.4, 2, 0.9)));
    }
}
