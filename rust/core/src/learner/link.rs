//! Correcting a model whose predictions are in the right order, but on the wrong scale.
//!
//! So it is with weights that depend on the output, as in a case-control study, and with a model
//! that was fitted to rebalanced classes or to a transformed output.

use serde::{Deserialize, Serialize};

use super::validation::{Gain, Mean};
use crate::data::{Matrix, Sample};
use crate::linalg::bounded_least_squares;
use crate::stats::{centred, extremes, interpolate, mean_square, minus, quantile, sorted};

/// Weights depend on the output if they go with the errors by this many standard errors.
const SIGNIFICANT: f64 = 3.0;
/// The link bends at these quantiles of the predictions. Oversampling bends it most near the ends.
const KNOTS: [f64; 7] = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0];
/// A caller's model may need more bends, to follow an exponential or the odds of a rare class.
const FINE_KNOTS: [f64; 11] = [0.0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 1.0];
/// It is left as it is unless a link explains this share of the variance more.
const MISCALIBRATED: f64 = 0.05;

/// A rising function of a model's predictions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Link {
    knots: Vec<f64>,
    values: Vec<f64>,
}

impl Link {
    /// The correction of a model that was fitted without weights, if they depend on the output.
    ///
    /// The test is that of Pfeffermann and Sverchkov (1999). Weighting by the output tilts each
    /// conditional law, which makes its mean a rising function of what it was. That function is
    /// fitted by weighted least squares, to the predictions out of sample. Weights that depend on
    /// the inputs alone change no conditional mean, and a fit is more precise without them.
    pub fn of(residuals: &[f64], sample: &Sample, y: &[f64]) -> Option<Self> {
        let (y, weights) = (&y[..residuals.len()], &sample.weights[..residuals.len()]);
        let products = centred(weights).into_iter().zip(centred(residuals)).map(|(a, b)| a * b);
        let covariance = Mean::of(&Vec::from_iter(products), sample);
        if weights.iter().all(|&weight| weight == weights[0])
            || covariance.value.abs() <= SIGNIFICANT * covariance.error
        {
            return None;
        }
        Some(Self::fitted(&minus(y, residuals), y, weights, &KNOTS))
    }

    /// The recalibration of a caller's model that has some `residuals`, if it needs one.
    pub fn of_pretrained(residuals: &[f64], sample: &Sample, y: &[f64]) -> Option<Self> {
        let (y, weights) = (&y[..residuals.len()], &sample.weights[..residuals.len()]);
        let predictions = minus(y, residuals);
        let link = Self::fitted(&predictions, y, weights, &FINE_KNOTS);
        let left = minus(y, &Vec::from_iter(predictions.iter().map(|&own| link.at(own))));
        // Each knot gains by chance, and twice that is Akaike's penalty.
        let chance = 2.0 * link.knots.len() as f64 / y.len() as f64 * mean_square(&left);
        let predicts = 1.0 - mean_square(&left) > chance;
        (predicts && Gain::of(&left, residuals, sample).exceeds(MISCALIBRATED + chance, 2.0))
            .then_some(link)
    }

    /// The nearest rising line through knots at some `levels` of the predictions.
    fn fitted(predictions: &[f64], y: &[f64], weights: &[f64], levels: &[f64]) -> Self {
        let ordered = sorted(predictions.iter().copied());
        let mut knots = Vec::from_iter(levels.iter().map(|&level| quantile(&ordered, level)));
        knots.dedup();
        let ramps = Matrix::from_fn(y.len(), knots.len(), |row, at| match at {
            0 => 1.0,
            _ => ((predictions[row] - knots[at - 1]) / (knots[at] - knots[at - 1])).clamp(0.0, 1.0),
        });
        let rising = |at| (if at == 0 { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY);
        let (steps, (low, high)) = (bounded_least_squares(&ramps, y, weights, rising), extremes(y));
        let values =
            (1..=steps.len()).map(|count| steps[..count].iter().sum::<f64>().clamp(low, high));
        Self { knots, values: values.collect() }
    }

    pub fn at(&self, prediction: f64) -> f64 {
        interpolate(prediction, &self.knots, &self.values)
    }
}
