//! Jansen's sums for a surrogate, in one pass.

use numpy::{PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pme_core::value::simulated::fused::{self, Request, TILE};
use pyo3::prelude::*;

use crate::convert::{Matrix, NewArray, exception, require_shape, row_major};
use crate::law::Bootstrap;
use crate::learner::Surrogate;
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct FusedRows(fused::Rows);

#[pymethods]
impl FusedRows {
    fn outputs<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.0.outputs())
    }
}

#[pyclass(frozen, module = "pme._core")]
struct Fused(fused::Fused);

#[pymethods]
impl Fused {
    #[new]
    fn new(model: &Surrogate, law: &Bootstrap) -> PyResult<Self> {
        fused::Fused::of(&model.0.predictor, law.0.clone()).map(Self).map_err(exception)
    }

    /// The `redraws` are the rows, the donors, and the donors of each row.
    fn rows<'py>(
        &self,
        first: usize,
        redraws: (Matrix<'py>, Matrix<'py>, PyReadonlyArray2<'py, usize>),
        nanoseconds: f64,
        work: Work,
    ) -> PyResult<FusedRows> {
        let (rows, donated, donors) =
            (row_major(&redraws.0)?, row_major(&redraws.1)?, row_major(&redraws.2)?);
        let job = |run: &_| self.0.rows(first, rows, donated, donors, run);
        work.run_expecting(redraws.0.py(), nanoseconds, job).map(FusedRows)
    }

    /// For each row of `drawn`, `tiles` has the first tile and the number of them.
    fn sums<'py>(
        &self,
        blocks: Vec<PyRef<'py, FusedRows>>,
        drawn: PyReadonlyArray2<'py, bool>,
        tiles: PyReadonlyArray2<'py, usize>,
        nanoseconds: f64,
        work: Work,
    ) -> NewArray<'py> {
        let (py, width) = (drawn.py(), drawn.shape()[1].max(1));
        require_shape("tiles", tiles.shape(), [drawn.shape()[0], 2])?;
        let blocks: Vec<_> = blocks.iter().map(|block| &block.0).collect();
        let requests: Vec<_> = (row_major(&drawn)?.chunks(width).zip(row_major(&tiles)?.chunks(2)))
            .map(|(drawn, tiles)| Request { drawn, first: tiles[0], count: tiles[1] })
            .collect();
        let job = |run: &_| self.0.sums(&blocks, &requests, run);
        Ok(PyArray1::from_vec(py, work.run_expecting(py, nanoseconds, job)?))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TILE", TILE)?;
    module.add_class::<FusedRows>()?;
    module.add_class::<Fused>()
}
