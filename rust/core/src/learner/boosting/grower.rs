//! Growing one regression tree, best leaf first.

use std::ops::Range;

use rand::RngCore;
use rand_pcg::Pcg32;

use super::histogram::{LEAST_LEAF, Layout, RIDGE, Rule, Split, Sums, minus, plus};
use super::{Pace, routing};
use crate::data::Binned;
use crate::simd::{Block, Kernel, Lanes, WIDTH};

/// The most leaves of a tree. Half as many miss the detail of a map, and twice as many gain nothing.
const LEAVES: usize = 63;
/// One column has no interactions to find, and further leaves would only add noise.
const LEAVES_OF_ONE: usize = 8;
/// Up to this many, splits need not reach the pace's least gain, so that interactions are found.
const FREE_LEAVES: usize = 16;
const _: () = assert!(2 * LEAVES <= 256, "routing numbers the nodes with a byte");
/// Each tree learns from two rows in three (Friedman 2002), which is faster and predicts better.
const BAG: u32 = u32::MAX / 3 * 2;

/// A node of a tree on binned columns. The two children of a split stand side by side.
#[derive(Clone, Debug)]
pub(crate) enum Node {
    Leaf(f32),
    Split { column: usize, rule: Rule, children: usize, gain: f32 },
}

/// The buffers that growing needs. One serves any number of trees.
#[derive(Default)]
pub(crate) struct Scratch {
    /// Which rows are learnt from, and those rows sorted by leaf.
    bag: Vec<bool>,
    rows: Vec<u32>,
    spare: Vec<u32>,
    sums: Vec<Sums>,
    histograms: Vec<Vec<Sums>>,
}

struct Leaf {
    node: usize,
    /// Its places in [`Scratch::rows`].
    rows: Range<usize>,
    total: Sums,
    /// Its best split, and its histogram, if it is worth splitting.
    best: Option<(Split, Vec<Sums>)>,
}

/// Fits a tree to the errors of `predictions` outside the `held` rows, and adds it to all of them.
pub(super) struct Grow<'a> {
    pub sample: &'a Binned,
    pub layout: &'a Layout<'a>,
    pub pace: Pace,
    pub held: Range<usize>,
    pub predictions: &'a mut [f32],
    pub scratch: &'a mut Scratch,
    pub rng: &'a mut Pcg32,
}

impl Kernel for Grow<'_> {
    type Output = Vec<Node>;

    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) -> Vec<Node> {
        let (mut root, variance) = self.root();
        let mut histogram = self.scratch.histograms.pop().unwrap_or_default();
        self.layout.fill(&mut histogram, &self.scratch.rows[root.rows.clone()], &self.scratch.sums);
        self.consider(lanes, &mut root, histogram, variance);

        let (mut nodes, mut leaves) = (vec![Node::Leaf(0.0)], vec![root]);
        let most = if self.layout.columns.len() == 1 { LEAVES_OF_ONE } else { LEAVES };
        while leaves.len() < most {
            let gains = leaves
                .iter()
                .enumerate()
                .filter_map(|(at, leaf)| Some((at, leaf.best.as_ref()?.0.gain)));
            let Some((at, gain)) = gains.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            if leaves.len() >= FREE_LEAVES && gain < self.pace.least_gain * variance {
                break;
            }
            let mut leaf = leaves.swap_remove(at);
            let Some((split, histogram)) = leaf.best.take() else { break };
            let mut children = self.divide(lanes, &leaf, &split, nodes.len());
            self.examine(lanes, &mut children, histogram, variance);
            let Split { column, rule, gain, .. } = split;
            nodes[leaf.node] = Node::Split { column, rule, children: nodes.len(), gain };
            nodes.extend([Node::Leaf(0.0), Node::Leaf(0.0)]);
            leaves.extend(children);
        }

        for leaf in leaves {
            let value = self.pace.rate * leaf.total[0] / (leaf.total[1] + RIDGE);
            nodes[leaf.node] = Node::Leaf(value);
            self.scratch.histograms.extend(leaf.best.map(|(_, histogram)| histogram));
        }
        routing::add(&nodes, &self.layout.columns, self.predictions);
        nodes
    }
}

