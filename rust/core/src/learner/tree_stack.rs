//! Stacking boosted trees on a smooth model, for fine structure and categories of many levels.

use std::cell::OnceCell;

use super::boosting::{Grown, MOST_ROWS, TreeModel, finds_anything};
use super::validation::Gain;
use super::{Ensemble, Fit, Predictor};
use crate::data::{Binned, Matrix, Sample};
use crate::linalg::bounded_least_squares;
use crate::sets::{distinct, members, union};
use crate::stats::{ascending, dot, mean_square, minus, weighted_mean};
use crate::{Result, Run};

/// Trees must explain this share of the variance, that of the Monte Carlo error, to be worth their
/// cost, or the second share of what is left. An input that only they use must explain the third
/// share of that.
const WORTHWHILE: f64 = 0.004;
const OF_THE_REST: f64 = 0.05;
const OF_AN_INPUT: f64 = 0.25;
/// The trees' gain must be this many standard errors, of which fitting their weight and stopping
/// early give about one. Where exact zeros would be lost, it must be the second.
const LIKELY: f64 = 1.5;
const SURE: f64 = 2.5;
/// On fewer rows or clusters than this, the scored game is too noisy to take over from a model.
const RIVAL_ROWS: usize = 1000;
/// Twice that of normal errors.
const WILD_KURTOSIS: f64 = 6.0;
/// An input's importance is judged on this many rows.
const JUDGED_ROWS: usize = 8000;

/// Trees with their weights, and the errors that they leave of a smooth model's.
#[derive(Clone)]
struct Stack {
    trees: Vec<Grown>,
    weights: Vec<f64>,
    residuals: Vec<f64>,
}

/// Fits trees to the first rows of a sample, once they are asked for.
pub(super) struct TreeStack<'a> {
    sample: &'a Sample,
    y: &'a [f64],
    of_all_inputs: OnceCell<Grown>,
    run: &'a Run,
}

impl<'a> TreeStack<'a> {
    pub fn new(sample: &'a Sample, y: &'a [f64], run: &'a Run) -> Self {
        Self { sample, y: &y[..y.len().min(MOST_ROWS)], of_all_inputs: OnceCell::new(), run }
    }

    /// The trees' squared error over a model's, or infinity on too few rows.
    pub fn error_ratio(&self, residuals: &[f64]) -> Result<f64> {
        if self.sample.units(MOST_ROWS).count() < RIVAL_ROWS || !self.may_help(residuals) {
            return Ok(f64::INFINITY);
        }
        let own = minus(self.y, &self.first()?.held_out);
        let rows = own.len().min(residuals.len());
        Ok(dot(&own[..rows], &own) / dot(&residuals[..rows], residuals))
    }

    /// A model with trees stacked on it, if held-out rows show that they help.
    ///
    /// The trees keep an input that the model has no use for only if they do clearly worse without,
    /// so an unused input stays unused.
    pub fn on(&self, mut smooth: Fit<Ensemble>) -> Result<Fit<Ensemble>> {
        if !self.may_help(&smooth.residuals) {
            return Ok(smooth);
        }
        smooth.residuals = smooth.on_more_rows(&self.sample.x, self.y, self.run)?;
        if !self.see_more(&smooth.residuals)? {
            return Ok(smooth);
        }
        let Some(Stack { trees, weights, residuals }) =
            self.best(smooth.predictor.columns(), &smooth.residuals)?
        else {
            return Ok(smooth);
        };
        let trees: Vec<(f64, TreeModel)> =
            weights.into_iter().zip(trees.into_iter().map(|each| each.model)).collect();
        Ok(Fit { predictor: Ensemble::with_trees(smooth, trees), residuals })
    }

