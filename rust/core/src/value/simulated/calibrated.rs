//! An event under any other distance than ℓ², from few draws for each row.
//!
//! This needs q, the event's probability given the known inputs, where it is close to the overall
//! probability p. Counting failures would take many times 1/p draws for each row. Instead, a few
//! draws give each row a score that rises with q, and an isotonic regression of the rows' own
//! outcomes on that score gives q. If the score ranks rows imperfectly, the error is of second order.

use std::ops::Range;

use rand_pcg::Pcg64;

use super::calibration::{Margins, calibrate};
use super::failure::Failure;
use super::pairs::{Pairs, Request, Statistic};
use super::search::{CHOSEN, Split, systematic};
use super::target::{ROUNDING, Target, UNSEEN};
use crate::inference::jackknife::Estimates;
use crate::law::REPLICATES;
use crate::sets::pick;
use crate::stats::{TINY, ascending, cumulative, dot, mean};
use crate::{Error, Result, Run};

/// The redraws of each row. They need only rank the rows.
pub(super) const DRAWS: usize = 8;
/// A request has at least this many rows, which give each replicate both outcomes.
const FEWEST_ROWS: usize = 2 * REPLICATES;

/// The distances between a probability and each of some others.
pub(crate) type Distances<'a> = &'a dyn Fn(f64, &[f64]) -> Result<Vec<f64>>;

/// Weighted rows of both outcomes. They take turns by [`REPLICATES`], from the rarer on.
pub(super) struct Calibrated<'a> {
    pairs: Pairs,
    failure: &'a Failure,
    distances: Distances<'a>,
    outputs: Vec<f64>,
    weights: Vec<f64>,
    failed: Vec<bool>,
    probability: f64,
    /// The mean distance where the outcome is known, which indices are shares of.
    full: f64,
    /// The share of that which all inputs explain.
    pub explained: f64,
    /// The expected number of rare rows that were found.
    found: f64,
}

impl<'a> Calibrated<'a> {
    pub fn new(
        split: &Split<'a>,
        distances: Distances<'a>,
        pairs: impl FnOnce(Statistic) -> Pairs,
        rng: &mut Pcg64,
        run: &Run,
    ) -> Result<Self> {
        let (count, p) = (CHOSEN / FEWEST_ROWS, split.probability());
        let margins =
            Vec::from_iter(split.outputs.iter().map(|&y| split.failure.event.margin(y).abs()));
        let mut sides = vec![];
        for side in [split.rare.clone(), split.rare.iter().map(|h| 1.0 - h).collect()] {
            for (rows, masses) in split.by_replicate(&side, rng) {
                let drawn = near_boundary(&pick(&margins, &rows), &masses, count, rng);
                sides
                    .push(Vec::from_iter(drawn.into_iter().map(|(at, weight)| (rows[at], weight))));
            }
        }
        // In bit-reversed order, every aligned stretch is evenly spread.
        let chosen = |at: usize| {
            sides[at % FEWEST_ROWS]
                [(at / FEWEST_ROWS).reverse_bits() >> (usize::BITS - count.ilog2())]
        };
        let (rows, weights): (Vec<_>, _) = (0..CHOSEN).map(chosen).unzip();
        let ends = distances(p, &[0.0, 1.0])?;
        let full = Some(dot(&ends, &[1.0 - p, p])).filter(|&full| full > 0.0);
        let mut target = Self {
            outputs: pick(&split.outputs, &rows),
            pairs: pairs(Statistic::Predictions { rows: split.rows.take(rows), draws: DRAWS }),
            failure: split.failure,
            distances,
            weights,
            failed: (0..CHOSEN)
                .map(|at| (at % FEWEST_ROWS < REPLICATES) == split.rare_is_failure)
                .collect(),
            probability: p,
            full: full.ok_or_else(|| {
                Error::invalid(
                    "distance(p, q)",
                    "be positive at q = 0 or q = 1",
                    format!("{ends:?}"),
                )
            })?,
            explained: 1.0,
            found: split.rare.iter().sum(),
        };
        target.explained -= target.unexplained(&[(0..CHOSEN, &target.outputs)], run)?[0][0];
        Ok(target)
    }

