//! Ratios and differences of numbers that move together.
//!
//! What one of two such columns adds to the other lies across the diagonal, as rooms for each
//! household do. A tree would need a staircase of cuts for one cut of their contrast.

use serde::{Deserialize, Serialize};

use super::Column;

/// Numbers are contrasted from this rank correlation on. Weaker pairs only give trees more chances
/// to fit noise.
const LEAST_CORRELATION: f64 = 0.6;
/// The strongest pairs that are kept: all of nine columns.
const MOST_PAIRS: usize = 36;
/// Correlations are judged on this many rows, to within 0.02.
const JUDGED_ROWS: usize = 2000;

/// A difference of two columns, or of their logarithms, each in units of its spread.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contrast {
    pub pair: [usize; 2],
    pub logarithms: bool,
    /// The second has the sign of the correlation.
    pub spreads: [f64; 2],
}

impl Contrast {
    /// The contrasts of the columns, strongest pair first. `values` gives those of a column.
    pub fn among(columns: &[Column], values: impl Fn(usize) -> Vec<f64>) -> Vec<Self> {
        let varied = |(at, column): (usize, &'_ Column)| (column.views.len() > 1).then_some(at);
        let numbers: Vec<_> = columns.iter().enumerate().filter_map(varied).collect();
        let judged = |at: usize| {
            let ranks = &columns[at].views[0];
            ranks.iter().step_by(ranks.len().div_ceil(JUDGED_ROWS)).copied().collect()
        };
        let ranks: Vec<Vec<f32>> = numbers.iter().map(|&at| judged(at)).collect();
        let mut pairs = vec![];
        for (other, b) in ranks.iter().enumerate() {
            for (one, a) in ranks[..other].iter().enumerate() {
                let correlation = crate::simd::dot(a, b) / a.len() as f64;
                if correlation.abs() >= LEAST_CORRELATION {
                    pairs.push((correlation, [numbers[one], numbers[other]]));
                }
            }
        }
        pairs.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        pairs.truncate(MOST_PAIRS);
        let contrast = |(correlation, pair): (f64, [usize; 2])| {
            let quantiles = pair.map(|at| quantiles(values(at)));
            let logarithms = quantiles.iter().all(|[least, ..]| *least > 0.0);
            let [one, other] =
                quantiles.map(|[_, low, high]| scaled(high, logarithms) - scaled(low, logarithms));
            let spreads = [one, other.copysign(correlation)];
            (one > 0.0 && other > 0.0).then_some(Self { pair, logarithms, spreads })
        };
        pairs.into_iter().filter_map(contrast).collect()
    }

    /// Its value in a row. It is blank if either column is.
    #[inline]
    pub fn of(&self, row: &[f64]) -> f64 {
        let [one, other] = self.pair.map(|at| scaled(row[at], self.logarithms));
        one / self.spreads[0] - other / self.spreads[1]
    }
}

/// A logarithm, or a half, of which no difference overflows.
fn scaled(value: f64, logarithms: bool) -> f64 {
    if logarithms { value.clamp(f64::MIN_POSITIVE, f64::MAX).ln() } else { value / 2.0 }
}

/// Those at 1 %, 10 % and 90 % of the values that are present.
fn quantiles(mut values: Vec<f64>) -> [f64; 3] {
    values.retain(|value| !value.is_nan());
    let count = values.len();
    [count / 100, count / 10, count - 1 - count / 10]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The places of those contrasts that join the `known` columns without a cycle, strongest first
/// (Kruskal 1956). The others are about sums of these.
pub(super) fn spanning(contrasts: &[Contrast], known: &[usize]) -> Vec<usize> {
    let mut trees: Vec<_> = (0..known.len()).collect();
    let mut joins = |contrast: &Contrast| {
        let [one, other] = contrast.pair.map(|at| known.iter().position(|&column| column == at));
        let (one, other) = (trees[one?], trees[other?]);
        trees.iter_mut().filter(|tree| **tree == other).for_each(|tree| *tree = one);
        (one != other).then_some(())
    };
    (0..contrasts.len()).filter(|&at| joins(&contrasts[at]).is_some()).collect()
}
