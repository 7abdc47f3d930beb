//! Rows of inputs, stored for distance computations.

use crate::error::require_finite;
use crate::simd::{Block, Buffer, Lanes};
use crate::{Error, Result, Run};

/// On a grid, distances within this relative difference of each other are tied. It exceeds the
/// rounding of a sum of `f32` squares, so ties do not depend on units or on the order of columns.
const TIE: f32 = 4e-6;

/// Bounds on distances are widened by this factor, to cover both ties and their own rounding.
pub(crate) const SLACK: f32 = 1.0 + 4.0 * TIE;

/// The widest column is scaled to about 2^SPAN, so that narrow ones stay far from underflow.
const SPAN: f64 = 48.0;

/// Rows of inputs whose columns belong to players.
///
/// The squared distance in a coalition is the sum over its players' columns: the squared
/// difference for a number, and 0 or 1 for a category.
#[derive(Debug)]
pub struct Points {
    rows: usize,
    tie: f32,
    players: Vec<Vec<Axis>>,
}

/// One column. A value is `high + low`, so that close values keep their difference in `f32`.
#[derive(Debug)]
pub(crate) struct Axis {
    pub high: Buffer,
    pub low: Buffer,
    /// The largest squared difference: the one between any two categories, or infinity.
    pub cap: f32,
    /// The number of distinct values.
    pub distinct: usize,
    /// Whether values repeat or are evenly spaced, so that distances can really be equal.
    on_grid: bool,
}

impl Points {
    /// Takes `x` row by row, and for each column its player and whether it is a category.
    ///
    /// Categories are coded as whole numbers. Players are numbered from 0 without gaps.
    pub fn new(x: &[f64], owners: &[usize], categorical: &[bool], run: &Run) -> Result<Self> {
        let width = owners.len();
        if width == 0 || categorical.len() != width || !x.len().is_multiple_of(width) {
            let got = format!("{} values, {width} owners and {} flags", x.len(), categorical.len());
            return Err(Error::invalid("x", "have whole rows of at least one column", got));
        }
        let rows = x.len() / width;
        if !(2..1 << 30).contains(&rows) {
            return Err(Error::invalid("x", "have from 2 to 2^30 rows", rows));
        }
        require_finite("x", x)?;
        let count = owners.iter().max().map_or(0, |last| last.saturating_add(1));
        if let Some(player) = (0..count).find(|player| !owners.contains(player)) {
            return Err(Error::invalid("owners", "give every player a column", player));
        }

        // Halves, whose differences cannot overflow.
        let column = |at: usize| x[at..].iter().step_by(width).map(|value| value / 2.0);
        let extent = |at: usize| match categorical[at] {
            true => 0.5,
            false => column(at).fold(f64::MIN, f64::max) - column(at).fold(f64::MAX, f64::min),
        };
        let widest = (0..width).map(extent).fold(0.0, f64::max);
        let scale = (SPAN - widest.log2().ceil()).min(1000.0).exp2();
        let mut players: Vec<Vec<Axis>> = (0..count).map(|_| Vec::new()).collect();
        let axis = |(): &mut (), at: usize| {
            let cap = if categorical[at] { (scale * scale / 4.0) as f32 } else { f32::INFINITY };
            Ok(Axis::new(column(at).collect(), scale, cap))
        };
        for (axis, &owner) in run.map(width, || (), axis)?.into_iter().zip(owners) {
            players[owner].push(axis);
        }
        let tie = if players.iter().flatten().any(|axis| axis.on_grid) { TIE } else { 0.0 };
        Ok(Self { rows, tie, players })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of players.
    pub fn players(&self) -> usize {
        self.players.len()
    }

    /// The factors on a radius below which a row is surely inside, and up to which it is tied.
    #[inline(always)]
    pub(crate) fn tie_band(&self) -> (f32, f32) {
        (1.0 - self.tie, 1.0 + self.tie)
    }

    pub(crate) fn axes(&self, player: usize) -> &[Axis] {
        &self.players[player]
    }

    /// Adds one player's squared distances from row `query` to `distances`, for all rows.
    #[inline(always)]
    pub(crate) fn add_distances<L: Lanes>(
        &self,
        lanes: L,
        player: usize,
        query: usize,
        distances: &mut [Block],
    ) {
        for axis in &self.players[player] {
            let from =
                (lanes.splat(axis.high.floats()[query]), lanes.splat(axis.low.floats()[query]));
            for ((sum, high), low) in distances.iter_mut().zip(&*axis.high).zip(&*axis.low) {
                let term = squared_gap(lanes, from, (lanes.load(high), lanes.load(low)), axis.cap);
                *sum = lanes.store(lanes.add(lanes.load(sum), term));
            }
        }
    }
}

impl Axis {
    fn new(mut values: Vec<f64>, scale: f64, cap: f32) -> Self {
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let median = sorted[sorted.len() / 2];
        values.iter_mut().for_each(|value| *value = (*value - median) * scale);
        let distinct = sorted.chunk_by(|a, b| a == b).count();
        let even = |x: &[f64]| ((x[2] - x[1]) / (x[1] - x[0]) - 1.0).abs() < 1e-7;
        Self {
            high: Buffer::collect(values.iter().map(|&value| value as f32), 0.0),
            low: Buffer::collect(values.iter().map(|&v| (v - f64::from(v as f32)) as f32), 0.0),
            cap,
            distinct,
            on_grid: distinct < sorted.len() || sorted.windows(3).any(even),
        }
    }
}

/// One column's term of a squared distance, between values given as `(high, low)`.
#[inline(always)]
pub(crate) fn squared_gap<L: Lanes>(
    lanes: L,
    a: (L::Vector, L::Vector),
    b: (L::Vector, L::Vector),
    cap: f32,
) -> L::Vector {
    let gap = lanes.add(lanes.sub(a.0, b.0), lanes.sub(a.1, b.1));
    lanes.min(lanes.mul(gap, gap), lanes.splat(cap))
}
