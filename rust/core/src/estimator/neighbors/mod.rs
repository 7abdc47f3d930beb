//! The nearest-neighbour estimator (Broto et al., 2020), with exact neighbours.
//!
//! For a coalition, every row takes the k rows nearest in the coalition's columns, itself
//! included, and scores their outputs. The estimate is the mean score. Where rows tie for the last
//! places, the score is averaged over all ways to fill them.
//!
//! Three searches give the same estimates: `walk` shares work across the whole lattice, `tree`
//! builds a k-d tree for one coalition, and `scan` follows nested coalitions. `plan` divides the
//! lattice between the first two.

mod plan;
mod scan;
mod score;
mod tree;
mod walk;

pub use plan::Search;
pub use score::Score;

use self::plan::Plan;
use self::score::Outputs;
use crate::estimator::Points;
use crate::game::{lattice, members};
use crate::{Error, Result, Run};

/// One of `count` equal parts of a job. The sums of all parts add up, exactly, to the whole.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    /// Which part, from 0.
    pub index: usize,
    /// The number of parts.
    pub count: usize,
}

impl Shard {
    /// The whole job.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    fn of(self, tasks: usize) -> Result<Vec<usize>> {
        if self.index >= self.count {
            return Err(Error::invalid("shard", "have an index below its count", self.index));
        }
        Ok((self.index..tasks).step_by(self.count).collect())
    }
}

/// A sample, ready for neighbour searches.
#[derive(Debug)]
pub struct Neighbors {
    points: Points,
    outputs: Outputs,
}

impl Neighbors {
    /// Takes the outputs `y` row by row. They should be centred and of moderate size.
    pub fn new(points: Points, y: &[f64], k: usize, score: Score) -> Result<Self> {
        let outputs = Outputs::new(y, points.rows(), k, score)?;
        Ok(Self { points, outputs })
    }

    /// The sum of the scores over rows, for every coalition: 2^d values for one output after
    /// another. The empty coalition has no neighbours, and gets 0.
    pub fn lattice(&self, search: Search, shard: Shard, run: &Run) -> Result<Vec<f64>> {
        let (players, outputs) = (self.points.players(), self.outputs.count());
        let mut sums = lattice(players, outputs, 0.0)?;
        let plan = Plan::new(&self.points, self.outputs.k(), search, run);
        let (queries, trees) = (shard.of(plan.queries())?, shard.of(plan.trees.len())?);
        let tree_cost = |task: usize| plan.tree_cost(plan.trees[task]);
        run.plan(queries.len() as u64 * plan.query_cost);
        run.plan(trees.iter().map(|&task| tree_cost(task)).sum());

        walk::add_scores(self, &plan, &queries, &mut sums, run)?;
        let by_tree = run.map(trees.len(), tree::Scratch::default, |scratch, task| {
            let coalition = members(plan.trees[trees[task]]);
            let scores = tree::total_scores(self, coalition, scratch, run);
            run.advance(tree_cost(trees[task]));
            scores
        })?;
        for (&task, scores) in trees.iter().zip(by_tree) {
            for (output, score) in scores.into_iter().enumerate() {
                sums[output << players | plan.trees[task]] = score;
            }
        }
        Ok(sums)
    }

    /// The sums of the scores for some coalitions, each a row of `membership`: one value for each
    /// output, for one coalition after another. There may be any number of players.
    ///
    /// A coalition that contains the one before it costs only its new players.
    pub fn selected(&self, membership: &[bool], run: &Run) -> Result<Vec<f64>> {
        let players = self.points.players();
        if !membership.len().is_multiple_of(players) {
            let rule = format!("have rows of {players} players");
            return Err(Error::invalid("membership", rule, membership.len()));
        }
        scan::total_scores(self, membership, run)
    }
}
