//! From a fitted model to the form that the fused kernel evaluates.

use std::sync::Arc;

use super::{Feature, Fused, Model, Process};
use crate::law::{Bootstrap, Spacing};
use crate::learner::splines::{Polynomial, Term};
use crate::learner::{Average, Ensemble, Features, Fit};
use crate::{Error, Result};

impl Fused {
    /// Takes a model without trees, and a law that has a table for each of its columns.
    pub fn of(model: &Ensemble, law: Arc<Bootstrap>) -> Result<Self> {
        match model
            .as_average()
            .filter(|average| Self::suits(&law) && average.columns.len() == law.tables.len())
        {
            Some(average) => Self::of_average(average, law),
            None => Err(Error::invalid(
                "model",
                "be smooth, and match a law of scores in cells",
                model.name(),
            )),
        }
    }

    /// Whether each score takes the value of its cell. Interpolation is for finer changes than single
    /// precision has.
    pub(crate) fn suits(law: &Bootstrap) -> bool {
        law.tables.iter().all(|table| table.spacing != Spacing::Asinh)
    }

    pub(crate) fn of_average(average: &Average, law: Arc<Bootstrap>) -> Result<Self> {
        // A feature of a column that is held has one value, and any table.
        let tabulated = |own: &Features, at: usize, scale: f64, held: f64| {
            let value = |x: &f64| (own.value(at, *x) * scale) as f32;
            match average.columns.binary_search(&own.column_of(at)) {
                Ok(table) => {
                    Feature { table, values: law.tables[table].values.iter().map(value).collect() }
                }
                Err(_) => Feature { table: 0, values: vec![value(&held)] },
            }
        };
        let (mut features, mut process, mut draws) = (vec![], None, vec![]);
        if let Some(Fit { predictor, .. }) = &average.process {
            let (own, scales) = predictor.features();
            features.extend(
                (0..own.width())
                    .map(|at| tabulated(own, at, scales[at], average.held[own.owners[at]])),
            );
            let fused = Process::new(
                &predictor.trend,
                predictor.inducing.values(),
                &predictor.weights,
                predictor.needs_double(),
            )?;
            process = Some((fused, average.weight));
        }
        let (mut bounds, mut probit) = ([0.0; 2], false);
        if let Some(splines) = &average.splines {
            let after = |factor: &Polynomial| Polynomial {
                feature: factor.feature + features.len(),
                ..*factor
            };
            let moved = |term: &Term| (term.0, term.1.iter().map(after).collect());
            draws.extend(splines.draws.iter().map(|terms| Vec::from_iter(terms.iter().map(moved))));
            features.extend(
                (0..splines.features.width()).map(|at| tabulated(&splines.features, at, 1.0, 0.0)),
            );
            (bounds, probit) = ([splines.bounds.0 as f32, splines.bounds.1 as f32], splines.probit);
        }
        let model = Model::new(&draws, bounds, probit, process)?;
        Ok(Self { law, features, model })
    }

    /// The rough time of one redraw and its prediction, under a law of so many `scores`.
    pub(crate) fn nanoseconds(average: &Average, scores: usize) -> f64 {
        let process = average.process.as_ref().map_or(0.0, |Fit { predictor, .. }| {
            let each = 1.1 + 0.035 * predictor.inducing.width() as f64;
            predictor.weights.len() as f64 * each * if predictor.needs_double() { 2.5 } else { 1.0 }
        });
        let splines = average.splines.as_ref().map_or(0.0, |splines| 0.9 * splines.terms());
        8.0 + average.columns.len() as f64 * (2.0 + 0.01 * scores as f64)
            + splines
            + average.weight * (process - splines)
    }
}
