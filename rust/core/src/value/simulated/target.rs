//! What a simulation shares out: the variance of a surrogate, or that of an event's indicator.

use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::pairs::{Pairs, Request, Statistic};
use super::search::{CHOSEN, Split, systematic};
use crate::inference::jackknife::{self, Estimates};
use crate::law::{BLOCK, REPLICATES};
use crate::stats::{TINY, dot};
use crate::{Result, Run};

/// A smaller mean squared change, in standard units, is rounding in single precision.
pub(super) const ROUNDING: f64 = 1e-14;
/// Where redraws move the output but no outcome, this part of a row counts as changed: a zero must
/// mean an unused input, not too few rows.
pub(super) const UNSEEN: f64 = 0.1;
/// Base rows that are settled are gone over again, with new donors, up to this many in all.
pub(super) const MOST_REPEATED: usize = 1 << 18;

pub(super) trait Target {
    /// The total index of each request, as a share of what all inputs explain.
    fn measure(&self, requests: &[Request], run: &Run) -> Result<Vec<Estimates>>;

    /// The number of base rows.
    fn rows(&self) -> usize;

    /// The redraws of each row.
    fn draws(&self) -> usize;

    /// The relative error that comes of having only those rows.
    fn common_error(&self) -> f64;

    /// Makes sure of so many base rows if it can, and returns the most that a request may have.
    fn extend(&mut self, rows: usize, run: &Run) -> Result<usize>;
}

/// The variance of the predictions.
pub(super) struct Variance {
    pub pairs: Pairs,
    rows: usize,
    pub variance: Estimates,
}

impl Variance {
    pub fn new(pairs: Pairs, run: &Run) -> Result<Self> {
        let mut target = Self { pairs, rows: 0, variance: Estimates::default() };
        target.extend(BLOCK, run)?;
        Ok(target)
    }

    pub fn varies(&self) -> bool {
        self.variance[0] > ROUNDING
    }
}

impl Target for Variance {
    fn measure(&self, requests: &[Request], run: &Run) -> Result<Vec<Estimates>> {
        let share = |means: &Vec<f64>| {
            let means = jackknife::of_means(means);
            std::array::from_fn(|at| {
                f64::from(means[0] > ROUNDING * self.variance[0]) * means[at]
                    / self.variance[at].max(TINY)
            })
        };
        Ok(self.pairs.measure(requests, run)?.iter().map(share).collect())
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn draws(&self) -> usize {
        self.pairs.draws()
    }

    fn common_error(&self) -> f64 {
        jackknife::standard_error(&self.variance[1..]) / self.variance[0].max(TINY)
    }

    fn extend(&mut self, rows: usize, run: &Run) -> Result<usize> {
        if rows > self.rows {
            let outputs = self.pairs.outputs(rows, run)?;
            (self.rows, self.variance) = (outputs.len(), jackknife::of_variance(&outputs));
        }
        Ok(self.rows)
    }
}

/// An event under the ℓ² distance (Il Idrissi et al. 2021): ½ E[(h − h')²] / Var(h), where h is a
/// row's probability of the event.
///
/// Rows are drawn in proportion to h, for the rarer outcome. Where h is 0 or 1, a total index is
/// then how often redrawing undoes that outcome, over the probability of the common one.
pub(super) struct RareOutcome {
    pairs: Pairs,
    rows: usize,
    /// The expected number of rare rows that were found.
    found: f64,
    /// Var(h), over the probability of the rarer outcome.
    variance: f64,
}

impl RareOutcome {
    /// Returns the target, and the share of the event's variance that all inputs explain.
    pub fn new(
        split: &Split,
        pairs: impl FnOnce(Statistic) -> Pairs,
        rng: &mut Pcg64,
    ) -> (Self, f64) {
        let (found, p) = (split.rare.iter().sum::<f64>(), split.rarity);
        let count = ((4.0 * found) as usize).clamp(BLOCK, CHOSEN) / REPLICATES;
        let drawn = split.by_replicate(&split.rare, rng).map(|(rows, masses)| {
            let mut drawn =
                Vec::from_iter(systematic(&masses, count, rng).into_iter().map(|at| rows[at]));
            drawn.shuffle(rng);
            drawn
        });
        let rows = split
            .rows
            .take((0..count * REPLICATES).map(|at| drawn[at % REPLICATES][at / REPLICATES]));
        let irreducible =
            dot(&split.weights, &Vec::from_iter(split.rare.iter().map(|h| h * (1.0 - h))));
        let explained = (1.0 - irreducible / (p * (1.0 - p))).max(0.0);
        let outcome =
            if split.rare_is_failure { split.failure.clone() } else { split.failure.complement() };
        let (count, pairs) = (rows.rows(), pairs(Statistic::Changes { rows, outcome }));
        (Self { pairs, rows: count, found, variance: (1.0 - p) * explained }, explained)
    }
}

impl Target for RareOutcome {
    fn measure(&self, requests: &[Request], run: &Run) -> Result<Vec<Estimates>> {
        let share = |(means, request): (&Vec<f64>, &Request)| {
            let least = f64::from(means[REPLICATES] > ROUNDING) * UNSEEN / request.count as f64;
            jackknife::of_means(&means[..REPLICATES])
                .map(|mean| mean.max(least) / self.variance.max(TINY))
        };
        Ok(self.pairs.measure(requests, run)?.iter().zip(requests).map(share).collect())
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn draws(&self) -> usize {
        self.pairs.draws()
    }

    fn common_error(&self) -> f64 {
        self.found.sqrt().recip()
    }

    fn extend(&mut self, _: usize, _: &Run) -> Result<usize> {
        Ok(MOST_REPEATED)
    }
}
