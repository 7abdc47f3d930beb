//! Allocations of a game that a Python function values.
//!
//! The samplers do little between batches, so they run on the calling thread. The function is then
//! called where its author expects, and sees Ctrl-C.

use numpy::{PyArray1, PyArrayMethods};
use pme_core::Error;
use pme_core::allocation::sampled::{self, Effort, OnDemand};
use pyo3::prelude::*;

use crate::convert::{Floats, exception, row_major};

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

/// Returns the shares, their errors, the number of values used, and whether chains disagree. The
/// allocation is the proportional value with tolerance `tol`, or without one the Shapley value.
#[pyfunction]
fn sample(
    function: Bound<'_, PyAny>,
    players: usize,
    varies: bool,
    tol: Option<f64>,
    effort: (f64, usize, u64),
) -> PyResult<(Vec<f64>, Vec<f64>, usize, bool)> {
    let py = function.py();
    let mut game = Callback { function: function.unbind(), players, varies };
    let effort = Effort { standard_error: effort.0, budget: effort.1, seed: effort.2 };
    let estimate = py.detach(|| match tol {
        Some(tol) => sampled::proportional(&mut game, tol, effort),
        None => sampled::shapley(&mut game, effort),
    });
    let estimate = estimate.map_err(exception)?;
    Ok((estimate.shares, estimate.errors, estimate.evaluations, estimate.chains_disagree))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CHAINS", sampled::CHAINS)?;
    module.add_function(wrap_pyfunction!(sample, module)?)
}
