//! The projected random forest of SHAFF (Bénard, Biau, Da Veiga and Scornet, 2022).
//!
//! One forest is grown on all columns. Projected on some of them, its out-of-bag predictions
//! estimate the variance that those explain, with no refit and no model of their law.

mod game;
mod projection;
mod projections;
mod sample;
mod score;
mod selection;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::Range;

pub(crate) use game::ForestGame;
use projection::Projector;
pub(crate) use projections::{Projections, Ranks};
use rand::SeedableRng;
use rand_pcg::Pcg64;
pub use sample::Sample;
use score::{Score, Votes};
pub(crate) use selection::Selection;
use tree::Tree;

use super::coalitions;
use crate::error::require_length;
use crate::{Error, Result, Run};

/// Some of a forest's trees and rows, which give a rougher value for less.
#[derive(Debug, Clone)]
pub struct Part {
    /// The trees that vote.
    pub trees: Range<usize>,
    /// The rows that are predicted, and that the predictions average.
    pub rows: Range<usize>,
}

/// A random forest, with the rows that it was grown on.
#[derive(Debug)]
pub struct Forest {
    sample: Sample,
    trees: Vec<Tree>,
}

impl Forest {
    /// Grows the trees. Each has a generator of its own, so threads change nothing.
    pub fn grow(sample: Sample, trees: usize, seed: u64, run: &Run) -> Result<Self> {
        run.plan(trees);
        let grow = |(): &mut (), at: usize| {
            let mut rng = Pcg64::seed_from_u64(seed ^ (at as u64).rotate_right(24));
            Tree::grow(&sample, &mut rng, run).inspect(|_| run.advance(1))
        };
        let trees = run.map(trees, || (), grow)?;
        Ok(Self { sample, trees })
    }

    /// The variance explained by each row of `known`, a matrix of sets by columns, in its part.
    pub fn explained(&self, known: &[bool], parts: &[Part], run: &Run) -> Result<Vec<f64>> {
        self.scored(known, parts, run, |score, _| score.explained)
    }

    /// For each set in `known`, each row's term of the explained variance, by the whole forest.
    pub fn gains(&self, known: &[bool], run: &Run) -> Result<Vec<f64>> {
        let whole = Part { trees: 0..self.trees.len(), rows: 0..self.sample.rows() };
        let parts = vec![whole; known.len() / self.sample.width()];
        let by_row = |score: &Score, votes: &[Votes]| -> Vec<f64> {
            votes.iter().zip(&self.sample.y).map(|(votes, &y)| score.gain(votes, y)).collect()
        };
        Ok(self.scored(known, &parts, run, by_row)?.concat())
    }

    fn scored<T: Send>(
        &self,
        known: &[bool],
        parts: &[Part],
        run: &Run,
        read: impl Fn(&Score, &[Votes]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let sets = coalitions(known, self.sample.width())?;
        require_length("parts", parts.len(), sets.len())?;
        let fits = |part: &&Part| {
            self.trees.get(part.trees.clone()).is_some()
                && self.sample.y.get(part.rows.clone()).is_some()
        };
        if let Some(part) = parts.iter().find(|part| !fits(part)) {
            return Err(Error::invalid("parts", "lie within the forest", format!("{part:?}")));
        }
        run.plan(sets.len());
        // One thread adds up a set's votes, in the order of the trees, so the bits are fixed.
        run.map(sets.len(), Projector::default, |projector, at| {
            let Part { trees, rows } = &parts[at];
            let mut votes = vec![Votes::default(); rows.len()];
            for tree in &self.trees[trees.clone()] {
                run.check()?;
                projector.vote(tree, &self.sample, sets[at], rows, &mut votes);
            }
            run.advance(1);
            Ok(read(&Score::best(&votes, &self.sample.y[rows.clone()]), &votes))
        })
    }
}
