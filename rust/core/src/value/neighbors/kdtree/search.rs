//! Searching for the sixteen points of one leaf, which share one traversal.
//!
//! Whether a box or a point is near cannot be predicted, so no test is a branch: each stage appends
//! what passes to a list, and the next stage runs through that list.

use super::{KdTree, Sides};
use crate::game::members;
use crate::simd::{Block, Buffer, Lanes, WIDTH};
use crate::value::neighbors::points::{SLACK, squared_gap};

/// For each child of a node and each lane, 16 × child + lane as the bits of a float.
static PLACES: [Block; WIDTH] = {
    let mut places = [Block([0.0; WIDTH]); WIDTH];
    let mut place = 0;
    while place < WIDTH * WIDTH {
        places[place / WIDTH].0[place % WIDTH] = f32::from_bits(place as u32);
        place += 1;
    }
    places
};

/// The points that a search found, and its scratch space.
#[derive(Default)]
pub(crate) struct Near {
    distances: Buffer,
    points: Vec<usize>,
    /// The k smallest distances so far, ascending in each lane.
    nearest: Vec<Block>,
    /// Nodes to open, each with its level.
    pending: Vec<(usize, usize)>,
    /// A list of [`PLACES`].
    places: Buffer,
}

impl Near {
    /// Each point with its distance in each lane. They include all within the radii, and ties.
    #[inline(always)]
    pub fn found(&self) -> impl Iterator<Item = (&Block, usize)> {
        self.distances.iter().zip(self.points.iter().copied())
    }

    #[inline(always)]
    fn radius<L: Lanes>(&self, lanes: L) -> L::Vector {
        lanes.load(&self.nearest[self.nearest.len() - 1])
    }

    /// Appends a child's places in the lanes of the mask to `listed` others, and counts them all.
    #[inline(always)]
    fn list<L: Lanes>(&mut self, lanes: L, listed: usize, child: usize, mask: L::Mask) -> usize {
        lanes.compress(mask, lanes.load(&PLACES[child]), self.places.window(listed));
        listed + lanes.bits(mask).count_ones() as usize
    }
}

impl KdTree {
    /// Returns, for each point of a leaf, the distance of its k-th nearest row, its own included.
    #[inline(always)]
    pub fn search<L: Lanes>(&self, lanes: L, leaf: usize, k: usize, near: &mut Near) -> L::Vector {
        near.points.clear();
        near.nearest.clear();
        near.nearest.resize(k, Block([f32::INFINITY; WIDTH]));
        near.places.grow(WIDTH + 1);
        // Constants unroll the loops over few axes, whose upkeep would rival their work.
        match self.caps.len() {
            1 => Search::new(lanes, self, leaf, 1).run(near),
            2 => Search::new(lanes, self, leaf, 2).run(near),
            3 => Search::new(lanes, self, leaf, 3).run(near),
            4 => Search::new(lanes, self, leaf, 4).run(near),
            5 => Search::new(lanes, self, leaf, 5).run(near),
            axes => Search::new(lanes, self, leaf, axes).run(near),
        }
        near.radius(lanes)
    }
}

/// The search for the points of one leaf, which are the queries.
#[derive(Clone, Copy)]
struct Search<'a, L> {
    lanes: L,
    tree: &'a KdTree,
    leaf: usize,
    caps: &'a [f32],
    coordinates: &'a [[Block; 2]],
    queries: &'a [[Block; 2]],
}

impl<'a, L: Lanes> Search<'a, L> {
    #[inline(always)]
    fn new(lanes: L, tree: &'a KdTree, leaf: usize, axes: usize) -> Self {
        let (caps, coordinates) = (&tree.caps[..axes], &tree.coordinates[..]);
        Self { lanes, tree, leaf, caps, coordinates, queries: &coordinates[leaf * axes..][..axes] }
    }

    #[inline(always)]
    fn run(self, near: &mut Near) {
        let Self { lanes, tree, leaf, .. } = self;
        // The first radii come from the leaf, and for a large k from enough of its siblings.
        let span = near.nearest.len().div_ceil(WIDTH).next_power_of_two().min(WIDTH);
        for each in (0..span).map(|step| leaf ^ step) {
            near.points.extend(each * WIDTH..tree.len().min((each + 1) * WIDTH));
        }
        self.measure(0, near);

        // The leaf's ancestors are opened from the lowest up, so that the radii shrink early.
        let ancestor = |level: usize| leaf >> (level * WIDTH.ilog2() as usize);
        near.pending.extend((0..tree.boxes.len()).rev().map(|level| (level, ancestor(level + 1))));
        while let Some((level, node)) = near.pending.pop() {
            let limit = lanes.mul(near.radius(lanes), lanes.splat(SLACK));
            let sides = self.entry(&tree.boxes[level], node);
            let own = if level == 0 { span } else { 1 };
            let bits = ((1 << own) - 1) << (ancestor(level) % WIDTH / own * own);
            let searched = if node == ancestor(level + 1) { bits } else { 0 };
            let (mut reached, mut pairs) = (0, 0);
            for child in members(self.children_in_reach(sides, limit) & !searched) {
                let queries = lanes.at_most(self.box_distances(sides, child % WIDTH), limit);
                reached |= usize::from(lanes.bits(queries) != 0) << child;
                pairs = near.list(lanes, pairs, child, queries);
            }
            if level > 0 {
                let below = |child| (level - 1, node * WIDTH + child);
                near.pending.extend(members(reached).map(below));
            } else if reached != 0 {
                let known = near.points.len();
                self.find(node, reached, pairs, &lanes.store(limit), near);
                self.measure(known, near);
            }
        }
    }

