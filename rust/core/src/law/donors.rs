//! The rows nearest to a query, which lend it their residuals.

use crate::game::members;
use crate::simd::{Block, Buffer, Lanes, WIDTH};

/// The squared distance between two categories: that of scores two standard deviations apart.
const CATEGORY_GAP: f32 = 4.0;

/// The scores of the rows that may be donors, column by column.
#[derive(Debug)]
pub(crate) struct Pool {
    rows: usize,
    columns: Vec<(Buffer, f32)>,
}

/// One query's donors, and the scratch space to find them.
pub(crate) struct Donors {
    /// Their distances and rows.
    pub nearest: Vec<(f32, usize)>,
    distances: Buffer,
}

impl Donors {
    pub fn new(count: usize) -> Self {
        Self { nearest: vec![(0.0, 0); count], distances: Buffer::default() }
    }
}

impl Pool {
    pub fn new(scores: &[f64], categorical: &[bool]) -> Self {
        let column = |(at, &category): (usize, &bool)| {
            let (scale, cap) =
                if category { (CATEGORY_GAP, CATEGORY_GAP) } else { (1.0, f32::INFINITY) };
            let values = scores[at..].iter().step_by(categorical.len());
            (Buffer::collect(values.map(|&score| scale * score as f32), 0.0), cap)
        };
        Self {
            rows: scores.len() / categorical.len(),
            columns: categorical.iter().enumerate().map(column).collect(),
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Finds the rows closest to `query` in some columns, excluding the row `own`. The scan starts
    /// near row `start`, and the first of tied rows wins, so a random start breaks ties at random.
    #[inline(always)]
    pub fn search<L: Lanes>(
        &self,
        lanes: L,
        columns: &[usize],
        query: &[f64],
        (own, start): (usize, usize),
        Donors { nearest, distances }: &mut Donors,
    ) {
        let blocks = self.rows.div_ceil(WIDTH);
        distances.grow(blocks);
        distances.fill(Block::default());
        distances.floats_mut()[self.rows..].fill(f32::INFINITY);
        if own < self.rows {
            distances.floats_mut()[own] = f32::INFINITY;
        }
        let mut least = lanes.splat(f32::INFINITY);
        for &column in columns {
            let (values, cap) = &self.columns[column];
            let scale = if cap.is_finite() { CATEGORY_GAP } else { 1.0 };
            let (from, cap) = (lanes.splat(scale * query[column] as f32), lanes.splat(*cap));
            least = lanes.splat(f32::INFINITY);
            for (distance, values) in distances.iter_mut().zip(values.iter()) {
                let gap = lanes.sub(lanes.load(values), from);
                let sum = lanes.add(lanes.load(distance), lanes.min(lanes.mul(gap, gap), cap));
                (*distance, least) = (lanes.store(sum), lanes.min(least, sum));
            }
        }

        // The k-th smallest of the lanes' minima is at least the k-th smallest distance, so only
        // the few rows within it need to be inserted one by one.
        let bound =
            if nearest.len() <= WIDTH { lanes.ranked(least, nearest.len()) } else { f32::INFINITY };
        nearest.fill((bound.next_up(), start));
        let (first, last) = (start / WIDTH % blocks, nearest.len() - 1);
        for step in 0..blocks {
            let block = if first + step < blocks { first + step } else { first + step - blocks };
            let closer =
                lanes.bits(lanes.less(lanes.load(&distances[block]), lanes.splat(nearest[last].0)));
            if closer == 0 {
                continue;
            }
            for turned in members(closer.rotate_right(start as u32).into()) {
                let lane = (turned + start) % WIDTH;
                let (distance, row) = (distances[block].0[lane], block * WIDTH + lane);
                if distance < nearest[last].0 {
                    let mut at = last;
                    while at > 0 && nearest[at - 1].0 > distance {
                        nearest[at] = nearest[at - 1];
                        at -= 1;
                    }
                    nearest[at] = (distance, row);
                }
            }
        }
    }
}
