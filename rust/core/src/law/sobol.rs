//! Evenly spread normal variates, from Owen-scrambled Sobol' sequences (Burley 2020).

use sobol_burley::{NUM_DIMENSION_SETS_4D, sample_4d};

use super::{BLOCK, REPLICATES};
use crate::data::Matrix;
use crate::stats::{normal_quantile, substream};

/// A sequence has this many points. Further rows, and further dimensions, start another.
const POINTS: usize = 1 << 16;
/// Points are multiples of twice this, and are moved off 0 to the middle of their cells.
const HALF_CELL: f64 = 1.0 / (1 << 24) as f64;

/// One block of rows, which take turns among independently scrambled sequences.
pub(crate) fn normal_block(dimension: usize, seed: u64, block: usize) -> Matrix {
    let (mut variates, sets) = (Matrix::zeros(BLOCK, dimension), NUM_DIMENSION_SETS_4D as usize);
    for row in 0..BLOCK {
        let point = (block * BLOCK + row) / REPLICATES;
        for (set, four) in variates.row_mut(row).chunks_mut(4).enumerate() {
            let seed = substream(seed, [row % REPLICATES, point / POINTS, set / sets]) as u32;
            let uniforms = sample_4d((point % POINTS) as u32, (set % sets) as u32, seed);
            for (variate, uniform) in four.iter_mut().zip(uniforms) {
                *variate = normal_quantile(f64::from(uniform) + HALF_CELL);
            }
        }
    }
    variates
}
