//! The deviances of logistic regressions.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pme_core::value::logistic;
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, row_major};
use crate::supervise::Work;

/// The passes that a fit may take under separation, and about the nanoseconds of each for one
/// product of two entries of a row.
const PASSES: f64 = 50.0;
const NANOSECONDS: f64 = 0.2;

#[pyclass(frozen, module = "pme._core")]
struct Logistic(logistic::Logistic);

#[pymethods]
impl Logistic {
    #[new]
    fn new(
        design: Matrix<'_>,
        outcomes: PyReadonlyArray1<'_, bool>,
        weights: Floats<'_>,
        gram: Matrix<'_>,
        tolerance: f64,
        sizes: Vec<usize>,
        work: Work,
    ) -> PyResult<Self> {
        let sample = logistic::Sample {
            design: row_major(&design)?,
            outcomes: row_major(&outcomes)?,
            weights: row_major(&weights)?,
            gram: row_major(&gram)?,
            tolerance,
            sizes: &sizes,
        };
        let cost = PASSES * NANOSECONDS * sample.outcomes.len() as f64 * sample.gram.len() as f64;
        work.run_expecting(design.py(), cost, |run| logistic::Logistic::new(sample, run)).map(Self)
    }

    fn extremes(&self) -> (f64, f64) {
        self.0.extremes()
    }

    fn coefficients<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.coefficients())
    }

    fn lattice<'py>(&self, py: Python<'py>, work: Work) -> NewArray<'py> {
        work.array(py, |run| self.0.lattice(run))
    }

    fn selected<'py>(&self, membership: PyReadonlyArray2<'py, bool>, work: Work) -> NewArray<'py> {
        let (py, membership) = (membership.py(), row_major(&membership)?);
        work.array(py, |run| self.0.selected(membership, run))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Logistic>()
}
