//! What an analysis has fitted, for the questions that come after the shares.

use std::sync::Arc;

use pme_core::{analysis, learner};
use pyo3::prelude::*;

use crate::analysis::{Found, Question, converted};
use crate::convert::{Floats, Matrix, NewArray, NewMatrix, exception, owned, to_array};
use crate::plugins::Plugins;
use crate::supervise::Work;
use crate::table::Table;

#[pyclass(frozen, module = "pme._core")]
pub struct Fitted(pub analysis::Fitted);

#[pymethods]
impl Fitted {
    #[new]
    fn new(
        table: Table<'_>,
        question: Question<'_>,
        exact: Vec<usize>,
        plugins: Plugins,
        work: Work,
    ) -> PyResult<Self> {
        let (py, table, options) =
            (table.py(), table.build()?, question.options(None, exact, plugins));
        work.run(py, |run| analysis::Fitted::of(&table, &options, run)).map(Self)
    }

    fn total_index(
        &self,
        py: Python<'_>,
        output: usize,
        members: Vec<bool>,
        work: Work,
    ) -> PyResult<f64> {
        work.run(py, |run| self.0.total_index(output, &members, run))
    }

    fn what_if<'py>(
        &self,
        py: Python<'py>,
        fixed: Vec<(usize, f64)>,
        question: Question<'py>,
        plugins: Plugins,
        work: Work,
    ) -> PyResult<Found<'py>> {
        let options = question.options(None, vec![], plugins);
        converted(py, work.run(py, |run| self.0.what_if(&fixed, &options, run))?)
    }

    fn accuracy(&self, output: usize) -> PyResult<(f64, f64)> {
        self.0.accuracy(output).map_err(exception)
    }

    fn columns(&self, output: usize) -> PyResult<Vec<usize>> {
        self.0.columns(output).map(<[usize]>::to_vec).map_err(exception)
    }

    fn predictors(
        &self,
        py: Python<'_>,
        output: usize,
        draws: usize,
        work: Work,
    ) -> PyResult<Vec<Predictor>> {
        Ok(work
            .run(py, |run| self.0.predictors(output, draws, run))?
            .into_iter()
            .map(Predictor)
            .collect())
    }

    fn chances<'py>(&self, output: usize, predictions: Floats<'py>, work: Work) -> NewArray<'py> {
        let (py, predictions) = (predictions.py(), predictions.as_array().to_vec());
        work.array(py, |run| self.0.chances(output, &predictions, run))
    }

    fn runs<'py>(&self, py: Python<'py>, columns: Vec<usize>, most: usize) -> NewMatrix<'py> {
        to_array(py, &self.0.runs(&columns, most).map_err(exception)?)
    }

    fn rows<'py>(&self, py: Python<'py>, columns: Vec<usize>) -> NewMatrix<'py> {
        to_array(py, &self.0.rows(&columns).map_err(exception)?)
    }

    fn pairs<'py>(
        &self,
        py: Python<'py>,
        columns: Vec<usize>,
        sets: Vec<Vec<usize>>,
        block: usize,
        work: Work,
    ) -> PyResult<Vec<Bound<'py, numpy::PyArray2<f64>>>> {
        let found = work.run(py, |run| self.0.pairs(&columns, &sets, block, run))?;
        found.iter().map(|rows| to_array(py, rows)).collect()
    }
}

#[pyclass(frozen, module = "pme._core")]
struct Predictor(Arc<dyn learner::Predictor>);

#[pymethods]
impl Predictor {
    #[getter]
    fn columns(&self) -> Vec<usize> {
        self.0.columns().to_vec()
    }

    /// Takes points that hold just its columns.
    fn predict<'py>(&self, points: Matrix<'py>, work: Work) -> NewArray<'py> {
        let (py, points) = (points.py(), owned(&points)?);
        work.array(py, |run| self.0.predict(&points, run))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Fitted>()?;
    module.add_class::<Predictor>()
}
