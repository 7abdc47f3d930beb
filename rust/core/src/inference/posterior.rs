//! Intervals from posterior draws of the surrogate, under the laws of halves of the rows.
//!
//! A half strays from the whole about as far as the whole does from the truth. Resampling with
//! replacement would create false neighbours.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use crate::data::{Matrix, Sample};
use crate::sets::those;
use crate::stats::{mean, student_quantile, substream, variance};

/// The draws, which give a standard error to an eighth, and the share of the effort that each gets.
pub(crate) const DRAWS: usize = 32;
pub(crate) const DRAW_EFFORT: f64 = 1.0 / 8.0;
/// The variance of a share rests on fourth moments, so this many rows give a degree of freedom.
const ROWS_A_DF: f64 = 8.0;

/// The rows of one draw. Two draws in turn have complementary halves, of whole clusters.
pub(crate) fn half(sample: &Sample, seed: u64, number: usize) -> Vec<usize> {
    let units = sample.units(sample.rows());
    let mut turns = Vec::from_iter(0..units.count());
    turns.shuffle(&mut Pcg64::seed_from_u64(substream(seed, [number / 2])));
    let side = |side: usize| those(sample.rows(), |row| turns[units.groups()[row]] % 2 == side % 2);
    // Half of some very unequal clusters has no law to speak of.
    Some(side(number))
        .filter(|rows| 5 * rows.len() >= sample.rows())
        .unwrap_or_else(|| side(number + 1))
}

/// The confidence intervals of one index, and its joint errors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Intervals {
    /// The lower bound for each player.
    pub low: Vec<f64>,
    /// The upper bound.
    pub high: Vec<f64>,
    /// Rows whose outer products sum to the covariance that the draws show, with any bias.
    pub deviations: Matrix,
    /// Further standard errors, which are independent of each other.
    pub own: Vec<f64>,
    /// Their degrees of freedom.
    pub df: f64,
}

impl Intervals {
    /// Intervals about the mean of some `draws`, which also hold the `estimate`.
    ///
    /// A share is the square of an effect, so its root is closer to normal, and an input that few
    /// draws use gets a fair upper bound. The root's standard error takes in the draws' distance
    /// from the estimate, which reveals a bias, and a `floor`.
    ///
    /// A `control` has the estimate under the draws' common random numbers, whose distance from it
    /// is taken out of each, and the Monte Carlo errors of the estimate itself, which are added.
    pub(crate) fn of(
        estimate: &[f64],
        draws: &[&[f64]],
        control: Option<(&[f64], &[f64])>,
        floor: f64,
        level: f64,
        sample: &Sample,
    ) -> Self {
        // The variance errs through the few draws, and the few rows or clusters (Satterthwaite).
        let units = sample
            .clusters()
            .map_or(sample.rows() as f64 / ROWS_A_DF, |all| all.count() as f64 - 1.0);
        let (free, root) = ((draws.len() - 1) as f64, |share: f64| share.max(0.0).sqrt());
        let df = (free.recip() + units.max(1.0).recip()).recip().max(2.0);
        let quantile = student_quantile(df, (1.0 + level) / 2.0);
        let root_of = |draw: &[f64], at: usize| {
            let shift = control.map_or(0.0, |own| root(estimate[at]) - root(own.0[at]));
            (root(draw[at]) + shift).max(0.0)
        };
        let floor = |at: usize| {
            let error = control.map_or(0.0, |own| own.1[at]);
            floor.hypot(root(estimate[at].max(0.0) + error) - root(estimate[at]))
        };
        let bounds = |(at, &estimate): (usize, &f64)| {
            let roots = Vec::from_iter(draws.iter().map(|draw| root_of(draw, at)));
            let centre = mean(roots.iter().copied());
            let error = (variance(&roots) * (free + 1.0) / free
                + (centre - root(estimate)).powi(2)
                + floor(at).powi(2))
            .sqrt();
            let [low, high] =
                [-quantile, quantile].map(|steps| (centre + steps * error).clamp(0.0, 1.0).powi(2));
            (low.min(estimate), high.max(estimate))
        };
        let (low, high) = estimate.iter().enumerate().map(bounds).unzip();
        let deviations = Matrix::from_fn(draws.len(), estimate.len(), |draw, at| {
            let share = control.map_or(draws[draw][at], |_| root_of(draws[draw], at).powi(2));
            (share - estimate[at]) / free.sqrt()
        });
        Self {
            low,
            high,
            deviations,
            own: (0..estimate.len())
                .map(|at| 2.0 * floor(at) * (root(estimate[at]) + floor(at)))
                .collect(),
            df,
        }
    }
}
