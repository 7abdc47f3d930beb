//! Bayesian adaptive regression splines.

use numpy::{PyArray1, PyReadonlyArray1, PyUntypedArrayMethods};
use pme_core::learner::splines::{
    self, Effort, FACTOR_SIZE, Grouping, MOST_FACTORS, Polynomial, Table, Term,
};
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, require_shape, row_major};
use crate::supervise::Work;

/// The numbers that describe a term. A factor that it lacks has the feature −1.
const TERM_SIZE: usize = MOST_FACTORS * FACTOR_SIZE;

/// Returns a row for each term of each draw: the draw's number, the term's three coefficients, and
/// its factors. The `output` is its values, and whether it is a probit. The `effort`
/// is the fields of [`Effort`].
#[pyfunction]
fn sample_splines<'py>(
    features: Matrix<'py>,
    output: (Floats<'py>, bool),
    views: Vec<Vec<usize>>,
    groupings: Vec<(Vec<usize>, f64)>,
    rows: Vec<Vec<usize>>,
    effort: (usize, usize, usize, u64),
    work: Work,
) -> NewArray<'py> {
    let groupings =
        groupings.into_iter().map(|(groups, ratio)| Grouping { groups, ratio }).collect();
    let ((y, probit), (moves, nanoseconds, draws, seed)) = (output, effort);
    let table =
        Table { features: row_major(&features)?, y: row_major(&y)?, views, groupings, probit };
    work.array(y.py(), |run| {
        let chains =
            splines::sample(&table, &rows, Effort { moves, nanoseconds, draws, seed }, run)?;
        let mut numbers = vec![];
        for (number, draw) in chains.iter().flatten().enumerate() {
            for (at, factors) in draw.terms.iter().enumerate() {
                numbers.push(number as f64);
                numbers.extend(draw.coefficients.iter().map(|each| each[at]));
                let given = factors.iter().flat_map(Polynomial::numbers);
                numbers.extend(given.chain(std::iter::repeat(-1.0)).take(TERM_SIZE));
            }
        }
        Ok(numbers)
    })
}

/// Each row of `terms` holds its model's number, its weight and its factors.
pub fn read_models(terms: &Matrix<'_>) -> PyResult<Vec<Vec<Term>>> {
    let count = terms.shape()[0];
    require_shape("terms", terms.shape(), [count, 2 + TERM_SIZE])?;
    let mut models = vec![];
    for term in row_major(terms)?.chunks_exact(2 + TERM_SIZE) {
        let model = (term[0] as usize).min(count);
        models.resize(models.len().max(model + 1), vec![]);
        let present = term[2..].as_chunks().0.iter().filter(|factor| factor[0] >= 0.0);
        models[model].push((term[1], present.map(Polynomial::of).collect()));
    }
    Ok(models)
}

#[pyfunction]
fn predict_splines<'py>(
    features: Matrix<'py>,
    terms: Matrix<'py>,
    which: PyReadonlyArray1<'py, usize>,
    work: Work,
) -> NewArray<'py> {
    let (py, rows, width) = (features.py(), row_major(&features)?, features.shape()[1]);
    let (which, count, models) = (row_major(&which)?, terms.shape()[0], read_models(&terms)?);
    let nanoseconds = (which.len() * (count / models.len().max(1) + width)) as f64;
    let predict = |run: &_| splines::predict(rows, width, &models, which, run);
    Ok(PyArray1::from_vec(py, work.run_expecting(py, nanoseconds, predict)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_splines, module)?)?;
    module.add_function(wrap_pyfunction!(predict_splines, module)?)
}
