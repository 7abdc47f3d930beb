//! Arrays and errors, between Python and the core.

use numpy::ndarray::Dimension;
use numpy::{
    Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1,
    PyReadonlyArray2, PyUntypedArrayMethods,
};
use pme_core::{Error, data};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pub type Floats<'py> = PyReadonlyArray1<'py, f64>;
pub type Matrix<'py> = PyReadonlyArray2<'py, f64>;
pub type NewArray<'py> = PyResult<Bound<'py, PyArray1<f64>>>;
pub type NewMatrix<'py> = PyResult<Bound<'py, PyArray2<f64>>>;

/// The entries of an array, row by row. `as_slice` alone would also accept Fortran order.
pub fn row_major<'a, T: Element, D: Dimension>(
    array: &'a PyReadonlyArray<'_, T, D>,
) -> PyResult<&'a [T]> {
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("arrays passed to pme._core must be C-contiguous"));
    }
    Ok(array.as_slice()?)
}

/// A copy of an array in any layout, as the core's matrix.
pub fn owned(array: &Matrix<'_>) -> PyResult<data::Matrix> {
    let values = row_major(array)
        .map_or_else(|_| array.as_array().iter().copied().collect(), <[f64]>::to_vec);
    data::Matrix::new(array.shape()[0], array.shape()[1], values).map_err(exception)
}

/// A copy of the core's matrix, as an array.
pub fn to_array<'py>(py: Python<'py>, matrix: &data::Matrix) -> NewMatrix<'py> {
    PyArray1::from_slice(py, matrix.values()).reshape([matrix.rows(), matrix.width()])
}

/// Refuses a matrix of another shape than the `expected` one.
pub fn require_shape(
    argument: &'static str,
    shape: &[usize],
    expected: [usize; 2],
) -> PyResult<()> {
    if shape == expected {
        return Ok(());
    }
    let rule = format!("have shape {expected:?}");
    Err(exception(Error::invalid(argument, rule, format!("{shape:?}"))))
}

/// A matrix for the core to fill. NumPy allocates it, because it asks for huge pages, and raises
/// `MemoryError` where Rust would abort.
pub fn empty(py: Python<'_>, shape: [usize; 2]) -> NewMatrix<'_> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    Ok(EMPTY.import(py, "numpy", "empty")?.call1((shape,))?.cast_into()?)
}

/// The Python exception for an error of the core.
pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Invalid { .. } => PyValueError::new_err(error.to_string()),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        Error::Callback(source) => match source.downcast::<PyErr>() {
            Ok(raised) => *raised,
            Err(other) => PyRuntimeError::new_err(other.to_string()),
        },
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Codes or places, which NumPy holds as signed numbers.
pub fn unsigned(codes: &numpy::PyReadonlyArray1<'_, isize>) -> Vec<usize> {
    codes.as_array().iter().map(|&code| code as usize).collect()
}
