//! Built-in laws, and the conditional residual bootstrap.

use std::sync::Arc;

use numpy::{
    PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pme_core::law::{
    self, Copula, FittedLaw, Law, Redraws, Relation, Sampler, Spacing, ValueTable,
};

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{
    Floats, Matrix, NewArray, exception, owned, require_shape, row_major, to_array,
};
use crate::supervise::Work;
use crate::table::Table;

#[pyclass(frozen, module = "pme._core")]
pub struct BuiltInLaw(pub Arc<dyn Law>);

#[pymethods]
impl BuiltInLaw {
    /// Each row of `quantiles` lies evenly in the inverse hyperbolic sine of its latent variable,
    /// from `-end` to `end`.
    #[staticmethod]
    fn copula(
        correlation: Matrix<'_>,
        df: Option<f64>,
        quantiles: Matrix<'_>,
        end: f64,
        discrete: Vec<bool>,
    ) -> PyResult<Self> {
        require_shape("quantiles", quantiles.shape(), [discrete.len(), quantiles.shape()[1]])?;
        let quantiles = owned(&quantiles)?;
        let table = |(at, &discrete): (usize, &bool)| {
            let spacing = if discrete { Spacing::AsinhSteps } else { Spacing::Asinh };
            ValueTable::over(at, (-end, end), quantiles.row(at).to_vec(), spacing)
        };
        let law =
            Copula::new(owned(&correlation)?, df, discrete.iter().enumerate().map(table).collect());
        Ok(Self(Arc::new(law.map_err(exception)?)))
    }

    #[staticmethod]
    fn of_draws(py: Python<'_>, table: Table<'_>, work: Work) -> PyResult<Self> {
        let table = table.build()?;
        Ok(Self(Arc::new(work.run(py, |run| FittedLaw::of_draws(&table, run))?)))
    }
}

/// Returns the law of some draws as plain arrays, for a design that takes NumPy's random numbers.
#[pyfunction]
fn describe_law<'py>(
    py: Python<'py>,
    table: Table<'py>,
    work: Work,
) -> PyResult<Bound<'py, PyDict>> {
    let (table, found) = (table.build()?, PyDict::new(py));
    let (law, sampler) = work.run(py, |run| {
        let law = FittedLaw::of_draws(&table, run)?;
        let all = Vec::from_iter(0..law.sample().inputs().width());
        law.score_sampler(&all, &all).map(|sampler| (law, sampler))
    })?;
    let (sample, bootstrap, array) =
        (law.sample(), &sampler.bootstrap, |values: &[f64]| PyArray1::from_slice(py, values));
    let table = |own: &ValueTable| (own.column, own.first, own.cells_per_unit, array(&own.values));
    let relation = |own: &Relation| {
        PyResult::Ok((own.columns.clone(), to_array(py, &own.correlation)?, array(&own.tolerances)))
    };
    found.set_item("points", to_array(py, sample.inputs())?)?;
    found.set_item("weights", array(sample.weights()))?;
    found.set_item("scores", to_array(py, sample.scores())?)?;
    found.set_item("originals", sample.originals())?;
    found.set_item("components", law.components())?;
    found.set_item(
        "relations",
        law.relations().iter().map(relation).collect::<PyResult<Vec<_>>>()?,
    )?;
    found.set_item("covariance", to_array(py, bootstrap.covariance())?)?;
    found.set_item("tables", Vec::from_iter(bootstrap.tables().iter().map(table)))?;
    found.set_item("fresh", &sampler.fresh)?;
    found.set_item("searched", bootstrap.clusters().concat())?;
    found.set_item("pool", (&sampler.resampling.pool, &sampler.resampling.places))?;
    found.set_item("draws", sampler.draws())?;
    found.set_item("nanoseconds", sampler.nanoseconds())?;
    Ok(found)
}

/// Returns sets of a relation's columns, without those that the known ones determine.
#[pyfunction]
fn undetermined<'py>(
    correlation: Matrix<'py>,
    tolerances: Vec<f64>,
    drawn: PyReadonlyArray2<'py, bool>,
) -> PyResult<Bound<'py, PyArray2<bool>>> {
    let (count, shape) = (tolerances.len(), [drawn.shape()[0], tolerances.len()]);
    require_shape("correlation", correlation.shape(), [count.max(1); 2])?;
    require_shape("drawn", drawn.shape(), shape)?;
    let relation =
        Relation { columns: (0..count).collect(), correlation: owned(&correlation)?, tolerances };
    let mut moving = Vec::from_iter(drawn.as_array().iter().copied());
    moving.chunks_mut(count).for_each(|own| relation.reduce(own));
    PyArray1::from_vec(drawn.py(), moving).reshape(shape)
}

#[pyclass(frozen, module = "pme._core")]
pub struct Bootstrap(pub Arc<law::Bootstrap>);

type Places<'py> = PyReadonlyArray1<'py, usize>;

#[pymethods]
impl Bootstrap {
    /// Each table is its column, its first score, its cells in a unit, and its values.
    #[new]
    fn new(
        sample: Matrix<'_>,
        covariance: Matrix<'_>,
        categorical: Vec<bool>,
        clusters: Vec<Vec<usize>>,
        tables: Vec<(usize, f64, f64, Floats<'_>)>,
    ) -> PyResult<Self> {
        let tables = tables.into_iter().map(|(column, first, cells_per_unit, values)| {
            let mut table =
                ValueTable::over(column, (first, first), values.as_array().to_vec(), Spacing::Even);
            table.cells_per_unit = cells_per_unit;
            table
        });
        let (sample, covariance) = (row_major(&sample)?, row_major(&covariance)?);
        let law = law::Bootstrap::new(sample, covariance, &categorical, clusters, tables.collect());
        law.map(Arc::new).map(Self).map_err(exception)
    }

    /// The `redraws` are the fields of [`Redraws`].
    fn redraw<'py>(
        &self,
        redraws: (Matrix<'py>, Matrix<'py>, PyReadonlyArray2<'py, usize>, Places<'py>),
        drawn: PyReadonlyArray2<'py, bool>,
        counts: Vec<usize>,
        nanoseconds: f64,
        work: Work,
    ) -> NewArray<'py> {
        let (py, drawn) = (drawn.py(), row_major(&drawn)?);
        let redraws = Redraws {
            rows: row_major(&redraws.0)?,
            donors: row_major(&redraws.1)?,
            pairing: row_major(&redraws.2)?,
            places: row_major(&redraws.3)?,
        };
        let redraw = |run: &_| self.0.redraw(redraws, drawn, &counts, run);
        Ok(PyArray1::from_vec(py, work.run_expecting(py, nanoseconds, redraw)?))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Bootstrap>()?;
    module.add_class::<BuiltInLaw>()?;
    module.add_function(wrap_pyfunction!(describe_law, module)?)?;
    module.add_function(wrap_pyfunction!(undetermined, module)?)
}
