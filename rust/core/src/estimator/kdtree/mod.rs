//! A k-d tree that finds the neighbours of its own points, a leaf of sixteen at a time.
//!
//! Rows with equal coordinates are merged into one point, so heavy ties cost nothing.

mod build;
mod search;

pub(crate) use search::Near;

use crate::simd::Block;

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
    /// For each node and axis, the least and greatest value below it.
    boxes: Vec<[f32; 2]>,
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

/// A subtree. Nodes are numbered depth first, so the shape follows from the number of leaves.
#[derive(Clone, Copy)]
struct Node {
    index: usize,
    first_leaf: usize,
    leaves: usize,
}

impl Node {
    fn root(leaves: usize) -> Self {
        Self { index: 0, first_leaf: 0, leaves }
    }

    #[inline(always)]
    fn children(self) -> Option<[Self; 2]> {
        let left = self.leaves / 2;
        (left > 0).then_some([
            Self { index: self.index + 1, first_leaf: self.first_leaf, leaves: left },
            Self {
                index: self.index + 2 * left,
                first_leaf: self.first_leaf + left,
                leaves: self.leaves - left,
            },
        ])
    }
}
