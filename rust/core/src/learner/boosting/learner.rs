//! Boosted trees as a learner.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::{Boosting, Trees, boost};
use crate::data::{Binned, Matrix, Sample};
use crate::learner::{Fit, Learner, Predictor, require_columns};
use crate::stats::{extremes, minus};
use crate::{Result, Run};

/// Trees learn from this many rows at most. It bounds their time, and is twice what is scored.
pub(crate) const MOST_ROWS: usize = 64_000;
const FOLDS: usize = 5;
/// Rough nanoseconds for one row and one tree.
const DESCENT: f64 = 40.0;

/// Boosted trees of all inputs, stopped early by cross-validation.
#[derive(Clone, Copy, Debug, Default)]
pub struct BoostedTrees;

impl Learner for BoostedTrees {
    type Predictor = TreeModel;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<TreeModel>> {
        sample.check_output(y)?;
        let y = &y[..y.len().min(MOST_ROWS)];
        let grown = Grown::new(sample, y, &sample.distinct(), run)?;
        Ok(Fit { residuals: minus(y, &grown.held_out), predictor: grown.model })
    }
}

/// Sums of trees in some columns, held to the range of the output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TreeModel {
    columns: Vec<usize>,
    /// The trees of each fold, and last those of all rows.
    models: Vec<Trees>,
    bounds: (f64, f64),
}

impl TreeModel {
    /// The predictions of the model that has not seen a fold.
    pub(crate) fn predict_by(&self, fold: usize, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, &self.columns)?;
        let sums = self.models[fold].predict(points.values(), points.width(), run)?;
        Ok(sums.into_iter().map(|sum| sum.max(self.bounds.0).min(self.bounds.1)).collect())
    }

    /// One of its models at random.
    pub(crate) fn draw(&self, rng: &mut impl Rng) -> Self {
        let models = vec![self.models[rng.random_range(..self.models.len())].clone()];
        Self { columns: self.columns.clone(), models, bounds: self.bounds }
    }

    /// The rough time of one prediction.
    pub(crate) fn nanoseconds(&self) -> f64 {
        DESCENT * self.models[0].count() as f64
    }
}

impl Predictor for TreeModel {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        self.predict_by(self.models.len() - 1, points, run)
    }
}

/// Trees, with the fold of each row that they learnt from, and the prediction of that fold's model.
#[derive(Clone)]
pub(crate) struct Grown {
    pub model: TreeModel,
    pub folds: Vec<usize>,
    pub held_out: Vec<f64>,
    /// See [`Boosting::detail`].
    pub detail: Vec<f64>,
}

impl Grown {
    /// Fits some columns of the first rows, which have the outputs `y`.
    pub fn new(sample: &Sample, y: &[f64], columns: &[usize], run: &Run) -> Result<Self> {
        let (binned, bounds) = (Binned::of(sample, y, columns, FOLDS, 0, run)?, extremes(y));
        let Boosting { trees, folds: mut models, held_out, detail } = boost(&binned, run)?;
        models.push(trees);
        let held_out = held_out.into_iter().map(|sum| sum.clamp(bounds.0, bounds.1)).collect();
        let model = TreeModel { columns: columns.to_vec(), models, bounds };
        Ok(Self { model, folds: binned.folds.of_rows(), held_out, detail })
    }
}
