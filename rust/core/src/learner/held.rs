//! A surrogate with some of its inputs held at values.

use super::{Model, Predictor, require_columns};
use crate::data::Matrix;
use crate::{Result, Run};

/// A function of the columns that stay free.
pub(crate) struct Held {
    pub model: Model,
    columns: Vec<usize>,
    /// For each of the model's own columns, the value at which it is held, if it is.
    values: Vec<Option<f64>>,
}

impl Held {
    /// Holds each of the `fixed` columns that the model uses.
    pub fn new(model: Model, fixed: &[(usize, f64)]) -> Self {
        let value = |column: &usize| fixed.iter().find(|own| own.0 == *column).map(|own| own.1);
        let values = model.columns().iter().map(value).collect();
        let columns = model.columns().iter().filter(|at| value(at).is_none()).copied().collect();
        Self { model, columns, values }
    }

    /// Points of the free columns, as the model takes them.
    pub fn completed(&self, points: &Matrix) -> Matrix {
        let places = Vec::from_iter(
            self.model.columns().iter().map(|own| self.columns.partition_point(|at| at < own)),
        );
        Matrix::from_fn(points.rows(), places.len(), |row, at| {
            self.values[at].unwrap_or_else(|| points[(row, places[at])])
        })
    }
}

impl Predictor for Held {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, &self.columns)?;
        self.model.predict(&self.completed(points), run)
    }
}
