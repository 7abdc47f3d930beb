//! The games of linear models.

use numpy::PyReadonlyArray2;
use pme_core::value::linear;
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, exception, row_major};
use crate::supervise::Work;

type Swept = (Vec<usize>, Vec<f64>, Vec<f64>);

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

    fn random_orders<'py>(
        &self,
        py: Python<'py>,
        seeds: Vec<u64>,
        pairs: usize,
        work: Work,
    ) -> NewArray<'py> {
        work.array(py, |run| self.0.random_orders(&seeds, pairs, run))
    }

    /// Takes the sweeps to discard and to count. Returns each chain's last order, mean gains and
    /// mean squares.
    fn sweep(
        &self,
        py: Python<'_>,
        orders: Vec<Vec<usize>>,
        seeds: Vec<u64>,
        rivals: Vec<bool>,
        sweeps: (usize, usize),
        work: Work,
    ) -> PyResult<Vec<Swept>> {
        let (burn_in, counted) = sweeps;
        let sweeps = linear::Sweeps { seeds: &seeds, rivals: &rivals, burn_in, counted };
        let chains = work.run(py, |run| self.0.sweep(&orders, sweeps, run))?;
        Ok(chains.into_iter().map(|chain| (chain.order, chain.means, chain.squares)).collect())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<QuadraticForm>()
}
