//! Boosted trees on their own, so that the benchmarks can time them beside a peer.

use numpy::{PyArray1, PyReadonlyArray2};
use pme_core::data::{self, Folds};
use pme_core::learner::boosting;
use pme_core::value::scored;
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, row_major};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct Binned(data::Binned);

#[pymethods]
impl Binned {
    #[new]
    fn new(
        inputs: Matrix<'_>,
        categorical: Vec<bool>,
        y: Floats<'_>,
        folds: usize,
        work: Work,
    ) -> PyResult<Self> {
        let (py, inputs, y) = (y.py(), row_major(&inputs)?, row_major(&y)?);
        work.run(py, |run| {
            let folds = Folds::new(&Vec::from_iter(0..y.len()), folds, 0)?;
            data::Binned::new(inputs, &categorical, y, &vec![1.0; y.len()], folds, run).map(Self)
        })
    }

    fn held_out<'py>(&self, py: Python<'py>, work: Work) -> NewArray<'py> {
        Ok(PyArray1::from_vec(py, work.run(py, |run| boosting::boost(&self.0, run))?.held_out))
    }

    fn losses<'py>(&self, subsets: PyReadonlyArray2<'py, bool>, work: Work) -> NewArray<'py> {
        let (py, subsets, owners) =
            (subsets.py(), row_major(&subsets)?, Vec::from_iter(0..self.0.width()));
        work.array(py, |run| scored::losses(&self.0, &owners, subsets, run))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Binned>()
}
