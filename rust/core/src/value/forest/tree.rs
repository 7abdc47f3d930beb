//! Growing one regression tree (CART) on a subsample of the rows.

use std::collections::VecDeque;

use rand::Rng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::sample::{Column, Sample};
use crate::{Result, Run};

/// The share of the rows in a tree's bag: as many as a bootstrap sample has distinct ones.
const IN_BAG: f64 = 0.632;
/// A node of fewer rows is a leaf, as in Breiman's forests.
pub(super) const FEWEST_ROWS: usize = 5;
/// A node tries the cuts between this many even parts of its range of ranks, which needs no sort.
const BINS: usize = 32;
/// The share of the columns that a node tries. More fit better; fewer leave more splits to the
/// inputs that stand in for others, which the projection needs.
const TRIED: f64 = 0.5;

/// The child that is not split further. No child is the root, whose position this is.
pub(super) const LEAF: u32 = 0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub column: u32,
    /// Rows that are at most this go to the first child.
    pub cut: u16,
    pub children: [u32; 2],
}

#[derive(Debug)]
pub(super) struct Tree {
    /// Level by level, from the root.
    pub splits: Vec<Split>,
    /// The rows that it was grown on, and the others, both ascending.
    pub in_bag: Vec<u32>,
    pub out_of_bag: Vec<u32>,
    /// For each column, the places of its categories.
    places: Vec<Vec<u16>>,
}

impl Tree {
    pub fn grow(sample: &Sample, rng: &mut Pcg64, run: &Run) -> Result<Self> {
        let (in_bag, out_of_bag) = bag(sample.rows(), rng);
        let places = (0..sample.width()).map(|at| places(sample, at, &in_bag)).collect();
        let mut rows = in_bag.clone();
        let mut tree = Self { splits: vec![], in_bag, out_of_bag, places };
        let mut search = Search { columns: (0..sample.width()).collect(), ..Search::default() };
        let mut nodes = VecDeque::from([(&mut rows[..], None::<(usize, usize)>)]);
        while let Some((rows, parent)) = nodes.pop_front() {
            run.check()?;
            let Some((column, cut)) = search.best(&tree, sample, rows, rng) else { continue };
            let position = tree.splits.len();
            if let Some((parent, side)) = parent {
                tree.splits[parent].children[side] = position as u32;
            }
            tree.splits.push(Split { column: column as u32, cut, children: [LEAF; 2] });
            let count = tree.column(sample, column).partition(rows, cut);
            let (left, right) = rows.split_at_mut(count);
            nodes.extend([(left, Some((position, 0))), (right, Some((position, 1)))]);
        }
        Ok(tree)
    }

    pub fn column<'a>(&'a self, sample: &'a Sample, at: usize) -> Column<'a> {
        Column { codes: sample.column(at), places: &self.places[at] }
    }
}

/// Draws a bag without replacement, by selection sampling, and returns it and the other rows.
fn bag(rows: usize, rng: &mut Pcg64) -> (Vec<u32>, Vec<u32>) {
    let mut wanted = (IN_BAG * rows as f64) as u32;
    (0..rows as u32).partition(|row| {
        let taken = rng.random_range(0..rows as u32 - row) < wanted;
        wanted -= u32::from(taken);
        taken
    })
}

/// Ranks a column's categories by their mean output. Rows out of the bag must have no say in it.
fn places(sample: &Sample, column: usize, in_bag: &[u32]) -> Vec<u16> {
    if !sample.categorical[column] {
        return vec![];
    }
    let codes = sample.column(column);
    let count = codes.iter().max().map_or(0, |&code| usize::from(code) + 1);
    // One imagined row at the overall mean puts an unseen category in the middle.
    let mut totals = vec![(0.0, 1.0); count];
    for &row in in_bag {
        let (sum, rows) = &mut totals[usize::from(codes[row as usize])];
        *sum += f64::from(sample.y[row as usize]);
        *rows += 1.0;
    }
    let mean = |code: usize| totals[code].0 / totals[code].1;
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| mean(a).total_cmp(&mean(b)));
    let mut places = vec![0; count];
    for (place, code) in order.into_iter().enumerate() {
        places[code] = place as u16;
    }
    places
}

/// The scratch space of the search for a node's split.
#[derive(Default)]
struct Search {
    columns: Vec<usize>,
    x: Vec<u16>,
    y: Vec<f64>,
}

impl Search {
    /// The column and cut that lower the squared error most, among some random columns.
    fn best(
        &mut self,
        tree: &Tree,
        sample: &Sample,
        rows: &[u32],
        rng: &mut Pcg64,
    ) -> Option<(usize, u16)> {
        self.y.clear();
        self.y.extend(rows.iter().map(|&row| f64::from(sample.y[row as usize])));
        if rows.len() < FEWEST_ROWS || self.y.iter().all(|&y| y == self.y[0]) {
            return None;
        }
        let mean = self.y.iter().sum::<f64>() / rows.len() as f64;
        self.y.iter_mut().for_each(|y| *y -= mean);
        self.columns.shuffle(rng);
        let mut left = (TRIED * self.columns.len() as f64).ceil() as usize;
        let (mut most, mut best) = (-1.0, None);
        for &at in &self.columns {
            let column = tree.column(sample, at);
            self.x.clear();
            self.x.extend(rows.iter().map(|&row| column.at(row)));
            // A column that is constant here does not count as tried.
            let Some((gain, cut)) = best_cut(&self.x, &self.y) else { continue };
            if gain > most {
                (most, best) = (gain, Some((at, cut)));
            }
            left -= 1;
            if left == 0 {
                break;
            }
        }
        best
    }
}

/// The best cut of `x` for a centred `y`, and its gain; none if `x` is constant.
fn best_cut(x: &[u16], y: &[f64]) -> Option<(f64, u16)> {
    let (low, high) = x.iter().fold((u16::MAX, 0), |(low, high), &x| (low.min(x), high.max(x)));
    if low >= high {
        return None;
    }
    let span = u64::from(high - low) + 1;
    let bins = (BINS.min(x.len()) as u64).min(span);
    // In fixed point, rounded up so that each of a few values has a bin of its own.
    let scale = (bins << 32).div_ceil(span);
    let mut totals = [(0.0, 0.0); BINS];
    for (&x, &y) in x.iter().zip(y) {
        let (sum, count) = &mut totals[((u64::from(x - low) * scale) >> 32) as usize % BINS];
        *sum += y;
        *count += 1.0;
    }
    let (mut sum, mut count, mut most, mut best) = (0.0, 0.0, -1.0, 0);
    for (bin, total) in totals[..bins as usize - 1].iter().enumerate() {
        (sum, count) = (sum + total.0, count + total.1);
        let gain = sum * sum / (count * (x.len() as f64 - count));
        if gain > most {
            (most, best) = (gain, bin);
        }
    }
    // Among empty bins all cuts are as good, and the middle one is the least biased.
    let empty = totals[best + 1..].iter().take_while(|total| total.1 == 0.0).count();
    let edge = ((best + 1 + empty / 2) as u64) << 32;
    Some((most, low + (edge.div_ceil(scale) - 1) as u16))
}
