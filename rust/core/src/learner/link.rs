//! Correcting a model for weights that depend on the output, as in a case-control study.
//!
//! Such rows follow another conditional law than the one that matters. Weights that depend on the
//! inputs alone change no conditional mean, and a fit is more precise without them.

use serde::{Deserialize, Serialize};

use super::validation::Mean;
use crate::data::{Matrix, Sample};
use crate::linalg::bounded_least_squares;
use crate::stats::{centred, extremes, interpolate, minus, quantile, sorted};

/// Weights depend on the output if they go with the errors by this many standard errors.
const SIGNIFICANT: f64 = 3.0;
/// The link bends at these quantiles of the predictions. Oversampling bends it most near the ends.
const KNOTS: [f64; 7] = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0];

/// A rising function of a model's predictions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Link {
    knots: Vec<f64>,
    values: Vec<f64>,
}

impl Link {
    /// The correction of a model that was fitted without weights, if they depend on the output.
    ///
    /// The test is that of Pfeffermann and Sverchkov (1999). Weighting by the output tilts each
    /// conditional law, which makes its mean a rising function of what it was. That function is
    /// fitted by weighted least squares, to the predictions out of sample.
    pub fn of(residuals: &[f64], sample: &Sample, y: &[f64]) -> Option<Self> {
        let (y, weights) = (&y[..residuals.len()], &sample.weights[..residuals.len()]);
        let products = centred(weights).into_iter().zip(centred(residuals)).map(|(a, b)| a * b);
        let covariance = Mean::of(&Vec::from_iter(products), sample);
        if weights.iter().all(|&weight| weight == weights[0])
            || covariance.value.abs() <= SIGNIFICANT * covariance.error
        {
            return None;
        }
        let predictions = minus(y, residuals);
        let ordered = sorted(predictions.iter().copied());
        let mut knots = KNOTS.map(|level| quantile(&ordered, level)).to_vec();
        knots.dedup();
        let ramps = Matrix::from_fn(y.len(), knots.len(), |row, at| match at {
            0 => 1.0,
            _ => ((predictions[row] - knots[at - 1]) / (knots[at] - knots[at - 1])).clamp(0.0, 1.0),
        });
        let rising = |at| (if at == 0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY);
        let (steps, (low, high)) = (bounded_least_squares(&ramps, y, weights, rising), extremes(y));
        let values =
            (1..=steps.len()).map(|count| steps[..count].iter().sum::<f64>().clamp(low, high));
        Some(Self { knots, values: values.collect() })
    }

    pub fn at(&self, prediction: f64) -> f64 {
        interpolate(prediction, &self.knots, &self.values)
    }
}
