//! The mean of a Gaussian process on a tile of rows.

use std::f32::consts::LOG2_E;

use super::{TILE, Tile, VECTORS};
use crate::learner::process::matern::kernel;
use crate::learner::splines::fused;
use crate::simd::{FAST, Group, Lanes};
use crate::{Error, Result};

/// Inducing points are taken this many at a time, so that their distances stay in registers.
const POINTS: usize = 4;
/// So many of those sets go through each pass, and stay in the first-level cache.
const SETS: usize = 8;

/// A linear trend plus Matérn 5/2 kernels, in the first features, which are already scaled.
#[derive(Debug)]
pub struct Process {
    /// The constant, and then the slopes.
    trend: Vec<f64>,
    /// For each set of points: their weights, their squared norms, and −2 times each coordinate.
    points: Vec<[f64; POINTS]>,
    /// The same in single precision, if that will do.
    rounded: Option<Vec<[f32; POINTS]>>,
}

impl Process {
    /// An interpolant with large `weights` of both signs must be `precise`, which takes twice or
    /// thrice the time.
    pub fn new(trend: &[f64], inducing: &[f64], weights: &[f64], precise: bool) -> Result<Self> {
        let width = trend.len().saturating_sub(1);
        if width == 0 || inducing.len() != weights.len() * width {
            return Err(Error::invalid("inducing", "match the trend and the weights", width));
        }
        let mut points = vec![[0.0; POINTS]; weights.len().div_ceil(POINTS) * (width + 2)];
        for (at, (point, &weight)) in inducing.chunks_exact(width).zip(weights).enumerate() {
            let norm = point.iter().map(|c| c * c).sum();
            let entries = [weight, norm].into_iter().chain(point.iter().map(|c| -2.0 * c));
            for (set, entry) in points[at / POINTS * (width + 2)..].iter_mut().zip(entries) {
                set[at % POINTS] = entry;
            }
        }
        let rounded = (!precise).then(|| points.iter().map(|set| set.map(|x| x as f32)).collect());
        Ok(Self { trend: trend.to_vec(), points, rounded })
    }

    pub(super) fn width(&self) -> usize {
        self.trend.len() - 1
    }

    pub(super) fn predict<L: Lanes>(&self, lanes: L, features: &[Tile]) -> Tile {
        lanes.apart(
            #[inline(always)]
            || {
                let features = &features[..self.width()];
                let (mut sums, mut norms) = (Group([self.trend[0]; TILE]), Group::default());
                for (feature, &slope) in features.iter().zip(&self.trend[1..]) {
                    let x = widened(feature);
                    sums.add_scaled(lanes, slope, &x);
                    norms.add_product(lanes, &x, &x);
                }
                if let Some(points) = &self.rounded {
                    let kernels = in_single(lanes, points, features, &narrowed(&norms));
                    sums.add_scaled(lanes, 1.0, &widened(&kernels));
                } else {
                    add_in_double(lanes, &self.points, features, &norms, &mut sums);
                }
                narrowed(&sums)
            },
        )
    }
}

/// Three plain passes, for the compiler vectorises the kernel only in a loop of its own.
#[inline(always)]
fn in_single<L: Lanes>(
    lanes: L,
    points: &[[f32; POINTS]],
    features: &[Tile],
    norms: &Tile,
) -> Tile {
    let (size, norms) = (features.len() + 2, norms.load(lanes));
    let (mut sums, mut entries) = ([lanes.splat(0.0); VECTORS], [[Tile::default(); POINTS]; SETS]);
    for sets in points.chunks(SETS * size) {
        for (set, entries) in sets.chunks_exact(size).zip(&mut entries) {
            let mut squares = [norms; POINTS];
            for (feature, coordinates) in features.iter().zip(&set[2..]) {
                let x = feature.load(lanes);
                for (squares, &coordinate) in squares.iter_mut().zip(coordinates) {
                    for at in 0..VECTORS {
                        squares[at] = lanes.mul_add(x[at], lanes.splat(coordinate), squares[at]);
                    }
                }
            }
            for ((entry, mut squares), norm) in entries.iter_mut().zip(squares).zip(set[1]) {
                for square in &mut squares {
                    *square = lanes.add(*square, lanes.splat(norm));
                }
                *entry = Tile::store(lanes, squares);
            }
        }
        for entry in Tile::flatten(entries[..sets.len() / size].as_flattened_mut()) {
            *entry = single_kernel::<L>(*entry);
        }
        for (set, entries) in sets.chunks_exact(size).zip(&entries) {
            for (entry, weight) in entries.iter().zip(set[0]) {
                for (sum, kernel) in sums.iter_mut().zip(entry.load(lanes)) {
                    *sum = lanes.mul_add(lanes.splat(weight), kernel, *sum);
                }
            }
        }
    }
    Tile::store(lanes, sums)
}

#[inline(always)]
fn add_in_double<L: Lanes>(
    lanes: L,
    points: &[[f64; POINTS]],
    features: &[Tile],
    norms: &Group,
    sums: &mut Group,
) {
    for set in points.chunks_exact(features.len() + 2) {
        let mut squares = [*norms; POINTS];
        for (feature, coordinates) in features.iter().zip(&set[2..]) {
            let x = widened(feature);
            for (squares, &coordinate) in squares.iter_mut().zip(coordinates) {
                squares.add_scaled(lanes, coordinate, &x);
            }
        }
        for (point, squares) in squares.iter().enumerate() {
            for at in 0..TILE {
                let kernel = kernel::<FAST, L>(lanes, squares.0[at] + set[1][point]);
                sums.0[at] = lanes.fused(set[0][point], kernel, sums.0[at]);
            }
        }
    }
}

/// The kernel at a squared distance, to the rounding of `f32`.
#[inline(always)]
fn single_kernel<L: Lanes>(square: f32) -> f32 {
    /// Beyond this, the kernel is negligible, and further on its products would be subnormal.
    const FARTHEST: f32 = 900.0;
    /// Adding this leaves a number's nearest integer in the low bits.
    const ROUND: f32 = 1.5 * (1 << 23) as f32;
    /// The Taylor series of 2ˣ, from the sixth power down, for x within a half of 0.
    const SERIES: [f32; 7] = [
        1.540_353e-4,
        1.333_355_8e-3,
        9.618_129e-3,
        0.055_504_11,
        0.240_226_5,
        std::f32::consts::LN_2,
        1.0,
    ];
    let square = if square < FARTHEST { square.abs() } else { FARTHEST };
    let r = square.sqrt();
    let halvings = fused::<L>(r, LOG2_E, ROUND);
    let (rest, mut power) = (fused::<L>(r, -LOG2_E, halvings - ROUND), SERIES[0]);
    for &coefficient in &SERIES[1..] {
        power = fused::<L>(power, rest, coefficient);
    }
    let exponential = f32::from_bits(power.to_bits().wrapping_sub(halvings.to_bits() << 23));
    fused::<L>(square, 1.0 / 3.0, 1.0 + r) * exponential
}

#[inline(always)]
fn widened(tile: &Tile) -> Group {
    let mut group = Group::default();
    for (wide, &narrow) in group.0.iter_mut().zip(&tile.0) {
        *wide = f64::from(narrow);
    }
    group
}

#[inline(always)]
fn narrowed(group: &Group) -> Tile {
    let mut tile = Tile::default();
    for (narrow, &wide) in tile.0.iter_mut().zip(&group.0) {
        *narrow = wide as f32;
    }
    tile
}
