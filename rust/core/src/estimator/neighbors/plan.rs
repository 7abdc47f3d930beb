//! The cost model, which chooses between the walk and trees.
//!
//! The walk is quadratic in rows and slowed by ties; trees slow down as dimensions are added.
//! Costs are in nanoseconds, as measured on an AVX-512 core. They depend on the data alone, never
//! on the machine or the threads, so that every worker makes the same choice.

use super::walk::INNER_PLAYERS;
use crate::estimator::Points;
use crate::estimator::points::SLACK;
use crate::simd::{Buffer, Kernel, Lanes, WIDTH};

/// Sample queries and coalitions from which costs are extrapolated.
const PROBES: usize = 8;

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
        for probe in 0..PROBES {
            let order: Vec<_> =
                (0..players).map(|at| (at + probe * players / PROBES) % players).collect();
            let query = (2 * probe + 1) * self.points.rows() / (2 * PROBES);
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
        let mut cost = rows as f64 * (6.0 + order.len() as f64);
        for (size, leaves) in binomials(outer.len()).enumerate() {
            if size > 0 {
                self.points.add_distances(lanes, outer[size - 1], query, &mut partial);
            }
            let partial = &partial.floats()[..rows];
            let mut full: Vec<_> = partial.iter().zip(rest.floats()).map(|(a, b)| a + b).collect();
            let bound = *full.select_nth_unstable_by(self.k - 1, f32::total_cmp).1 * SLACK;
            let candidates = partial.iter().filter(|&&distance| distance <= bound).count();
            cost += leaves * (150.0 + candidates as f64 * (2.0 + 0.4 * self.k as f64));
        }
        cost
    }

    fn tree_cost(&self, coalition: &[usize]) -> f64 {
        let (rows, k) = (self.points.rows() as f64, self.k as f64);
        let axes = coalition.iter().flat_map(|&player| self.points.axes(player));
        let dimensions = axes.clone().count() as f64;
        let distinct = axes.map(|axis| axis.distinct as f64).product::<f64>().min(rows);
        let examined = (2.0 * 2.0f64.powf(dimensions) * (WIDTH as f64 + k)).min(distinct);
        let query = examined * (0.12 * dimensions + 0.2) + 8.0 * k * (1.0 + k / 16.0);
        rows * (20.0 + 5.0 * dimensions) + distinct * (14.0 * distinct.log2() + query)
    }
}

/// The numbers of subsets of 0, 1, ..., `count` members.
fn binomials(count: usize) -> impl Iterator<Item = f64> {
    (0..=count).scan(1.0, move |next, size| {
        Some(std::mem::replace(next, *next * (count - size) as f64 / (size + 1) as f64))
    })
}
