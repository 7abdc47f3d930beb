//! Evenly spread normal variates, from Owen-scrambled Sobol' sequences (Burley 2020).

use std::sync::LazyLock;

use sobol_burley::{NUM_DIMENSION_SETS_4D, sample_4d};

use super::{BLOCK, REPLICATES};
use crate::data::Matrix;
use crate::stats::{normal_quantile, substream};

/// A sequence has this many points. Further rows, and further dimensions, start another.
const POINTS: usize = 1 << 16;
/// Points are multiples of twice this, and are moved off 0 to the middle of their cells.
const HALF_CELL: f64 = 1.0 / (1 << 24) as f64;
/// Normal quantiles are interpolated in this many cells, to 2e-5, but for the outer ones of each tail.
const CELLS: usize = 4096;
const TAIL_CELLS: usize = 64;

static QUANTILES: LazyLock<Vec<f64>> =
    LazyLock::new(|| (0..CELLS).map(|cell| normal_quantile(cell as f64 / CELLS as f64)).collect());

/// One block of rows, which take turns among independently scrambled sequences.
pub(crate) fn normal_block(dimension: usize, seed: u64, block: usize) -> Matrix {
    let (mut variates, sets) = (Matrix::zeros(BLOCK, dimension), NUM_DIMENSION_SETS_4D as usize);
    let (first, quantiles) = (block * BLOCK / REPLICATES, &QUANTILES[..]);
    let seed =
        |at: usize| substream(seed, [at % REPLICATES, first / POINTS, at / REPLICATES]) as u32;
    let seeds = Vec::from_iter((0..REPLICATES * dimension.div_ceil(4 * sets)).map(seed));
    for row in 0..BLOCK {
        let point = ((first + row / REPLICATES) % POINTS) as u32;
        for (set, four) in variates.row_mut(row).chunks_mut(4).enumerate() {
            let seed = seeds[set / sets * REPLICATES + row % REPLICATES];
            for (variate, uniform) in
                four.iter_mut().zip(sample_4d(point, (set % sets) as u32, seed))
            {
                *variate = quantile(quantiles, f64::from(uniform) + HALF_CELL);
            }
        }
    }
    variates
}

fn quantile(quantiles: &[f64], probability: f64) -> f64 {
    let place = probability * CELLS as f64;
    match place as u32 as usize {
        cell if (TAIL_CELLS..CELLS - TAIL_CELLS).contains(&cell) => {
            quantiles[cell] + (place - cell as f64) * (quantiles[cell + 1] - quantiles[cell])
        }
        _ => normal_quantile(probability),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolated_quantiles_are_near_the_exact_ones() {
        for probability in (1..100_000).map(|at| f64::from(at) / 1e5) {
            assert!(
                (quantile(&QUANTILES, probability) - normal_quantile(probability)).abs() < 2e-5
            );
        }
    }
}
