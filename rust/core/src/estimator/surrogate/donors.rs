//! The rows nearest to a query, which lend it their residuals.

use crate::game::members;
use crate::simd::{Buffer, Lanes, WIDTH};

/// The squared distance between two categories: that of scores two deviations apart.
const CATEGORY_GAP: f32 = 4.0;

/// The scores of the rows that may be donors, column by column.
#[derive(Debug)]
pub(super) struct Pool {
    rows: usize,
    columns: Vec<(Buffer, f32)>,
}

impl Pool {
    pub fn new(scores: &[f64], categorical: &[bool]) -> Self {
        let column = |(at, &category): (usize, &bool)| {
            let (scale, cap) = if category { (CATEGORY_GAP, CATEGORY_GAP) } else { (1.0, f32::INFINITY) };
            let values = scores[at..].iter().step_by(categorical.len());
            (Buffer::collect(values.map(|&score| scale * score as f32), 0.0), cap)
        };
        Self { rows: scores.len() / categorical.len(), columns: categorical.iter().enumerate().map(column).collect() }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Fills `nearest` with the distances and rows closest to `query` in some columns, but for
    /// the row `own`. The scan starts near row `start`, which decides among tied rows.
    #[inline(always)]
    pub fn search<L: Lanes>(
        &self,
        lanes: L,
        columns: &[usize],
        query: &[f64],
        (own, start): (usize, usize),
        nearest: &mut [(f32, usize)],
    ) {
        let blocks = self.rows.div_ceil(WIDTH);
        let (first, last) = (start / WIDTH % blocks, nearest.len() - 1);
        nearest.fill((f32::INFINITY, start));
        for block in (first..blocks).chain(0..first) {
            let mut distances = lanes.splat(0.0);
            for &column in columns {
                let (values, cap) = &self.columns[column];
                let scale = if cap.is_finite() { CATEGORY_GAP } else { 1.0 };
                let gap = lanes.sub(lanes.load(&values[block]), lanes.splat(scale * query[column] as f32));
                distances = lanes.add(distances, lanes.min(lanes.mul(gap, gap), lanes.splat(*cap)));
            }
            let closer = lanes.bits(lanes.less(distances, lanes.splat(nearest[last].0)));
            if closer == 0 {
                continue;
            }
            let distances = lanes.store(distances).0;
            for turned in members(closer.rotate_right(start as u32).into()) {
                let lane = (turned + start) % WIDTH;
                let (distance, row) = (distances[lane], block * WIDTH + lane);
                if distance < nearest[last].0 && row != own && row < self.rows {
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
