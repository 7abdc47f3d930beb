//! The cost model, which chooses between the walk and trees.
//!
//! The walk is quadratic in rows and slowed by ties; trees slow down as dimensions are added.
//! Costs are in nanoseconds, as measured on an AVX-512 core. They depend on the data alone, never
//! on the machine or the threads, so that every worker makes the same choice.

use super::walk::INNER_PLAYERS;
use crate::simd::{Buffer, Kernel, Lanes, WIDTH};
use crate::value::neighbors::Points;
use crate::value::neighbors::points::SLACK;

/// The tuning constants of the cost model. Times are in nanoseconds.
struct CostModel {
    /// The sample queries and orders of players from which costs are extrapolated. Each takes
    /// passes over all rows, so they are few.
    probes: usize,
    walk: WalkCosts,
    tree: TreeCosts,
}

/// The costs of the walk, for one query.
struct WalkCosts {
    /// For each row: setting up the root, and the distances in the subsets of the inner players.
    row: f64,
    /// For each row and player: that player's term of the distance.
    row_and_player: f64,
    /// For each leaf, whatever its candidates: reaching it, and adding up its sixteen scores.
    leaf: f64,
    /// For each candidate at a leaf: filtering it, and adding it to the moments.
    candidate: f64,
    /// For each candidate and neighbour: the sorted list that it is merged into has k entries.
    candidate_and_neighbor: f64,
}

/// The costs of a k-d tree, for one coalition. A point stands for all rows that are equal in it.
struct TreeCosts {
    /// For each row: merging equal rows, and summarising their outputs.
    row: f64,
    /// For each row and dimension: hashing and copying a coordinate.
    row_and_dimension: f64,
    /// For each point and level of the tree: splitting at the median.
    point_and_level: f64,
    /// A query examines this many times a leaf and its k neighbours, before any growth.
    overscan: f64,
    /// The factor on the points examined for each dimension, since a ball then meets more boxes.
    growth: f64,
    /// For each point examined: comparing its distance with the radius.
    examined: f64,
    /// For each point examined and dimension: one term of its distance.
    examined_and_dimension: f64,
    /// For each neighbour of a query: recording and scoring it.
    neighbor: f64,
    /// The k at which that cost has doubled, since insertion into a sorted list takes k steps.
    doubling_k: f64,
}

const MODEL: CostModel = CostModel {
    probes: 8,
    walk: WalkCosts {
        row: 6.0,
        row_and_player: 1.0,
        leaf: 150.0,
        candidate: 2.0,
        candidate_and_neighbor: 0.4,
    },
    tree: TreeCosts {
        row: 10.0,
        row_and_dimension: 4.0,
        point_and_level: 5.0,
        overscan: 2.0,
        growth: 2.0,
        examined: 0.09,
        examined_and_dimension: 0.055,
        neighbor: 8.0,
        doubling_k: 16.0,
    },
};

/// Whether the walk is expected to be faster than trees. It needs [`INNER_PLAYERS`] players.
pub(super) struct WalkIsFaster<'a> {
    pub points: &'a Points,
    pub k: usize,
}

impl Kernel for WalkIsFaster<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> bool {
        let (players, rows) = (self.points.players(), self.points.rows() as f64);
        let (mut walk, mut trees) = (0.0, 0.0);
        for probe in 0..MODEL.probes {
            let order: Vec<_> =
                (0..players).map(|at| (at + probe * players / MODEL.probes) % players).collect();
            let query = (2 * probe + 1) * self.points.rows() / (2 * MODEL.probes);
            walk += rows * self.query_cost(lanes, &order, query);
            let costs = (0..=players).map(|size| self.tree_cost(&order[..size]));
            trees += binomials(players)
                .zip(costs)
                .skip(1)
                .map(|(count, cost)| count * cost)
                .sum::<f64>();
        }
        walk < trees
    }
}

impl WalkIsFaster<'_> {
    /// The walk's cost for one query, from the candidates at one leaf of each size.
    #[inline(always)]
    fn query_cost<L: Lanes>(&self, lanes: L, order: &[usize], query: usize) -> f64 {
        let rows = self.points.rows();
        let (inner, outer) = order.split_at(INNER_PLAYERS);
        let mut partial = Buffer::collect(std::iter::repeat_n(0.0, rows), 0.0);
        let mut rest = partial.clone();
        for &player in inner {
            self.points.add_distances(lanes, player, query, &mut rest);
        }
        let costs = MODEL.walk;
        let per_candidate = costs.candidate + costs.candidate_and_neighbor * self.k as f64;
        let mut cost = rows as f64 * (costs.row + costs.row_and_player * order.len() as f64);
        for (size, leaves) in binomials(outer.len()).enumerate() {
            if size > 0 {
                self.points.add_distances(lanes, outer[size - 1], query, &mut partial);
            }
            let partial = &partial.floats()[..rows];
            let mut full: Vec<_> = partial.iter().zip(rest.floats()).map(|(a, b)| a + b).collect();
            let bound = *full.select_nth_unstable_by(self.k - 1, f32::total_cmp).1 * SLACK;
            let candidates = partial.iter().filter(|&&distance| distance <= bound).count();
            cost += leaves * (costs.leaf + candidates as f64 * per_candidate);
        }
        cost
    }

    /// The cost of building one coalition's tree, and of querying all its points.
    fn tree_cost(&self, coalition: &[usize]) -> f64 {
        let (rows, k) = (self.points.rows() as f64, self.k as f64);
        let axes = coalition.iter().flat_map(|&player| self.points.axes(player));
        let dimensions = axes.clone().count() as f64;
        let distinct = axes.map(|axis| axis.distinct as f64).product::<f64>().min(rows);
        let costs = MODEL.tree;
        let examined = costs.overscan * costs.growth.powf(dimensions) * (WIDTH as f64 + k);
        let per_examined = costs.examined_and_dimension * dimensions + costs.examined;
        let neighbors = costs.neighbor * k * (1.0 + k / costs.doubling_k);
        let query = examined.min(distinct) * per_examined + neighbors;
        rows * (costs.row + costs.row_and_dimension * dimensions)
            + distinct * (costs.point_and_level * distinct.log2() + query)
    }
}

/// The numbers of subsets of 0, 1, ..., `count` members.
fn binomials(count: usize) -> impl Iterator<Item = f64> {
    (0..=count).scan(1.0, move |next, size| {
        Some(std::mem::replace(next, *next * (count - size) as f64 / (size + 1) as f64))
    })
}
