//! Python objects in the place of the core's regressor, law, distance and executor.

use std::ops::Range;
use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods};
use pme_core::data::Matrix;
use pme_core::law::{BLOCK, Block, Law, Redraws, Sampler};
use pme_core::learner::{Predictor, Regressor};
use pme_core::remote::Executor;
use pme_core::{Result, Run, analysis};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::convert::{self, Floats, owned, to_array};
use crate::law::BuiltInLaw;
use crate::supervise::call_back;

/// The rough time of one redraw by a law that is written in Python.
const REDRAW_NANOSECONDS: f64 = 1500.0;

/// A Python object that any thread may hold.
#[derive(Clone)]
pub struct Shared(Arc<Py<PyAny>>);

impl From<Py<PyAny>> for Shared {
    fn from(object: Py<PyAny>) -> Self {
        Self(Arc::new(object))
    }
}

impl Shared {
    fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let object = self.0.clone();
        call_back(move |py| call(object.bind(py)))
    }
}

fn floats(array: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    Ok(array.extract::<Floats>()?.as_array().to_vec())
}

/// The law, the regressor and the distance, each of which may be None.
#[derive(FromPyObject)]
pub struct Plugins(Option<LawArgument>, Option<Py<PyAny>>, Option<Py<PyAny>>);

#[derive(FromPyObject)]
enum LawArgument {
    BuiltIn(Py<BuiltInLaw>),
    /// The object, and which of its columns are constant.
    Own(Py<PyAny>, Vec<bool>),
}

impl From<Plugins> for analysis::Plugins {
    fn from(Plugins(law, regressor, distance): Plugins) -> Self {
        let mut plugins = Self::default();
        plugins.law = law.map(|law| match law {
            LawArgument::BuiltIn(law) => law.get().0.clone(),
            LawArgument::Own(law, constant) => {
                Arc::new(OwnLaw { law: law.into(), constant, wanted: vec![] })
            }
        });
        plugins.regressor =
            regressor.map(|regressor| Arc::new(OwnRegressor(regressor.into())) as _);
        plugins.distance = distance.map(Shared::from).map(|distance| {
            Arc::new(move |p: f64, q: &[f64]| {
                let q = q.to_vec();
                distance.call(move |own| floats(&own.call1((p, PyArray1::from_vec(own.py(), q)))?))
            }) as _
        });
        plugins
    }
}

struct OwnRegressor(Shared);

impl OwnRegressor {
    fn attribute<T: Default + Send + 'static + for<'py> FromPyObjectOwned<'py>>(
        &self,
        name: &'static str,
    ) -> T {
        self.0.call(move |own| own.getattr(name)?.extract().map_err(Into::into)).unwrap_or_default()
    }
}

impl Regressor for OwnRegressor {
    fn name(&self) -> String {
        self.attribute("name")
    }

    fn train(
        &self,
        output: usize,
        columns: &[usize],
        points: &Matrix,
        y: &[f64],
    ) -> Result<Arc<dyn Predictor>> {
        let (own_columns, points, y) = (columns.to_vec(), points.clone(), y.to_vec());
        let predict = self.0.call(move |own| {
            let arguments = (
                output,
                own_columns,
                to_array(own.py(), &points)?,
                PyArray1::from_vec(own.py(), y),
            );
            Ok(own.call_method1("train", arguments)?.unbind())
        })?;
        Ok(Arc::new(OwnPredictor { predict: predict.into(), columns: columns.to_vec() }))
    }

    fn is_pretrained(&self) -> bool {
        self.attribute("is_pretrained")
    }

    fn is_classifier(&self) -> bool {
        self.attribute("is_classifier")
    }
}

struct OwnPredictor {
    predict: Shared,
    columns: Vec<usize>,
}

impl Predictor for OwnPredictor {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, _: &Run) -> Result<Vec<f64>> {
        let points = points.clone();
        self.predict.call(move |own| floats(&own.call1((to_array(own.py(), &points)?,))?))
    }
}

/// A law of which nothing is known but its constants. A row's coordinates are its inputs, and a
/// donor is the seed of a redraw.
#[derive(Clone)]
struct OwnLaw {
    law: Shared,
    constant: Vec<bool>,
    wanted: Vec<usize>,
}

impl Law for OwnLaw {
    fn components(&self) -> Vec<usize> {
        self.constant
            .iter()
            .enumerate()
            .map(|(at, &constant)| if constant { at + 1 } else { 0 })
            .collect()
    }

    fn sampler(&self, _: &[usize], wanted: &[usize], _: bool) -> Result<Arc<dyn Sampler>> {
        Ok(Arc::new(Self { wanted: wanted.to_vec(), ..self.clone() }))
    }

    fn reduce(&self, drawn: &mut [bool]) {
        drawn.iter_mut().zip(&self.constant).for_each(|(drawn, constant)| *drawn &= !constant);
    }
}

impl Sampler for OwnLaw {
    fn draw(&self, seed: u64, block: usize) -> Result<Block> {
        let rows = self.law.call(move |own| {
            owned(&own.call_method1("draw", (seed, block))?.extract::<convert::Matrix>()?)
        })?;
        let first = (seed >> 24) as usize + block * BLOCK;
        Ok(Block { rows, donors: Matrix::from_fn(BLOCK, 1, |row, _| (first + row) as f64) })
    }

    fn redraw(
        &self,
        redraws: Redraws,
        drawn: &[bool],
        counts: &[usize],
        _: &Run,
    ) -> Result<Vec<f64>> {
        let (width, Redraws { rows, donors, pairing, places }) = (self.constant.len(), redraws);
        let draws = pairing.len() / (rows.len() / width);
        let mut x = Matrix::from_fn(places.len() * draws, width, |row, at| {
            rows[places[row / draws] * width + at]
        });
        if drawn.contains(&true) {
            let seeds = Matrix::from_fn(places.len(), draws, |row, draw| {
                donors[pairing[places[row] * draws + draw]]
            });
            let (drawn, counts) = (drawn.to_vec(), counts.to_vec());
            x = self.law.call(move |own| {
                let (py, drawn) =
                    (own.py(), PyArray1::from_vec(own.py(), drawn).reshape([counts.len(), width])?);
                owned(
                    &own.call_method1(
                        "redraw",
                        (to_array(py, &x)?, drawn, counts, to_array(py, &seeds)?),
                    )?
                    .extract()?,
                )
            })?;
        }
        Ok(x.select(0..x.rows(), &self.wanted).into_values())
    }

    fn nanoseconds(&self) -> f64 {
        REDRAW_NANOSECONDS
    }
}

/// A function of a job, its tasks and their span of the progress.
pub struct Workers(pub Shared, pub usize);

impl Executor for Workers {
    fn workers(&self) -> usize {
        self.1
    }

    fn map(&self, job: &[u8], tasks: Vec<Vec<u8>>, span: Range<f64>) -> Result<Vec<Vec<u8>>> {
        let job = job.to_vec();
        self.0.call(move |own| {
            let tasks = Vec::from_iter(tasks.iter().map(|task| PyBytes::new(own.py(), task)));
            own.call1((PyBytes::new(own.py(), &job), tasks, span.start, span.end - span.start))?
                .extract()
        })
    }
}
