//! Tables from a score to the value of a column.

use serde::{Deserialize, Serialize};

/// Scores are resolved to this many cells, a few thousandths of a deviation each, so that the
/// tables of all columns stay in cache. Those that are drawn anew reach to one row in 300,000.
pub(super) const CELLS: usize = 2048;
pub(super) const REACH: f64 = 4.5;
/// A category has a cell for each code, up to this many.
const MOST_CODES: usize = 1 << 24;

/// The middles of so many even cells.
pub(super) fn cells(first: f64, last: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |at| first + at as f64 * ((last - first) / (count - 1).max(1) as f64))
}

/// Where the cells of a table lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Spacing {
    /// Evenly in the score. A score takes the value of its cell.
    Even,
    /// Evenly in its inverse hyperbolic sine, which reaches far tails. Values are interpolated.
    Asinh,
    /// The same without interpolation, for a discrete column.
    AsinhSteps,
}

impl Spacing {
    /// The same without interpolation.
    pub(super) fn in_steps(self) -> Self {
        if self == Self::Asinh { Self::AsinhSteps } else { self }
    }
}

/// The values that one column takes, in the cells of a score.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ValueTable {
    /// The place of that score.
    pub column: usize,
    /// The middle of the first cell.
    pub first: f64,
    /// The cells in one unit.
    pub cells_per_unit: f64,
    /// The value of each cell.
    pub values: Vec<f64>,
    /// The scale of those units.
    pub spacing: Spacing,
}

impl ValueTable {
    /// Takes the middles of the first and the last cell, on the scale of the `spacing`.
    pub fn over(
        column: usize,
        (first, last): (f64, f64),
        values: Vec<f64>,
        spacing: Spacing,
    ) -> Self {
        let cells_per_unit =
            values.len().saturating_sub(1) as f64 / if last > first { last - first } else { 1.0 };
        Self { column, first, cells_per_unit, values, spacing }
    }

    /// Gives each cell the value with the nearest of some rising `scores`. A category's are codes.
    pub(crate) fn of_levels(
        column: usize,
        scores: &[f64],
        values: &[f64],
        categorical: bool,
    ) -> Self {
        let (low, high) = (scores[0], scores[scores.len() - 1]);
        let borders = Vec::from_iter(scores.windows(2).map(|pair| pair[0].midpoint(pair[1])));
        let cells = cells(
            low,
            high,
            if categorical { ((high - low) as usize).min(MOST_CODES) + 1 } else { CELLS },
        );
        let values = cells.map(|cell| values[borders.partition_point(|&border| border < cell)]);
        Self::over(column, (low, high), values.collect(), Spacing::Even)
    }

    #[inline(always)]
    pub(super) fn value(&self, score: f64) -> f64 {
        let score = if self.spacing == Spacing::Even { score } else { libm::asinh(score) };
        let (place, last) = ((score - self.first) * self.cells_per_unit, self.values.len() - 1);
        if self.spacing != Spacing::Asinh {
            return self.values[((place + 0.5) as u32 as usize).min(last)];
        }
        let cell = (place as u32 as usize).min(last);
        let (low, high) = (self.values[cell], self.values[(cell + 1).min(last)]);
        low + (place - cell as f64).clamp(0.0, 1.0) * (high - low)
    }
}
