//! A leaf of the walk: sixteen coalitions, one in each lane.

use super::LANE_PLAYERS;
use crate::estimator::neighbors::Neighbors;
use crate::estimator::neighbors::score::{Moments, Outputs};
use crate::estimator::points::TIE;
use crate::simd::{Block, Buffer, Lanes, WIDTH};

/// What the leaves of one query row share.
#[derive(Default)]
pub(super) struct Leaf {
    query: usize,
    terms: [Buffer; LANE_PLAYERS],
    /// For each row, its distance in each subset of the lane players.
    subsets: Buffer,
    /// For each output and row, the value from the query's origin, and its square.
    deviations: Vec<Vec<[f32; 2]>>,
    /// For each candidate of the current leaf, its distance in each lane's coalition.
    distances: Buffer,
    nearest: Vec<Block>,
}

impl Leaf {
    #[inline(always)]
    pub fn prepare<L: Lanes>(&mut self, lanes: L, sample: &Neighbors, inner: &[usize], query: usize) {
        let rows = sample.points.rows();
        self.query = query;
        self.subsets.grow(rows);
        self.distances.grow(rows);
        let mut has = [lanes.splat(0.0); LANE_PLAYERS];
        for (at, terms) in self.terms.iter_mut().enumerate() {
            terms.grow(rows.div_ceil(WIDTH));
            terms.fill(Block::default());
            sample.points.add_distances(lanes, inner[at], query, terms);
            has[at] = lanes.load(&Block(std::array::from_fn(|lane| (lane >> at & 1) as f32)));
        }
        let terms = self.terms.each_ref().map(|terms| &terms.floats()[..rows]);
        for (row, subsets) in self.subsets[..rows].iter_mut().enumerate() {
            let mut sum = lanes.splat(0.0);
            for at in 0..LANE_PLAYERS {
                // The product is exact, so fused or not, this rounds alike.
                sum = lanes.mul_add(has[at], lanes.splat(terms[at][row]), sum);
            }
            *subsets = lanes.store(sum);
        }

        self.deviations.resize(sample.outputs.count(), vec![]);
        for (output, deviations) in self.deviations.iter_mut().enumerate() {
            let column = &sample.outputs.column(output).floats()[..rows];
            let origin = sample.outputs.origin(column[query]);
            deviations.resize(rows, [0.0; 2]);
            for (deviation, y) in deviations.iter_mut().zip(column) {
                *deviation = [y - origin, (y - origin) * (y - origin)];
            }
        }
    }

