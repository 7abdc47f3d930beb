//! The whole default on a table, and a worker's part in it.

use std::sync::Arc;

use numpy::PyArray1;
use pme_core::allocation::{Indices, Shares};
use pme_core::analysis::{self, Effects, TRUSTED, TRUSTED_EXACT};
use pme_core::inference::Intervals;
use pme_core::remote::Executor;
use pme_core::value::Coalitions;
use pme_core::{Distance, Event};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict};

use crate::convert::{exception, to_array};
use crate::plugins::{Plugins, Workers};
use crate::supervise::Work;
use crate::table::Table;

const INDICES: [&str; 4] = ["pme", "shapley", "first_order", "total_order"];

/// The fields of Python's `Question`.
#[derive(FromPyObject)]
struct Question<'py> {
    event: Option<EventFields<'py>>,
    confidence: Option<f64>,
    coalitions: CoalitionsArgument,
    seed: u64,
}

#[derive(FromPyObject)]
struct EventFields<'py> {
    above: Option<f64>,
    below: Option<f64>,
    distance: Bound<'py, PyAny>,
}

#[derive(FromPyObject)]
enum CoalitionsArgument {
    Named(String),
    Sampling { standard_error: Option<f64>, budget: Option<usize> },
}

impl Question<'_> {
    fn options(self, exact: Vec<usize>, plugins: Plugins) -> analysis::Options {
        let event = self.event.map(|EventFields { above, below, distance }| {
            let distance = match distance.extract::<String>().as_deref() {
                Ok("l2") => Distance::L2,
                Ok(_) => Distance::L1,
                Err(_) => Distance::Own,
            };
            Event { above, below, distance }
        });
        let mut options = analysis::Options::default();
        options.coalitions = match self.coalitions {
            CoalitionsArgument::Named(name) if name == "all" => Coalitions::All,
            CoalitionsArgument::Named(_) => Coalitions::Auto,
            CoalitionsArgument::Sampling { standard_error, budget } => {
                Coalitions::Sampled { standard_error, budget }
            }
        };
        (options.event, options.confidence, options.seed) = (event, self.confidence, self.seed);
        (options.exact, options.plugins) = (exact, plugins.into());
        options
    }
}

type Found<'py> = (Vec<Bound<'py, PyDict>>, Vec<(String, bool)>);

/// Returns the effects on each output, and each note with whether it is a warning.
#[pyfunction]
fn analyze<'py>(
    table: Table<'py>,
    question: Question<'py>,
    exact: Vec<usize>,
    plugins: Plugins,
    workers: Option<Py<PyAny>>,
    work: Work,
    py: Python<'py>,
) -> PyResult<Found<'py>> {
    let (table, options) = (table.build()?, question.options(exact, plugins));
    let executor = workers.map(|workers| Arc::new(Workers(workers.into())) as Arc<dyn Executor>);
    let found = work.run_with(py, executor, |run| pme_core::analyze(&table, &options, run))?;
    let outputs =
        found.outputs.into_iter().map(|effects| described(py, effects)).collect::<PyResult<_>>()?;
    Ok((outputs, found.notes.into_iter().map(|note| (note.text, note.is_warning)).collect()))
}

fn described(py: Python<'_>, effects: Effects) -> PyResult<Bound<'_, PyDict>> {
    let array = |values: &Vec<f64>| PyArray1::from_slice(py, values);
    let by_name = |indices: &Indices, count| {
        INDICES.into_iter().zip(indices.each().map(array)).take(count).into_py_dict(py)
    };
    let parts = |own: &Intervals| {
        PyResult::Ok((
            array(&own.low),
            array(&own.high),
            to_array(py, &own.deviations)?,
            array(&own.own),
            own.df,
        ))
    };
    let (Shares { indices, explained, game, errors, .. }, found) =
        (effects.shares, PyDict::new(py));
    found.set_item("indices", by_name(&indices, 4)?)?;
    found.set_item(
        "errors",
        errors.map_or_else(|| Ok(PyDict::new(py)), |errors| by_name(&errors, 2))?,
    )?;
    found.set_item("game", game.map(|game| (game.players, PyArray1::from_vec(py, game.values))))?;
    let intervals = effects
        .intervals
        .iter()
        .flat_map(Indices::each)
        .map(parts)
        .collect::<PyResult<Vec<_>>>()?;
    found.set_item("intervals", INDICES.into_iter().zip(intervals).into_py_dict(py)?)?;
    let numbers = [("explained", explained), ("q2", effects.q2), ("variance", effects.variance)];
    found.set_item(
        "diagnostics",
        numbers
            .into_iter()
            .chain(effects.probability.map(|p| ("probability", p)))
            .into_py_dict(py)?,
    )?;
    found.set_item("surrogate", effects.surrogate)?;
    found.set_item("held_out", (array(&effects.observed), array(&effects.predicted)))?;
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
