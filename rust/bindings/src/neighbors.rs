//! The nearest-neighbour estimator.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pme_core::estimator::Points;
use pme_core::estimator::neighbors::{self, Score, Search, Shard};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::row_major;
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct Neighbors(neighbors::Neighbors);

#[pymethods]
impl Neighbors {
    #[new]
    fn new(
        x: PyReadonlyArray2<'_, f64>,
        owners: Vec<usize>,
        categorical: PyReadonlyArray1<'_, bool>,
        y: PyReadonlyArray2<'_, f64>,
        k: usize,
        by_count: Option<Vec<f64>>,
        work: Work,
    ) -> PyResult<Self> {
        let py = x.py();
        let (x, categorical, y) = (row_major(&x)?, row_major(&categorical)?, row_major(&y)?);
        let score = by_count.map_or(Score::Variance, Score::ByCount);
        let sample = work.run(py, |run| {
            neighbors::Neighbors::new(Points::new(x, &owners, categorical, run)?, y, k, score)
        });
        sample.map(Self)
    }

    fn lattice<'py>(
        &self,
        py: Python<'py>,
        search: &str,
        shard: (usize, usize),
        work: Work,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let search = match search {
            "auto" => Search::Auto,
            "walk" => Search::Walk,
            "trees" => Search::Trees,
            other => return Err(PyValueError::new_err(format!("unknown search {other:?}"))),
        };
        let shard = Shard { index: shard.0, count: shard.1 };
        Ok(PyArray1::from_vec(py, work.run(py, |run| self.0.lattice(search, shard, run))?))
    }

    fn selected<'py>(
        &self,
        membership: PyReadonlyArray2<'py, bool>,
        work: Work,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, membership) = (membership.py(), row_major(&membership)?);
        Ok(PyArray1::from_vec(py, work.run(py, |run| self.0.selected(membership, run))?))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Neighbors>()
}
