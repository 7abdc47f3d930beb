//! One output's simulated shares, under the law and the question of an analysis.

use super::Plugins;
use super::output::Output;
use crate::allocation::{Indices, Shares};
use crate::data::{Matrix, Sample};
use crate::event::Event;
use crate::law::{Fixing, Law};
use crate::learner::Predictor;
use crate::notes::Notes;
use crate::sets::count_of;
use crate::stats::{mean, weighted_mean};
use crate::value::Coalitions;
use crate::value::simulated::{Effort, Simulation};
use crate::{Result, Run};

/// Between independent blocks, interactions may be ignored up to this share of what is unexplained,
/// which is about what chance gives them, or up to the second share of the variance, that of the
/// Monte Carlo error.
const IGNORED: f64 = 0.05;
const LEAST_IGNORED: f64 = 0.004;
/// A mean is taken over this many rows at most, which give it to a hundredth of a deviation.
const MEAN_ROWS: usize = 16_384;

/// The question, and the inputs that it is put to.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub sample: &'a Sample,
    pub law: &'a dyn Law,
    /// Rows of that law, if it is stated.
    pub stated: Option<&'a Matrix>,
    /// The columns that are held at a value.
    pub fixed: &'a [(usize, f64)],
    pub owners: &'a [usize],
    pub event: Option<Event>,
    pub coalitions: Coalitions,
    pub seed: u64,
    pub plugins: &'a Plugins,
}

/// The simulated shares of one output, with its variance and the probability of its event.
pub(super) struct Simulated {
    pub shares: Shares,
    /// The Monte Carlo errors of a lattice.
    pub errors: Option<Indices>,
    pub variance: f64,
    pub probability: Option<f64>,
}

impl Setting<'_> {
    pub fn players(&self) -> usize {
        count_of(self.owners)
    }

    /// Whether the outputs of the rows are a sample of those that the question is about.
    pub fn is_observed(&self) -> bool {
        self.stated.is_none() && self.fixed.is_empty()
    }

    /// The shares sum to what the surrogate explains.
    pub fn simulate(
        &self,
        output: &Output,
        effort: Effort,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Simulated> {
        let &Self { law, fixed, owners, coalitions, seed, .. } = self;
        let (model, law) = (&output.fit.predictor.holding(fixed), &Fixing { law, fixed });
        let rows = self.stated.is_none().then_some(output.y.len());
        let simulation = Some(Simulation { model, law, owners, rows, coalitions, effort, seed })
            .filter(|_| output.predictable && !model.columns().is_empty());
        match self.event {
            None => self.of_variance(output, simulation, notes, run),
            Some(event) => self.of_event(output, event, simulation, notes, run),
        }
    }

    /// The mean of the output, in its own units.
    pub fn mean(&self, output: &Output, run: &Run) -> Result<f64> {
        let (model, weights) = (&output.fit.predictor, &self.sample.weights);
        let held = self.average(&model.holding(self.fixed), |y| y, run)?;
        // The rows know their own mean better than a surrogate does, which then gives the change.
        let offset = match self.stated {
            None => weighted_mean(output.y.clone(), weights) - self.average(model, |y| y, run)?,
            Some(_) => 0.0,
        };
        Ok(output.units.backward(held + offset))
    }

    /// The mean of a function of a model's predictions.
    fn average(&self, model: &impl Predictor, of: impl Fn(f64) -> f64, run: &Run) -> Result<f64> {
        let points = self.stated.unwrap_or(&self.sample.x).head(MEAN_ROWS, model.columns());
        let values = model.predict(&points, run)?.into_iter().map(of);
        Ok(if self.stated.is_some() {
            mean(values)
        } else {
            weighted_mean(values, &self.sample.weights)
        })
    }

    fn of_event(
        &self,
        output: &Output,
        event: Event,
        simulation: Option<Simulation>,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Simulated> {
        let (mut p, mut found) = (mean(output.raw.iter().map(|&y| event.indicator(y))), None);
        if output.predictable {
            let failure = output.failure(event, self.sample, run)?;
            let distances = |p, q: &[f64]| self.plugins.distances(event.distance, p, q);
            if let Some(own) = simulation {
                let rows = own.rows.map(|rows| (rows as f64 * p.min(1.0 - p)) as usize);
                found = Simulation { rows, ..own }.of_event(&failure, &distances, notes, run)?;
            }
            if found.is_none() && !self.is_observed() {
                notes.warn(format!("the surrogate never finds the event {event} under this law, or always does, so its shares are 0"));
                let model = output.fit.predictor.holding(self.fixed);
                p = self.average(&model, |y| failure.probability(y), run)?;
            }
        }
        let ((shares, errors), p) = found.unwrap_or(((Shares::zeros(self.players()), None), p));
        let factor =
            if output.exact && shares.explained > 0.0 { shares.explained.recip() } else { 1.0 };
        Ok(Simulated {
            shares: shares.scaled(factor),
            errors: errors.map(|errors| errors.scaled(factor)),
            variance: p * (1.0 - p),
            probability: Some(p),
        })
    }

    fn of_variance(
        &self,
        output: &Output,
        simulation: Option<Simulation>,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Simulated> {
        let (tolerance, rows) = (
            LEAST_IGNORED.max(IGNORED * (1.0 - output.q2 / output.between)),
            self.stated.unwrap_or(&self.sample.x),
        );
        let found = simulation.map(|own| own.of_variance(rows, tolerance, notes, run));
        let none = ((Shares::zeros(self.players()), None), 0.0);
        let ((shares, errors), predicted) = found.transpose()?.flatten().unwrap_or(none);
        let noise = if output.exact { 0.0 } else { (1.0 - output.q2) / output.between };
        let (explained, variance) = match self.is_observed() || !output.predictable {
            true => (output.q2.max(0.0), output.between.recip()),
            false => (predicted / (predicted + noise).max(f64::MIN_POSITIVE), predicted + noise),
        };
        Ok(Simulated {
            shares: shares.scaled(explained),
            errors: errors.map(|errors| errors.scaled(explained)),
            variance: variance * output.units.deviation * output.units.deviation,
            probability: None,
        })
    }
}
