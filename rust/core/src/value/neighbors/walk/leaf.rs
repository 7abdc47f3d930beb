//! A leaf of the walk: sixteen coalitions, one in each lane.

use super::INNER_PLAYERS;
use super::nearest::{InMemory, InRegisters, Nearest};
use super::terms::Terms;
use crate::game::members;
use crate::simd::{Block, Buffer, Lanes, WIDTH};
use crate::value::neighbors::Neighbors;
use crate::value::neighbors::points::SLACK;
use crate::value::neighbors::score::Moments;

/// Candidates are taken four at a time.
pub(super) type Four = [f32; 4];

/// This many groups of four candidates go on the shortlist without a test against the radius. At
/// first the radius is so wide that the test would reject too few to pay for itself.
const UNTESTED_GROUPS: usize = 40;

/// What the leaves of one query row share.
#[derive(Default)]
pub(super) struct Leaf {
    query: usize,
    /// The inner players of each lane's coalition.
    masks: [usize; WIDTH],
    /// For each row, its distance in each subset of the inner players.
    subsets: Buffer,
    /// For each output and row, the value minus the query's origin, and the square of that.
    deviations: Vec<Vec<[f32; 2]>>,
    /// The current leaf's shortlist: each entry's distance in each lane, and its row.
    distances: Buffer,
    rows: Vec<u32>,
    listed: usize,
}

