//! Standard units.

use serde::{Deserialize, Serialize};

use super::is_constant;
use crate::stats::mean_and_deviation;

/// The map between one column's own units and standard ones. It does not overflow.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Units {
    pub mean: f64,
    pub deviation: f64,
}

impl Units {
    /// Those of a column that varies.
    pub fn of(column: &[f64]) -> Self {
        let (mean, deviation) = mean_and_deviation(column);
        Self { mean, deviation: deviation.max(f64::from_bits(1)) }
    }

    pub fn forward(self, value: f64) -> f64 {
        (value / 2.0 - self.mean / 2.0) / self.deviation * 2.0
    }

    pub fn backward(self, value: f64) -> f64 {
        (value * self.deviation + self.mean).clamp(-1e308, 1e308)
    }
}

/// A column with a mean of 0 and a sample variance of 1. A constant one becomes 0.
pub(crate) fn standardized(column: &[f64]) -> Vec<f64> {
    if is_constant(column.iter().copied()) {
        return vec![0.0; column.len()];
    }
    let (units, unbiased) = (Units::of(column), (1.0 - 1.0 / column.len() as f64).sqrt());
    column.iter().map(|&value| units.forward(value) * unbiased).collect()
}
