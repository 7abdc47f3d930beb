//! The nearest-neighbour estimator.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pme_core::value::neighbors::Points;
use pme_core::value::neighbors::{self, Score, Search, Shard};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Matrix, NewArray, row_major};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct Neighbors(neighbors::Neighbors);

#[pymethods]
impl Neighbors {
    #[new]
    fn new(
        x: Matrix<'_>,
        owners: Vec<usize>,
        categorical: PyReadonlyArray1<'_, bool>,
        y: Matrix<'_>,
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
    ) -> NewArray<'py> {
        let search = match search {
            "auto" => Search::Auto,
            "walk" => Search::Walk,
            "trees" => Search::Trees,
            other => return Err(PyValueError::new_err(format!("unknown search {other:?}"))),
        };
        let shard = Shard { index: shard.0, count: shard.1 };
        work.array(py, |run| self.0.lattice(search, shard, run))
    }

    fn selected<'py>(
        &self,
        membership: PyReadonlyArray2<'py, bool>,
        queries: Vec<usize>,
        work: Work,
    ) -> NewArray<'py> {
        let (py, membership) = (membership.py(), row_major(&membership)?);
        work.array(py, |run| self.0.selected(membership, &queries, run))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Neighbors>()
}
