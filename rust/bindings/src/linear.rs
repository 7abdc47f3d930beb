//! The games of linear models.

use numpy::PyReadonlyArray2;
use pme_core::estimator::linear;
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, exception, row_major};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
struct QuadraticForm(linear::QuadraticForm);

#[pymethods]
impl QuadraticForm {
    #[new]
    fn new(
        matrix: Matrix<'_>,
        vector: Floats<'_>,
        sizes: Vec<usize>,
        tolerance: f64,
    ) -> PyResult<Self> {
        let form =
            linear::QuadraticForm::new(row_major(&matrix)?, row_major(&vector)?, &sizes, tolerance);
        form.map(Self).map_err(exception)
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
    module.add_class::<QuadraticForm>()
}
