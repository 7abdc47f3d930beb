//! Ordering points into leaves, by splits near the median of the widest axis.

use std::ops::Range;

use crate::simd::{Block, Buffer, Lanes, WIDTH};
use crate::value::neighbors::points::Axis;
use crate::{Result, Run};

/// Blocks that are looked at to choose an axis. A rough width is enough for that.
const SAMPLE: usize = 4;

/// Points carry their coordinates along as they move, so no split needs a gather.
#[derive(Default)]
pub(super) struct Splitter {
    /// The points' values on each axis, and last their rows as the bits of floats. Spare lanes are
    /// infinite, which keeps them at the end.
    columns: Vec<Buffer>,
    /// The values that decide the current split.
    keys: Buffer,
    spare: [Buffer; 2],
}

impl Splitter {
    /// Reorders `rows` so that each leaf, and each node above it, is a compact set of points.
    #[inline(always)]
    pub fn order<L: Lanes>(
        &mut self,
        lanes: L,
        axes: &[&Axis],
        rows: &mut [u32],
        run: &Run,
    ) -> Result<()> {
        let leaves = rows.len().div_ceil(WIDTH);
        self.load(axes, rows);
        let mut pending = Vec::new();
        pending.push(0..leaves);
        while let Some(part) = pending.pop() {
            if part.len() == 1 {
                continue;
            }
            run.check()?;
            // A cut must not pass through a node.
            let node = WIDTH.pow((part.len() - 1).ilog2() / WIDTH.ilog2());
            let left = part.len().div_ceil(node) / 2 * node;
            let axis = self.widest(lanes, axes, &part);
            self.split(lanes, axis, &part, left);
            pending.extend([part.start + left..part.end, part.start..part.start + left]);
        }
        for (row, moved) in rows.iter_mut().zip(self.columns[axes.len()].floats()) {
            *row = moved.to_bits();
        }
        Ok(())
    }

    fn load(&mut self, axes: &[&Axis], rows: &[u32]) {
        let leaves = rows.len().div_ceil(WIDTH);
        self.columns.resize(axes.len() + 1, Buffer::default());
        // A spare block takes the last vector written.
        for buffer in self.columns.iter_mut().chain(&mut self.spare).chain([&mut self.keys]) {
            buffer.grow(leaves + 1);
        }
        for (column, axis) in self.columns.iter_mut().zip(axes) {
            column[leaves - 1] = Block([f32::INFINITY; WIDTH]);
            let values = axis.high.floats();
            for (slot, &row) in column.floats_mut().iter_mut().zip(rows) {
                *slot = values[row as usize].min(f32::MAX);
            }
        }
        for (slot, &row) in self.columns[axes.len()].floats_mut().iter_mut().zip(rows) {
            *slot = f32::from_bits(row);
        }
    }

    #[inline(always)]
    fn widest<L: Lanes>(&self, lanes: L, axes: &[&Axis], part: &Range<usize>) -> usize {
        let mut widest = 0;
        for (at, (column, axis)) in self.columns.iter().zip(axes).enumerate() {
            let (mut least, mut greatest) = (lanes.splat(f32::MAX), lanes.splat(f32::MIN));
            for draw in 0..SAMPLE {
                // Never the last block, which may have spare lanes.
                let values = lanes.load(&column[part.start + draw * (part.len() - 1) / SAMPLE]);
                (least, greatest) = (lanes.min(least, values), lanes.max(greatest, values));
            }
            let width = lanes.greatest(greatest) - lanes.least(least);
            // With the axis below the width's bits, the choice takes no branch.
            let width = (width * width).min(axis.cap).to_bits();
            widest = widest.max(u64::from(width) << 32 | at as u64);
        }
        widest as u32 as usize
    }

    /// Moves the points that are lowest on `axis` into the first `left` blocks of the part.
    #[inline(always)]
    fn split<L: Lanes>(&mut self, lanes: L, axis: usize, part: &Range<usize>, left: usize) {
        let keys = &mut self.keys[..part.len()];
        keys.copy_from_slice(&self.columns[axis][part.clone()]);
        let pivot = select(lanes, keys, left * WIDTH, &mut self.spare);
        let mut within = 0;
        for key in &*keys {
            within += count(lanes, lanes.at_most(lanes.load(key), lanes.splat(pivot)));
        }
        // Of the points that tie with the pivot, the last go right.
        let ties = keys.iter_mut().flat_map(|key| &mut key.0).rev().filter(|key| **key == pivot);
        ties.take(within - left * WIDTH).for_each(|key| *key = f32::INFINITY);

        let (pivot, right) = (lanes.splat(pivot), &mut self.spare[0]);
        for column in &mut self.columns {
            let mut lower = 0;
            for (block, key) in keys.iter().enumerate() {
                let (key, values) = (lanes.load(key), lanes.load(&column[part.start + block]));
                let goes_left = lanes.at_most(key, pivot);
                // In place, a write never reaches beyond the block just read.
                lanes.compress(goes_left, values, column.window(part.start * WIDTH + lower));
                lanes.compress(lanes.less(pivot, key), values, right.window(block * WIDTH - lower));
                lower += count(lanes, goes_left);
            }
            column[part.start + left..part.end].copy_from_slice(&right[..part.len() - left]);
        }
    }
}

/// The `rank`-th smallest key, counting from 1, by quickselect. It must be finite.
#[inline(always)]
fn select<L: Lanes>(lanes: L, keys: &[Block], mut rank: usize, spare: &mut [Buffer; 2]) -> f32 {
    let [mut kept, mut above] = spare.each_mut();
    kept[..keys.len()].copy_from_slice(keys);
    let mut size = keys.len() * WIDTH;
    while size > WIDTH {
        // The pivot is the same quantile of one full block. A hash picks that block, so that no
        // pattern in the rows can make every pivot poor.
        let hash = u64::from((size as u32).wrapping_mul(0x9E37_79B9));
        let sample = lanes.load(&kept[((hash * (size / WIDTH) as u64) >> 32) as usize]);
        let pivot =
            lanes.ranked(sample, 1 + ((rank - 1) as f64 / size as f64 * WIDTH as f64) as usize);
        let (mut lower, mut higher, blocks) = (0, 0, size.div_ceil(WIDTH));
        for block in 0..blocks {
            let values = lanes.load(&kept[block]);
            let is_lower = lanes.less(values, lanes.splat(pivot));
            let is_higher = lanes.less(lanes.splat(pivot), values);
            lanes.compress(is_lower, values, kept.window(lower));
            lanes.compress(is_higher, values, above.window(higher));
            (lower, higher) = (lower + count(lanes, is_lower), higher + count(lanes, is_higher));
        }
        let not_higher = blocks * WIDTH - higher;
        if rank <= lower {
            size = lower;
        } else if rank <= not_higher {
            return pivot;
        } else {
            // The padding of the last block is among the higher keys, at their end.
            (rank, size) = (rank - not_higher, size - not_higher);
            std::mem::swap(&mut kept, &mut above);
        }
        *kept.window(size) = [f32::INFINITY; WIDTH];
    }
    lanes.ranked(lanes.load(&kept[0]), rank)
}

#[inline(always)]
fn count<L: Lanes>(lanes: L, mask: L::Mask) -> usize {
    lanes.bits(mask).count_ones() as usize
}
