//! Intervals from estimates on complementary halves of the rows.
//!
//! Resampling with replacement would create false neighbours. Two halves are independent, and the
//! whole sample's variance is a quarter of the mean square of their difference.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::Intervals;
use crate::data::Matrix;
use crate::stats::{dot, mean, student_quantile, substream};

/// Sixteen halves cost less than eight whole estimates.
pub(crate) const HALVES: usize = 16;
/// The share of the estimate's Monte Carlo effort that one half gets.
pub(crate) const HALF_EFFORT: f64 = 1.0 / 3.0;
/// Near 0 and 1 the logit is no guide, so it lengthens a side by this factor at most.
const MOST_SKEW: f64 = 4.0;

/// The rows of one half, in random order. Two halves in turn are complementary.
pub(crate) fn random_half(rows: usize, seed: u64, number: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..rows);
    order.shuffle(&mut Pcg64::seed_from_u64(substream(seed, [number / 2])));
    order.into_iter().skip(number % 2).step_by(2).collect()
}

impl Intervals {
    /// Student's intervals about an `estimate`, which may have errors from `sampling` coalitions.
    ///
    /// The halves' mean distance from the whole reveals a bias, and `drift` times it counts as a
    /// further error. No bound is below 0 unless its estimate is.
    pub(crate) fn of_halves(
        estimate: &[f64],
        halves: &[&[f64]],
        sampling: &[f64],
        drift: f64,
        level: f64,
    ) -> Self {
        let (pairs, count) = (halves.len() / 2, estimate.len());
        let deviations = Matrix::from_fn(pairs + 1, count, |pair, at| match halves.get(2 * pair) {
            Some(one) => (one[at] - halves[2 * pair + 1][at]) / (4.0 * pairs as f64).sqrt(),
            None => drift * (mean(halves.iter().map(|half| half[at])) - estimate[at]),
        });
        let (df, quantile) = (pairs as f64, student_quantile(pairs as f64, (1.0 + level) / 2.0));
        let bounds = |(at, &share): (usize, &f64)| {
            let own = deviations.column(at);
            let width = quantile * dot(&own, &own).sqrt().hypot(sampling[at]);
            ((share - width).max(share.min(0.0)), share + width)
        };
        let (low, high) = estimate.iter().enumerate().map(bounds).unzip();
        // Sampled shares have a fixed sum, so their errors lean against each other.
        let leaning = (count as f64 / (count - 1).max(1) as f64).sqrt();
        let own = sampling.iter().map(|error| error * leaning).collect();
        Self { low, high, deviations, own, df }
    }

    /// Makes Student's intervals symmetric in the logit, so that they extend farther towards 1/2.
    ///
    /// A ratio of positive sums errs in proportion to its size, so a low estimate understates its
    /// own error.
    pub(crate) fn skew(&mut self, proportions: &[f64]) {
        for (at, &share) in proportions.iter().enumerate() {
            let (p, width) = (share.clamp(1e-15, 1.0 - 1e-15), self.high[at] - share);
            let bound =
                |side: f64| 1.0 / (1.0 + (1.0 - p) / p * (-side * width / (p * (1.0 - p))).exp());
            self.low[at] = bound(-1.0).max(share - MOST_SKEW * width).min(share);
            self.high[at] = bound(1.0).min(share + MOST_SKEW * width).max(share);
        }
    }

    /// Lets one player's share of 0 be as large as `most`.
    pub(crate) fn reach(&mut self, player: usize, most: f64, level: f64) {
        self.high[player] = self.high[player].max(most);
        self.own[player] =
            self.own[player].max(most / student_quantile(self.df, (1.0 + level) / 2.0));
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn the_intervals_of_a_mean_cover_at_their_level() {
        let mut rng = Pcg64::seed_from_u64(0);
        let covers = |seed: &u64| {
            let rows = Vec::from_iter((0..200).map(|_| rng.random::<f64>()));
            let of_half = |at| [mean(random_half(200, *seed, at).into_iter().map(|row| rows[row]))];
            let halves = Vec::from_iter((0..HALVES).map(of_half));
            let halves = Vec::from_iter(halves.iter().map(|half| &half[..]));
            let found = Intervals::of_halves(&[mean(rows.clone())], &halves, &[0.0], 0.0, 0.9);
            found.low[0] < 0.5 && 0.5 < found.high[0]
        };
        // The count has a standard deviation of 9.5.
        assert!((870..930).contains(&(0..1000).filter(covers).count()));
    }
}
