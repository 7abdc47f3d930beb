//! Learners: from a [`Sample`] and an output to a predictor and its errors out of sample.
//!
//! Outputs are standardised: every tolerance here is a share of a variance of 1.
//!
//! ```
//! use pme_core::Run;
//! use pme_core::data::{Matrix, Sample};
//! use pme_core::learner::{Learner, Predictor, Stacking};
//!
//! // The output is a wave in the first of two inputs.
//! let x = Matrix::from_fn(200, 2, |row, column| (row * [37, 91][column] % 200) as f64 / 20.0);
//! let y: Vec<_> = (0..200).map(|row| 1.4 * x.row(row)[0].sin()).collect();
//! let run = Run::new(1);
//! let fit = Stacking::default().fit(&Sample::plain(x, &[false; 2], &run)?, &y, &run)?;
//! assert_eq!(fit.predictor.columns(), [0]);
//! let predicted = fit.predictor.predict(&Matrix::new(1, 1, vec![2.0])?, &run)?;
//! assert!((predicted[0] - 1.4 * 2_f64.sin()).abs() < 0.01);
//! # Ok::<(), pme_core::Error>(())
//! ```

mod additive;
mod average;
pub mod boosting;
mod elimination;
mod ensemble;
mod features;
mod held;
mod link;
mod model;
mod neighbouring;
pub mod process;
mod shortlist;
pub mod splines;
mod stacking;
mod tree_stack;
mod validation;

pub(crate) use average::Average;
pub(crate) use elimination::BackwardElimination;
pub use elimination::Regressor;
pub use ensemble::Ensemble;
pub(crate) use features::Features;
pub(crate) use link::Link;
pub(crate) use model::Model;
pub use stacking::Stacking;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::{Matrix, Sample};
use crate::error::require_length;
use crate::{Error, Result, Run};

/// A method of regression.
pub trait Learner {
    /// The model that it fits.
    type Predictor: Predictor;

    /// Fits a standardised output `y`, which has one value for each row.
    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Self::Predictor>>;
}

/// A fitted model.
pub trait Predictor: Send + Sync {
    /// The columns that it uses, in rising order.
    fn columns(&self) -> &[usize];

    /// The predictions at points that hold just those columns.
    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>>;

    /// The predictions of some rows of a table that holds all columns.
    fn predict_rows(&self, x: &Matrix, rows: &[usize], run: &Run) -> Result<Vec<f64>> {
        self.predict(&x.select(rows.iter().copied(), self.columns()), run)
    }
}

/// A predictor, and what validates it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit<P> {
    /// The model of all rows.
    pub predictor: P,
    /// The errors on the first rows of the sample, each of a model that had not seen the row.
    pub residuals: Vec<f64>,
}

impl<P> Fit<P> {
    pub(crate) fn map<Q>(self, change: impl FnOnce(P) -> Q) -> Fit<Q> {
        Fit { predictor: change(self.predictor), residuals: self.residuals }
    }
}

/// A model that may have found no input to use. It then predicts the mean, 0.
impl<P: Predictor> Predictor for Option<P> {
    fn columns(&self) -> &[usize] {
        self.as_ref().map_or(&[], P::columns)
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        self.as_ref().map_or_else(|| Ok(vec![0.0; points.rows()]), |own| own.predict(points, run))
    }
}

impl Predictor for Arc<dyn Predictor> {
    fn columns(&self) -> &[usize] {
        (**self).columns()
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        (**self).predict(points, run)
    }
}

/// Refuses points that do not hold just some columns.
fn require_columns(points: &Matrix, columns: &[usize]) -> Result<()> {
    require_length("each point", points.width(), columns.len())
}

/// Predicts rows of `width` features, a few hundred to a task.
pub(crate) fn in_tasks(
    features: &[f64],
    width: usize,
    run: &Run,
    task: impl Fn(&[f64]) -> Vec<f64> + Sync,
) -> Result<Vec<f64>> {
    const TASK_ROWS: usize = 256;
    if width == 0 || !features.len().is_multiple_of(width) {
        return Err(Error::invalid("features", format!("have rows of {width}"), features.len()));
    }
    let tasks: Vec<_> = features.chunks(TASK_ROWS * width).collect();
    Ok(run.map(tasks.len(), || (), |(), at| Ok(task(tasks[at])))?.concat())
}

#[cfg(test)]
mod contract;
