//! The learners that serve a model's runs: as control variates, and to guide a design.

use numpy::PyArray1;
use pme_core::data::Sample;
use pme_core::learner::process::{self, GaussianProcess, QuickProcess};
use pme_core::learner::splines::Splines;
use pme_core::learner::{Ensemble, Fit, Learner, Predictor};
use pme_core::remote::{from_bytes, to_bytes};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::convert::{Floats, Matrix, NewArray, NewMatrix, exception, owned, to_array};
use crate::supervise::Work;

#[pyclass(frozen, module = "pme._core")]
pub struct Surrogate(pub Fit<Ensemble>);

impl<P: Into<Ensemble>> From<Fit<P>> for Surrogate {
    fn from(Fit { predictor, residuals }: Fit<P>) -> Self {
        Self(Fit { predictor: predictor.into(), residuals })
    }
}

#[pymethods]
impl Surrogate {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        from_bytes(bytes).map(Self).map_err(exception)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((PyBytes::new(py, &to_bytes(&self.0).map_err(exception)?),))
    }

    /// A Gaussian process of numbers: a `quick` one of all, or one of those that it needs.
    #[staticmethod]
    fn process(x: Matrix<'_>, y: Floats<'_>, quick: bool, work: Work) -> PyResult<Self> {
        let (py, x, y) = (x.py(), owned(&x)?, y.as_array().to_vec());
        work.run(py, |run| {
            let numbers = vec![false; x.width()];
            let sample = Sample::plain(x, &numbers, run)?;
            if quick {
                QuickProcess.fit(&sample, &y, run)
            } else {
                GaussianProcess.fit(&sample, &y, run)
            }
            .map(Self::from)
        })
    }

    /// The splines of one chain on some columns.
    #[staticmethod]
    fn splines(x: Matrix<'_>, columns: Vec<usize>, y: Floats<'_>, work: Work) -> PyResult<Self> {
        let (py, x, y) = (x.py(), owned(&x)?, y.as_array().to_vec());
        work.run(py, |run| Splines::of_one_chain(&x, &columns, &y, run).map(Self::from))
    }

    #[getter]
    fn columns(&self) -> Vec<usize> {
        self.0.predictor.columns().to_vec()
    }

    #[getter]
    fn residuals<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.0.residuals)
    }

    #[getter]
    fn nanoseconds(&self) -> f64 {
        self.0.predictor.nanoseconds()
    }

    /// Takes points that hold just its columns.
    fn predict<'py>(&self, points: Matrix<'py>, work: Work) -> NewArray<'py> {
        let (py, points) = (points.py(), owned(&points)?);
        let nanoseconds = self.nanoseconds() * points.rows() as f64;
        Ok(PyArray1::from_vec(
            py,
            work.run_expecting(py, nanoseconds, |run| self.0.predictor.predict(&points, run))?,
        ))
    }
}

#[pyclass(frozen, module = "pme._core")]
struct Kriging(process::Kriging);

type Pair<'py> = (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<f64>>);

#[pymethods]
impl Kriging {
    /// A process that is tuned to `y` and given the rows, or without `y` one that knows nothing.
    #[new]
    fn new(
        x: Matrix<'_>,
        categorical: Vec<bool>,
        y: Option<Vec<f64>>,
        work: Work,
    ) -> PyResult<Self> {
        let (py, x) = (x.py(), owned(&x)?);
        work.run(py, |run| {
            let sample = Sample::plain(x, &categorical, run)?;
            y.map_or_else(
                || process::Kriging::untuned(&sample, run),
                |y| process::Kriging::tuned(&sample, &y, run),
            )
            .map(Self)
        })
    }

    fn given(&self, x: Matrix<'_>, work: Work) -> PyResult<Self> {
        let (py, x) = (x.py(), owned(&x)?);
        work.run(py, |run| self.0.given(&x, run).map(Self))
    }

    #[getter]
    fn nugget(&self) -> f64 {
        self.0.nugget()
    }

    fn covariance<'py>(&self, rows: Matrix<'py>, work: Work) -> NewMatrix<'py> {
        let (py, rows) = (rows.py(), owned(&rows)?);
        to_array(py, &work.run(py, |run| self.0.covariance(&rows, run))?)
    }

    /// Returns the mean and the standard deviation at each row.
    fn predict<'py>(&self, rows: Matrix<'py>, y: Vec<f64>, work: Work) -> PyResult<Pair<'py>> {
        let (py, rows) = (rows.py(), owned(&rows)?);
        let (means, deviations) = work.run(py, |run| self.0.predict(&rows, &y, run))?;
        Ok((PyArray1::from_vec(py, means), PyArray1::from_vec(py, deviations)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Kriging>()?;
    module.add_class::<Surrogate>()
}
