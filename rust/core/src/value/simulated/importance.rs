//! Importance sampling of a rare event, from a normal law that is fitted by cross-entropy.

use super::search::Search;
use crate::Result;
use crate::data::Matrix;
use crate::law::{BLOCK, REPLICATES, ScoreSampler, normal_block};
use crate::linalg::{eigen, gram, product};
use crate::sets::{pick, those};
use crate::stats::{dot, extremes, minus, quantile, sorted, substream};

/// One row in this many stays nominal. That bounds the weights, whatever the proposal has missed.
const NOMINAL: usize = 8;
/// Each level moves towards this share of its rows, for at most this many levels.
const ELITE: f64 = 0.1;
const LEVELS: usize = 16;
/// Weights are capped at this quantile: nominal rows that are elite by luck would swamp all others.
const CAP: f64 = 0.97;
/// No event is sought beyond this many standard deviations: a probability of about 1e-19.
const FARTHEST: f64 = 9.0;

/// Normal variates that are shifted and stretched, in a mixture with the standard ones.
pub(super) struct Proposal<'a> {
    sampler: &'a ScoreSampler,
    mean: Vec<f64>,
    /// The principal axes, one in each row, and the standard deviation along each.
    axes: Matrix,
    deviations: Vec<f64>,
}

impl<'a> Proposal<'a> {
    /// Fits one to an event or, with a `sign` of −1, to its complement, if that can be reached.
    ///
    /// Each level fits a normal law to the rows nearest the event (Rubinstein's method). The law is
    /// never narrower than the nominal one, and is wider where those rows lie on several sides.
    pub fn fit(
        search: &Search,
        sampler: &'a ScoreSampler,
        sign: f64,
        seed: u64,
    ) -> Result<Option<Self>> {
        let (size, mut best) = (sampler.variates(), f64::NEG_INFINITY);
        let mut proposal = Self {
            sampler,
            mean: vec![0.0; size],
            axes: Matrix::identity(size),
            deviations: vec![1.0; size],
        };
        for level in 0..LEVELS {
            let (variates, weights) = proposal.variates(substream(seed, [1, level]), 0);
            let outputs = search.predict(&sampler.at(variates.view()))?;
            let margins =
                Vec::from_iter(outputs.iter().map(|&y| sign * search.failure.event.margin(y)));
            let bar = quantile(&sorted(margins.iter().copied()), 1.0 - ELITE);
            let reached = bar > 0.0 || bar <= best && extremes(&margins).1 > 0.0;
            let elite =
                those(BLOCK, |row| if reached { margins[row] > 0.0 } else { margins[row] >= bar });
            let cap = quantile(&sorted(pick(&weights, &elite)), CAP);
            let mut shares = Vec::from_iter(elite.iter().map(|&row| weights[row].min(cap)));
            let total: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|share| *share /= total);
            let rows = variates.take(elite);
            let mean = rows.combine(&shares);
            let centred = Matrix::from_fn(rows.rows(), size, |row, at| {
                shares[row].sqrt() * (rows[(row, at)] - mean[at])
            });
            let (variances, axes) = eigen(&gram(centred.view()))?;
            let by_chance = 1.2 * (1.0 + (size as f64 * dot(&shares, &shares)).sqrt()).powi(2);
            let deviations = variances
                .iter()
                .map(|&own| if own > by_chance { own.sqrt() } else { 1.0 })
                .collect();
            let too_far = dot(&mean, &mean).max(variances[size - 1]) > FARTHEST * FARTHEST;
            proposal = Self { sampler, mean, axes, deviations };
            if reached {
                return Ok(Some(proposal));
            }
            if bar <= best || too_far {
                break;
            }
            best = bar;
        }
        Ok(None)
    }

    /// One block of rows, with the law's density over the mixture's at each.
    pub fn draw(&self, seed: u64, block: usize) -> (Matrix, Vec<f64>) {
        let (variates, weights) = self.variates(seed, block);
        (self.sampler.at(variates.view()), weights)
    }

    fn variates(&self, seed: u64, block: usize) -> (Matrix, Vec<f64>) {
        let mut variates = normal_block(self.mean.len(), seed, block);
        let root =
            product(self.axes.transposed().scaled(&self.deviations).view(), self.axes.view());
        let stretched = product(variates.view(), root.view());
        // The first part of each replicate's points stays, which keeps both parts evenly spread.
        for row in (0..BLOCK).filter(|row| row / REPLICATES % (2 * NOMINAL) >= 2) {
            (0..self.mean.len())
                .for_each(|at| variates[(row, at)] = self.mean[at] + stretched[(row, at)]);
        }
        let volume: f64 = self.deviations.iter().map(|deviation| deviation.ln()).sum();
        let weight = |own: &[f64]| {
            let along = self.axes.times(&minus(own, &self.mean));
            let distance: f64 = along
                .iter()
                .zip(&self.deviations)
                .map(|(gap, deviation)| (gap / deviation).powi(2))
                .sum();
            NOMINAL as f64
                / (1.0 + (NOMINAL - 1) as f64 * ((dot(own, own) - distance) / 2.0 - volume).exp())
        };
        let weights = variates.iter().map(weight).collect();
        (variates, weights)
    }
}
