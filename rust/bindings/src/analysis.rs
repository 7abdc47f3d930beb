//! The whole default on a table, and a worker's part in it.

use std::sync::Arc;

use numpy::PyArray1;
use pme_core::allocation::Indices;
use pme_core::analysis::{self, Effects, Method, Scale, TRUSTED, TRUSTED_EXACT};
use pme_core::inference::Intervals;
use pme_core::remote::Executor;
use pme_core::{Distance, Event};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict};

use crate::convert::{exception, to_array};
use crate::fitted::Fitted;
use crate::plugins::{Plugins, Workers};
use crate::shares::{self, CoalitionsArgument, INDICES, Remarks, remarks};
use crate::supervise::Work;
use crate::table::Table;

/// The fields of Python's `Question`.
#[derive(FromPyObject)]
pub struct Question<'py> {
    event: Option<EventFields<'py>>,
    confidence: Option<f64>,
    coalitions: CoalitionsArgument,
    seed: u64,
    memory: f64,
}

#[derive(FromPyObject)]
struct EventFields<'py> {
    above: Option<f64>,
    below: Option<f64>,
    distance: Bound<'py, PyAny>,
}

#[derive(FromPyObject)]
pub enum MethodFields {
    Neighbors { k: usize, scale: String, noisy: bool },
    ProjectedForest { trees: Option<usize> },
}

impl From<MethodFields> for Method {
    fn from(fields: MethodFields) -> Self {
        match fields {
            MethodFields::ProjectedForest { trees } => Self::ProjectedForest { trees },
            MethodFields::Neighbors { k, scale, noisy } => {
                let scale = match scale.as_str() {
                    "standard" => Scale::Standard,
                    "rank" => Scale::Rank,
                    _ => Scale::None,
                };
                Self::Neighbors { k, scale, noisy }
            }
        }
    }
}

impl Question<'_> {
    pub fn options(
        self,
        method: Option<MethodFields>,
        exact: Vec<usize>,
        plugins: Plugins,
    ) -> analysis::Options {
        let event = self.event.map(|EventFields { above, below, distance }| {
            let distance = match distance.extract::<String>().as_deref() {
                Ok("l2") => Distance::L2,
                Ok(_) => Distance::L1,
                Err(_) => Distance::Own,
            };
            Event { above, below, distance }
        });
        let mut options = analysis::Options::default();
        (options.coalitions, options.memory) = (self.coalitions.into(), self.memory);
        options.method = method.map_or(Method::Surrogate, Method::from);
        (options.event, options.confidence, options.seed) = (event, self.confidence, self.seed);
        (options.exact, options.plugins) = (exact, plugins.into());
        options
    }
}

pub type Found<'py> = (Vec<Bound<'py, PyDict>>, Remarks, Option<Fitted>);

/// Returns the effects on each output, each note with whether it is a warning, and any fit.
#[pyfunction]
fn analyze<'py>(
    table: Table<'py>,
    method: Option<MethodFields>,
    question: Question<'py>,
    exact: Vec<usize>,
    plugins: Plugins,
    workers: Option<(Py<PyAny>, usize)>,
    work: Work,
) -> PyResult<Found<'py>> {
    let py = table.py();
    let (table, options) = (table.build()?, question.options(method, exact, plugins));
    let executor = workers
        .map(|(workers, count)| Arc::new(Workers(workers.into(), count)) as Arc<dyn Executor>);
    let found = work.run_with(py, executor, |run| pme_core::analyze(&table, &options, run))?;
    converted(py, found)
}

pub fn converted(py: Python<'_>, found: analysis::Analysis) -> PyResult<Found<'_>> {
    let outputs =
        found.outputs.into_iter().map(|effects| described(py, effects)).collect::<PyResult<_>>()?;
    Ok((outputs, remarks(found.notes), found.fitted.map(Fitted)))
}

fn described(py: Python<'_>, effects: Effects) -> PyResult<Bound<'_, PyDict>> {
    let array = |values: &Vec<f64>| PyArray1::from_slice(py, values);
    let parts = |own: &Intervals| {
        PyResult::Ok((
            array(&own.low),
            array(&own.high),
            to_array(py, &own.deviations)?,
            array(&own.own),
            own.df,
        ))
    };
    let numbers = [
        ("q2", effects.q2),
        ("mean", Some(effects.mean)),
        ("variance", Some(effects.variance)),
        ("probability", effects.probability),
        ("probability_low", effects.probability_interval.map(|bounds| bounds.0)),
        ("probability_high", effects.probability_interval.map(|bounds| bounds.1)),
    ];
    let found = shares::described(py, effects.shares)?;
    let intervals = effects
        .intervals
        .iter()
        .flat_map(Indices::each)
        .map(parts)
        .collect::<PyResult<Vec<_>>>()?;
    found.set_item("intervals", INDICES.into_iter().zip(intervals).into_py_dict(py)?)?;
    found.set_item(
        "diagnostics",
        numbers.into_iter().filter(|own| own.1.is_some()).into_py_dict(py)?,
    )?;
    found.set_item(
        "surrogate",
        effects.surrogate.map(|own| (own.name, array(&own.observed), array(&own.predicted))),
    )?;
    Ok(found)
}

#[pyclass(frozen, module = "pme._core")]
struct Job(analysis::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(bytes: &[u8], plugins: Plugins) -> PyResult<Self> {
        analysis::Job::new(bytes, plugins.into()).map(Self).map_err(exception)
    }

    fn run<'py>(&self, py: Python<'py>, task: &[u8], work: Work) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &work.run(py, |run| self.0.run(task, run))?))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TRUSTED", TRUSTED)?;
    module.add("TRUSTED_EXACT", TRUSTED_EXACT)?;
    module.add_class::<Job>()?;
    module.add_function(wrap_pyfunction!(analyze, module)?)
}
