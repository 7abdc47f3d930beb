//! Jansen's sums for a surrogate, in one pass: redraw a tile of rows, predict, square the change.
//!
//! Nothing but the sums leaves the first-level cache. Rows lie along the lanes of `f32` vectors, and
//! each feature is a table of one score, so that quantiles, warps and indicators are one look-up.

mod compile;
mod model;
mod process;
mod rows;
mod sums;

use model::Model;
use process::Process;
pub use rows::Rows;
pub use sums::Request;

use std::sync::Arc;

use crate::law::{Bootstrap, Spacing};
use crate::simd::{Block, Lanes, WIDTH};

/// The rows that are processed together, and share one posterior draw.
pub const TILE: usize = 32;

/// One number for each row of a tile.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
struct Tile([f32; TILE]);

/// The vectors in a tile.
const VECTORS: usize = TILE / WIDTH;

impl Tile {
    #[inline(always)]
    fn load<L: Lanes>(&self, lanes: L) -> [L::Vector; VECTORS] {
        let halves = self.0.as_chunks().0;
        [lanes.load(&Block(halves[0])), lanes.load(&Block(halves[1]))]
    }

    #[inline(always)]
    fn store<L: Lanes>(lanes: L, vectors: [L::Vector; VECTORS]) -> Self {
        Self(bytemuck::cast([lanes.store(vectors[0]).0, lanes.store(vectors[1]).0]))
    }

    /// The lanes of all tiles, in order.
    #[inline(always)]
    fn flatten(tiles: &mut [Self]) -> &mut [f32] {
        // SAFETY: a `Tile` is `repr(C)` around TILE floats, its size leaves no padding, and the
        // borrow of `tiles` is exclusive.
        unsafe { std::slice::from_raw_parts_mut(tiles.as_mut_ptr().cast(), tiles.len() * TILE) }
    }
}

/// A feature: its value in each cell of one of the law's tables.
#[derive(Clone, Debug)]
struct Feature {
    /// The number of that table.
    pub table: usize,
    /// The values.
    pub values: Vec<f32>,
}

/// A surrogate under a law of scores.
#[derive(Debug)]
pub struct Fused {
    law: Arc<Bootstrap>,
    features: Vec<Feature>,
    model: Model,
}

impl Fused {
    /// The score behind a feature.
    fn score_of(&self, feature: usize) -> usize {
        self.law.tables[self.features[feature].table].column
    }

    /// A feature's values at some scores.
    #[inline(always)]
    fn look_up(&self, feature: usize, scores: &Tile) -> Tile {
        /// Adding this leaves a number's nearest integer in the low bits.
        const ROUND: f32 = (1 << 23) as f32;
        let Feature { table, values } = &self.features[feature];
        let table = &self.law.tables[*table];
        let (first, scale) = (table.first as f32, table.cells_per_unit as f32);
        let (last, mut cells, mut found) = ((values.len() - 1) as f32, [0; TILE], Tile::default());
        let mut scores = *scores;
        if table.spacing != Spacing::Even {
            for score in &mut scores.0 {
                *score = asinh(*score);
            }
        }
        for (cell, score) in cells.iter_mut().zip(&scores.0) {
            let place = (score - first) * scale;
            let place = if place > 0.0 { place } else { 0.0 };
            *cell = ((if place < last { place } else { last }) + ROUND).to_bits() & ((1 << 23) - 1);
        }
        for (value, cell) in found.0.iter_mut().zip(cells) {
            *value = values[cell as usize];
        }
        found
    }
}

/// The inverse hyperbolic sine to 2e-5, a two-hundredth of a cell, in a form that is vectorised.
#[inline(always)]
fn asinh(x: f32) -> f32 {
    let bits = (x.abs() + (x * x + 1.0).sqrt()).to_bits();
    // The logarithm of a mantissa m is 2 artanh((m − 1) / (m + 1)).
    let mantissa = f32::from_bits(bits & ((1 << 23) - 1) | 1_f32.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    (((bits >> 23) as i32 - 127) as f32 * std::f32::consts::LN_2 + ratio * series).copysign(x)
}
