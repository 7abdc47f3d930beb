//! The Shapley value, in one pass over the values.
//!
//! In a random order, a player *finds* the coalition of those before it, and *completes* the one
//! that also includes itself. Its share is the expected value of the second minus that of the
//! first. The two sums add matching terms in the same order. So a null player gets exactly zero,
//! and no share of a monotone game is negative.

use crate::simd::{Kernel, Lanes};
use crate::{Game, Result, Run};

/// Coalitions are taken in blocks of 2^BLOCK_BITS, which stay in the first-level cache.
const BLOCK_BITS: usize = 9;
/// Blocks per task. It is fixed, so that sums do not depend on the number of threads.
const TASK_BLOCKS: usize = 256;

/// Each player's marginal contribution, averaged over all orders of arrival. Costs O(2^d).
pub fn shapley(game: Game, run: &Run) -> Result<Vec<f64>> {
    let low = game.players().min(BLOCK_BITS);
    let (size, high) = (1usize << low, game.players() - low);
    let by_size = [&[0.0], &arrival_weights(game.players())[..], &[0.0]].concat();
    let weights: Vec<f64> = (0..high + 2)
        .flat_map(|row| (0..size).map(move |mask| row + mask.count_ones() as usize))
        .map(|members| by_size[members])
        .collect();

    let tasks: Vec<_> = game.values().chunks(TASK_BLOCKS * size).collect();
    let task = |(): &mut (), task: usize| {
        let (values, first) = (tasks[task], task * TASK_BLOCKS);
        Ok(run.level().run(Weigh { values, first, size, weights: &weights }))
    };
    let (mut shares, mut by_block) = (vec![0.0; low], Sums::default());
    for (gains, sums) in run.map(tasks.len(), || (), task)? {
        shares.iter_mut().zip(gains).for_each(|(share, gain)| *share += gain);
        by_block.completed.extend(sums.completed);
        by_block.found.extend(sums.found);
    }
    shares.extend(by_block.gains());
    Ok(shares)
}

/// Entry s is the probability that a given player finds a given coalition of s others on arrival.
pub(super) fn arrival_weights(players: usize) -> Vec<f64> {
    let mut weights = vec![1.0 / players as f64; players];
    for size in 1..players {
        weights[size] = weights[size - 1] * size as f64 / (players - size) as f64;
    }
    weights
}

/// Weighted values by the mask of some players, summed over the other players.
#[derive(Default)]
struct Sums {
    completed: Vec<f64>,
    found: Vec<f64>,
}

impl Sums {
    /// The weighted gains of each player of the masks.
    fn gains(&self) -> Vec<f64> {
        let gains = |bit: usize| {
            let pairs = self.completed.chunks_exact(2 * bit).zip(self.found.chunks_exact(2 * bit));
            let pairs = pairs.flat_map(|(with, without)| with[bit..].iter().zip(without));
            pairs.map(|(with, without)| with - without).sum()
        };
        (0..self.found.len().ilog2()).map(|player| gains(1 << player)).collect()
    }
}

/// For some blocks of `size` values: the gains of the players within a block, and each block's
/// sums.
struct Weigh<'a> {
    values: &'a [f64],
    /// The mask of the first block.
    first: usize,
    size: usize,
    /// A block whose mask has h members is completed with row h, and found with row h + 1.
    weights: &'a [f64],
}

impl Kernel for Weigh<'_> {
    type Output = (Vec<f64>, Sums);

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Self::Output {
        let Self { values, first, size, weights } = self;
        let mut within = Sums { completed: vec![0.0; size], found: vec![0.0; size] };
        let mut by_block = Sums::default();
        for (mask, block) in (first..).zip(values.chunks_exact(size)) {
            let (completed, found) = weights[mask.count_ones() as usize * size..].split_at(size);
            by_block.completed.push(add_products(block, completed, &mut within.completed));
            by_block.found.push(add_products(block, &found[..size], &mut within.found));
        }
        (within.gains(), by_block)
    }
}

/// Adds weight × value to each sum, and returns their total. Running totals let the loop vectorise.
#[inline(always)]
fn add_products(values: &[f64], weights: &[f64], sums: &mut [f64]) -> f64 {
    const RUNNING: usize = 16;
    let (values, values_rest) = values.as_chunks::<RUNNING>();
    let (weights, weights_rest) = weights.as_chunks::<RUNNING>();
    let (sums, sums_rest) = sums.as_chunks_mut::<RUNNING>();
    let mut totals = [0.0; RUNNING];
    for ((values, weights), sums) in values.iter().zip(weights).zip(sums) {
        for lane in 0..RUNNING {
            let product = weights[lane] * values[lane];
            sums[lane] += product;
            totals[lane] += product;
        }
    }
    let mut total: f64 = totals.iter().sum();
    for ((value, weight), sum) in values_rest.iter().zip(weights_rest).zip(sums_rest) {
        *sum += weight * value;
        total += weight * value;
    }
    total
}
