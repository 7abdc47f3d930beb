//! Building the tree.

use super::{KdTree, Node};
use crate::estimator::points::Axis;
use crate::simd::{Block, WIDTH};
use crate::{Result, Run};

/// Points that are looked at to choose a node's axis.
const SAMPLE: usize = 16;
const NONE: u32 = u32::MAX;

impl KdTree {
    /// Rebuilds the tree for the first `rows` rows on these axes.
    pub fn build(&mut self, axes: &[&Axis], rows: usize, run: &Run) -> Result<()> {
        let (mut entries, next) = merge_equal_rows(axes, rows);
        let root = Node::root(entries.len().div_ceil(WIDTH));
        split(axes, root, &mut entries, run)?;

        self.caps = axes.iter().map(|axis| axis.cap).collect();
        self.rows.clear();
        self.starts.clear();
        for &entry in &entries {
            self.starts.push(self.rows.len() as u32);
            let following = |&row: &u32| next.get(row as usize).copied().filter(|&row| row != NONE);
            self.rows.extend(std::iter::successors(Some(entry as u32), following));
        }
        self.starts.push(rows as u32);

        self.coordinates.clear();
        for leaf in entries.chunks(WIDTH) {
            // Spare lanes repeat the last point.
            let row = |lane: usize| leaf[lane.min(leaf.len() - 1)] as u32 as usize;
            let gather = |values: &[f32]| Block(std::array::from_fn(|lane| values[row(lane)]));
            let parts = |axis: &&Axis| [gather(axis.high.floats()), gather(axis.low.floats())];
            self.coordinates.extend(axes.iter().map(parts));
        }
        self.boxes.resize((2 * root.leaves - 1) * axes.len(), [0.0; 2]);
        self.enclose(root);
        Ok(())
    }

    fn enclose(&mut self, node: Node) {
        let axes = self.caps.len();
        let children = node.children();
        children.into_iter().flatten().for_each(|child| self.enclose(child));
        for axis in 0..axes {
            self.boxes[node.index * axes + axis] = match children {
                Some(children) => {
                    let [a, b] = children.map(|child| self.boxes[child.index * axes + axis]);
                    [a[0].min(b[0]), a[1].max(b[1])]
                }
                None => {
                    // Boxes ignore the low parts of coordinates. Widening by two units in the last
                    // place covers those of the leaf's points, and of any query close to them.
                    let [least, greatest] =
                        range(self.coordinates[node.first_leaf * axes + axis][0].0);
                    [least.next_down().next_down(), greatest.next_up().next_up()]
                }
            };
        }
    }
}

/// The first row of each distinct point, and a linked list: for each row, the next one at the same
/// point. The list is empty if a column alone tells all rows apart.
fn merge_equal_rows(axes: &[&Axis], rows: usize) -> (Vec<u64>, Vec<u32>) {
    if axes.iter().any(|axis| axis.distinct == rows) {
        return ((0..rows as u64).collect(), vec![]);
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
                firsts.push(row as u64);
            }
            first => next[row] = std::mem::replace(&mut next[first as usize], row as u32),
        }
    }
    (firsts, next)
}

/// Orders entries into leaves. An entry holds a row in its low half, and a sort key above that.
fn split(axes: &[&Axis], node: Node, entries: &mut [u64], run: &Run) -> Result<()> {
    let Some([left, right]) = node.children() else { return Ok(()) };
    run.check()?;
    let width = |axis: &Axis| {
        let sample = (0..SAMPLE).map(|at| entries[at * entries.len() / SAMPLE] as u32 as usize);
        let [least, greatest] = range(sample.map(|row| axis.high.floats()[row]));
        ((greatest - least) * (greatest - least)).min(axis.cap).to_bits()
    };
    let widest = axes.iter().max_by_key(|axis| width(axis)).expect("a coalition has an axis");
    let values = widest.high.floats();
    for entry in entries.iter_mut() {
        let bits = values[*entry as u32 as usize].to_bits();
        let ordered = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        *entry = u64::from(ordered) << 32 | u64::from(*entry as u32);
    }
    entries.select_nth_unstable(left.leaves * WIDTH);
    let (lower, upper) = entries.split_at_mut(left.leaves * WIDTH);
    split(axes, left, lower, run)?;
    split(axes, right, upper, run)
}

fn range(values: impl IntoIterator<Item = f32>) -> [f32; 2] {
    values.into_iter().fold([f32::MAX, f32::MIN], |[least, greatest], value| {
        [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
    })
}
