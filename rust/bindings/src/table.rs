//! Python's `Table`, as the core's.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pme_core::analysis::{self, Imputation};
use pme_core::data;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Floats, Matrix, exception, owned, to_array, unsigned};
use crate::supervise::Work;

type Codes<'py> = PyReadonlyArray1<'py, isize>;

/// The fields that the core needs.
#[derive(FromPyObject)]
pub struct Table<'py> {
    #[pyo3(attribute("X"))]
    x: Matrix<'py>,
    #[pyo3(attribute("Y"))]
    y: Matrix<'py>,
    columns: Vec<String>,
    outputs: Option<Vec<String>>,
    categorical: PyReadonlyArray1<'py, bool>,
    players: Players<'py>,
    weights: Option<Floats<'py>>,
    clusters: Option<Codes<'py>>,
    rows: Codes<'py>,
    coordinates: Option<Matrix<'py>>,
    blank: Option<PyReadonlyArray2<'py, bool>>,
    imputes: bool,
}

#[derive(FromPyObject)]
struct Players<'py> {
    owners: Codes<'py>,
}

impl<'py> Table<'py> {
    pub fn py(&self) -> Python<'py> {
        self.x.py()
    }

    pub fn build(&self) -> PyResult<data::Table> {
        let (x, y) = (owned(&self.x)?, owned(&self.y)?);
        let coordinates = self.coordinates.as_ref().map(owned).transpose()?;
        let build = || {
            let mut table = data::Table::new(x, y)?
                .with_names(self.columns.clone())?
                .with_categories(self.categorical.as_array().to_vec())?
                .with_players(unsigned(&self.players.owners))?
                .with_places(unsigned(&self.rows))?;
            if let Some(names) = &self.outputs {
                table = table.with_output_names(names.clone())?;
            }
            if let Some(weights) = &self.weights {
                table = table.with_weights(weights.as_array().to_vec())?;
            }
            if let Some(coordinates) = &coordinates {
                table = table.with_coordinates(coordinates)?;
            }
            if let Some(blank) = self.blank.as_ref().filter(|_| self.imputes) {
                table = table.with_blanks(blank.as_array().iter().copied().collect())?;
            }
            self.clusters
                .iter()
                .try_fold(table, |table, labels| table.with_clusters(&unsigned(labels)))
        };
        build().map_err(exception)
    }
}

#[pyfunction]
fn recognise<'py>(py: Python<'py>, table: Table<'py>, work: Work) -> PyResult<Bound<'py, PyDict>> {
    let (table, fields) = (table.build()?, PyDict::new(py));
    let found = work.run(py, |run| table.recognise(run))?;
    fields.set_item("points", PyArray1::from_vec(py, found.points))?;
    fields.set_item("weights", PyArray1::from_vec(py, found.weights))?;
    fields.set_item("repeated", found.repeated)?;
    fields.set_item("clusters", found.clusters)?;
    fields.set_item("design", found.design.map(|design| format!("{design:?}")))?;
    fields.set_item("independent", found.independent)?;
    fields.set_item("notes", Vec::from_iter(found.notes.into_iter().map(|note| note.text)))?;
    Ok(fields)
}

/// The block of each row, in a table that has coordinates.
#[pyfunction]
fn blocks<'py>(table: Table<'py>) -> PyResult<Bound<'py, PyArray1<usize>>> {
    Ok(PyArray1::from_slice(table.py(), table.build()?.clusters().unwrap_or_default()))
}

/// So many completions of a table's inputs, for a regression.
#[pyfunction]
fn impute<'py>(
    table: Table<'py>,
    count: usize,
    seed: u64,
    work: Work,
) -> PyResult<Vec<Bound<'py, PyArray2<f64>>>> {
    let (py, table) = (table.py(), table.build()?);
    let drawn =
        work.run(py, |run| analysis::impute(&table, Imputation::Linear, count, seed, run))?;
    drawn.iter().map(|x| to_array(py, x)).collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(blocks, module)?)?;
    module.add_function(wrap_pyfunction!(impute, module)?)?;
    module.add_function(wrap_pyfunction!(recognise, module)?)
}
