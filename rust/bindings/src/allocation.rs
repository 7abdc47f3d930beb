//! Allocations of a game given by all its values.

use numpy::PyReadonlyArray2;
use pme_core::{Game, Run, allocation};
use pyo3::prelude::*;

use crate::convert::{Floats, NewArray, exception, row_major};
use crate::supervise::Work;

fn allocate<'py>(
    values: &Floats<'py>,
    work: &Work,
    rule: impl FnOnce(Game, &Run) -> pme_core::Result<Vec<f64>> + Send,
) -> NewArray<'py> {
    let (py, values) = (values.py(), row_major(values)?);
    work.array(py, |run| rule(Game::new(values)?, run))
}

/// Checks that the values make a game, and returns its number of players.
#[pyfunction]
fn count_players(values: Floats<'_>) -> PyResult<usize> {
    Ok(Game::new(row_major(&values)?).map_err(exception)?.players())
}

#[pyfunction]
fn shapley(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, allocation::shapley)
}

#[pyfunction]
fn proportional(values: Floats<'_>, tol: f64, work: Work) -> NewArray<'_> {
    allocate(&values, &work, |game, run| allocation::proportional(game, tol, run))
}

/// The proportional value, followed by the Shapley value.
#[pyfunction]
fn proportional_and_shapley(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, |game, run| {
        let (proportional, shapley) = allocation::proportional_and_shapley(game, run)?;
        Ok([proportional, shapley].concat())
    })
}

#[pyfunction]
fn prefix_probabilities(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, allocation::prefix_probabilities)
}

#[pyfunction]
fn dividends(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, allocation::dividends)
}

#[pyfunction]
fn interactions(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, allocation::interactions)
}

#[pyfunction]
fn weighted_shapley<'py>(values: Floats<'py>, weights: Floats<'py>, work: Work) -> NewArray<'py> {
    let weights = row_major(&weights)?;
    allocate(&values, &work, |game, run| allocation::weighted_shapley(game, weights, run))
}

#[pyfunction]
fn proportional_shapley(values: Floats<'_>, work: Work) -> NewArray<'_> {
    allocate(&values, &work, allocation::proportional_shapley)
}

#[pyfunction]
fn random_order<'py>(
    values: Floats<'py>,
    orders: PyReadonlyArray2<'py, usize>,
    weights: Floats<'py>,
    work: Work,
) -> NewArray<'py> {
    let (orders, weights) = (row_major(&orders)?, row_major(&weights)?);
    allocate(&values, &work, |game, run| allocation::random_order(game, orders, weights, run))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(count_players, module)?)?;
    module.add_function(wrap_pyfunction!(shapley, module)?)?;
    module.add_function(wrap_pyfunction!(proportional, module)?)?;
    module.add_function(wrap_pyfunction!(proportional_and_shapley, module)?)?;
    module.add_function(wrap_pyfunction!(prefix_probabilities, module)?)?;
    module.add_function(wrap_pyfunction!(dividends, module)?)?;
    module.add_function(wrap_pyfunction!(interactions, module)?)?;
    module.add_function(wrap_pyfunction!(weighted_shapley, module)?)?;
    module.add_function(wrap_pyfunction!(proportional_shapley, module)?)?;
    module.add_function(wrap_pyfunction!(random_order, module)?)
}
