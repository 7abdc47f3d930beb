//! A k-d tree that finds the neighbours of its own points, a leaf of sixteen at a time.
//!
//! Rows with equal coordinates are merged into one point, so heavy ties cost nothing. A node has
//! sixteen children, whose boxes fill the lanes of a vector. Node n holds the nodes from 16 n of the
//! level below, so the shape follows from the number of points.

mod build;
mod search;
mod split;

pub(crate) use search::Near;

use self::split::Splitter;
use crate::simd::Block;

/// The least and the greatest value on one axis, for each child of a node.
type Sides = [Block; 2];

#[derive(Default)]
pub(crate) struct KdTree {
    /// The largest squared difference on each axis.
    caps: Vec<f32>,
    /// The rows of one point after another, in the order of the leaves.
    rows: Vec<u32>,
    /// Where each point's rows start, and at the end their count.
    starts: Vec<u32>,
    /// For each leaf and axis, the high and low parts of its points.
    coordinates: Vec<[Block; 2]>,
    /// For each level from the leaves' parents up, the sides for each node and axis.
    boxes: Vec<Vec<Sides>>,
    splitter: Splitter,
}

impl KdTree {
    /// The number of distinct points. Point p is in lane p % 16 of leaf p / 16.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The rows at a point.
    #[inline(always)]
    pub fn rows(&self, point: usize) -> &[u32] {
        &self.rows[self.starts[point] as usize..self.starts[point + 1] as usize]
    }
}
