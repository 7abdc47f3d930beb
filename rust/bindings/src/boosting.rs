//! Binned samples, boosted trees, and the held-out losses of subsets.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pme_core::data::{self, Folds};
use pme_core::learner::boosting::{self, Trees};
use pme_core::value::scored;
use pyo3::prelude::*;

use crate::convert::{Floats, Matrix, NewArray, exception, row_major};
use crate::scored::Moments;
use crate::supervise::Work;

/// Rough nanoseconds for one row and one tree.
const DESCENT: f64 = 15.0;

type Words<'py> = Bound<'py, PyArray1<u64>>;

#[pyclass(frozen, module = "pme._core")]
struct Sample {
    sample: data::Sample,
    folds: Vec<usize>,
}

#[pymethods]
impl Sample {
    /// `folds` holds the cluster of each row, the number of folds, and a seed.
    #[new]
    fn new(
        inputs: Matrix<'_>,
        categorical: Vec<bool>,
        y: Floats<'_>,
        weights: Floats<'_>,
        folds: (PyReadonlyArray1<'_, usize>, usize, u64),
        work: Work,
    ) -> PyResult<Self> {
        let py = y.py();
        let (inputs, y, weights) = (row_major(&inputs)?, row_major(&y)?, row_major(&weights)?);
        let (clusters, count, seed) = (row_major(&folds.0)?, folds.1, folds.2);
        work.run_expecting(py, 100.0 * inputs.len() as f64, |run| {
            let dealt = Folds::new(clusters, count, seed)?;
            let folds = dealt.of_rows();
            Ok(Self {
                sample: data::Sample::new(inputs, &categorical, y, weights, dealt, run)?,
                folds,
            })
        })
    }

    fn folds<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<usize>> {
        PyArray1::from_slice(py, &self.folds)
    }

    /// Returns the number of trees, the held-out predictions, each column's part in the detail, and
    /// the model of each fold and then that of all rows.
    fn boost<'py>(
        &self,
        py: Python<'py>,
        work: Work,
    ) -> PyResult<(usize, Bound<'py, PyArray1<f64>>, Vec<f64>, Vec<Words<'py>>)> {
        let fit = work.run(py, |run| boosting::fit(&self.sample, run))?;
        let models = fit.folds.iter().chain([&fit.trees]);
        let words = models.map(|trees| PyArray1::from_vec(py, trees.to_words())).collect();
        Ok((fit.trees.count(), PyArray1::from_vec(py, fit.held_out), fit.detail, words))
    }

    fn losses<'py>(
        &self,
        owners: Vec<usize>,
        subsets: PyReadonlyArray2<'py, bool>,
        work: Work,
    ) -> NewArray<'py> {
        let (py, subsets) = (subsets.py(), row_major(&subsets)?);
        work.array(py, |run| scored::losses(&self.sample, &owners, subsets, run))
    }

    fn moments(&self, py: Python<'_>, owners: Vec<usize>, work: Work) -> PyResult<Moments> {
        work.run(py, |run| scored::Moments::new(&self.sample, &owners, run)).map(Moments)
    }
}

#[pyfunction]
fn predict_trees<'py>(
    words: PyReadonlyArray1<'py, u64>,
    inputs: Matrix<'py>,
    work: Work,
) -> NewArray<'py> {
    let (py, [rows, width]) = (inputs.py(), [0, 1].map(|axis| inputs.shape()[axis]));
    let (trees, inputs) =
        (Trees::from_words(row_major(&words)?).map_err(exception)?, row_major(&inputs)?);
    let nanoseconds = DESCENT * (rows * trees.count()) as f64;
    let sums = work.run_expecting(py, nanoseconds, |run| trees.predict(inputs, width, run))?;
    Ok(PyArray1::from_vec(py, sums))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Sample>()?;
    module.add_function(wrap_pyfunction!(predict_trees, module)?)
}
