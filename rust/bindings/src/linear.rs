//! Linear models.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray2};
use pme_core::value::{TimeBudget, linear};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, NewMatrix, exception, owned, row_major, to_array};
use crate::shares::{Budget, Shared, shared};
use crate::supervise::{Work, call_back};

#[pyclass(frozen, module = "pme._core")]
struct Correlations(Arc<linear::Correlations>);

#[pymethods]
impl Correlations {
    #[new]
    fn new(py: Python<'_>, matrix: Matrix<'_>) -> PyResult<Self> {
        let matrix = owned(&matrix)?;
        Ok(Self(py.detach(|| linear::Correlations::new(matrix)).map_err(exception)?.into()))
    }

    fn precision<'py>(&self, py: Python<'py>) -> NewMatrix<'py> {
        to_array(py, self.0.precision())
    }

    fn collinear<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<bool>> {
        PyArray1::from_slice(py, self.0.collinear())
    }

    fn coefficients<'py>(&self, with_output: Floats<'py>, resolution: f64) -> NewArray<'py> {
        let found = self.0.coefficients(&with_output.as_array().to_vec(), resolution);
        Ok(PyArray1::from_vec(with_output.py(), found.map_err(exception)?))
    }
}

#[pyclass(frozen, module = "pme._core")]
struct LinearModel(linear::Model);

#[pymethods]
impl LinearModel {
    #[new]
    fn new(
        correlations: &Correlations,
        sizes: Vec<usize>,
        coefficients: Floats<'_>,
    ) -> PyResult<Self> {
        let coefficients = coefficients.as_array().to_vec();
        linear::Model::new(correlations.0.clone(), &sizes, coefficients)
            .map(Self)
            .map_err(exception)
    }

    fn shares<'py>(&self, py: Python<'py>, budget: Budget, seed: u64, work: Work) -> Shared<'py> {
        let budget = TimeBudget::from(budget);
        let cost = 1e9 * self.0.lattice_seconds(budget).unwrap_or(f64::INFINITY);
        shared(py, work.run_expecting(py, cost, |run| self.0.shares(budget, seed, run))?)
    }

    fn shares_through<'py>(
        &self,
        transform: Bound<'py, PyAny>,
        budget: Budget,
        seed: u64,
        work: Work,
    ) -> Shared<'py> {
        let (py, budget, transform) = (transform.py(), budget.into(), Arc::new(transform.unbind()));
        let call = |values: &[f64]| {
            let (values, transform) = (values.to_vec(), transform.clone());
            call_back(move |py| {
                let found = transform.bind(py).call1((PyArray1::from_vec(py, values),))?;
                Ok(found.extract::<Floats<'_>>()?.as_array().to_vec())
            })
        };
        shared(py, work.run(py, |run| self.0.shares_through(&call, budget, seed, run))?)
    }

    fn values<'py>(&self, membership: PyReadonlyArray2<'py, bool>, work: Work) -> NewArray<'py> {
        let (py, membership) = (membership.py(), row_major(&membership)?);
        work.array(py, |run| self.0.values(membership, run))
    }

    fn lattice_seconds(&self, budget: Budget) -> Option<f64> {
        self.0.lattice_seconds(budget.into())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SINGULAR", linear::SINGULAR)?;
    module.add_class::<Correlations>()?;
    module.add_class::<LinearModel>()
}
