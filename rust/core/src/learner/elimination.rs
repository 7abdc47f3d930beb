//! Backward elimination of inputs, which makes a learner of any method of regression.

use std::sync::Arc;

use super::validation::{Gain, Split, errors_in_sample, permutation_importances};
use super::{Fit, Learner, Link, Model, Predictor};
use crate::data::{Matrix, SUMMARY_ROWS, Sample, Units};
use crate::error::{require_finite, require_length};
use crate::sets::{pick, without};
use crate::stats::{ascending, mean_square, minus};
use crate::{Error, Result, Run};

/// Elimination ends once this many inputs in a row have proved necessary.
const REFUSALS: usize = 3;
/// An input is needed if the error rises by this many standard errors without it, which chance does
/// to one input in a hundred or two,
const SIGNIFICANT: f64 = 2.7;
/// or if it rises by half, and by this share of the variance besides.
const LARGE: f64 = 0.02;
/// A pretrained regressor is explained as it is. It loses only inputs that together move its
/// predictions by less than this share of their variance, as a forest's stray splits do.
const SLIGHT: f64 = 0.01;
/// A smaller rise in the mean squared error is rounding.
const ROUNDING: f64 = 1e-20;
/// The rows on which the inputs are put in order.
const RANKING_ROWS: usize = 1000;

/// A caller's own method of regression.
pub trait Regressor: Send + Sync {
    /// Its name, in words.
    fn name(&self) -> String;

    /// A model of one `output` of the table, in that output's own units. It is trained on `points`
    /// that hold just some `columns`. The first call for each output has all rows, and all columns
    /// that vary.
    fn train(
        &self,
        output: usize,
        columns: &[usize],
        points: &Matrix,
        y: &[f64],
    ) -> Result<Arc<dyn Predictor>>;

    /// Whether it was trained beforehand, and only holds the other columns constant. It may then be
    /// "trained" on no rows.
    fn is_pretrained(&self) -> bool {
        false
    }

    /// Whether it learns classes, and so cannot take the mean of replicated runs.
    fn is_classifier(&self) -> bool {
        false
    }
}

/// Removes a regressor's inputs, weakest first, while cross-validation shows no clear loss.
pub(crate) struct BackwardElimination<'a> {
    pub regressor: &'a dyn Regressor,
    /// The output's place in the table, its values in its own units, and those units.
    pub output: usize,
    pub raw: &'a [f64],
    pub units: Units,
    /// The recalibration of a pretrained regressor.
    pub link: Option<&'a Link>,
}

/// A caller's predictor, in standard units.
struct Standardised(Arc<dyn Predictor>, Units, Option<Link>);

impl Predictor for Standardised {
    fn columns(&self) -> &[usize] {
        self.0.columns()
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        let predictions =
            Vec::from_iter(self.0.predict(points, run)?.into_iter().map(|y| self.1.forward(y)));
        require_length("the regressor's predictions", predictions.len(), points.rows())?;
        require_finite("the regressor's predictions", &predictions)?;
        Ok(predictions.into_iter().map(|y| self.2.as_ref().map_or(y, |link| link.at(y))).collect())
    }
}

impl Learner for BackwardElimination<'_> {
    type Predictor = Model;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Model>> {
        sample.check_output(y)?;
        let (rows, all) = (Vec::from_iter(0..y.len()), sample.varying());
        let whole = self.train(sample, &rows, &all)?;
        let (mut kept, mut residuals) = (all.clone(), self.validate(sample, y, &all, run)?);
        let (mut best, unchanged) = (residuals.clone(), residuals.clone());
        let slight = SLIGHT * mean_square(&minus(y, &residuals));
        let order = ascending(&permutation_importances(&whole, &sample.x, RANKING_ROWS, run)?);
        eliminate(&pick(&all, &order), |offered| {
            let trial = without(&kept, offered);
            let errors = match trial.is_empty() {
                true => y[..best.len()].to_vec(),
                false => self.validate(sample, y, &trial, run)?,
            };
            let loss = Gain::of(&best, &errors, sample);
            if (self.regressor.is_pretrained() && mean_square(&minus(&errors, &unchanged)) > slight)
                || loss.exceeds(ROUNDING, SIGNIFICANT)
                || loss.squared.value > LARGE + mean_square(&best) / 2.0
            {
                return Ok(false);
            }
            if mean_square(&errors) < mean_square(&best) {
                best.clone_from(&errors);
            }
            (kept, residuals) = (trial, errors);
            Ok(true)
        })?;
        let predictor = if kept == all { whole } else { self.train(sample, &rows, &kept)? };
        Ok(Fit { predictor, residuals })
    }
}