    /// One leaf's or node's part of a table, which has an item for each axis.
    #[inline(always)]
    fn entry<T>(self, table: &[T], index: usize) -> &[T] {
        &table[index * self.caps.len()..][..self.caps.len()]
    }

    /// The children whose boxes are within the greatest limit of the leaf's box, as bits.
    #[inline(always)]
    fn children_in_reach(self, sides: &[Sides], limit: L::Vector) -> usize {
        let Self { lanes, leaf, .. } = self;
        let own = self.entry(&self.tree.boxes[0], leaf / WIDTH);
        let mut sum = lanes.splat(0.0);
        for (([least, greatest], own), &cap) in sides.iter().zip(own).zip(self.caps) {
            let above = lanes.sub(lanes.load(least), lanes.splat(own[1].0[leaf % WIDTH]));
            let below = lanes.sub(lanes.splat(own[0].0[leaf % WIDTH]), lanes.load(greatest));
            let gap = lanes.max(lanes.max(above, below), lanes.splat(0.0));
            sum = lanes.add(sum, lanes.min(lanes.mul(gap, gap), lanes.splat(cap)));
        }
        let present = lanes.at_most(lanes.load(&sides[0][0]), lanes.load(&sides[0][1]));
        let in_reach = lanes.at_most(sum, lanes.splat(lanes.greatest(limit)));
        (lanes.bits(present) & lanes.bits(in_reach)).into()
    }

    /// The distance from each query to the box of one child.
    #[inline(always)]
    fn box_distances(self, sides: &[Sides], child: usize) -> L::Vector {
        let lanes = self.lanes;
        let mut sum = lanes.splat(0.0);
        for (([high, _], [least, greatest]), &cap) in self.queries.iter().zip(sides).zip(self.caps)
        {
            let query = lanes.load(high);
            let inside = lanes.max(query, lanes.splat(least.0[child]));
            let gap = lanes.sub(query, lanes.min(inside, lanes.splat(greatest.0[child])));
            sum = lanes.add(sum, lanes.min(lanes.mul(gap, gap), lanes.splat(cap)));
        }
        sum
    }

    /// Finds the points below `node` that are within the limit of a query, given the leaves that
    /// are `reached` and the listed `pairs` of such a leaf and a query. Few of the queries reach any
    /// one leaf, so here the lanes hold that leaf's points.
    #[inline(always)]
    fn find(self, node: usize, reached: usize, pairs: usize, limit: &Block, near: &mut Near) {
        let lanes = self.lanes;
        // For each point, the least by which its distance exceeds a limit.
        let mut excess = [lanes.splat(f32::INFINITY); WIDTH];
        for place in &near.places.floats()[..pairs] {
            let place = place.to_bits() as usize;
            let (child, query) = (place / WIDTH % WIDTH, place % WIDTH);
            let points = self.entry(self.coordinates, node * WIDTH + child);
            let distances = self.distances(self.queries, query, points);
            excess[child] =
                lanes.min(lanes.sub(distances, lanes.splat(limit.0[query])), excess[child]);
        }
        let mut listed = 0;
        for child in members(reached) {
            listed =
                near.list(lanes, listed, child, lanes.at_most(excess[child], lanes.splat(0.0)));
        }
        let point = |place: &f32| node * WIDTH * WIDTH + place.to_bits() as usize;
        near.points.extend(near.places.floats()[..listed].iter().map(point));
        // The spare lanes of the last leaf are no points.
        while near.points.pop_if(|point| *point >= self.tree.len()).is_some() {}
    }

    /// Records the distances of the points found after the first `known`, and shrinks the radii.
    #[inline(always)]
    fn measure(self, known: usize, near: &mut Near) {
        let Self { lanes, tree, .. } = self;
        near.distances.grow(near.points.len());
        let (slots, points) = (&mut near.distances[known..], &near.points[known..]);
        let (nearest, merged) = (&mut near.nearest[..], tree.len() < tree.rows.len());
        for (slot, &point) in slots.iter_mut().zip(points) {
            let leaf = self.entry(self.coordinates, point / WIDTH);
            let distances = self.distances(leaf, point % WIDTH, self.queries);
            *slot = lanes.store(distances);
            lanes.insert_sorted(nearest, distances);
            if merged {
                for _ in 1..tree.rows(point).len().min(nearest.len()) {
                    lanes.insert_sorted(nearest, distances);
                }
            }
        }
    }

    /// The distances from the point in one lane of a leaf to all points of another.
    #[inline(always)]
    fn distances(self, from: &[[Block; 2]], lane: usize, to: &[[Block; 2]]) -> L::Vector {
        let lanes = self.lanes;
        let mut sum = lanes.splat(0.0);
        for (([high, low], others), &cap) in from.iter().zip(to).zip(self.caps) {
            let one = (lanes.splat(high.0[lane]), lanes.splat(low.0[lane]));
            let others = (lanes.load(&others[0]), lanes.load(&others[1]));
            sum = lanes.add(sum, squared_gap(lanes, one, others, cap));
        }
        sum
    }
}
