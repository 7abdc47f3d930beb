//! Finding rows where an event happens, before any is redrawn.

use rand::Rng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::failure::Failure;
use super::importance::Proposal;
use super::pairs::are_built_in;
use crate::data::{Matrix, is_constant};
use crate::law::{BLOCK, REPLICATES, Sampler, values_of};
use crate::learner::{Model, Predictor};
use crate::sets::those;
use crate::stats::{cumulative, dot, substream};
use crate::{Result, Run};

/// At most this many rows are chosen for redrawing.
pub(super) const CHOSEN: usize = 1 << 15;
/// The search ends with this many rows of the rarer outcome, far more than most tables have.
const PLENTY: f64 = 2048.0;
/// With fewer in prospect than this, and than one in so many runs, it turns to importance sampling.
const TOO_FEW: f64 = 1000.0;
const ONE_IN: f64 = 50.0;
/// It keeps at most this many numbers, some hundred megabytes.
const MOST_KEPT: usize = 1 << 24;
/// A long search takes this many blocks of rows at a time, for the threads to share.
const TOGETHER: usize = 8;

/// A surrogate's event under a law of `width` columns.
pub(super) struct Search<'a> {
    pub model: &'a Model,
    pub sampler: &'a dyn Sampler,
    pub width: usize,
    pub failure: &'a Failure,
    pub run: &'a Run,
}

/// Rows of a law, each with its probability of the rarer outcome.
pub(super) struct Split<'a> {
    pub failure: &'a Failure,
    pub rows: Matrix,
    pub outputs: Vec<f64>,
    /// The density of the law over that which a row was drawn from, over the number of rows.
    pub weights: Vec<f64>,
    pub rare: Vec<f64>,
    pub rare_is_failure: bool,
    /// The overall probability of that outcome.
    pub rarity: f64,
}

impl<'a> Search<'a> {
    /// Spends at `most` so many runs. Where the usual `runs` would find too little, it turns to
    /// importance sampling, if the law is `stated` and so known in its tails.
    ///
    /// Returns nothing if the outcome is always the same.
    pub fn split(
        &self,
        (runs, most): (usize, usize),
        stated: bool,
        seed: u64,
    ) -> Result<Option<Split<'a>>> {
        let first = self.sampler.rows(seed, 0)?;
        let (mut outputs, mut weights, mut rows) = (self.predict(&first)?, vec![1.0; BLOCK], first);
        let (failures, others) = self.counts(&outputs);
        let scarce =
            failures.min(others) / (BLOCK as f64) < (TOO_FEW / runs as f64).min(ONE_IN.recip());
        let latent = self
            .sampler
            .as_scores()
            .filter(|scores| stated && scarce && scores.resampling.sets.is_empty());
        let fitted = latent.map(|scores| {
            Proposal::fit(self, scores, if failures <= others { 1.0 } else { -1.0 }, seed)
        });
        let proposal = fitted.transpose()?.flatten();
        if proposal.is_some() {
            (outputs, weights, rows) = (vec![], vec![], rows.take([]));
        }
        let mut counts = self.counts(&outputs);
        while outputs.len() < most.min(MOST_KEPT / rows.width()) && counts.0.min(counts.1) < PLENTY
        {
            let block = |at: usize, run: &Run| {
                let number = outputs.len() / BLOCK + at;
                let (more, own) = match &proposal {
                    Some(proposal) => proposal.draw(substream(seed, [0]), number),
                    None => (self.sampler.rows(seed, number)?, vec![1.0; BLOCK]),
                };
                Ok((Search { run, ..*self }.predict(&more)?, more, own))
            };
            let count = TOGETHER.min(outputs.len() / BLOCK / 2).max(1);
            let built_in = are_built_in(self.model, self.sampler);
            for (predictions, more, own) in self.run.spread(count, built_in, block)? {
                let added = self.counts(&predictions);
                counts = (counts.0 + added.0, counts.1 + added.1);
                rows.extend(&more);
                outputs.extend(predictions);
                weights.extend(own);
            }
        }
        weights.iter_mut().for_each(|weight| *weight /= outputs.len() as f64);
        let failing = Vec::from_iter(outputs.iter().map(|&y| self.failure.probability(y)));
        let passing = Vec::from_iter(failing.iter().map(|h| 1.0 - h));
        let rare_is_failure = dot(&weights, &failing) <= dot(&weights, &passing);
        let rare = if rare_is_failure { failing } else { passing };
        let rarity = dot(&weights, &rare).min(0.5);
        let varies = rarity > 0.0 && !is_constant(rare.iter().copied());
        Ok(varies.then_some(Split {
            failure: self.failure,
            rows,
            outputs,
            weights,
            rare,
            rare_is_failure,
            rarity,
        }))
    }

    pub fn predict(&self, rows: &Matrix) -> Result<Vec<f64>> {
        let points =
            values_of(self.sampler, rows, self.width, self.model.columns().len(), self.run)?;
        self.model.predict(&points, self.run)
    }

    /// The expected numbers of failures, and of other rows.
    fn counts(&self, outputs: &[f64]) -> (f64, f64) {
        let failures: f64 = outputs.iter().map(|&y| self.failure.probability(y)).sum();
        (failures, outputs.len() as f64 - failures)
    }
}

impl Split<'_> {
    /// The probability of the event.
    pub fn probability(&self) -> f64 {
        if self.rare_is_failure { self.rarity } else { 1.0 - self.rarity }
    }

    /// Deals the rows that may be on one `side` out to the replicates, with their masses.
    pub fn by_replicate(
        &self,
        side: &[f64],
        rng: &mut Pcg64,
    ) -> [(Vec<usize>, Vec<f64>); REPLICATES] {
        let mass = |row: usize| side[row] * self.weights[row];
        let mut rows = those(side.len(), |row| mass(row) > 0.0);
        rows.shuffle(rng);
        let all = rows.iter().cycle().take(rows.len().max(REPLICATES));
        std::array::from_fn(|at| {
            all.clone().skip(at).step_by(REPLICATES).map(|&row| (row, mass(row))).unzip()
        })
    }
}

/// Draws places in proportion to their weights, by systematic resampling.
pub(super) fn systematic(weights: &[f64], count: usize, rng: &mut Pcg64) -> Vec<usize> {
    let (totals, start) = (cumulative(weights), rng.random::<f64>());
    let (whole, below) = (totals[totals.len() - 1], &totals[..totals.len() - 1]);
    (0..count)
        .map(|at| {
            below.partition_point(|&total| total <= (at as f64 + start) / count as f64 * whole)
        })
        .collect()
}
