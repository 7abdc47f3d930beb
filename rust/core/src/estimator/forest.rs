//! The sum of regression trees.

use crate::{Error, Result, Run};

/// This many rows descend a tree together, so that their memory loads overlap.
const INTERLEAVED: usize = 8;

/// A node of a tree. A leaf is its own child on both sides.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    /// The feature that is compared.
    pub feature: u32,
    /// The nodes for a feature at most the threshold, and above it.
    pub children: [u32; 2],
    /// The threshold; at a leaf, the prediction.
    pub value: f64,
}

/// For each row of `features`, the sum of the leaves that it reaches. A tree is given by its root
/// among the `nodes`, and its depth.
pub fn forest(
    features: &[f64],
    width: usize,
    nodes: &[Split],
    trees: &[(u32, u32)],
    run: &Run,
) -> Result<Vec<f64>> {
    let children = nodes.iter().flat_map(|node| node.children);
    if children.chain(trees.iter().map(|tree| tree.0)).any(|node| node as usize >= nodes.len())
        || nodes.iter().any(|node| node.feature as usize >= width)
    {
        return Err(Error::invalid("nodes", "refer to nodes and features that exist", nodes.len()));
    }
    crate::learner::in_tasks(features, width, run, |rows| {
        let count = rows.len() / width;
        let mut sums = vec![[0.0; INTERLEAVED]; count.div_ceil(INTERLEAVED)];
        for &(root, depth) in trees {
            for (group, sums) in sums.iter_mut().enumerate() {
                let starts: [_; INTERLEAVED] =
                    std::array::from_fn(|at| (group * INTERLEAVED + at).min(count - 1) * width);
                let mut reached = [&nodes[root as usize]; INTERLEAVED];
                for _ in 0..depth {
                    for (node, start) in reached.iter_mut().zip(starts) {
                        let above = rows[start + node.feature as usize] > node.value;
                        *node = &nodes[node.children[usize::from(above)] as usize];
                    }
                }
                sums.iter_mut().zip(reached).for_each(|(sum, leaf)| *sum += leaf.value);
            }
        }
        sums.as_flattened()[..count].to_vec()
    })
}