    fn best(&self, own: &[usize], errors: &[f64]) -> Result<Option<Stack>> {
        let gain = |stack: &Stack, others: &[f64]| Gain::of(&stack.residuals, others, self.sample);
        let worthwhile = WORTHWHILE.min(OF_THE_REST * mean_square(errors));
        let (first, needed) = (self.first()?, OF_AN_INPUT * worthwhile);
        let widest = self.stacked(errors, vec![first.clone()]);
        let centre = weighted_mean(self.y.iter().copied(), &self.sample.weights);
        let noise = Vec::from_iter(self.y.iter().map(|y| y - centre));
        if !(gain(&widest, &noise).exceeds(worthwhile, SURE)
            && gain(&widest, errors).exceeds(worthwhile, LIKELY))
        {
            return Ok(None);
        }
        let (mut best, wider): (Option<Stack>, _) =
            (None, union(own, &self.relied_on(own, needed)?));
        for (columns, least, significance) in
            [(own, worthwhile, LIKELY), (&wider[..], needed, SURE)]
        {
            if columns.len() > best.as_ref().map_or(0, |_| own.len()) {
                let trial = match columns == first.model.columns() {
                    true => widest.clone(),
                    false => self.stacked(errors, vec![self.grow(self.y, columns)?]),
                };
                if gain(&trial, best.as_ref().map_or(errors, |best| &best.residuals))
                    .exceeds(least, significance)
                {
                    best = Some(trial);
                }
            }
        }
        let Some(plain) = best.as_ref().filter(|stack| stack.trees[0].detail.len() > 2) else {
            return Ok(best);
        };

        // Further trees take the two columns with the most detail, such as those of a map. They
        // learn the smooth model's errors, so that no other column draws their splits away.
        let trees = &plain.trees[0];
        let pair = distinct(
            ascending(&trees.detail).iter().rev().take(2).map(|&at| trees.model.columns()[at]),
        );
        let refined = self.stacked(errors, vec![trees.clone(), self.grow(errors, &pair)?]);
        Ok(if gain(&refined, &plain.residuals).exceeds(worthwhile, LIKELY) {
            Some(refined)
        } else {
            best
        })
    }

    fn may_help(&self, residuals: &[f64]) -> bool {
        mean_square(residuals) > WORTHWHILE && self.sample.can_be_folded(MOST_ROWS)
    }

    /// Whether a few trees find anything in a model's errors. If not, a whole fit is spared, unless
    /// a few wild errors rule the squares: trees cannot predict those, but need not make them.
    fn see_more(&self, residuals: &[f64]) -> Result<bool> {
        let (&Self { sample, run, .. }, rows) = (self, residuals.len().min(self.y.len()));
        let squares = Vec::from_iter(residuals.iter().map(|error| error * error));
        Ok(self.of_all_inputs.get().is_some()
            || mean_square(&squares) > WILD_KURTOSIS * mean_square(residuals).powi(2)
            || finds_anything(
                &Binned::of(sample, &residuals[..rows], &sample.distinct(), 4, 0, run)?,
                run,
            )?)
    }

    fn first(&self) -> Result<&Grown> {
        if let Some(grown) = self.of_all_inputs.get() {
            return Ok(grown);
        }
        let grown = self.grow(self.y, &self.sample.distinct())?;
        Ok(self.of_all_inputs.get_or_init(|| grown))
    }

    fn grow(&self, y: &[f64], columns: &[usize]) -> Result<Grown> {
        self.run.part(0.0, 0.0, || Grown::new(self.sample, y, columns, self.run))
    }

    /// The sum with the least error out of sample (Breiman 1996).
    fn stacked(&self, errors: &[f64], trees: Vec<Grown>) -> Stack {
        let changes = Matrix::from_fn(errors.len(), trees.len(), |row, at| {
            trees[at].held_out[row] - if at == 0 { self.y[row] - errors[row] } else { 0.0 }
        });
        let weights = bounded_least_squares(&changes, errors, &self.sample.weights, |_| (0.0, 1.0));
        Stack { residuals: minus(errors, &changes.times(&weights)), trees, weights }
    }

    /// The further inputs whose shuffling raises the trees' error on held-out rows.
    fn relied_on(&self, known: &[usize], least: f64) -> Result<Vec<usize>> {
        let (Grown { model, folds, held_out, .. }, &Self { sample, y, run, .. }) =
            (self.first()?, self);
        let points = sample.x.head(JUDGED_ROWS.min(y.len()), model.columns());
        let (plain, folds) = (minus(y, held_out), members(&folds[..points.rows()]));
        let needed = |at: usize, run: &Run| {
            let column = model.columns()[at];
            if known.contains(&column) {
                return Ok(None);
            }
            let (shuffled, mut errors) = (points.shuffled(at), y[..points.rows()].to_vec());
            for (fold, rows) in folds.iter().enumerate() {
                let predictions =
                    model.predict_by(fold, &shuffled.take(rows.iter().copied()), run)?;
                rows.iter()
                    .zip(predictions)
                    .for_each(|(&row, prediction)| errors[row] -= prediction);
            }
            Ok(Gain::of(&plain, &errors, sample).exceeds(least, SURE).then_some(column))
        };
        Ok(run.spread(points.width(), true, needed)?.into_iter().flatten().collect())
    }
}
