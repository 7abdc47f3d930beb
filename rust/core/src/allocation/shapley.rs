//! The Shapley value.

use std::ops::Range;

use crate::simd::{Kernel, Lanes};
use crate::{Game, Result, Run};

/// Coalitions are taken in blocks of 2^BLOCK_BITS, which stay in the first-level cache.
const BLOCK_BITS: usize = 10;
/// Blocks per task. It is fixed, so that sums do not depend on the number of threads.
const TASK_BLOCKS: usize = 64;

/// Each player's marginal contribution, averaged over all orders of arrival.
///
/// Differences are taken before weighting, so a null player gets exactly zero. Costs O(d 2^d).
pub fn shapley(game: Game, run: &Run) -> Result<Vec<f64>> {
    let players = game.players();
    let low = players.min(BLOCK_BITS);
    let size = 1usize << low;
    let by_size = arrival_weights(players);
    // Row h holds the weights of a block whose coalitions have h members beyond the low bits.
    let weights: Vec<f64> = (0..=players - low)
        .flat_map(|high| (0..size).map(move |mask| high + mask.count_ones() as usize))
        .map(|members| by_size.get(members).copied().unwrap_or(0.0))
        .collect();

    let blocks = 1usize << (players - low);
    let task = |(): &mut (), task: usize| {
        let blocks = task * TASK_BLOCKS..blocks.min((task + 1) * TASK_BLOCKS);
        Ok(run.level().run(Gains { game, weights: &weights, blocks }))
    };
    let sums = run.map(blocks.div_ceil(TASK_BLOCKS), || (), task)?;
    Ok((0..players).map(|player| sums.iter().map(|task| task[player]).sum()).collect())
}

/// Entry s is the chance that a given player finds a given coalition of s others on arrival.
pub(super) fn arrival_weights(players: usize) -> Vec<f64> {
    let mut weights = vec![1.0 / players as f64; players];
    for size in 1..players {
        weights[size] = weights[size - 1] * size as f64 / (players - size) as f64;
    }
    weights
}

/// Each player's weighted gains on joining the coalitions of some blocks.
struct Gains<'a> {
    game: Game<'a>,
    weights: &'a [f64],
    blocks: Range<usize>,
}

impl Kernel for Gains<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Vec<f64> {
        let low = self.game.players().min(BLOCK_BITS);
        let block = |index: usize| &self.game.values()[index << low..][..1 << low];
        let mut sums = vec![0.0; self.game.players()];
        for index in self.blocks {
            let weights = &self.weights[(index.count_ones() as usize) << low..][..1 << low];
            for (player, sum) in sums.iter_mut().enumerate() {
                if player < low {
                    *sum += gains_within(block(index), weights, 1 << player);
                } else if index >> (player - low) & 1 == 0 {
                    *sum += gains(block(index), block(index | 1 << (player - low)), weights);
                }
            }
        }
        sums
    }
}

/// The weighted gains of the player whose bit is `stride`, inside one block.
#[inline(always)]
fn gains_within(values: &[f64], weights: &[f64], stride: usize) -> f64 {
    match stride {
        1 if values.len() >= 16 => gains_close::<1>(values, weights),
        2 if values.len() >= 16 => gains_close::<2>(values, weights),
        4 if values.len() >= 16 => gains_close::<4>(values, weights),
        8 => gains_close::<8>(values, weights),
        _ => {
            let mut sum = 0.0;
            for at in (0..values.len()).step_by(2 * stride) {
                let (without, with) = values[at..][..2 * stride].split_at(stride);
                sum += gains(without, with, &weights[at..][..stride]);
            }
            sum
        }
    }
}

/// [`gains_within`] for strides too short to fill the running sums of [`gains`].
#[inline(always)]
fn gains_close<const STRIDE: usize>(values: &[f64], weights: &[f64]) -> f64 {
    let mut sums = [0.0; 8];
    for (values, weights) in values.as_chunks::<16>().0.iter().zip(weights.as_chunks::<16>().0) {
        for (lane, sum) in sums.iter_mut().enumerate() {
            let without = lane / STRIDE * 2 * STRIDE + lane % STRIDE;
            *sum += weights[without] * (values[without + STRIDE] - values[without]);
        }
    }
    sums.iter().sum()
}

/// Σ weight × (with − without), in eight running sums so that the loop vectorises.
#[inline(always)]
fn gains(without: &[f64], with: &[f64], weights: &[f64]) -> f64 {
    let (without, without_rest) = without.as_chunks::<8>();
    let (with, with_rest) = with.as_chunks::<8>();
    let (weights, weights_rest) = weights.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for ((without, with), weights) in without.iter().zip(with).zip(weights) {
        for lane in 0..8 {
            sums[lane] += weights[lane] * (with[lane] - without[lane]);
        }
    }
    for (lane, without) in without_rest.iter().enumerate() {
        sums[lane] += weights_rest[lane] * (with_rest[lane] - without);
    }
    sums.iter().sum()
}
