//! The deviances of logistic and Poisson regressions.

use numpy::{PyArray1, PyReadonlyArray1};
use pme_core::value::{TimeBudget, glm};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, row_major, unsigned};
use crate::shares::{Budget, Shared, shared};
use crate::supervise::Work;

/// The passes that a fit may take under separation, and about the nanoseconds of each for one
/// product of two entries of a row.
const PASSES: f64 = 50.0;
const NANOSECONDS: f64 = 0.2;

/// The fields of Python's `Design`.
#[derive(FromPyObject)]
struct Design<'py> {
    values: Matrix<'py>,
    gram: Matrix<'py>,
    sizes: Vec<usize>,
    absorbed: Option<Absorbed<'py>>,
    within: Matrix<'py>,
}

#[derive(FromPyObject)]
struct Absorbed<'py> {
    codes: PyReadonlyArray1<'py, isize>,
    place: usize,
}

#[pyclass(frozen, module = "pme._core")]
struct Glm(glm::Glm);

#[pymethods]
impl Glm {
    #[new]
    fn new(
        design: Design<'_>,
        poisson: bool,
        outcomes: Floats<'_>,
        weights: Floats<'_>,
        tolerance: f64,
        work: Work,
    ) -> PyResult<Self> {
        let (absorbed, gram) = (design.absorbed.as_ref(), row_major(&design.within)?);
        let codes = absorbed.map_or(vec![], |own| unsigned(&own.codes));
        let sample = glm::Sample {
            design: row_major(&design.values)?,
            absorbed: absorbed.map(|own| glm::Absorbed { codes: &codes, owner: own.place, gram }),
            family: if poisson { glm::Family::Poisson } else { glm::Family::Logistic },
            outcomes: row_major(&outcomes)?,
            weights: row_major(&weights)?,
            gram: row_major(&design.gram)?,
            tolerance,
            sizes: &design.sizes,
        };
        let cost = PASSES * NANOSECONDS * sample.outcomes.len() as f64 * sample.gram.len() as f64;
        work.run_expecting(design.values.py(), cost, |run| glm::Glm::new(sample, run)).map(Self)
    }

    fn extremes(&self) -> (f64, f64) {
        self.0.extremes()
    }

    fn coefficients<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.coefficients())
    }

    fn shares<'py>(&self, py: Python<'py>, budget: Budget, seed: u64, work: Work) -> Shared<'py> {
        let budget = TimeBudget::from(budget);
        let cost = 1e9 * self.0.lattice_seconds(budget).unwrap_or(f64::INFINITY);
        shared(py, work.run_expecting(py, cost, |run| self.0.shares(budget, seed, run))?)
    }

    fn lattice_seconds(&self, budget: Budget) -> Option<f64> {
        self.0.lattice_seconds(budget.into())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Glm>()
}
