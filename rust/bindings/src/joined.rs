//! The shape of a scored game, and its weight beside a simulated one.

use numpy::{PyArray1, PyReadonlyArray1};
use pme_core::Game;
use pme_core::value::joined::{self, Comparison};
use pme_core::value::scored::{self, Top};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, exception, row_major};

type Sizes<'py> = PyReadonlyArray1<'py, usize>;

#[pyfunction]
fn monotone(scores: Floats<'_>) -> NewArray<'_> {
    let game = Game::new(row_major(&scores)?).map_err(exception)?;
    Ok(PyArray1::from_vec(scores.py(), scored::monotone(game)))
}

/// `top` holds the score of all players, and their number.
#[pyfunction]
fn total_indices<'py>(
    closed: Floats<'py>,
    sizes: Sizes<'py>,
    top: (f64, usize),
    explained: f64,
    resolution: f64,
) -> NewArray<'py> {
    let top = Top { closed: top.0, players: top.1 };
    let subsets = row_major(&closed)?.iter().zip(row_major(&sizes)?);
    let totals = subsets.map(|(&closed, &size)| top.total(closed, size, explained, resolution));
    Ok(PyArray1::from_iter(closed.py(), totals))
}

/// `scores` holds the closed indices, and their errors.
#[pyfunction]
fn join_weights<'py>(
    sizes: Sizes<'py>,
    simulated: Floats<'py>,
    scores: (Floats<'py>, Matrix<'py>),
    reached: f64,
    trusted: bool,
    slack: f64,
) -> NewArray<'py> {
    let (py, sizes, simulated) = (sizes.py(), row_major(&sizes)?, row_major(&simulated)?);
    let (scored, errors) = (row_major(&scores.0)?, row_major(&scores.1)?);
    let comparison = Comparison { sizes, simulated, scored, errors, reached, trusted };
    Ok(PyArray1::from_vec(py, comparison.weights(slack).map_err(exception)?))
}

#[pyfunction]
fn first_order_weights<'py>(
    differences: Floats<'py>,
    errors: Floats<'py>,
    trusted: bool,
) -> NewArray<'py> {
    let weights =
        joined::first_order_weights(row_major(&differences)?, row_major(&errors)?, trusted);
    Ok(PyArray1::from_vec(errors.py(), weights.map_err(exception)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(monotone, module)?)?;
    module.add_function(wrap_pyfunction!(total_indices, module)?)?;
    module.add_function(wrap_pyfunction!(join_weights, module)?)?;
    module.add_function(wrap_pyfunction!(first_order_weights, module)?)
}
