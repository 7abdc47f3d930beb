//! The lattice walk: the neighbours of one query row in all coalitions at once.
//!
//! Squared distances add up over players. The walk decides one outer player after another, in or
//! out, and carries each candidate's partial distance. Below a node, a candidate's distance has
//! a lower end, the partial distance, and an upper end, which adds all undecided players. As in
//! branch and bound, a candidate is dropped once its lower end exceeds the (k − 1)-th smallest
//! upper end. At a leaf, the sixteen subsets of the four inner players are solved together, one in
//! each vector lane.

mod candidates;
mod leaf;
mod nearest;
mod terms;

use self::candidates::{Candidates, Frame};
use self::leaf::Leaf;
use self::terms::Terms;
use super::Neighbors;
use crate::game::zeros;
use crate::simd::{Kernel, Lanes, WIDTH};
use crate::{Result, Run};

/// The number of players whose subsets are spread across the lanes.
pub(super) const INNER_PLAYERS: usize = WIDTH.ilog2() as usize;

/// With this many undecided players or more, it pays to drop candidates as soon as a bound falls.
const EAGER: usize = 4;

/// The scores of the `queries`, summed for each output and coalition.
pub(super) fn total_scores(sample: &Neighbors, queries: &[usize], run: &Run) -> Result<Vec<f64>> {
    let (players, outputs) = (sample.points.players(), sample.outputs.count());
    let start = || Ok(State { sums: zeros(players, outputs)?, ..State::default() });
    run.plan(queries.len());
    let states = run.fold(queries.len(), start, |state, task| {
        run.level().run(Walk { sample, query: queries[task], state, run })?;
        run.advance(1);
        Ok(())
    })?;
    let mut sums = super::add_up(states.into_iter().map(|state| state.sums));
    sums.iter_mut().step_by(1 << players).for_each(|empty| *empty = 0.0);
    Ok(sums)
}

/// What one thread owns.
#[derive(Default)]
struct State {
    sums: Vec<f64>,
    terms: Terms,
    candidates: Candidates,
    leaf: Leaf,
}

#[derive(Clone, Copy)]
struct Node {
    frame: Frame,
    /// The outer players that are in.
    mask: usize,
    /// No neighbour below this node is farther than this.
    bound: f32,
}

struct Walk<'a> {
    sample: &'a Neighbors,
    query: usize,
    state: &'a mut State,
    run: &'a Run,
}

impl Kernel for Walk<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { sample, query, state: State { sums, terms, candidates, leaf }, run } = self;
        let others = sample.outputs.k() - 1;
        terms.measure(lanes, &sample.points, query);
        leaf.prepare(lanes, sample, terms, query);
        let (frame, bound) = candidates.start(lanes, terms, query, others);

        // Depth first: the branch with a player is followed at once, and the one without it waits.
        let mut pending = Vec::with_capacity(frame.undecided + 1);
        pending.push(Node { frame, mask: 0, bound });
        while let Some(Node { mut frame, mut mask, bound }) = pending.pop() {
            run.check()?;
            if frame.undecided == 0 || frame.undecided >= EAGER {
                frame = candidates.prune(lanes, frame, bound);
            }
            while frame.undecided > 0 {
                let (with, without, lower) = candidates.decide(lanes, frame, bound, others);
                pending.push(Node { frame: without, mask, bound: lower.min(bound) });
                mask |= 1 << terms.outer()[with.undecided];
                frame = with;
            }
            leaf.add_scores(lanes, sample, candidates.at_leaf(frame), sums, mask);
        }
        Ok(())
    }
}
