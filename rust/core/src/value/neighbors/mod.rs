//! The nearest-neighbour estimator (Broto et al., 2020), with exact neighbours.
//!
//! For a coalition, every row takes the k rows nearest in the coalition's columns, itself
//! included, and scores their outputs. The estimate is the mean score. Where rows tie for the last
//! places, the score is averaged over all ways to fill them.
//!
//! Three searches give the same estimates: `walk` shares work across the whole lattice, `tree`
//! builds a k-d tree for one coalition, and `scan` follows nested coalitions. `plan` chooses
//! between the first two.

mod game;
mod kdtree;
mod plan;
mod points;
mod scan;
mod score;
mod tree;
mod walk;

pub(crate) use game::{NeighborGame, Rows};
pub use points::Points;
pub use score::Score;

use self::plan::WalkIsFaster;
use self::score::Outputs;
use crate::game::{members, zeros};
use crate::value::coalitions;
use crate::{Error, Result, Run};

/// Which search values the lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// Whichever is expected to be faster.
    Auto,
    /// The lattice walk, given at least four players.
    Walk,
    /// A tree for every coalition.
    Trees,
}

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
        let choice = WalkIsFaster { points: &self.points, k: self.outputs.k() };
        let by_walk = (walk::INNER_PLAYERS..usize::BITS as usize).contains(&players)
            && (search == Search::Walk || search == Search::Auto && run.level().run(choice));
        if by_walk {
            return walk::total_scores(self, &shard.of(self.points.rows())?, run);
        }
        let mut sums = zeros(players, outputs)?;
        let coalitions = shard.of((1 << players) - 1)?;
        run.plan(coalitions.len());
        let by_coalition = run.map(coalitions.len(), tree::Scratch::default, |scratch, task| {
            let scores = tree::total_scores(self, members(coalitions[task] + 1), scratch, run);
            run.advance(1);
            scores
        })?;
        for (coalition, scores) in coalitions.iter().zip(by_coalition) {
            for (output, score) in scores.into_iter().enumerate() {
                sums[(output << players) + coalition + 1] = score;
            }
        }
        Ok(sums)
    }

    /// The sums of the scores of the rows `queries`, for some coalitions, each a row of
    /// `membership`: one value for each output, for one coalition after another. There may be any
    /// number of players.
    ///
    /// A coalition that contains the one before it costs only its new players.
    pub fn selected(&self, membership: &[bool], queries: &[usize], run: &Run) -> Result<Vec<f64>> {
        if queries.len() > self.points.rows()
            || queries.iter().any(|&row| row >= self.points.rows())
        {
            return Err(Error::invalid("queries", "be distinct rows of the sample", queries.len()));
        }
        scan::total_scores(self, &coalitions(membership, self.points.players())?, queries, run)
    }
}

/// Adds up the sums of the threads.
fn add_up(parts: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
    let add = |mut sums: Vec<f64>, part: Vec<f64>| {
        sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        sums
    };
    parts.reduce(add).unwrap_or_default()
}