impl Grow<'_> {
    /// Takes the residuals. Returns the leaf of all rows, and the variance that chance gives a sum
    /// of residuals, for each unit of weight.
    #[inline(always)]
    fn root(&mut self) -> (Leaf, f32) {
        let (Scratch { bag, rows, spare, sums, .. }, sample) = (&mut *self.scratch, self.sample);
        let (count, held) = (sample.rows(), self.held.start as u32..self.held.end as u32);
        // A hash of the row draws the bag, with no generator to wait for.
        let salt = self.rng.next_u32();
        bag.resize(count, false);
        for (learns, row) in bag.iter_mut().zip(0_u32..) {
            let mixed = (row ^ salt).wrapping_mul(0x9E37_79B1);
            let mixed = (mixed ^ mixed >> 15).wrapping_mul(0x85EB_CA6B);
            *learns = (mixed < BAG) & ((row < held.start) | (row >= held.end));
        }
        rows.resize(count, 0);
        let mut learnt = 0;
        for (marks, start) in bag.chunks(64).zip((0..).step_by(64)) {
            let mut marks = bits(marks, |learns| learns);
            while marks != 0 {
                rows[learnt] = start + marks.trailing_zeros();
                (learnt, marks) = (learnt + 1, marks & (marks - 1));
            }
        }
        spare.resize(learnt, 0);
        sums.resize(count, [0.0; 2]);
        let terms = sample.y.iter().zip(&*self.predictions).zip(sample.weights.iter().zip(&*bag));
        for (sums, ((&y, &guess), (&weight, &learns))) in sums.iter_mut().zip(terms) {
            let weight = if learns { weight } else { 0.0 };
            *sums = [weight * sample.error(y, guess), weight];
        }

        let (mut totals, mut squares) = ([[0.0; 2]; WIDTH], [0.0; WIDTH]);
        let (whole, rest) = sums.as_chunks::<WIDTH>();
        let mut last = [[0.0; 2]; WIDTH];
        last[..rest.len()].copy_from_slice(rest);
        for chunk in whole.iter().chain([&last]) {
            for lane in 0..WIDTH {
                totals[lane] = plus(totals[lane], chunk[lane]);
                squares[lane] += chunk[lane][0] * chunk[lane][0];
            }
        }
        let total = totals.into_iter().fold([0.0; 2], plus);
        let variance = squares.iter().sum::<f32>() / total[1].max(f32::MIN_POSITIVE);
        (Leaf { node: 0, rows: 0..learnt, total, best: None }, variance)
    }

    /// Finds a leaf's best split. It keeps its histogram only if it has one.
    #[inline(always)]
    fn consider<L: Lanes>(
        &mut self,
        lanes: L,
        leaf: &mut Leaf,
        histogram: Vec<Sums>,
        variance: f32,
    ) {
        let heavy = leaf.total[1] >= 2.0 * LEAST_LEAF;
        let best =
            if heavy { self.layout.best(lanes, &histogram, leaf.total, variance) } else { None };
        match best {
            Some(split) => leaf.best = Some((split, histogram)),
            None => self.scratch.histograms.push(histogram),
        }
    }

    /// Sums the smaller child's rows, and takes that from the `parent` for the other's histogram.
    #[inline(always)]
    fn examine<L: Lanes>(
        &mut self,
        lanes: L,
        [small, large]: &mut [Leaf; 2],
        mut parent: Vec<Sums>,
        variance: f32,
    ) {
        let (small, large) =
            if small.rows.len() <= large.rows.len() { (small, large) } else { (large, small) };
        let mut own = self.scratch.histograms.pop().unwrap_or_default();
        self.layout.fill(&mut own, &self.scratch.rows[small.rows.clone()], &self.scratch.sums);
        parent.iter_mut().zip(&own).for_each(|(bin, own)| *bin = minus(*bin, *own));
        for (leaf, histogram) in [(small, own), (large, parent)] {
            self.consider(lanes, leaf, histogram, variance);
        }
    }

    /// Sorts a leaf's rows by side, and returns its children, which are numbered from `node`.
    #[inline(always)]
    fn divide<L: Lanes>(&mut self, lanes: L, leaf: &Leaf, split: &Split, node: usize) -> [Leaf; 2] {
        let codes = &self.layout.columns[split.column].codes[..];
        let Scratch { rows, spare, .. } = &mut *self.scratch;
        let rows = &mut rows[leaf.rows.clone()];
        let count = match &split.rule {
            &Rule::Codes(first, last) => {
                partition(lanes, rows, spare, |row| codes[row].wrapping_sub(first) <= last - first)
            }
            Rule::Levels(marks) => {
                partition(lanes, rows, spare, |row| marks[usize::from(codes[row])])
            }
        };
        let (Range { start, end }, right) = (leaf.rows.clone(), minus(leaf.total, split.left));
        [
            Leaf { node, rows: start..start + count, total: split.left, best: None },
            Leaf { node: node + 1, rows: start + count..end, total: right, best: None },
        ]
    }
}

/// One bit for each of at most 64 items.
#[inline(always)]
fn bits<T: Copy>(items: &[T], marked: impl Fn(T) -> bool) -> u64 {
    items.iter().rfold(0, |bits, &item| 2 * bits + u64::from(marked(item)))
}

/// Moves the rows that go left to the front, in order and without a branch. Returns their number.
#[inline(always)]
fn partition<L: Lanes>(
    lanes: L,
    rows: &mut [u32],
    spare: &mut [u32],
    goes_left: impl Fn(usize) -> bool,
) -> usize {
    /// A vector's room at the start of some rows. The lanes only move their bits.
    #[inline(always)]
    fn room(rows: &mut [u32]) -> &mut [f32; WIDTH] {
        bytemuck::cast_mut::<[u32; WIDTH], _>(rows.first_chunk_mut().expect("a whole vector"))
    }
    let (mut left, whole, half) = (0, rows.len() / WIDTH * WIDTH, lanes.splat(0.5));
    for start in (0..whole).step_by(WIDTH) {
        let (own, mut sides) = (Block(*room(&mut rows[start..])), Block::default());
        for (side, row) in sides.0.iter_mut().zip(own.0) {
            *side = f32::from(goes_left(row.to_bits() as usize));
        }
        let (own, sides) = (lanes.load(&own), lanes.load(&sides));
        lanes.compress(lanes.less(half, sides), own, room(&mut rows[left..]));
        lanes.compress(lanes.less(sides, half), own, room(&mut spare[start - left..]));
        left += lanes.bits(lanes.less(half, sides)).count_ones() as usize;
    }
    for at in whole..rows.len() {
        let row = rows[at];
        (rows[left], spare[at - left]) = (row, row);
        left += usize::from(goes_left(row as usize));
    }
    let right = rows.len() - left;
    rows[left..].copy_from_slice(&spare[..right]);
    left
}
