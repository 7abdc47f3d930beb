//! Allocations of a game that a Python function values.
//!
//! The samplers do little between batches, so they run on the calling thread. The function is then
//! called where its author expects, and sees Ctrl-C.

use numpy::{PyArray1, PyArrayMethods};
use pme_core::Error;
use pme_core::allocation::sampled::{self, Effort, OnDemand};
use pyo3::prelude::*;

use crate::convert::{Floats, exception, row_major};
use crate::shares::{Remarks, remarks};

struct Callback {
    function: Py<PyAny>,
    players: usize,
    varies: bool,
}

impl OnDemand for Callback {
    fn players(&self) -> usize {
        self.players
    }

    fn values(&mut self, membership: &[bool], streams: &[usize]) -> pme_core::Result<Vec<f64>> {
        let call = |py: Python<'_>| -> PyResult<Vec<f64>> {
            py.check_signals()?;
            if streams.is_empty() {
                return Ok(vec![]);
            }
            let members =
                PyArray1::from_slice(py, membership).reshape([streams.len(), self.players])?;
            let streams = PyArray1::from_iter(py, streams.iter().map(|&stream| stream as isize));
            let values: Floats<'_> = self.function.bind(py).call1((members, streams))?.extract()?;
            Ok(row_major(&values)?.to_vec())
        };
        Python::attach(call).map_err(|error| Error::Callback(Box::new(error)))
    }

    fn varies_by_stream(&self) -> bool {
        self.varies
    }
}

/// Returns the shares, their errors, the number of values used, and any warnings. The allocation is
/// the proportional value with tolerance `tol`, or without one the Shapley value.
///
/// The `target` is a wanted standard error, and the worth that sets one by default.
#[pyfunction]
fn sample(
    function: Bound<'_, PyAny>,
    players: usize,
    varies: bool,
    tol: Option<f64>,
    target: (Option<f64>, f64),
    budget: Option<usize>,
    seed: u64,
) -> PyResult<(Vec<f64>, Vec<f64>, usize, Remarks)> {
    let (py, (wanted, worth)) = (function.py(), target);
    let mut game = Callback { function: function.unbind(), players, varies };
    let standard_error = wanted.unwrap_or(sampled::default_standard_error(worth, players));
    let effort =
        Effort { standard_error, budget: budget.unwrap_or(sampled::default_budget(players)), seed };
    let (estimate, name) = py.detach(|| match tol {
        Some(tol) => (sampled::proportional(&mut game, tol, effort), "proportional value"),
        None => (sampled::shapley(&mut game, effort), "Shapley value"),
    });
    let estimate = estimate.map_err(exception)?;
    let warnings = remarks(estimate.warnings(name, wanted, effort.budget));
    Ok((estimate.shares, estimate.errors, estimate.evaluations, warnings))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CHAINS", sampled::CHAINS)?;
    module.add_function(wrap_pyfunction!(sample, module)?)
}
