//! The cost model, which divides the lattice between the walk and trees.
//!
//! The walk is quadratic in rows, and dearest where few of its outer players are in, for then it
//! can drop few candidates. Those same coalitions have few dimensions, which suits trees. So trees
//! take the coalitions with fewer than some number of outer players, and the walk the rest.
//!
//! Costs are in nanoseconds on an AVX-512 core. They depend on the data alone, never on the
//! machine or the threads, so that every worker makes the same plan.

use super::walk::LANE_PLAYERS;
use crate::Run;
use crate::estimator::Points;
use crate::estimator::points::TIE;
use crate::game::members;
use crate::simd::{Buffer, Kernel, Lanes, WIDTH};

/// Query rows on which the walk's candidates are counted.
const PROBES: usize = 8;

/// Which search values the lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// Whichever mix is expected to be fastest.
    Auto,
    /// The lattice walk, for all but the subsets of its four lane players.
    Walk,
    /// A tree for every coalition.
    Trees,
}

pub(super) struct Plan<'a> {
    points: &'a Points,
    k: usize,
    /// The players from the least spread to the most. The walk puts the first four across lanes.
    pub order: Vec<usize>,
    /// The walk takes the coalitions with at least this many outer players.
    pub fewest_outer: usize,
    /// The other coalitions, but for the empty one.
    pub trees: Vec<usize>,
    pub query_cost: u64,
}

impl<'a> Plan<'a> {
    pub fn new(points: &'a Points, k: usize, search: Search, run: &Run) -> Self {
        let mut order: Vec<usize> = (0..points.players()).collect();
        let spread = |player| points.axes(player).iter().map(|axis| axis.spread).sum::<f64>();
        order.sort_by_key(|&player| spread(player).log2().floor() as i64);
        let outer = order.len().saturating_sub(LANE_PLAYERS);
        let mut plan = Self { points, k, order, fewest_outer: 0, trees: vec![], query_cost: 0 };

        let costs = plan.costs_by_size(run);
        let walk_cost = |fewest: usize| match fewest > outer {
            true => 0.0,
            false => plan.setup_cost() + costs[fewest - 1..].iter().map(|cost| cost.0).sum::<f64>(),
        };
        let total = |fewest: usize| {
            let trees: f64 = costs[..fewest - 1].iter().map(|cost| cost.1).sum();
            (trees + walk_cost(fewest) * points.rows() as f64) as u128
        };
        let fewest = match search {
            Search::Auto => (1..=outer + 1).min_by_key(|&fewest| total(fewest)).unwrap_or(1),
            Search::Walk => 1,
            Search::Trees => outer + 1,
        };
        (plan.fewest_outer, plan.query_cost) = (fewest, walk_cost(fewest) as u64);
        let outer_mask = plan.mask(&plan.order[plan.order.len() - outer..]);
        plan.trees = (1..1usize << plan.order.len())
            .filter(|mask| ((mask & outer_mask).count_ones() as usize) < fewest)
            .collect();
        plan
    }

    /// The number of query rows of the walk: all, or none if trees take everything.
    pub fn queries(&self) -> usize {
        if self.fewest_outer + LANE_PLAYERS > self.order.len() { 0 } else { self.points.rows() }
    }

    pub fn mask(&self, players: &[usize]) -> usize {
        players.iter().map(|player| 1 << player).sum()
    }

    pub fn tree_cost(&self, coalition: usize) -> u64 {
        let rows = self.points.rows() as f64;
        let axes = members(coalition).flat_map(|player| self.points.axes(player));
        let dimensions = axes.clone().count() as f64;
        let combinations: f64 = axes.clone().map(|axis| axis.distinct as f64).product();
        let distinct = combinations.min(rows);
        let merging = if axes.clone().any(|axis| axis.distinct as f64 == rows) { 0.0 } else { 25.0 };
        let k = self.k as f64;
        let examined = (2.0 * 1.85f64.powf(dimensions) * (WIDTH as f64 + k)).min(distinct);
        let query = examined * (0.075 * dimensions + 0.1) + 3.0 * k * (1.0 + k / 16.0);
        (rows * (merging + 3.0 * dimensions) + distinct * (7.0 * distinct.log2() + query)) as u64
    }

    /// What the walk spends on a query row before it reaches any leaf.
    fn setup_cost(&self) -> f64 {
        self.points.rows() as f64 * (2.0 + 0.3 * self.order.len() as f64)
    }

    /// For 1, 2, ... outer players: the walk's cost for one query row, and the trees' for all.
    fn costs_by_size(&self, run: &Run) -> Vec<(f64, f64)> {
        let Some((inner, outer)) = self.order.split_at_checked(LANE_PLAYERS) else { return vec![] };
        let candidates = run.level().run(CountCandidates { plan: self, inner, outer });
        let mut leaves = 1.0;
        let mut cost = |size: usize| {
            leaves *= (outer.len() + 1 - size) as f64 / size as f64;
            let walk = 100.0 + candidates[size - 1] * (3.0 + 0.45 * self.k as f64);
            let trees: u64 = (0..WIDTH)
                .map(|lane| {
                    let chosen = (0..size).map(|at| outer[(lane + at) % outer.len()]);
                    let players: Vec<_> = members(lane).map(|at| inner[at]).chain(chosen).collect();
                    self.tree_cost(self.mask(&players))
                })
                .sum();
            (leaves * walk, leaves * trees as f64)
        };
        (1..=outer.len()).map(&mut cost).collect()
    }
}

/// The mean number of candidates that reach a leaf of the walk with 1, 2, ... outer players.
struct CountCandidates<'a> {
    plan: &'a Plan<'a>,
    inner: &'a [usize],
    outer: &'a [usize],
}

impl Kernel for CountCandidates<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Vec<f64> {
        let (points, rows) = (self.plan.points, self.plan.points.rows());
        let mut counts = vec![0.0; self.outer.len()];
        for probe in 0..PROBES {
            let query = (2 * probe + 1) * rows / (2 * PROBES);
            let mut partial = Buffer::collect(std::iter::repeat_n(0.0, rows), 0.0);
            let mut rest = partial.clone();
            for &player in self.inner {
                points.add_distances(lanes, player, query, &mut rest);
            }
            for (size, count) in counts.iter_mut().enumerate() {
                let player = self.outer[(probe + size) % self.outer.len()];
                points.add_distances(lanes, player, query, &mut partial);
                let partial = &partial.floats()[..rows];
                let mut full: Vec<_> = partial.iter().zip(rest.floats()).map(|(a, b)| a + b).collect();
                let bound = *full.select_nth_unstable_by(self.plan.k - 1, f32::total_cmp).1;
                let kept = partial.iter().filter(|&&distance| distance <= bound * (1.0 + TIE));
                *count += kept.count() as f64 / PROBES as f64;
            }
        }
        counts
    }
}
