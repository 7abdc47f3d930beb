//! Budgets on their way to the core, and shares on their way back.

use numpy::PyArray1;
use pme_core::Note;
use pme_core::allocation::{Indices, Shares};
use pme_core::value::{Coalitions, TimeBudget};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

pub const INDICES: [&str; 4] = ["pme", "shapley", "first_order", "total_order"];

/// Each note, with whether it is a warning.
pub type Remarks = Vec<(String, bool)>;
pub type Shared<'py> = PyResult<(Bound<'py, PyDict>, Remarks)>;

#[derive(FromPyObject)]
pub enum CoalitionsArgument {
    Named(String),
    Sampling { standard_error: Option<f64>, budget: Option<usize> },
}

impl From<CoalitionsArgument> for Coalitions {
    fn from(argument: CoalitionsArgument) -> Self {
        match argument {
            CoalitionsArgument::Named(name) if name == "all" => Self::All,
            CoalitionsArgument::Named(_) => Self::Auto,
            CoalitionsArgument::Sampling { standard_error, budget } => {
                Self::Sampled { standard_error, budget }
            }
        }
    }
}

/// The fields of Python's `TimeBudget`.
#[derive(FromPyObject)]
pub struct Budget {
    coalitions: CoalitionsArgument,
    outputs: usize,
    seconds: Option<f64>,
    memory: f64,
}

impl From<Budget> for TimeBudget {
    fn from(Budget { coalitions, outputs, seconds, memory }: Budget) -> Self {
        let mut budget = Self::default();
        (budget.coalitions, budget.outputs, budget.memory) = (coalitions.into(), outputs, memory);
        budget.seconds = seconds.unwrap_or(budget.seconds);
        budget
    }
}

pub fn remarks(notes: Vec<Note>) -> Remarks {
    notes.into_iter().map(|note| (note.text, note.is_warning)).collect()
}

pub fn shared(py: Python<'_>, (shares, notes): (Shares, Vec<Note>)) -> Shared<'_> {
    Ok((described(py, shares)?, remarks(notes)))
}

pub fn described(py: Python<'_>, shares: Shares) -> PyResult<Bound<'_, PyDict>> {
    let (Shares { indices, explained, game, errors, .. }, found) = (shares, PyDict::new(py));
    let by_name = |indices: Option<Indices>, count| {
        let arrays =
            indices.iter().flat_map(Indices::each).map(|own| PyArray1::from_slice(py, own));
        INDICES.into_iter().zip(arrays).take(count).into_py_dict(py)
    };
    found.set_item("indices", by_name(Some(indices), 4)?)?;
    found.set_item("errors", by_name(errors, 2)?)?;
    found.set_item("explained", explained)?;
    found.set_item("game", game.map(|game| (game.players, PyArray1::from_vec(py, game.values))))?;
    Ok(found)
}
