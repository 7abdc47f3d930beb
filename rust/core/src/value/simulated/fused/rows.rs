//! A block of base rows, with their donors and their predictions, in tiles.

use super::{Fused, TILE, Tile};
use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// The tiles of each task.
const TASK_TILES: usize = 16;

/// One tile of base rows.
#[derive(Debug)]
pub(super) struct Base {
    /// Its number in the design, which picks its posterior draw.
    pub number: usize,
    pub scores: Vec<Tile>,
    /// The scores of the donors, draw after draw.
    pub donated: Vec<Tile>,
    /// For each row, the rows of the sample behind it and behind its first donor.
    pub origins: [(usize, usize); TILE],
    pub features: Vec<Tile>,
    /// The sum of the model's terms, and its prediction.
    pub outputs: [Tile; 2],
}

/// Consecutive base rows of a design.
#[derive(Debug)]
pub struct Rows {
    pub(super) tiles: Vec<Base>,
    pub(super) draws: usize,
}

impl Rows {
    /// The model's predictions.
    pub fn outputs(&self) -> Vec<f64> {
        self.tiles.iter().flat_map(|tile| tile.outputs[1].0).map(f64::from).collect()
    }
}

impl Fused {
    /// Prepares the design's rows from `first` on. The other arguments are those of [`Redraws`].
    ///
    /// [`Redraws`]: crate::law::Redraws
    pub fn rows(
        &self,
        first: usize,
        rows: &[f64],
        donated: &[f64],
        donors: &[usize],
        run: &Run,
    ) -> Result<Rows> {
        let stride = self.law.width + 1;
        let count = rows.len() / stride;
        if !rows.len().is_multiple_of(stride * TILE)
            || donors.is_empty()
            || !donors.len().is_multiple_of(count)
            || donors.iter().any(|&donor| donor >= donated.len() / stride)
        {
            return Err(Error::invalid("rows", "be whole tiles, and match the donors", count));
        }
        let (draws, tiles) = (donors.len() / count, count / TILE);
        let task = |(): &mut (), task: usize| {
            let tile = |at: usize| {
                run.level().run(Transpose {
                    fused: self,
                    number: first / TILE + at,
                    rows: &rows[at * TILE * stride..][..TILE * stride],
                    donated,
                    donors: &donors[at * TILE * draws..][..TILE * draws],
                })
            };
            Ok((task * TASK_TILES..tiles).take(TASK_TILES).map(tile).collect::<Vec<_>>())
        };
        let parts = run.map(tiles.div_ceil(TASK_TILES), || (), task)?;
        Ok(Rows { tiles: parts.into_iter().flatten().collect(), draws })
    }
}

struct Transpose<'a> {
    fused: &'a Fused,
    number: usize,
    rows: &'a [f64],
    donated: &'a [f64],
    donors: &'a [usize],
}

impl Kernel for Transpose<'_> {
    type Output = Base;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Base {
        let Self { fused, number, rows, donated: pool, donors } = self;
        let (width, draws) = (fused.law.width, donors.len() / TILE);
        let mut scores = vec![Tile::default(); width];
        let (mut donated, mut origins) = (vec![Tile::default(); draws * width], [(0, 0); TILE]);
        let place = |tiles: &mut [Tile], row: &[f64], at: usize| {
            tiles.iter_mut().zip(row).for_each(|(tile, &score)| tile.0[at] = score as f32);
        };
        for (at, row) in rows.chunks_exact(width + 1).enumerate() {
            let donor = |draw: usize| &pool[donors[at * draws + draw] * (width + 1)..];
            place(&mut scores, row, at);
            for (draw, tiles) in donated.chunks_exact_mut(width).enumerate() {
                place(tiles, donor(draw), at);
            }
            origins[at] = (row[width] as usize, donor(0)[width] as usize % fused.law.pool().rows());
        }
        let mut features = Vec::with_capacity(fused.features.len());
        for at in 0..fused.features.len() {
            features.push(fused.look_up(at, &scores[fused.score_of(at)]));
        }
        let outputs = fused.model.predict(lanes, number, &features, None);
        Base { number, scores, donated, origins, features, outputs }
    }
}
