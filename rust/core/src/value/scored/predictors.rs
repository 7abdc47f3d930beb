//! Boosted predictors of subsets, from the smallest up.
//!
//! Each starts from a stack of those that have fewer players, and adds a few trees.

use std::collections::HashMap;

use super::stack::{Predictions, Stack};
use crate::data::Binned;
use crate::error::require_length;
use crate::learner::boosting::{Booster, Model, Pace, Scratch};
use crate::{Error, Result, Run};

/// A stack leaves little to learn, and the next one averages out the noise of large steps.
const FROM_STACK: Pace = Pace { rate: 0.3, least_gain: 0.0, patience: 2, least_progress: 1.5e-4 };
/// Subsets of up to this many numbers regress on their products. Larger ones inherit those.
const MOST_MULTIPLIED: usize = 5;

/// Fits predictors to a sample whose columns belong to some players.
pub(super) struct Predictors<'a> {
    pub sample: &'a Binned,
    pub players: usize,
    pub run: &'a Run,
    owners: &'a [usize],
}

impl<'a> Predictors<'a> {
    pub fn new(sample: &'a Binned, owners: &'a [usize], run: &'a Run) -> Result<Self> {
        require_length("owners", owners.len(), sample.width())?;
        match owners.iter().max() {
            Some(&last) if last < owners.len() => {
                Ok(Self { sample, players: last + 1, run, owners })
            }
            Some(last) => Err(Error::invalid("owners", "be below the number of columns", last)),
            None => Err(Error::invalid("the sample", "have a column", 0)),
        }
    }

    /// The columns of the players that are `known`.
    pub fn columns(&self, known: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.owners.len()).filter(|&column| known(self.owners[column])).collect()
    }

    /// The values and ranks of the numbers among some columns.
    pub fn views(&self, columns: &[usize]) -> Vec<&'a [f32]> {
        columns.iter().flat_map(|&at| &self.sample.columns[at].views).map(Vec::as_slice).collect()
    }

    /// A `summary` of each subset's predictions.
    pub fn of_subsets<T: Clone + Send>(
        &self,
        subsets: &[&[bool]],
        summary: impl Fn(&Predictions) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut sorted = subsets.to_vec();
        sorted.sort_unstable_by_key(|&subset| (count(subset), subset));
        sorted.dedup();
        self.run.plan(sorted.len());
        let (mut smaller, mut found) = (vec![], HashMap::new());
        for layer in sorted.chunk_by(|a, b| count(a) == count(b)) {
            let fitted = self.run.map(layer.len(), Vec::new, |scratches, at| {
                let predictions =
                    self.of_subset(layer[at], &smaller, scratches, layer.len() == 1)?;
                self.run.advance(1);
                Ok((summary(&predictions), predictions))
            })?;
            let (summaries, predictions): (Vec<_>, Vec<_>) = fitted.into_iter().unzip();
            smaller = layer.iter().copied().zip(predictions).collect();
            found.extend(layer.iter().zip(summaries));
        }
        Ok(subsets.iter().map(|subset| found[subset].clone()).collect())
    }

    /// Adds trees in some `columns` to the `start` of each fold, for as long as that helps. The
    /// folds are `threaded` where nothing else keeps the threads busy.
    pub fn boosted(
        &self,
        start: Predictions,
        columns: &[usize],
        scratches: &mut Vec<Scratch>,
        threaded: bool,
    ) -> Result<Vec<Model>> {
        // Parents that drew other bags err apart, and so gain more from being averaged.
        let seed = columns.iter().fold(0, |seed: u64, &at| {
            (seed ^ at as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        }) >> 1;
        let mut models: Vec<_> =
            start.into_iter().zip(seed..).map(|(each, seed)| Model::new(each, seed)).collect();
        Booster::new(self.sample, columns, FROM_STACK).boost(
            &mut models,
            scratches,
            threaded,
            self.run,
        )?;
        Ok(models)
    }

    /// A subset's predictions, given those of some subsets that have fewer players.
    fn of_subset(
        &self,
        subset: &[bool],
        smaller: &[(&[bool], Predictions)],
        scratches: &mut Vec<Scratch>,
        threaded: bool,
    ) -> Result<Predictions> {
        let columns = self.columns(|player| subset[player]);
        let parents = smaller.iter().filter(|(other, _)| crate::value::is_subset(other, subset));
        let parents = parents.map(|(_, predictions)| predictions).collect();
        let (products, mut views) = (self.products(&columns), self.views(&columns));
        views.extend(products.iter().map(Vec::as_slice));
        let start = self.run.level().run(Stack { sample: self.sample, parents, views });
        Ok(self
            .boosted(start, &columns, scratches, threaded)?
            .into_iter()
            .map(|model| model.best)
            .collect())
    }

    /// The squares and products of a few numbers, which trees would need many rows to learn.
    fn products(&self, columns: &[usize]) -> Vec<Vec<f32>> {
        let numbers: Vec<_> =
            columns.iter().filter_map(|&at| self.sample.columns[at].views.last()).collect();
        if numbers.len() > MOST_MULTIPLIED {
            return vec![];
        }
        let pairs = numbers
            .iter()
            .enumerate()
            .flat_map(|(at, a)| numbers[at..].iter().map(move |b| (a, b)));
        pairs.map(|(a, b)| a.iter().zip(*b).map(|(a, b)| a * b).collect()).collect()
    }
}

/// The number of a subset's players.
pub(super) fn count(subset: &[bool]) -> usize {
    subset.iter().filter(|&&known| known).count()
}
