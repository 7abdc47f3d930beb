//! Laws of the inputs, and draws of some inputs given the others.
//!
//! A [`Law`] knows which columns depend on each other, and gives a [`Sampler`] for any set of its
//! independent components. The built-in laws all redraw by a [`Bootstrap`] of normal scores.

mod bootstrap;
mod copula;
mod dependence;
mod donors;
pub mod elliptical;
mod fitted;
mod fixing;
mod quantiles;
mod relations;
mod scores;
mod shrinkage;
mod sobol;
mod table;

pub use bootstrap::{Bootstrap, Redraws};
pub(crate) use bootstrap::{Conditioning, Search};
pub use copula::Copula;
pub(crate) use donors::Donors;
pub use fitted::FittedLaw;
pub(crate) use fixing::Fixing;
pub use relations::Relation;
pub use scores::{Resampling, ScoreSampler};
pub(crate) use sobol::normal_block;
pub use table::{Spacing, ValueTable};

use std::sync::Arc;

use crate::data::Matrix;
use crate::{Result, Run};

/// Rows are drawn in blocks of this many, which bounds the memory in use.
pub const BLOCK: usize = 4096;
/// Row i of a design belongs to replicate i modulo this. Replicates are independent, which gives
/// standard errors.
pub const REPLICATES: usize = 8;

/// The joint law of all inputs.
pub trait Law: Send + Sync {
    /// A label for each column. Columns with different labels are independent.
    fn components(&self) -> Vec<usize>;

    /// A sampler of some `columns`, which make up whole components, for a model of the `wanted`.
    ///
    /// Unless it must be `precise`, it may round values to fine cells, and cut the farthest tails.
    fn sampler(
        &self,
        columns: &[usize],
        wanted: &[usize],
        precise: bool,
    ) -> Result<Arc<dyn Sampler>>;

    /// Rewrites the columns that are `drawn`, so that two sets with the same effect become equal.
    /// A column that the known ones determine, for one, is as good as known.
    fn reduce(&self, _drawn: &mut [bool]) {}

    /// A label for each column. Columns with the same label may determine each other exactly.
    fn substitutes(&self) -> Vec<usize> {
        (0..self.components().len()).collect()
    }

    /// Whether it may be called on any thread, several times at once.
    fn is_built_in(&self) -> bool {
        false
    }
}

/// Rows of a law, in coordinates that only their sampler need understand.
#[derive(Clone, Debug)]
pub struct Block {
    /// [`BLOCK`] independent draws, or evenly spread ones.
    pub rows: Matrix,
    /// As many donors, each of which holds the random numbers of one redraw.
    pub donors: Matrix,
}

/// Draws rows of some columns, and redraws some of those given the others.
pub trait Sampler: Send + Sync {
    /// One block of the design that a seed names.
    fn draw(&self, seed: u64, block: usize) -> Result<Block>;

    /// The rows of that block alone.
    fn rows(&self, seed: u64, block: usize) -> Result<Matrix> {
        Ok(self.draw(seed, block)?.rows)
    }

    /// The wanted values for each of the places of some `redraws`, and each of its donors.
    ///
    /// The places come in pieces of `counts`, and each piece has a row of `drawn` that marks, among
    /// all the law's columns, those to draw again.
    fn redraw(
        &self,
        redraws: Redraws,
        drawn: &[bool],
        counts: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>>;

    /// The rough time of one redraw.
    fn nanoseconds(&self) -> f64;

    /// The redraws that each row should get.
    fn draws(&self) -> usize {
        1
    }

    /// Itself, if it is the built-in sampler, which has faster ways and can be sent to a worker.
    fn as_scores(&self) -> Option<&ScoreSampler> {
        None
    }
}

/// The `wanted` number of values of each of some rows, under a law of `width` columns.
pub(crate) fn values_of(
    sampler: &dyn Sampler,
    rows: &Matrix,
    width: usize,
    wanted: usize,
    run: &Run,
) -> Result<Matrix> {
    let all = Vec::from_iter(0..rows.rows());
    let redraws =
        Redraws { rows: rows.values(), donors: rows.values(), pairing: &all, places: &all };
    Matrix::new(
        rows.rows(),
        wanted,
        sampler.redraw(redraws, &vec![false; width], &[rows.rows()], run)?,
    )
}

/// One block of a law's rows, with all its columns.
pub(crate) fn sample_of(law: &dyn Law, seed: u64, run: &Run) -> Result<Matrix> {
    let all = Vec::from_iter(0..law.components().len());
    let sampler = law.sampler(&all, &all, true)?;
    values_of(&*sampler, &sampler.rows(seed, 0)?, all.len(), all.len(), run)
}

#[cfg(test)]
mod contract;
