//! Searching for the sixteen points of one leaf, each in its own lane.

use super::{KdTree, Node};
use crate::estimator::points::{SLACK, squared_gap};
use crate::simd::{Block, Buffer, Lanes, WIDTH};

/// The points that a search found, and its scratch space.
#[derive(Default)]
pub(crate) struct Near {
    distances: Buffer,
    points: Vec<usize>,
    count: usize,
    nearest: Vec<Block>,
    pending: Vec<Node>,
}

impl Near {
    /// Each point with its distance in each lane. They include all within the radii, and ties.
    #[inline(always)]
    pub fn found(&self) -> impl Iterator<Item = (&Block, usize)> {
        self.distances[..self.count].iter().zip(self.points.iter().copied())
    }
}

impl KdTree {
    /// Returns, for each point of a leaf, the distance of its k-th nearest row, its own included.
    #[inline(always)]
    pub fn search<L: Lanes>(&self, lanes: L, leaf: usize, k: usize, near: &mut Near) -> L::Vector {
        let axes = self.caps.len();
        let queries = &self.coordinates[leaf * axes..][..axes];
        near.count = 0;
        near.nearest.clear();
        near.nearest.resize(k, Block([f32::INFINITY; WIDTH]));

        // The leaf itself comes first, then the siblings of its ancestors from the lowest up.
        let mut node = Node::root(self.len().div_ceil(WIDTH));
        while let Some([left, right]) = node.children() {
            let (own, sibling) =
                if leaf < right.first_leaf { (left, right) } else { (right, left) };
            near.pending.push(sibling);
            node = own;
        }
        near.pending.push(node);

        let mut limit = lanes.splat(f32::INFINITY);
        while let Some(node) = near.pending.pop() {
            if lanes.bits(lanes.at_most(self.box_distance(lanes, queries, node), limit)) == 0 {
                continue;
            }
            match node.children() {
                Some([left, right]) if leaf < left.first_leaf => near.pending.extend([right, left]),
                Some(children) => near.pending.extend(children),
                None => {
                    self.visit(lanes, queries, node.first_leaf, limit, near);
                    limit = lanes.mul(lanes.load(&near.nearest[k - 1]), lanes.splat(SLACK));
                }
            }
        }
        lanes.load(&near.nearest[k - 1])
    }

    #[inline(always)]
    fn box_distance<L: Lanes>(&self, lanes: L, queries: &[[Block; 2]], node: Node) -> L::Vector {
        let sides = &self.boxes[node.index * queries.len()..];
        let mut sum = lanes.splat(0.0);
        for (([high, _], &[least, greatest]), &cap) in queries.iter().zip(sides).zip(&self.caps) {
            let query = lanes.load(high);
            let inside = lanes.min(lanes.max(query, lanes.splat(least)), lanes.splat(greatest));
            let gap = lanes.sub(query, inside);
            sum = lanes.add(sum, lanes.min(lanes.mul(gap, gap), lanes.splat(cap)));
        }
        sum
    }

    /// Records the points of a leaf that are within `limit` in some lane.
    #[inline(always)]
    fn visit<L: Lanes>(
        &self,
        lanes: L,
        queries: &[[Block; 2]],
        leaf: usize,
        limit: L::Vector,
        near: &mut Near,
    ) {
        let mut distances = [lanes.splat(0.0); WIDTH];
        let coordinates = &self.coordinates[leaf * queries.len()..];
        for ((query, [high, low]), &cap) in queries.iter().zip(coordinates).zip(&self.caps) {
            let query = (lanes.load(&query[0]), lanes.load(&query[1]));
            for (point, sum) in distances.iter_mut().enumerate() {
                let other = (lanes.splat(high.0[point]), lanes.splat(low.0[point]));
                *sum = lanes.add(*sum, squared_gap(lanes, query, other, cap));
            }
        }

        let first = near.count;
        near.distances.grow(first + WIDTH);
        near.points.resize(near.distances.len(), 0);
        let (slots, points) = (&mut near.distances[first..], &mut near.points[first..]);
        let (present, mut count) = (self.len() - leaf * WIDTH, 0);
        for (lane, &distance) in distances.iter().enumerate() {
            (slots[count], points[count]) = (lanes.store(distance), leaf * WIDTH + lane);
            count +=
                usize::from((lanes.bits(lanes.at_most(distance, limit)) != 0) & (lane < present));
        }
        near.count += count;
        for (distance, &point) in slots[..count].iter().zip(&*points) {
            for _ in 0..self.rows(point).len().min(near.nearest.len()) {
                lanes.insert_sorted(&mut near.nearest, lanes.load(distance));
            }
        }
    }
}
