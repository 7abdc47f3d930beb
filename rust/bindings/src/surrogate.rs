//! The hot loops of the surrogate estimator.

use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pme_core::law::{self, Redraws, ValueTable};
use pme_core::learner::process;
use pyo3::prelude::*;

use crate::convert::{
    Floats, Matrix, NewArray, NewMatrix, empty, exception, require_shape, row_major,
};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
pub struct Bootstrap(pub Arc<law::Bootstrap>);

#[pymethods]
impl Bootstrap {
    /// Each table is its column, its first score, its cells in a unit, and its values.
    #[new]
    fn new(
        sample: Matrix<'_>,
        covariance: Matrix<'_>,
        categorical: Vec<bool>,
        clusters: Vec<Vec<usize>>,
        tables: Vec<(usize, f64, f64, Floats<'_>)>,
    ) -> PyResult<Self> {
        let tables = tables.into_iter().map(|(column, first, cells_per_unit, values)| {
            Ok(ValueTable { column, first, cells_per_unit, values: row_major(&values)?.to_vec() })
        });
        let tables = tables.collect::<PyResult<_>>()?;
        let (sample, covariance) = (row_major(&sample)?, row_major(&covariance)?);
        let law = law::Bootstrap::new(sample, covariance, &categorical, clusters, tables);
        law.map(Arc::new).map(Self).map_err(exception)
    }

    /// The `redraws` are the rows, the lent rows, the donors and the places.
    fn redraw<'py>(
        &self,
        redraws: (
            Matrix<'py>,
            Matrix<'py>,
            PyReadonlyArray2<'py, usize>,
            PyReadonlyArray1<'py, usize>,
        ),
        drawn: PyReadonlyArray2<'py, bool>,
        counts: Vec<usize>,
        nanoseconds: f64,
        work: Work,
    ) -> NewArray<'py> {
        let (py, drawn) = (drawn.py(), row_major(&drawn)?);
        let redraws = Redraws {
            rows: row_major(&redraws.0)?,
            lent: row_major(&redraws.1)?,
            donors: row_major(&redraws.2)?,
            places: row_major(&redraws.3)?,
        };
        let redraw = |run: &_| self.0.redraw(redraws, drawn, &counts, run);
        Ok(PyArray1::from_vec(py, work.run_expecting(py, nanoseconds, redraw)?))
    }
}

#[pyfunction]
fn matern<'py>(
    features: Matrix<'py>,
    inducing_points: Matrix<'py>,
    weights: Floats<'py>,
    work: Work,
) -> NewArray<'py> {
    let (rows, width) = (row_major(&features)?, features.shape()[1]);
    let (inducing_points, weights) = (row_major(&inducing_points)?, row_major(&weights)?);
    work.array(features.py(), |run| process::matern(rows, width, inducing_points, weights, run))
}

/// The Matérn 5/2 kernel between rows that are already multiplied by their inverse length scales.
#[pyfunction]
fn matern_matrix<'py>(one: Matrix<'py>, other: Matrix<'py>, work: Work) -> NewMatrix<'py> {
    let (py, width, shape) = (one.py(), one.shape()[1], [one.shape()[0], other.shape()[0]]);
    require_shape("other", other.shape(), [shape[1], width])?;
    let (one, other) = (row_major(&one)?, row_major(&other)?);
    let matrix = empty(py, shape)?;
    let mut guard = matrix.readwrite();
    let entries = guard.as_slice_mut()?;
    work.run_expecting(py, matern_nanoseconds(entries.len(), width), |run| {
        process::matern_matrix(one, other, width, entries, run)
    })?;
    Ok(matrix)
}

/// The kernel's derivative in the distance, over that distance, between all rows.
#[pyfunction]
fn matern_slopes<'py>(scaled: Matrix<'py>, work: Work) -> NewMatrix<'py> {
    let (py, rows, width) = (scaled.py(), scaled.shape()[0], scaled.shape()[1]);
    let (scaled, matrix) = (row_major(&scaled)?, empty(py, [rows, rows])?);
    let mut guard = matrix.readwrite();
    let entries = guard.as_slice_mut()?;
    work.run_expecting(py, matern_nanoseconds(entries.len(), width), |run| {
        process::matern_slopes(scaled, width, entries, run)
    })?;
    Ok(matrix)
}

/// The rough time of a kernel matrix, or of its slopes.
fn matern_nanoseconds(entries: usize, width: usize) -> f64 {
    entries as f64 * (3.0 + width as f64 / 10.0)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Bootstrap>()?;
    module.add_function(wrap_pyfunction!(matern, module)?)?;
    module.add_function(wrap_pyfunction!(matern_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(matern_slopes, module)?)
}