    /// Adds the query's scores to the sixteen coalitions from `mask` on.
    #[inline(always)]
    pub fn add_scores<L: Lanes>(
        &mut self,
        lanes: L,
        outputs: &Outputs,
        partial: &[f32],
        rows: &[f32],
        sums: &mut [f64],
        mask: usize,
    ) {
        let k = outputs.k();
        let radius = match k - 1 {
            1 => self.radius::<L, 1>(lanes, partial, rows),
            2 => self.radius::<L, 2>(lanes, partial, rows),
            3 => self.radius::<L, 3>(lanes, partial, rows),
            4 => self.radius::<L, 4>(lanes, partial, rows),
            5 => self.radius::<L, 5>(lanes, partial, rows),
            others => self.any_radius(lanes, partial, rows, others),
        };
        let outside = lanes.mul(radius, lanes.splat(1.0 + TIE));
        for (output, sums) in sums.chunks_exact_mut(sums.len() / outputs.count()).enumerate() {
            let sums = &mut sums[mask..mask + WIDTH];
            let all = self.moments::<L, false>(lanes, output, rows, outside);
            let [count, sum, squares] = all;
            if outputs.is_variance() && lanes.bits(lanes.less(lanes.splat(k as f32), count)) == 0 {
                let centre = lanes.mul(lanes.mul(sum, sum), lanes.splat(1.0 / k as f32));
                let scatter = lanes.sub(squares, centre);
                let variance = lanes.store(lanes.mul(scatter, lanes.splat(1.0 / (k - 1) as f32)));
                for (sum, variance) in sums.iter_mut().zip(variance.0) {
                    *sum += outputs.on_grid(output, f64::from(variance));
                }
            } else {
                let inside = lanes.mul(radius, lanes.splat(1.0 - TIE));
                let sure = self.moments::<L, true>(lanes, output, rows, inside);
                let (sure, all) = (Moments::by_lane(lanes, sure), Moments::by_lane(lanes, all));
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += outputs.on_grid(output, outputs.expected(output, sure[lane], all[lane]));
                }
            }
        }
    }

    /// Fills in the distances, and returns the `RANK`-th smallest of each lane.
    ///
    /// The nearest stay sorted in registers. Candidates are merged in by pairs, which halves the
    /// chain of dependent instructions.
    #[inline(always)]
    fn radius<L: Lanes, const RANK: usize>(
        &mut self,
        lanes: L,
        partial: &[f32],
        rows: &[f32],
    ) -> L::Vector {
        let subsets = &self.subsets[..];
        let (distances, last) = self.distances[..rows.len()].as_chunks_mut::<2>();
        let mut nearest = [lanes.splat(f32::INFINITY); RANK];
        if let [last] = last {
            nearest[0] = distance(lanes, subsets, partial[rows.len() - 1], rows[rows.len() - 1]);
            *last = lanes.store(nearest[0]);
        }
        let pairs = partial.as_chunks::<2>().0.iter().zip(rows.as_chunks::<2>().0);
        for (distances, (partial, rows)) in distances.iter_mut().zip(pairs) {
            let one = distance(lanes, subsets, partial[0], rows[0]);
            let other = distance(lanes, subsets, partial[1], rows[1]);
            *distances = [lanes.store(one), lanes.store(other)];
            let (low, high) = (lanes.min(one, other), lanes.max(one, other));
            for rank in (0..RANK).rev() {
                let entering = match rank {
                    0 => low,
                    1 => lanes.min(lanes.max(nearest[0], low), high),
                    _ => lanes.min(lanes.max(nearest[rank - 1], low), lanes.max(nearest[rank - 2], high)),
                };
                nearest[rank] = lanes.min(nearest[rank], entering);
            }
        }
        nearest[RANK - 1]
    }

    /// [`Self::radius`] for any rank, with the nearest in memory.
    #[inline(always)]
    fn any_radius<L: Lanes>(
        &mut self,
        lanes: L,
        partial: &[f32],
        rows: &[f32],
        rank: usize,
    ) -> L::Vector {
        self.nearest.clear();
        self.nearest.resize(rank, Block([f32::INFINITY; WIDTH]));
        for ((slot, &partial), &row) in self.distances.iter_mut().zip(partial).zip(rows) {
            let distance = distance(lanes, &self.subsets, partial, row);
            *slot = lanes.store(distance);
            lanes.insert_sorted(&mut self.nearest, distance);
        }
        lanes.load(&self.nearest[rank - 1])
    }

    /// The count, sum and sum of squares over the query and the candidates within `limit`.
    #[inline(always)]
    fn moments<L: Lanes, const STRICT: bool>(
        &self,
        lanes: L,
        output: usize,
        rows: &[f32],
        limit: L::Vector,
    ) -> [L::Vector; 3] {
        let deviations = &self.deviations[output][..];
        let [own, own_square] = deviations[self.query];
        // Two sets of running sums hide the latency of the additions.
        let mut even = [lanes.splat(1.0), lanes.splat(own), lanes.splat(own_square)];
        let mut odd = [lanes.splat(0.0); 3];
        let (distances, last) = self.distances[..rows.len()].as_chunks::<2>();
        for (distances, rows) in distances.iter().zip(rows.as_chunks::<2>().0) {
            let [first, second] = [rows[0].to_bits() as usize, rows[1].to_bits() as usize];
            tally::<L, STRICT>(lanes, &mut even, &distances[0], limit, &deviations[first]);
            tally::<L, STRICT>(lanes, &mut odd, &distances[1], limit, &deviations[second]);
        }
        if let [last] = last {
            let row = rows[rows.len() - 1].to_bits() as usize;
            tally::<L, STRICT>(lanes, &mut even, last, limit, &deviations[row]);
        }
        [lanes.add(even[0], odd[0]), lanes.add(even[1], odd[1]), lanes.add(even[2], odd[2])]
    }
}

#[inline(always)]
fn distance<L: Lanes>(lanes: L, subsets: &[Block], partial: f32, row: f32) -> L::Vector {
    lanes.add(lanes.splat(partial), lanes.load(&subsets[row.to_bits() as usize]))
}

#[inline(always)]
fn tally<L: Lanes, const STRICT: bool>(
    lanes: L,
    [count, sum, squares]: &mut [L::Vector; 3],
    distance: &Block,
    limit: L::Vector,
    deviation: &[f32; 2],
) {
    let distance = lanes.load(distance);
    let within = if STRICT { lanes.less(distance, limit) } else { lanes.at_most(distance, limit) };
    *count = lanes.add_where(within, *count, lanes.splat(1.0));
    *sum = lanes.add_where(within, *sum, lanes.splat(deviation[0]));
    *squares = lanes.add_where(within, *squares, lanes.splat(deviation[1]));
}