impl Leaf {
    #[inline(always)]
    pub fn prepare<L: Lanes>(&mut self, lanes: L, sample: &Neighbors, terms: &Terms, query: usize) {
        let rows = sample.points.rows();
        self.query = query;
        self.subsets.grow(rows);
        self.distances.grow(rows.next_multiple_of(4));
        self.rows.resize(rows.next_multiple_of(4), 0);
        let inner = terms.inner();
        self.masks = std::array::from_fn(|lane| members(lane).map(|at| 1 << inner[at]).sum());
        let mut has = [lanes.splat(0.0); INNER_PLAYERS];
        for (at, has) in has.iter_mut().enumerate() {
            *has = lanes.load(&Block(std::array::from_fn(|lane| (lane >> at & 1) as f32)));
        }
        let terms = inner.map(|player| &terms.of(player).floats()[..rows]);
        for (row, subsets) in self.subsets[..rows].iter_mut().enumerate() {
            let mut sum = lanes.splat(0.0);
            for at in 0..INNER_PLAYERS {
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

    /// Adds the query's scores to the sixteen coalitions whose outer players are `mask`.
    #[inline(always)]
    pub fn add_scores<L: Lanes>(
        &mut self,
        lanes: L,
        Neighbors { points, outputs }: &Neighbors,
        candidates: (&[Four], &[Four]),
        sums: &mut [f64],
        mask: usize,
    ) {
        let k = outputs.k();
        // Skip the lane of the empty coalition: all rows tie there, and its score is not needed.
        let used = !u16::from(mask == 0);
        let radius = match k - 1 {
            1 => self.shortlist(lanes, &mut InRegisters::<L, 1>::new(lanes), candidates, used),
            2 => self.shortlist(lanes, &mut InRegisters::<L, 2>::new(lanes), candidates, used),
            3 => self.shortlist(lanes, &mut InRegisters::<L, 3>::new(lanes), candidates, used),
            4 => self.shortlist(lanes, &mut InRegisters::<L, 4>::new(lanes), candidates, used),
            5 => self.shortlist(lanes, &mut InRegisters::<L, 5>::new(lanes), candidates, used),
            others => self.shortlist(lanes, &mut InMemory::new(others), candidates, used),
        };
        let outside = lanes.mul(radius, lanes.splat(points.tie_band().1));
        let players = sums.len().ilog2() - outputs.count().ilog2();
        for output in 0..outputs.count() {
            let all = self.moments::<L, false>(lanes, output, outside);
            let tied = lanes.bits(lanes.less(lanes.splat(k as f32), all[0])) & used;
            let mut scores = [0.0; WIDTH];
            if tied == 0 && outputs.is_variance() {
                scores = outputs.variances(lanes, all);
            } else {
                let inside = lanes.mul(radius, lanes.splat(points.tie_band().0));
                let sure = self.moments::<L, true>(lanes, output, inside);
                let (sure, all) = (Moments::by_lane(lanes, sure), Moments::by_lane(lanes, all));
                for lane in members(used.into()) {
                    scores[lane] = outputs.expected(output, sure[lane], all[lane]);
                }
            }
            let sums = &mut sums[output << players | mask..];
            for (&inner, score) in self.masks.iter().zip(scores.map(outputs.grid(output))) {
                sums[inner] += score;
            }
        }
    }

    /// Shortlists the candidates, and returns the radius of each lane that is `used`.
    ///
    /// Late in a long list, few candidates are within the current radius, so groups are tested
    /// against it before they are stored.
    #[inline(always)]
    fn shortlist<L: Lanes>(
        &mut self,
        lanes: L,
        nearest: &mut impl Nearest<L>,
        (partial, rows): (&[Four], &[Four]),
        used: u16,
    ) -> L::Vector {
        let subsets = &self.subsets[..];
        let (distances, kept) =
            (self.distances.as_chunks_mut::<4>().0, self.rows.as_chunks_mut().0);
        let mut slots = distances.iter_mut().zip(kept);
        let mut listed = 0;
        for (seen, (partial, rows)) in partial.iter().zip(rows).enumerate() {
            let mut four = [lanes.splat(0.0); 4];
            for at in 0..4 {
                four[at] = distance(lanes, subsets, partial[at], rows[at]);
            }
            if seen >= UNTESTED_GROUPS {
                let least = lanes.min(lanes.min(four[0], four[1]), lanes.min(four[2], four[3]));
                let limit = lanes.mul(nearest.radius(lanes), lanes.splat(SLACK));
                if lanes.bits(lanes.at_most(least, limit)) & used == 0 {
                    continue;
                }
            }
            let (distances, kept) = slots.next().expect("the shortlist has room for all rows");
            for at in 0..4 {
                distances[at] = lanes.store(four[at]);
            }
            *kept = rows.map(f32::to_bits);
            nearest.merge(lanes, four);
            listed += 4;
        }
        self.listed = listed;
        nearest.radius(lanes)
    }

    /// The count, sum and sum of squares over the query and the candidates within `limit`.
    #[inline(always)]
    fn moments<L: Lanes, const STRICT: bool>(
        &self,
        lanes: L,
        output: usize,
        limit: L::Vector,
    ) -> [L::Vector; 3] {
        let deviations = &self.deviations[output][..];
        let [own, own_square] = deviations[self.query];
        // Two sets of running sums hide the latency of the additions.
        let mut sums =
            [[lanes.splat(1.0), lanes.splat(own), lanes.splat(own_square)], [lanes.splat(0.0); 3]];
        let distances = self.distances[..self.listed].as_chunks::<4>().0;
        for (distances, rows) in distances.iter().zip(self.rows.as_chunks::<4>().0) {
            for at in 0..4 {
                let distance = lanes.load(&distances[at]);
                let within = if STRICT {
                    lanes.less(distance, limit)
                } else {
                    lanes.at_most(distance, limit)
                };
                let [value, square] = deviations[rows[at] as usize];
                for (sum, term) in sums[at % 2].iter_mut().zip([1.0, value, square]) {
                    *sum = lanes.add_where(within, *sum, lanes.splat(term));
                }
            }
        }
        let [even, odd] = sums;
        [lanes.add(even[0], odd[0]), lanes.add(even[1], odd[1]), lanes.add(even[2], odd[2])]
    }
}

#[inline(always)]
fn distance<L: Lanes>(lanes: L, subsets: &[Block], partial: f32, row: f32) -> L::Vector {
    lanes.add(lanes.splat(partial), lanes.load(&subsets[row.to_bits() as usize]))
}
