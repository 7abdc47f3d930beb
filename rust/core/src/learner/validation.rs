//! Errors out of sample, and how far two sets of them differ.

use super::{Fit, Predictor};
use crate::data::{Matrix, Partition, Sample};
use crate::sets::{pick, those};
use crate::stats::{TINY, centred, dot, mean, mean_square, median, minus, variance};
use crate::{Result, Run};

const FOLDS: usize = 5;
/// Folds are held out until they have this many rows together, which gives Q² to about 0.02.
const ENOUGH_ROWS: usize = 800;
/// No fold has more rows than this, for more would only cost time.
const LARGEST_FOLD: usize = 20_000;

/// The rows to train on, and those that are held out.
pub(super) struct Split {
    pub train: Vec<usize>,
    pub held: Vec<usize>,
}

impl Split {
    /// The splits of cross-validation. Together they hold out the first rows, or all if there are
    /// clusters.
    pub fn all(sample: &Sample) -> Vec<Self> {
        let (rows, size) = (sample.rows(), sample.rows().div_ceil(FOLDS).min(LARGEST_FOLD));
        let (folds, count): (Vec<_>, _) = match sample.clusters().map(Partition::in_order) {
            None => {
                ((0..rows).map(|row| row / size).collect(), rows.min(ENOUGH_ROWS).div_ceil(size))
            }
            Some(clusters) => (
                clusters.groups().iter().map(|at| at % FOLDS).collect(),
                clusters.count().min(FOLDS),
            ),
        };
        let split = |fold| Self {
            train: those(rows, |row| folds[row] != fold),
            held: those(rows, |row| folds[row] == fold),
        };
        (0..count).map(split).collect()
    }

    /// A model's errors on the rows that are held out.
    pub fn errors(
        &self,
        model: &impl Predictor,
        x: &Matrix,
        y: &[f64],
        run: &Run,
    ) -> Result<Vec<f64>> {
        Ok(minus(&pick(y, &self.held), &model.predict_rows(x, &self.held, run)?))
    }

    /// The errors of all splits, in the order of the rows.
    pub fn gather(splits: &[Self], errors: &[Vec<f64>]) -> Vec<f64> {
        let mut residuals = vec![0.0; errors.iter().map(Vec::len).sum()];
        for (split, errors) in splits.iter().zip(errors) {
            split.held.iter().zip(errors).for_each(|(&row, &error)| residuals[row] = error);
        }
        residuals
    }
}

/// The share of the variance that is predicted, on the first rows, which have residuals.
pub(super) fn q_squared(residuals: &[f64], y: &[f64]) -> f64 {
    let variance = variance(&y[..residuals.len()]);
    if variance > 0.0 { 1.0 - mean_square(residuals) / variance } else { 0.0 }
}

/// A model's errors in sample on the first rows, which have the outputs `y`.
pub(super) fn errors_in_sample(
    model: &impl Predictor,
    x: &Matrix,
    y: &[f64],
    run: &Run,
) -> Result<Vec<f64>> {
    Ok(minus(y, &model.predict(&x.head(y.len(), model.columns()), run)?))
}

impl<P: Predictor> Fit<P> {
    /// The errors on all rows of `y`, where it was validated on the first only.
    ///
    /// The others' errors in sample are enlarged as a typical one of the first must be, as generalised
    /// cross-validation does.
    pub(crate) fn on_more_rows(&self, x: &Matrix, y: &[f64], run: &Run) -> Result<Vec<f64>> {
        let known = self.residuals.len();
        if known >= y.len() {
            return Ok(self.residuals[..y.len()].to_vec());
        }
        let errors = errors_in_sample(&self.predictor, x, y, run)?;
        let typical = |errors: &[f64]| median(errors.iter().map(|error| error.abs()));
        let ratio = (typical(&self.residuals) / typical(&errors[..known]).max(TINY)).max(1.0);
        Ok(self
            .residuals
            .iter()
            .copied()
            .chain(errors[known..].iter().map(|error| error * ratio))
            .collect())
    }
}

/// The mean of a term of the first rows, and its standard error given their clusters.
#[derive(Clone, Copy)]
pub(super) struct Mean {
    pub value: f64,
    pub error: f64,
}

impl Mean {
    pub fn of(terms: &[f64], sample: &Sample) -> Self {
        let centred = centred(terms);
        let sums = sample.clusters().map(|clusters| clusters.sums(&centred)).unwrap_or(centred);
        Self {
            value: mean(terms.iter().copied()),
            error: dot(&sums, &sums).sqrt() / terms.len() as f64,
        }
    }
}

/// How far one model's weighted errors are below another's, on the rows that both have.
pub(super) struct Gain {
    pub squared: Mean,
    pub absolute: Mean,
}

impl Gain {
    pub fn of(residuals: &[f64], others: &[f64], sample: &Sample) -> Self {
        let [squared, absolute] = [|error: f64| error * error, f64::abs].map(|loss| {
            let rows = residuals.iter().zip(others).zip(&sample.weights);
            let gains = rows.map(|((&own, &other), weight)| weight * (loss(other) - loss(own)));
            Mean::of(&Vec::from_iter(gains), sample)
        });
        Self { squared, absolute }
    }

    /// Whether the mean squared error gains more than `least`, and some standard `errors`.
    ///
    /// Those of the absolute error will do, for where a few rows rule the squares, no gain is
    /// significant.
    pub fn exceeds(&self, least: f64, errors: f64) -> bool {
        let significant = |gain: Mean| gain.value > errors * gain.error;
        self.squared.value > least && (significant(self.squared) || significant(self.absolute))
    }
}

/// For each of a model's columns, half the mean squared change in its predictions of the first
/// `rows` when that column is shuffled.
pub(super) fn permutation_importances(
    model: &impl Predictor,
    x: &Matrix,
    rows: usize,
    run: &Run,
) -> Result<Vec<f64>> {
    let points = x.head(rows, model.columns());
    let plain = model.predict(&points, run)?;
    let change =
        |at| Ok(mean_square(&minus(&model.predict(&points.shuffled(at), run)?, &plain)) / 2.0);
    (0..points.width()).map(change).collect()
}
