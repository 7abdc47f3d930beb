//! Building the tree.

use super::{KdTree, Sides};
use crate::simd::{Block, Lanes, WIDTH};
use crate::value::neighbors::points::Axis;
use crate::{Result, Run};

const NONE: u32 = u32::MAX;

impl KdTree {
    /// Rebuilds the tree for the first `rows` rows on these axes.
    #[inline(always)]
    pub fn build<L: Lanes>(
        &mut self,
        lanes: L,
        axes: &[&Axis],
        rows: usize,
        run: &Run,
    ) -> Result<()> {
        let (mut firsts, next) = merge_equal_rows(axes, rows);
        self.splitter.order(lanes, axes, &mut firsts, run)?;
        self.caps = axes.iter().map(|axis| axis.cap).collect();
        self.gather(axes, &firsts);
        self.list_rows(firsts, &next);
        self.enclose(lanes);
        Ok(())
    }

    fn gather(&mut self, axes: &[&Axis], firsts: &[u32]) {
        self.coordinates.resize(firsts.len().div_ceil(WIDTH) * axes.len(), Default::default());
        // One column at a time, so that its scattered reads stay in the cache.
        for (at, axis) in axes.iter().enumerate() {
            for (part, values) in [axis.high.floats(), axis.low.floats()].into_iter().enumerate() {
                let leaves = self.coordinates[at..].iter_mut().step_by(axes.len());
                for (leaf, rows) in leaves.zip(firsts.chunks(WIDTH)) {
                    // Spare lanes repeat the first point.
                    leaf[part] = Block([values[rows[0] as usize]; WIDTH]);
                    for (slot, &row) in leaf[part].0.iter_mut().zip(rows) {
                        *slot = values[row as usize];
                    }
                }
            }
        }
    }

    fn list_rows(&mut self, firsts: Vec<u32>, next: &[u32]) {
        self.starts.clear();
        if next.is_empty() {
            self.starts.extend(0..=firsts.len() as u32);
            self.rows = firsts;
            return;
        }
        self.rows.clear();
        for first in firsts {
            self.starts.push(self.rows.len() as u32);
            let following = |&row: &u32| Some(next[row as usize]).filter(|&row| row != NONE);
            self.rows.extend(std::iter::successors(Some(first), following));
        }
        self.starts.push(self.rows.len() as u32);
    }

    /// Boxes the leaves, then each sixteen of those boxes, and so on until one node holds them all.
    #[inline(always)]
    fn enclose<L: Lanes>(&mut self, lanes: L) {
        let axes = self.caps.len();
        self.boxes.clear();
        let mut count = self.len().div_ceil(WIDTH);
        while count > 1 {
            let empty: Sides = [Block([f32::INFINITY; WIDTH]), Block([f32::NEG_INFINITY; WIDTH])];
            let mut level = vec![empty; count.div_ceil(WIDTH) * axes];
            for child in 0..count {
                for axis in 0..axes {
                    let high = &self.coordinates[child * axes + axis][0];
                    let [least, greatest] = match self.boxes.last() {
                        Some(below) => below[child * axes + axis].each_ref(),
                        None => [high, high],
                    };
                    // Boxes ignore the low parts of coordinates. Widening by two units in the last
                    // place covers those of the leaf's points, and of any query close to them.
                    let sides = &mut level[child / WIDTH * axes + axis];
                    sides[0].0[child % WIDTH] =
                        lanes.least(lanes.load(least)).next_down().next_down();
                    sides[1].0[child % WIDTH] =
                        lanes.greatest(lanes.load(greatest)).next_up().next_up();
                }
            }
            self.boxes.push(level);
            count = count.div_ceil(WIDTH);
        }
    }
}

/// The first row of each distinct point, and a linked list: for each row, the next one at the same
/// point. The list is empty if a column alone tells all rows apart.
fn merge_equal_rows(axes: &[&Axis], rows: usize) -> (Vec<u32>, Vec<u32>) {
    if axes.iter().any(|axis| axis.distinct == rows) {
        return ((0..rows as u32).collect(), vec![]);
    }
    let key = |axis: &Axis, row: usize| {
        let [high, low] = [&axis.high, &axis.low].map(|part| (part.floats()[row] + 0.0).to_bits());
        u64::from(high) << 32 | u64::from(low)
    };
    let mix = |hash: u64, key: u64| {
        (hash.rotate_left(29) ^ key ^ key >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    let possible = axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.distinct));
    let size = (2 * possible.min(rows)).next_power_of_two();
    let (mut table, mut next, mut firsts) = (vec![NONE; size], vec![NONE; rows], vec![]);
    for row in 0..rows {
        let hash = axes.iter().fold(0, |hash, axis| mix(hash, key(axis, row)));
        let mut slot = (hash >> (64 - size.ilog2())) as usize;
        let differs =
            |other: u32| axes.iter().any(|axis| key(axis, row) != key(axis, other as usize));
        while table[slot] != NONE && differs(table[slot]) {
            slot = (slot + 1) % size;
        }
        match table[slot] {
            NONE => {
                table[slot] = row as u32;
                firsts.push(row as u32);
            }
            first => next[row] = std::mem::replace(&mut next[first as usize], row as u32),
        }
    }
    (firsts, next)
}
