//! The probability of an event given some inputs.

use numpy::{PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pme_core::value::simulated::calibration::{self, Margins};
use pyo3::prelude::*;

use crate::convert::{Matrix, NewMatrix, empty, require_shape, row_major};
use crate::supervise::Work;

/// Returns each row's probability under each row of `weights`. Each piece, of `counts[p]` rows, has
/// an isotonic regression of its own.
#[pyfunction]
fn calibrate<'py>(
    margins: Matrix<'py>,
    failed: PyReadonlyArray1<'py, bool>,
    weights: Matrix<'py>,
    counts: Vec<usize>,
    noise: f64,
    work: Work,
) -> NewMatrix<'py> {
    let (py, rows) = (margins.py(), failed.len());
    let (draws, replicates) = (margins.shape()[1], weights.shape()[0]);
    require_shape("margins", margins.shape(), [rows, draws])?;
    require_shape("weights", weights.shape(), [replicates, rows])?;
    let sample =
        Margins { margins: row_major(&margins)?, draws, failed: row_major(&failed)?, noise };
    let weights = row_major(&weights)?;
    let probabilities = empty(py, [replicates, rows])?;
    let mut guard = probabilities.readwrite();
    let entries = guard.as_slice_mut()?;
    let nanoseconds = rows as f64 * (60.0 + 4.0 * draws as f64 + 15.0 * replicates as f64);
    work.run_expecting(py, nanoseconds, |run| {
        calibration::calibrate(sample, weights, &counts, entries, run)
    })?;
    Ok(probabilities)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(calibrate, module)?)
}
