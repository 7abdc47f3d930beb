//! The lattice walk: the neighbours of one query row in all coalitions at once.
//!
//! Squared distances add up over players. The walk decides one outer player after another, in or
//! out, and carries each candidate's partial distance. Below a node, a candidate's distance lies
//! between that and the same plus all undecided players. A candidate whose lower end exceeds the
//! (k − 1)-th smallest upper end can be no neighbour there, and is dropped. At a leaf, the sixteen
//! subsets of the four remaining players are solved together, one in each vector lane.

mod candidates;
mod leaf;

use self::candidates::{Candidates, Frame};
use self::leaf::Leaf;
use super::Neighbors;
use super::plan::Plan;
use crate::game::{lattice, members};
use crate::simd::{Kernel, Lanes, WIDTH};
use crate::{Result, Run};

/// The players whose subsets are spread across the lanes.
pub(super) const LANE_PLAYERS: usize = WIDTH.ilog2() as usize;

/// Adds the scores of the `queries` to `sums`, for the coalitions that the plan gives the walk.
pub(super) fn add_scores(
    sample: &Neighbors,
    plan: &Plan,
    queries: &[usize],
    sums: &mut [f64],
    run: &Run,
) -> Result<()> {
    if queries.is_empty() {
        return Ok(());
    }
    let players = plan.order.len();
    let start = || {
        let sums = lattice(players, sample.outputs.count(), 0.0)?;
        Ok(State { sums, candidates: Candidates::default(), leaf: Leaf::default() })
    };
    let states = run.fold(queries.len(), start, |state, task| {
        run.level().run(Walk { sample, plan, query: queries[task], state, run })?;
        run.advance(plan.query_cost);
        Ok(())
    })?;

    // The walk numbers the players in the plan's order.
    let renumber = |mask: usize| members(mask).map(|at| 1usize << plan.order[at]).sum::<usize>();
    let inner: [usize; WIDTH] = std::array::from_fn(renumber);
    for state in states {
        for (leaf, scores) in state.sums.as_chunks::<WIDTH>().0.iter().enumerate() {
            run.check()?;
            let (output, mask) = ((leaf * WIDTH) >> players, leaf * WIDTH % (1 << players));
            let first = output << players | renumber(mask);
            inner.iter().zip(scores).for_each(|(inner, score)| sums[first | inner] += score);
        }
    }
    Ok(())
}

/// What one thread owns.
struct State {
    sums: Vec<f64>,
    candidates: Candidates,
    leaf: Leaf,
}

/// A node of the walk, with the candidates that are left there.
#[derive(Clone, Copy)]
struct Node {
    frame: Frame,
    /// The outer players decided to be in, as bits in the plan's order.
    mask: usize,
    /// No neighbour below this node is farther than this.
    bound: f32,
}

struct Walk<'a> {
    sample: &'a Neighbors,
    plan: &'a Plan<'a>,
    query: usize,
    state: &'a mut State,
    run: &'a Run,
}

impl Kernel for Walk<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { sample, plan, query, state: State { sums, candidates, leaf }, run } = self;
        let others = sample.outputs.k() - 1;
        let (inner, outer) = plan.order.split_at(LANE_PLAYERS);
        leaf.prepare(lanes, sample, inner, query);
        let frame = candidates.start(lanes, &sample.points, inner, outer, query);
        let mut node = Node { frame, mask: 0, bound: candidates.bound(lanes, frame, others) };

        // Nodes whose next player has been tried in, and is still to be left out.
        let mut pending = Vec::with_capacity(outer.len());
        loop {
            while node.frame.undecided > 0 {
                pending.push(node);
                node.frame = candidates.take_in(lanes, node.frame, node.bound);
                node.mask |= 1 << (LANE_PLAYERS + node.frame.undecided);
            }
            run.check()?;
            let (partial, rows) = candidates.at_leaf(node.frame);
            leaf.add_scores(lanes, &sample.outputs, partial, rows, sums, node.mask);

            node = loop {
                let Some(node) = pending.pop() else { return Ok(()) };
                if node.mask.count_ones() as usize + node.frame.undecided > plan.fewest_outer {
                    break node;
                }
            };
            node.frame.undecided -= 1;
            node.bound = candidates.bound(lanes, node.frame, others);
            node.frame = candidates.prune(lanes, node.frame, node.bound);
        }
    }
}
