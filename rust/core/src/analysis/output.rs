//! One output and its surrogate: fitting it, judging it, and drawing others like it.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use crate::data::{Matrix, Points, SUMMARY_ROWS, Sample, Table, Units, is_constant};
use crate::event::Event;
use crate::learner::{
    BackwardElimination, Fit, Learner, Link, Model, Predictor, Regressor, Stacking,
};
use crate::notes::{Notes, percent};
use crate::sets::{pick, those};
use crate::stats::{
    TINY, effective_rows, extremes, mean_square, minus, variance, weighted_mean, weighted_variance,
};
use crate::value::simulated::Failure;
use crate::{Result, Run};

/// Below this Q², the shares come with a warning. Without noise, all the rest is misfit.
pub const TRUSTED: f64 = 0.7;
/// See [`TRUSTED`].
pub const TRUSTED_EXACT: f64 = 0.9;
/// A model must raise the log predictive density of all rows by this much, or the output counts as
/// noise. Pure noise does so about one time in twenty.
const EVIDENCE: f64 = 1.0;

/// One output at the points of a sample.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Output {
    /// Its place in the table.
    place: usize,
    /// One run at each point, and the mean of all, in its own units.
    pub raw: Vec<f64>,
    means: Vec<f64>,
    /// That mean in standard `units`.
    pub y: Vec<f64>,
    pub units: Units,
    pub fit: Fit<Model>,
    /// The recalibration of a pretrained regressor, which the fit has applied.
    link: Option<Link>,
    /// The share of the variance that is between the points, and not among their replicates.
    pub between: f64,
    /// The share that the surrogate predicts out of sample, and whether that is more than chance.
    pub q2: f64,
    pub predictable: bool,
    /// Whether the output is known to have no noise.
    pub exact: bool,
}

/// What the outputs of a table are fitted with.
pub(super) struct Fitting<'a> {
    pub table: &'a Table,
    pub points: &'a Points,
    pub sample: &'a Sample,
    pub regressor: Option<&'a dyn Regressor>,
    pub stated: bool,
}

impl Fitting<'_> {
    pub fn output(
        &self,
        place: usize,
        exact: bool,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Output> {
        let &Self { table, points, sample, regressor, stated } = self;
        let (raw, all) = (points.table.y.column(place), table.y.column(place));
        // A classifier cannot learn from means, so it gets one run of each point.
        let means = if regressor.is_some_and(Regressor::is_classifier) {
            raw.clone()
        } else {
            points.means.column(place)
        };
        let units = Units::of(if is_constant(means.iter().copied()) { &all } else { &means });
        let standard =
            |values: &[f64]| Vec::from_iter(values.iter().map(|&value| units.forward(value)));
        let spread = |values: &[f64], table: &Table| {
            Some(weighted_variance(&standard(values), &table.masses())).filter(|&own| own > 0.0)
        };
        let between = if exact {
            1.0
        } else {
            spread(&means, &points.table).unwrap_or(1.0) / spread(&all, table).unwrap_or(1.0)
        };
        let y = standard(&means);
        let (fit, link) = match regressor {
            None => (Stacking { stated, exact }.fit(sample, &y, run)?.map(Model::from), None),
            Some(regressor) => {
                let learner = BackwardElimination {
                    regressor,
                    output: place,
                    raw: &means,
                    units,
                    link: None,
                };
                self.by_regressor(learner, &y, notes, run)?
            }
        };
        let output = Output {
            place,
            raw,
            means,
            y,
            units,
            fit,
            link,
            between,
            q2: 0.0,
            predictable: false,
            exact,
        }
        .judged(&sample.weights);
        self.review(&output, notes);
        Ok(output)
    }

    /// The fit of a caller's regressor. Notes tell how a pretrained one departs from what it was.
    fn by_regressor(
        &self,
        learner: BackwardElimination,
        y: &[f64],
        notes: &mut Notes,
        run: &Run,
    ) -> Result<(Fit<Model>, Option<Link>)> {
        let (sample, title) = (self.sample, self.table.title(learner.output));
        let (link, errors) = learner.recalibration(sample, y, run)?.unzip();
        let learner = BackwardElimination { link: link.as_ref(), ..learner };
        let fit = learner.fit(sample, y, run)?;
        if let Some(errors) = errors {
            notes.warn(format!(
                "the fitted regressor was recalibrated, for its predictions of {title} are on another \
                 scale (Q² = {:.2}), as when it was fitted to rebalanced classes or to a transformed \
                 output. The shares are those of a rising function of them",
                q_squared(&errors, y, &sample.weights)
            ));
        }
        if learner.regressor.is_pretrained() {
            let slight = learner.slightly_used(sample, fit.predictor.columns(), run)?;
            if !slight.is_empty() {
                notes.add(format!(
                    "the fitted regressor does use {}, but too little to matter or to predict {title} \
                     better: such inputs are held constant, and get a PME of 0",
                    pick(&self.table.columns, &slight).join(", ")
                ));
            }
        }
        Ok((fit, link))
    }

    /// Warns of a fit that is poor, or no better than the mean.
    fn review(&self, output: &Output, notes: &mut Notes) {
        let title = self.table.title(output.place);
        let q2 = output.q2;
        let poor = format!(
            "the surrogate predicts only {} of the variance of {title} (Q² = {q2:.2})",
            percent(q2)
        );
        let pretrained = self.regressor.is_some_and(|regressor| regressor.is_pretrained());
        if pretrained {
            notes.add("the regressor was already fitted, so Q² is out of sample only if it never saw these rows");
        }
        if !output.predictable && pretrained {
            notes.warn(format!(
                "the fitted regressor does not predict {title} (Q² = {q2:.2}), and no recalibration \
                 mends that, so all its shares are 0: check that it was fitted to this output, with \
                 these columns in these units, and with the same classes"
            ));
        } else if !output.predictable {
            notes.warn(noise_warning(&title, q2));
        } else if output.exact && q2 < TRUSTED_EXACT {
            notes.warn(format!(
                "{poor}, which has no noise: the fit is too poor to trust the shares or their zeros, \
                 so spend more runs"
            ));
        } else if q2 < TRUSTED {
            notes.warn(format!(
                "{poor}: unless the rest is noise, the fit is too poor to trust the shares or their \
                 zeros"
            ));
        }
        let doubtful = output.fit.predictor.as_default().map_or(&[][..], |model| model.doubtful());
        if output.predictable && !doubtful.is_empty() {
            let listed = pick(&self.table.columns, doubtful).join(", ");
            notes.add(format!("the rows cannot tell whether {title} depends on {listed}"));
        }
    }
}

