//! One output's forest, and the variance that its projections on sets of players explain.

use std::collections::HashMap;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{Forest, Part, Sample};
use crate::data::{Levels, Matrix};
use crate::remote::{Kind, Remote, once};
use crate::sets::{count_of, pick, those};
use crate::{Result, Run};

/// A column is held in 16 bits. Beyond so many distinct values, adjacent ones are merged.
const MOST_LEVELS: usize = 1 << 16;
/// Sets in one task.
const BATCH: usize = 512;

/// Inputs in random order, as the ranks of their distinct values.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ranks {
    pub(super) columns: Vec<Vec<u16>>,
    categorical: Vec<bool>,
    pub(super) owners: Vec<usize>,
}

impl Ranks {
    pub fn of(x: &Matrix, categorical: &[bool], owners: &[usize]) -> Self {
        let encode = |at: usize| {
            let levels = Levels::of(&x.column(at)).rows;
            let count = levels.count().max(MOST_LEVELS);
            levels.groups().iter().map(|level| (level * MOST_LEVELS / count) as u16).collect()
        };
        let columns = (0..x.width()).map(encode).collect();
        Self { columns, categorical: categorical.to_vec(), owners: owners.to_vec() }
    }

    pub(super) fn players(&self) -> usize {
        count_of(&self.owners)
    }

    /// For each column, the first one that is a monotone function of it.
    fn originals(&self) -> Vec<usize> {
        let mut firsts = HashMap::new();
        let first = |(at, ranks): (usize, &Vec<u16>)| {
            let top = ranks.iter().copied().fold(0, u16::max);
            let reversed = Vec::from_iter(ranks.iter().map(|rank| top - rank));
            *firsts.entry(reversed.min(ranks.clone())).or_insert(at)
        };
        self.columns.iter().enumerate().map(first).collect()
    }
}

/// A forest on the columns of the `seen` players. Sets of players may hold the others too.
///
/// A worker grows it again from the seed, which is cheaper than sending it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Projections {
    pub(super) seen: Vec<bool>,
    pub(super) trees: usize,
    ranks: Ranks,
    originals: Vec<usize>,
    y: Vec<f64>,
    seed: u64,
    #[serde(skip)]
    grown: OnceLock<Forest>,
}

/// How many trees and rows a value takes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Size {
    pub trees: usize,
    pub rows: usize,
}

/// A set of players, and the stream that chooses its trees and rows.
pub(super) type Query = (Vec<bool>, usize);

impl Projections {
    /// The output `y` is in standard units.
    pub(super) fn new(all: &Ranks, y: &[f64], seen: Vec<bool>, trees: usize, seed: u64) -> Self {
        let kept = those(all.owners.len(), |at| seen[all.owners[at]]);
        let ranks = Ranks {
            columns: pick(&all.columns, &kept),
            categorical: pick(&all.categorical, &kept),
            owners: pick(&all.owners, &kept),
        };
        let originals = ranks.originals();
        Self { seen, trees, ranks, originals, y: y.to_vec(), seed, grown: OnceLock::new() }
    }

    pub(super) fn rows(&self) -> usize {
        self.y.len()
    }

    /// For each set, each row's term of the explained share.
    pub(super) fn gains(&self, sets: &[Vec<bool>], run: &Run) -> Result<Vec<Vec<f64>>> {
        let gains = self.forest(run)?.gains(&self.by_column(sets), run)?;
        Ok(gains.chunks(self.rows()).map(<[f64]>::to_vec).collect())
    }

    /// The share that each set explains.
    pub(super) fn explained(&self, queries: &[Query], size: Size, run: &Run) -> Result<Vec<f64>> {
        let tasks = Vec::from_iter(queries.chunks(BATCH).map(|batch| (batch.to_vec(), size)));
        Ok(self.map(&tasks, run)?.concat())
    }

    /// The known columns. Trees split on any copy of a column, so one gives them all.
    fn by_column<'a>(&self, sets: impl IntoIterator<Item = &'a Vec<bool>>) -> Vec<bool> {
        let columns = |set: &Vec<bool>| {
            let mut known = vec![false; self.originals.len()];
            for (&original, &owner) in self.originals.iter().zip(&self.ranks.owners) {
                known[original] |= set[owner];
            }
            pick(&known, &self.originals)
        };
        sets.into_iter().flat_map(columns).collect()
    }

    fn forest(&self, run: &Run) -> Result<&Forest> {
        once(&self.grown, || {
            let Ranks { columns, categorical, .. } = &self.ranks;
            let sample = Sample::new(&columns.concat(), categorical, &self.y)?;
            run.part(0.0, 0.0, || Forest::grow(sample, self.trees, self.seed, run))
        })
    }
}

impl Remote for Projections {
    const KIND: Kind = Kind::Forest;
    type Task = (Vec<Query>, Size);
    type Output = Vec<f64>;

    fn run(&self, (queries, size): &Self::Task, run: &Run) -> Result<Vec<f64>> {
        let (of_trees, of_rows) = (self.trees / size.trees, self.rows() / size.rows);
        // The rows are in random order, so any stretch of them will do.
        let part = |&(_, stream): &Query| {
            let tree = stream % of_trees * size.trees;
            let row = (stream + stream / of_trees) % of_rows * size.rows;
            Part { trees: tree..tree + size.trees, rows: row..row + size.rows }
        };
        let known = self.by_column(queries.iter().map(|query| &query.0));
        self.forest(run)?.explained(&known, &Vec::from_iter(queries.iter().map(part)), run)
    }
}
