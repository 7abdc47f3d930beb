//! The Shapley value, by permutation sampling (Castro et al., 2009) in antithetic pairs.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::cache::{Cache, Path};
use super::{Effort, Estimate, OnDemand, Tally};
use crate::Result;

/// A standard error is trusted only after this many independent blocks.
const FEWEST_BLOCKS: usize = 8;
/// The same for blocks of a single pair, which need more because their contributions are skewed.
const FEWEST_PAIRS: usize = 64;
/// About this many values are asked for at a time.
const BATCH: usize = 4096;

/// Estimates the Shapley value. The budget must be at least 4 d.
///
/// Each order goes with its reverse. Given a budget of 16 d², pairs come in blocks of d that form
/// a Latin square: each player takes each position equally often, which removes most variance.
pub fn shapley(game: &mut impl OnDemand, effort: Effort) -> Result<Estimate> {
    let mut rng = Pcg64::seed_from_u64(effort.seed);
    let mut cache = Cache::new(game, effort, &mut rng)?;
    let players = cache.players();
    cache.require(4 * players)?;
    let squares = cache.affords(FEWEST_BLOCKS * 2 * players * players);
    let (pairs, fewest) = if squares { (players, FEWEST_BLOCKS) } else { (1, FEWEST_PAIRS) };

    let (mut labels, mut offsets): (Vec<_>, Vec<_>) = (0..players).map(|at| (at, at)).unzip();
    let mut tally = Tally::new(players);
    while tally.count < 2 || cache.affords(2 * pairs * players) {
        labels.shuffle(&mut rng);
        offsets.shuffle(&mut rng);
        let pair = |shift: usize| {
            let order: Vec<_> = offsets.iter().map(|at| labels[(at + shift) % players]).collect();
            let stream = 1 + tally.count * pairs + shift;
            [order.iter().rev().copied().collect(), order].map(|order| Path {
                order,
                shortest: 0,
                stream,
            })
        };
        let mut shares = vec![0.0; players];
        for shifts in Vec::from_iter(0..pairs).chunks(BATCH.div_ceil(2 * players)) {
            let paths: Vec<_> = shifts.iter().copied().flat_map(pair).collect();
            for (path, values) in paths.iter().zip(cache.along(&paths)?) {
                for (&player, step) in path.order.iter().zip(values.windows(2)) {
                    shares[player] += (step[1] - step[0]) / (2 * pairs) as f64;
                }
            }
        }
        tally.add(&shares);
        if tally.count >= fewest && tally.reaches(effort) {
            break;
        }
    }
    let errors = tally.errors();
    Ok(Estimate {
        shares: tally.means,
        errors,
        evaluations: cache.evaluations,
        chains_disagree: false,
    })
}