    /// 1 minus the closed target index, for each stretch of rows with its predictions.
    fn unexplained(&self, pieces: &[(Range<usize>, &[f64])], run: &Run) -> Result<Vec<Estimates>> {
        let (p, counts) =
            (self.probability, Vec::from_iter(pieces.iter().map(|piece| piece.0.len())));
        let failed =
            Vec::from_iter(pieces.iter().flat_map(|piece| &self.failed[piece.0.clone()]).copied());
        let margins = Vec::from_iter(
            pieces.iter().flat_map(|piece| piece.1).map(|&y| self.failure.event.margin(y)),
        );
        // In each estimate and piece, the two outcomes weigh p and 1 − p.
        let mut weights = vec![];
        for (estimate, (rows, _)) in
            (0..=REPLICATES).flat_map(|at| pieces.iter().map(move |piece| (at, piece)))
        {
            let own = |row: usize| self.weights[row] * f64::from(row % REPLICATES + 1 != estimate);
            let total =
                |side| rows.clone().filter(|&row| self.failed[row] == side).map(own).sum::<f64>();
            let factors = [(1.0 - p) / total(false), p / total(true)];
            weights
                .extend(rows.clone().map(|row| own(row) * factors[usize::from(self.failed[row])]));
        }
        let (draws, mut q) = (margins.len() / failed.len(), vec![0.0; weights.len()]);
        calibrate(
            Margins { margins: &margins, draws, failed: &failed, noise: self.failure.noise },
            &weights,
            &counts,
            &mut q,
            run,
        )?;
        let (distances, mut start) = ((self.distances)(p, &q)?, 0);
        let piece = |&count: &usize| {
            start += count;
            std::array::from_fn(|estimate| {
                let rows = estimate * failed.len() + start - count..estimate * failed.len() + start;
                let unsure = rows.clone().any(|at| weights[at] * q[at] * (1.0 - q[at]) > 0.0);
                f64::from(unsure)
                    * (1.0 - dot(&weights[rows.clone()], &distances[rows]) / self.full)
            })
        };
        Ok(counts.iter().map(piece).collect())
    }
}

impl Target for Calibrated<'_> {
    fn measure(&self, requests: &[Request], run: &Run) -> Result<Vec<Estimates>> {
        let widened = |own: &Request| Request {
            first: own.first - own.first % FEWEST_ROWS,
            count: own.count.max(FEWEST_ROWS),
            drawn: own.drawn.clone(),
        };
        let requests = Vec::from_iter(requests.iter().map(widened));
        let predictions = self.pairs.measure(&requests, run)?;
        let all = Vec::from_iter(
            requests
                .iter()
                .zip(&predictions)
                .map(|(own, after)| (own.first..own.first + own.count, &after[..])),
        );
        let mut values = vec![];
        for redrawn in super::pairs::batches(&all, CHOSEN, |piece| piece.0.len()) {
            // What even all inputs leave unexplained is measured on the same rows, and taken off.
            let plain = Vec::from_iter(
                redrawn.iter().map(|piece| (piece.0.clone(), &self.outputs[piece.0.clone()])),
            );
            let (left, irreducible) =
                (self.unexplained(redrawn, run)?, self.unexplained(&plain, run)?);
            for (at, (rows, after)) in redrawn.iter().enumerate() {
                let changes = after
                    .iter()
                    .enumerate()
                    .map(|(draw, y)| (y - self.outputs[rows.start + draw / DRAWS]).powi(2));
                let (moved, least) =
                    (f64::from(mean(changes) > ROUNDING), UNSEEN / rows.len() as f64);
                values.push(std::array::from_fn(|own| {
                    moved
                        * ((left[at][own] - irreducible[at][own]) / self.explained.max(TINY))
                            .max(least)
                }));
            }
        }
        Ok(values)
    }

    fn rows(&self) -> usize {
        CHOSEN
    }

    fn draws(&self) -> usize {
        DRAWS
    }

    fn common_error(&self) -> f64 {
        self.found.sqrt().recip()
    }

    fn extend(&mut self, _: usize, _: &Run) -> Result<usize> {
        Ok(CHOSEN)
    }
}

/// Draws from the rows on one side of an event, and returns their places with new weights.
///
/// Rows near the boundary are drawn more often, for they alone tell weak inputs apart.
fn near_boundary(
    distances: &[f64],
    masses: &[f64],
    count: usize,
    rng: &mut Pcg64,
) -> Vec<(usize, f64)> {
    let (order, total) = (ascending(distances), masses.iter().sum::<f64>());
    let masses = pick(masses, &order);
    let rarities = Vec::from_iter(
        cumulative(&masses).iter().map(|nearer| (nearer + total / count as f64).sqrt()),
    );
    let drawn = systematic(
        &Vec::from_iter(masses.iter().zip(&rarities).map(|(mass, rarity)| mass / rarity)),
        count,
        rng,
    );
    let sum: f64 = drawn.iter().map(|&at| rarities[at]).sum();
    drawn.into_iter().map(|at| (order[at], total * rarities[at] / sum)).collect()
}
