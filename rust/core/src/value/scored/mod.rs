//! Closed indices from held-out rows: a predictor for each subset of the players, and its error.
//!
//! A predictor's held-out R² is its subset's closed index, less its squared distance from the
//! conditional mean. No law of the inputs is assumed. [`losses`] boosts a predictor for each of some
//! subsets, such as all of a few players. Of many players, [`Moments`] give one for any subset, so
//! that orders can be sampled.

mod constraints;
mod curves;
mod game;
mod moments;
mod predictors;
mod regressions;
mod scores;
mod shape;
mod stack;
mod teams;
mod wide;

pub(crate) use game::ScoredGame;
pub use moments::Moments;
pub use regressions::Regressions;
pub(crate) use scores::{MOST_ROWS, Scorer, Scores};
pub(crate) use shape::{Top, monotone};

use self::predictors::Predictors;
use crate::data::Binned;
use crate::value::coalitions;
use crate::{Result, Run};

/// Returns the held-out losses of some subsets, `(subsets, batches)`, row by row.
///
/// `owners` gives the player of each column, and the rows of `subsets` mark the players that are
/// known. A loss is a batch's weighted sum of squared errors, over the sum of squares of all rows.
/// Batches are disjoint sets of whole clusters, so their spread gives standard errors.
pub fn losses(sample: &Binned, owners: &[usize], subsets: &[bool], run: &Run) -> Result<Vec<f64>> {
    let predictors = Predictors::new(sample, owners, run)?;
    let subsets = coalitions(subsets, predictors.players)?;
    let losses = predictors.of_subsets(&subsets, |predictions| {
        let batches = sample.folds.batches();
        let loss = |(fold, rows): (usize, _)| sample.loss(&predictions[fold], rows);
        batches.map(|batch| loss(batch) / sample.rows() as f64).collect::<Vec<_>>()
    })?;
    Ok(losses.concat())
}