pub(super) fn noise_warning(title: &str, q2: f64) -> String {
    format!(
        "no input predicts {title} (Q² = {q2:.2}): it looks like pure noise, or the rows are too few \
         to tell, so all its shares are 0"
    )
}

/// The share of the weighted variance that is predicted, on the first rows, which have residuals.
pub(super) fn q_squared(residuals: &[f64], y: &[f64], weights: &[f64]) -> f64 {
    let total = weighted_variance(&y[..residuals.len()], weights);
    if total > 0.0 {
        1.0 - weighted_mean(residuals.iter().map(|error| error * error), weights) / total
    } else {
        0.0
    }
}

impl Output {
    /// Sets Q², and whether the model predicts better than chance, with or without the weights.
    fn judged(self, weights: &[f64]) -> Self {
        let (residuals, rows) = (&self.fit.residuals, self.fit.residuals.len());
        let evidence = |weights: &[f64]| {
            -effective_rows(weights) / 2.0
                * (1.0 - q_squared(residuals, &self.y, weights)).max(TINY).ln()
        };
        let (q2, evidence) = (
            q_squared(residuals, &self.y, weights),
            evidence(&weights[..rows]).max(evidence(&vec![1.0; rows])),
        );
        let predictable =
            !self.fit.predictor.columns().is_empty() && q2 > 0.0 && evidence > EVIDENCE;
        Self { q2: q2 * self.between, predictable, ..self }
    }

    /// The output with the smooth part of its surrogate alone.
    pub fn without_trees(&self, weights: &[f64]) -> Self {
        match self.fit.predictor.as_default().and_then(|model| model.without_trees()) {
            Some(smooth) => Self { fit: smooth.map(Model::from), ..self.clone() }.judged(weights),
            None => self.clone(),
        }
    }

    /// What its surrogate explains, over what a `part` of that does. The part's shares are scaled so.
    pub fn over(&self, part: &Self) -> f64 {
        if part.predictable { self.q2 / part.q2 } else { 1.0 }
    }

    /// Whether the runs all lie on one side of each bound of an event.
    pub fn is_beyond(&self, event: Event) -> bool {
        let (least, most) = extremes(&self.raw);
        [event.above, event.below].iter().flatten().all(|bound| !(least..=most).contains(bound))
    }

