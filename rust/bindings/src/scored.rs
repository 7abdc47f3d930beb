//! The scored game of many players.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pme_core::value::scored;
use pyo3::prelude::*;

use crate::convert::{Floats, NewArray, exception, row_major};
use crate::supervise::Work;

type Layout = (Vec<usize>, Vec<Vec<usize>>, Vec<Vec<usize>>, Vec<usize>);

#[pyclass(frozen, module = "pme._core")]
pub struct Moments(pub scored::Moments);

#[pymethods]
impl Moments {
    #[new]
    fn new(layout: Layout, sums: PyReadonlyArray1<'_, f32>) -> PyResult<Self> {
        let (starts, teams, predictors, folds) = layout;
        let layout = scored::Layout { starts, teams, predictors, folds };
        scored::Moments::from_parts(layout, row_major(&sums)?).map(Self).map_err(exception)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Layout, Bound<'py, PyArray1<f32>>) {
        let (layout, sums) = self.0.parts();
        let scored::Layout { starts, teams, predictors, folds } = layout.clone();
        ((starts, teams, predictors, folds), PyArray1::from_slice(py, sums))
    }

    #[getter]
    fn batches(&self) -> usize {
        self.0.batches()
    }

    #[getter]
    fn curves(&self) -> usize {
        self.0.curves()
    }

    fn losses<'py>(&self, subsets: PyReadonlyArray2<'py, bool>, work: Work) -> NewArray<'py> {
        let (py, subsets) = (subsets.py(), row_major(&subsets)?);
        work.array(py, |run| self.0.losses(subsets, run))
    }

    fn regressions(&self, weights: Floats<'_>, work: Work) -> PyResult<Regressions> {
        let (py, weights) = (weights.py(), row_major(&weights)?);
        work.run(py, |run| scored::Regressions::new(&self.0, weights, run)).map(Regressions)
    }
}

#[pyclass(frozen, module = "pme._core")]
struct Regressions(scored::Regressions);

#[pymethods]
impl Regressions {
    fn left<'py>(
        &self,
        subsets: PyReadonlyArray2<'py, bool>,
        nanoseconds: f64,
        work: Work,
    ) -> NewArray<'py> {
        let (py, subsets) = (subsets.py(), row_major(&subsets)?);
        let left = work.run_expecting(py, nanoseconds, |run| self.0.left(subsets, run))?;
        Ok(PyArray1::from_vec(py, left))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Moments>()?;
    module.add_class::<Regressions>()
}