impl BackwardElimination<'_> {
    /// The link that a pretrained regressor needs, if any, with its errors without that.
    pub fn recalibration(
        &self,
        sample: &Sample,
        y: &[f64],
        run: &Run,
    ) -> Result<Option<(Link, Vec<f64>)>> {
        sample.check_output(y)?;
        if !self.regressor.is_pretrained() {
            return Ok(None);
        }
        let errors = self.validate(sample, y, &sample.varying(), run)?;
        Ok(Link::of_pretrained(&errors, sample, y).map(|link| (link, errors)))
    }

    /// The inputs beside those `kept` that move a pretrained regressor's predictions at all.
    pub fn slightly_used(&self, sample: &Sample, kept: &[usize], run: &Run) -> Result<Vec<usize>> {
        let all = sample.varying();
        let (model, points) = (self.train(sample, &[], &all)?, sample.x.head(SUMMARY_ROWS, &all));
        let (plain, mut used) = (model.predict(&points, run)?, vec![]);
        for (at, column) in all.iter().enumerate().filter(|(_, column)| !kept.contains(column)) {
            let moves = minus(&model.predict(&points.shuffled(at), run)?, &plain);
            used.extend((mean_square(&moves) > ROUNDING).then_some(column));
        }
        Ok(used)
    }

    /// A model of some columns, trained on some rows. Without columns, it predicts the mean.
    pub fn train(&self, sample: &Sample, rows: &[usize], columns: &[usize]) -> Result<Model> {
        if columns.is_empty() {
            return Ok(Model::Own(None));
        }
        let points = sample.x.select(rows.iter().copied(), columns);
        let trained = self.regressor.train(self.output, columns, &points, &pick(self.raw, rows))?;
        if trained.columns() != columns {
            return Err(Error::invalid(
                "the regressor",
                format!("use the columns {columns:?}"),
                format!("{:?}", trained.columns()),
            ));
        }
        Ok(Model::Own(Some(Arc::new(Standardised(trained, self.units, self.link.cloned())))))
    }

    fn validate(
        &self,
        sample: &Sample,
        y: &[f64],
        columns: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        if self.regressor.is_pretrained() {
            let first = &y[..y.len().min(SUMMARY_ROWS)];
            return errors_in_sample(&self.train(sample, &[], columns)?, &sample.x, first, run);
        }
        let splits = Split::all(sample);
        let errors = |split: &Split| {
            run.check()?;
            split.errors(&self.train(sample, &split.train, columns)?, &sample.x, y, run)
        };
        Ok(Split::gather(&splits, &splits.iter().map(errors).collect::<Result<Vec<_>>>()?))
    }
}

/// Offers inputs to `remove`, which tells whether it did. Each success doubles the next offer.
pub(super) fn eliminate(
    weakest_first: &[usize],
    mut remove: impl FnMut(&[usize]) -> Result<bool>,
) -> Result<()> {
    let (mut left, mut step, mut refusals) = (weakest_first, 1, 0);
    while !left.is_empty() && refusals < REFUSALS {
        let (offered, rest) = left.split_at(step.min(left.len()));
        if remove(offered)? {
            (left, step, refusals) = (rest, 2 * step, 0);
        } else if offered.len() > 1 {
            step = 1;
        } else {
            (left, refusals) = (rest, refusals + 1);
        }
    }
    Ok(())
}
