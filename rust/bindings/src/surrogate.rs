//! The hot loops of the surrogate estimator.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pme_core::estimator::surrogate::{self, Queries, Split};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, NewMatrix, empty, require_shape, row_major};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct Redrawer(surrogate::Redrawer);

#[pymethods]
impl Redrawer {
    #[new]
    fn new(
        x: Matrix<'_>,
        scores: Matrix<'_>,
        covariance: Matrix<'_>,
        categorical: Vec<bool>,
        clusters: Vec<Option<usize>>,
        pool: usize,
        work: Work,
    ) -> PyResult<Self> {
        let (py, x, scores, covariance) =
            (x.py(), row_major(&x)?, row_major(&scores)?, row_major(&covariance)?);
        let new = |run: &_| {
            surrogate::Redrawer::new(x, scores, covariance, &categorical, &clusters, pool, run)
        };
        work.run(py, new).map(Self)
    }

    fn redraw<'py>(
        &self,
        drawn: PyReadonlyArray2<'py, bool>,
        x: Matrix<'py>,
        origins: PyReadonlyArray1<'py, usize>,
        donors: PyReadonlyArray2<'py, usize>,
        wanted: Vec<usize>,
        work: Work,
    ) -> NewArray<'py> {
        let queries = Queries {
            x: row_major(&x)?,
            origins: row_major(&origins)?,
            donors: row_major(&donors)?,
        };
        let drawn = row_major(&drawn)?;
        work.array(x.py(), |run| self.0.redraw(drawn, queries, &wanted, run))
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
    work.array(features.py(), |run| surrogate::matern(rows, width, inducing_points, weights, run))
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
        surrogate::matern_matrix(one, other, width, entries, run)
    })?;
    Ok(matrix)
}

/// The derivatives of `(weights * matern_matrix(scaled, scaled)).sum()` in the logarithms of the
/// inverse length scales. `weights` is symmetric, and only read below its diagonal.
#[pyfunction]
fn matern_gradient<'py>(scaled: Matrix<'py>, weights: Matrix<'py>, work: Work) -> NewArray<'py> {
    let (py, rows, width) = (scaled.py(), scaled.shape()[0], scaled.shape()[1]);
    require_shape("weights", weights.shape(), [rows, rows])?;
    let (scaled, weights) = (row_major(&scaled)?, row_major(&weights)?);
    let gradient = work.run_expecting(py, matern_nanoseconds(weights.len(), width), |run| {
        surrogate::matern_gradient(scaled, width, weights, run)
    })?;
    Ok(PyArray1::from_vec(py, gradient))
}

/// The rough time of a kernel matrix, or of its gradient.
fn matern_nanoseconds(entries: usize, width: usize) -> f64 {
    entries as f64 * (3.0 + width as f64 / 10.0)
}

/// Each row of `links` holds a node's feature and its two children.
#[pyfunction]
fn forest<'py>(
    features: Matrix<'py>,
    links: PyReadonlyArray2<'py, u32>,
    values: Floats<'py>,
    trees: Vec<(u32, u32)>,
    work: Work,
) -> NewArray<'py> {
    let (rows, width) = (row_major(&features)?, features.shape()[1]);
    let nodes = row_major(&links)?.as_chunks().0.iter().zip(row_major(&values)?);
    let split = |(&[feature, left, right], &value): (&[u32; 3], &f64)| Split {
        feature,
        children: [left, right],
        value,
    };
    let nodes: Vec<_> = nodes.map(split).collect();
    work.array(features.py(), |run| surrogate::forest(rows, width, &nodes, &trees, run))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Redrawer>()?;
    module.add_function(wrap_pyfunction!(matern, module)?)?;
    module.add_function(wrap_pyfunction!(matern_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(matern_gradient, module)?)?;
    module.add_function(wrap_pyfunction!(forest, module)?)
}
