//! Tuning a Gaussian process on the first rows, and removing the inputs that it does not need.

use super::likelihood::{Likelihood, Tuned, Tuning};
use super::nystrom::{Prior, Process};
use crate::data::{Matrix, Partition, SUMMARY_ROWS, Sample, key};
use crate::learner::elimination::eliminate;
use crate::learner::{Features, Fit};
use crate::sets::{pick, without};
use crate::stats::{argmax, ascending, centred};
use crate::{Result, Run};

/// Tuning starts on this many rows, or so many for each column, where steps are cheap.
const FIRST_ROWS: usize = 160;
const FIRST_ROWS_A_COLUMN: usize = 8;
/// The most Newton steps from a cold start, from a warm one, and after an input is removed.
const COLD_STEPS: usize = 25;
const WARM_STEPS: usize = 10;
const REMOVAL_STEPS: usize = 3;
/// A removal that costs more log likelihood than this is not worth a new tuning.
const HOPELESS: f64 = 40.0;
/// Repeated points are dropped if they are this share of the rows. Fewer distinct ones than the
/// second number say too little to be tuned on alone.
const REPEATS: f64 = 0.05;
const FEWEST_POINTS: usize = 20;

/// A Gaussian process in the making.
pub(super) struct Tuner<'a> {
    x: &'a Matrix,
    y: &'a [f64],
    /// The rows on which tuning starts, and those on which it ends.
    first: usize,
    rows: usize,
    pub prior: Prior,
    likelihood: f64,
    run: &'a Run,
}

impl<'a> Tuner<'a> {
    /// Tunes a process of some columns on at most so many `rows`.
    pub fn new(
        sample: &'a Sample,
        y: &'a [f64],
        columns: &[usize],
        rows: usize,
        run: &'a Run,
    ) -> Result<Self> {
        let (x, rows) = (&sample.x, rows.min(y.len()));
        let first = FIRST_ROWS.max(FIRST_ROWS_A_COLUMN * columns.len()).min(rows);
        let plain = Features::of(x, SUMMARY_ROWS, &sample.categorical, columns);
        let warped = plain.warped(x, SUMMARY_ROWS);
        let views = Vec::from_iter(std::iter::once(&plain).chain(&warped));
        let tune = |(): &mut (), at: usize| {
            let likelihood = Likelihood::new(views[at], x, &y[..first], run);
            likelihood.maximise(&Tuning::initial(columns.len()), COLD_STEPS, f64::INFINITY)
        };
        let drafts = run.map(views.len(), || (), tune)?;
        let best = argmax(&Vec::from_iter(drafts.iter().map(|draft| draft.likelihood)));
        let (features, start) = (views[best].clone(), drafts[best].tuning.warm_start());
        let Tuned { tuning, likelihood } = Likelihood::new(&features, x, &y[..rows], run)
            .maximise(&start, WARM_STEPS, f64::INFINITY)?;
        Ok(Self { x, y, first, rows, prior: Prior { features, tuning }, likelihood, run })
    }

    /// Removes inputs, weakest first, while the log likelihood falls by less than ½ log(rows).
    pub fn remove_unneeded(&mut self) -> Result<()> {
        let (columns, whole) =
            (self.prior.features.columns.clone(), self.at(&self.prior, self.first)?);
        let loss = |(): &mut (), at: usize| {
            let others = self.prior.only(&without(&columns, &[columns[at]]));
            Ok(whole.likelihood - self.at(&others, self.first)?.likelihood)
        };
        let losses = self.run.map(columns.len(), || (), loss)?;
        let hopeful = ascending(&losses).into_iter().filter(|&at| losses[at] < HOPELESS);
        eliminate(&pick(&columns, &Vec::from_iter(hopeful)), |offered| self.remove(offered))?;
        self.retune_without_repeats()
    }

    /// The process on at most so many `rows`. For speed, it may give up `slack` of Q².
    pub fn fit(&self, rows: usize, slack: f64) -> Result<Fit<Option<Process>>> {
        let y = &self.y[..rows.min(self.y.len())];
        if self.prior.features.columns.is_empty() {
            return Ok(Fit { predictor: None, residuals: centred(y) });
        }
        Ok(Process::fit(self.prior.clone(), self.x, y, slack, self.run)?.map(Some))
    }

    fn at(&self, prior: &Prior, rows: usize) -> Result<Tuned> {
        Likelihood::new(&prior.features, self.x, &self.y[..rows], self.run).at(prior.tuning.clone())
    }

    fn remove(&mut self, offered: &[usize]) -> Result<bool> {
        let kept = without(&self.prior.features.columns, offered);
        // An input without effect gains about half a unit by chance.
        let allowed = ((self.rows as f64).ln() + (offered.len() - 1) as f64) / 2.0;
        let prior = self.prior.only(&kept);
        let mut tuned = self.at(&prior, self.rows)?;
        if !kept.is_empty() && (allowed..HOPELESS).contains(&(self.likelihood - tuned.likelihood)) {
            let likelihood =
                Likelihood::new(&prior.features, self.x, &self.y[..self.rows], self.run);
            tuned = likelihood.maximise(&tuned.tuning, REMOVAL_STEPS, self.likelihood - allowed)?;
        }
        // The last input also takes the trend and the nugget with it.
        if self.likelihood - tuned.likelihood > allowed * if kept.is_empty() { 2.0 } else { 1.0 } {
            return Ok(false);
        }
        (self.prior, self.likelihood) = (Prior { tuning: tuned.tuning, ..prior }, tuned.likelihood);
        Ok(true)
    }

    /// Tunes on distinct points: exact repeats reward a small variance, whatever the fit.
    fn retune_without_repeats(&mut self) -> Result<()> {
        let (features, y) = (&self.prior.features, &self.y[..self.y.len().min(10 * self.rows)]);
        let keys = |row: &[f64]| Vec::from_iter(features.columns.iter().map(|&at| key(row[at])));
        let keys = Vec::from_iter(self.x.iter().take(y.len()).map(keys));
        let points = Partition::by(&keys).in_order();
        let many = (FEWEST_POINTS as f64..(1.0 - REPEATS) * y.len() as f64)
            .contains(&(points.count() as f64));
        if many && (0..y.len()).all(|row| (y[row] - y[points.leader(row)]).abs() <= 1e-8) {
            let rows = &points.firsts()[..self.rows.min(points.count())];
            let (x, start) =
                (self.x.take(rows.iter().copied()), Tuning::initial(features.columns.len()));
            let likelihood = Likelihood::new(features, &x, &pick(y, rows), self.run);
            self.prior.tuning = likelihood.maximise(&start, COLD_STEPS, f64::INFINITY)?.tuning;
        }
        Ok(())
    }
}
