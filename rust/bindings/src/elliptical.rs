//! Conditional draws from a normal or Student law.

use numpy::{PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pme_core::law::elliptical::{Elliptical, Variates};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewMatrix, empty, require_shape, row_major};
use crate::supervise::Work;

/// Returns `z` with the columns `drawn[p]` of its p-th piece, of `counts[p]` rows, drawn again.
/// `student` holds the degrees of freedom, and a chi-squared variate for each row.
#[pyfunction]
fn redraw_elliptical<'py>(
    precision: Matrix<'py>,
    z: Matrix<'py>,
    variates: Matrix<'py>,
    drawn: PyReadonlyArray2<'py, bool>,
    counts: Vec<usize>,
    student: Option<(f64, Floats<'py>)>,
    work: Work,
) -> NewMatrix<'py> {
    let (py, rows, width) = (z.py(), z.shape()[0], z.shape()[1]);
    require_shape("precision", precision.shape(), [width, width])?;
    require_shape("variates", variates.shape(), [rows, width])?;
    require_shape("drawn", drawn.shape(), [counts.len(), width])?;
    let law = Elliptical { precision: row_major(&precision)?, width };
    let student = match &student {
        Some((df, chi_squares)) => Some((*df, row_major(chi_squares)?)),
        None => None,
    };
    let variates = Variates { normal: row_major(&variates)?, student };
    let (z, drawn) = (row_major(&z)?, row_major(&drawn)?);
    let redrawn = empty(py, [rows, width])?;
    let mut guard = redrawn.readwrite();
    let entries = guard.as_slice_mut()?;
    let (pieces, size) = (counts.len() as f64, width as f64);
    let nanoseconds = z.len() as f64 * (3.0 + size / 20.0) + pieces * (500.0 + size.powi(3) / 50.0);
    work.run_expecting(py, nanoseconds, |run| {
        entries.copy_from_slice(z);
        law.redraw(entries, variates, drawn, &counts, run)
    })?;
    Ok(redrawn)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(redraw_elliptical, module)?)
}
