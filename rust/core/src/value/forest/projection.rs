//! The projected tree of Bénard et al. (2022): predictions from some of the columns.
//!
//! A row goes down the tree level by level, to its own side of a split on a known column, and to
//! both sides of any other. Its cell holds the rows of the bag that took the same ways. Rows that
//! share a cell go down together, so a tree costs about as much as sorting them.

use std::ops::Range;

use super::sample::Sample;
use super::score::{Prediction, SHRINKAGES, Votes};
use super::tree::{FEWEST_ROWS, LEAF, Tree};

/// A cell is final once it has met this many splits for each of its rows without being divided.
/// Otherwise each small cell would search the whole tree, at a cost quadratic in the rows.
pub(super) const PATIENCE: usize = 2;

/// Rows that have gone the same ways so far.
struct Cell {
    /// Their positions in [`Projector::in_bag`] and [`Projector::queries`].
    in_bag: Range<usize>,
    queries: Range<usize>,
    sum: f64,
    prediction: Prediction,
    /// The part of [`Projector::queue`] that they have yet to meet, and one more split after it.
    waiting: Range<usize>,
    child: u32,
}

/// The scratch space of one thread.
#[derive(Default)]
pub(super) struct Projector {
    in_bag: Vec<u32>,
    queries: Vec<u32>,
    /// Cells are taken depth first and only append to this, so that they can share it.
    queue: Vec<u32>,
    cells: Vec<Cell>,
}

impl Projector {
    /// Adds a tree's predictions for those of `rows` that are out of its bag, from those in it.
    pub fn vote(
        &mut self,
        tree: &Tree,
        sample: &Sample,
        known: &[bool],
        rows: &Range<usize>,
        votes: &mut [Votes],
    ) {
        copy_within(&tree.in_bag, rows, &mut self.in_bag);
        copy_within(&tree.out_of_bag, rows, &mut self.queries);
        let sum = sample.sum(&self.in_bag);
        self.queue.clear();
        self.queue.extend(tree.splits.first().map(|_| 0));
        self.cells.push(Cell {
            in_bag: 0..self.in_bag.len(),
            queries: 0..self.queries.len(),
            sum,
            prediction: [0.0; SHRINKAGES.len()],
            waiting: 0..self.queue.len(),
            child: LEAF,
        });
        while let Some(mut cell) = self.cells.pop() {
            while self.divide(&mut cell, tree, sample, known) {}
            for &row in &self.queries[cell.queries] {
                votes[row as usize - rows.start].add(cell.prediction);
            }
        }
    }

    /// Narrows a cell to one side of the next split that divides it, and stacks the other side.
    /// Returns false if it is final.
    fn divide(&mut self, cell: &mut Cell, tree: &Tree, sample: &Sample, known: &[bool]) -> bool {
        let count = cell.in_bag.len();
        if count < FEWEST_ROWS || cell.queries.is_empty() {
            return false;
        }
        self.queue.truncate(cell.waiting.end);
        self.enqueue(cell.child);
        for next in cell.waiting.start..cell.waiting.start + PATIENCE * count {
            let Some(&node) = self.queue.get(next) else { break };
            let split = tree.splits[node as usize];
            if !known[split.column as usize] {
                split.children.into_iter().for_each(|child| self.enqueue(child));
                continue;
            }
            let column = tree.column(sample, split.column as usize);
            let in_bag = &mut self.in_bag[cell.in_bag.clone()];
            let left = column.partition(in_bag, split.cut);
            if left == 0 || left == count {
                // The other side has nothing to predict from, so all queries stay with the bag.
                self.enqueue(split.children[usize::from(left == 0)]);
                continue;
            }
            let left_sum = sample.sum(&in_bag[..left]);
            let asked = column.partition(&mut self.queries[cell.queries.clone()], split.cut);
            let (middle, asked) = (cell.in_bag.start + left, cell.queries.start + asked);
            let side = |in_bag: Range<usize>, queries, sum, child| Cell {
                prediction: shrunk(sum, in_bag.len(), cell.prediction),
                in_bag,
                queries,
                sum,
                waiting: next + 1..self.queue.len(),
                child,
            };
            let [first, second] = split.children;
            let right_sum = cell.sum - left_sum;
            let right = side(middle..cell.in_bag.end, asked..cell.queries.end, right_sum, second);
            *cell = side(cell.in_bag.start..middle, cell.queries.start..asked, left_sum, first);
            self.cells.push(right);
            return true;
        }
        false
    }

    fn enqueue(&mut self, child: u32) {
        if child != LEAF {
            self.queue.push(child);
        }
    }
}

/// A cell's mean, drawn towards its parent's prediction: Cestnik's m-estimate.
pub(super) fn shrunk(sum: f64, count: usize, parent: Prediction) -> Prediction {
    std::array::from_fn(|at| {
        (sum as f32 + SHRINKAGES[at] * parent[at]) / (count as f32 + SHRINKAGES[at])
    })
}

/// Fills `kept` with those of the `ascending` rows that are among `rows`.
fn copy_within(ascending: &[u32], rows: &Range<usize>, kept: &mut Vec<u32>) {
    let position = |bound: usize| ascending.partition_point(|&row| (row as usize) < bound);
    kept.clear();
    kept.extend_from_slice(&ascending[position(rows.start)..position(rows.end)]);
}