    /// The predictions of the first points, each by a model that had not seen it.
    pub fn held_out(&self) -> Vec<f64> {
        minus(&self.y, &self.fit.residuals)
    }

    /// The probability of an event, given a prediction.
    pub fn failure(&self, event: Event, sample: &Sample, run: &Run) -> Result<Failure> {
        let rows = self.y.len().min(SUMMARY_ROWS.max(self.fit.residuals.len()));
        let of_means = self.fit.on_more_rows(&sample.x, &self.y[..rows], run)?;
        let error = |row: usize| {
            if self.exact {
                0.0
            } else {
                of_means[row] + self.units.forward(self.raw[row]) - self.y[row]
            }
        };
        Ok(Failure::new(
            event,
            &self.raw[..rows],
            self.units,
            &Vec::from_iter((0..rows).map(error)),
        ))
    }

    /// The output at some `rows`, with a surrogate that might as well have been fitted.
    pub fn replicate(
        &self,
        sample: &Sample,
        rows: &[usize],
        by: Replication,
        run: &Run,
    ) -> Result<Self> {
        let fit = match by {
            Replication::Posterior { seed, stated } => {
                self.posterior_draw(sample, rows, seed, stated, run)?
            }
            Replication::Training(regressor) => self.retrained(sample, rows, regressor, run)?,
        };
        let (raw, means, y) = (pick(&self.raw, rows), pick(&self.means, rows), pick(&self.y, rows));
        let q2 = self.between * q_squared(&fit.residuals, &y, &pick(&sample.weights, rows));
        let predictable = (q2 > 0.0 || self.exact) && !fit.predictor.columns().is_empty();
        Ok(Self { raw, means, y, fit, link: None, q2, predictable, ..*self })
    }

    /// A draw's own errors are about the noise. Validation finds larger ones, so the truth lies
    /// between the two, and the replicate takes a random point there.
    fn posterior_draw(
        &self,
        sample: &Sample,
        rows: &[usize],
        seed: u64,
        stated: Option<&Matrix>,
        run: &Run,
    ) -> Result<Fit<Model>> {
        let (mut rng, validated) = (Pcg64::seed_from_u64(seed), &self.fit.residuals);
        let Some(model) = self.fit.predictor.as_default() else { return Ok(self.fit.clone()) };
        let (drawn, rows) = (
            model.draw(&sample.x, &self.y, stated, &mut rng, run)?,
            &rows[..rows.len().min(validated.len())],
        );
        let seen = rows.last().map_or(0, |last| last + 1).max(validated.len());
        let errors = minus(&self.y, &drawn.predict(&sample.x.head(seen, drawn.columns()), run)?);
        let ratio = mean_square(validated) / mean_square(&errors[..validated.len()]).max(TINY);
        let factor = (1.0 + rng.random::<f64>() * (ratio - 1.0).max(0.0)).sqrt();
        Ok(Fit {
            predictor: drawn.into(),
            residuals: rows.iter().map(|&row| errors[row] * factor).collect(),
        })
    }

    /// The regressor on all inputs, trained on some rows. Its errors are those on the other rows,
    /// in units of these rows' spread.
    fn retrained(
        &self,
        sample: &Sample,
        rows: &[usize],
        regressor: &dyn Regressor,
        run: &Run,
    ) -> Result<Fit<Model>> {
        let learner = BackwardElimination {
            regressor,
            output: self.place,
            raw: &self.means,
            units: self.units,
            link: self.link.as_ref(),
        };
        let predictor = learner.train(sample, rows, &sample.varying())?;
        let mut held = those(sample.rows(), |row| {
            rows.binary_search(&row).is_ok() == regressor.is_pretrained()
        });
        held.truncate(rows.len().min(SUMMARY_ROWS));
        let errors = minus(&pick(&self.y, &held), &predictor.predict_rows(&sample.x, &held, run)?);
        let [own, theirs] = [&rows[..held.len()], &held].map(|rows| variance(&pick(&self.y, rows)));
        let factor = if theirs > 0.0 { (own / theirs).sqrt() } else { 1.0 };
        Ok(Fit { predictor, residuals: errors.iter().map(|error| error * factor).collect() })
    }
}

/// Where a replicate of a surrogate comes from.
#[derive(Clone, Copy)]
pub(super) enum Replication<'a> {
    /// With rows of the law that matters, if that is stated.
    Posterior {
        seed: u64,
        stated: Option<&'a Matrix>,
    },
    Training(&'a dyn Regressor),
}
