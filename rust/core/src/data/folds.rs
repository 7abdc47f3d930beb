//! Random folds of whole clusters, for cross-validation.

use std::ops::Range;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use crate::{Error, Result};

/// Each fold is cut into this many batches, whose spread gives standard errors.
const BATCHES_A_FOLD: usize = 6;

/// A partition of rows into folds, and of those into batches. No cluster is divided.
#[derive(Clone, Debug)]
pub struct Folds {
    /// The caller's rows, batch by batch.
    pub(crate) order: Vec<usize>,
    /// Where each batch starts in that order, and where the last ends.
    starts: Vec<usize>,
}

impl Folds {
    /// Deals clusters out to `count` folds. Rows with the same number in `clusters` stay together.
    pub fn new(clusters: &[usize], count: usize, seed: u64) -> Result<Self> {
        let mut labels = clusters.to_vec();
        labels.sort_unstable();
        labels.dedup();
        if !(2..=labels.len()).contains(&count) {
            let rule = format!("be from 2 to the {} clusters", labels.len());
            return Err(Error::invalid("the number of folds", rule, count));
        }
        if u32::try_from(clusters.len()).is_err() {
            return Err(Error::invalid("the rows", "be fewer than 2^32", clusters.len()));
        }
        let mut turns: Vec<_> = (0..labels.len()).collect();
        turns.shuffle(&mut Pcg64::seed_from_u64(seed));
        let batch_of = |label| {
            let turn = turns[labels.partition_point(|other| other < label)];
            turn % count * BATCHES_A_FOLD + turn / count % BATCHES_A_FOLD
        };
        let batches: Vec<_> = clusters.iter().map(batch_of).collect();
        let mut order: Vec<_> = (0..clusters.len()).collect();
        order.sort_by_key(|&row| batches[row]);
        let starts = (0..=count * BATCHES_A_FOLD)
            .map(|batch| order.partition_point(|&row| batches[row] < batch))
            .collect();
        Ok(Self { order, starts })
    }

    /// The number of folds.
    pub fn count(&self) -> usize {
        (self.starts.len() - 1) / BATCHES_A_FOLD
    }

    /// The fold of each of the caller's rows.
    pub fn of_rows(&self) -> Vec<usize> {
        let mut folds = vec![0; self.order.len()];
        for fold in 0..self.count() {
            self.order[self.rows(fold)].iter().for_each(|&row| folds[row] = fold);
        }
        folds
    }

    /// The places of a fold's rows in `order`.
    pub(crate) fn rows(&self, fold: usize) -> Range<usize> {
        self.starts[fold * BATCHES_A_FOLD]..self.starts[(fold + 1) * BATCHES_A_FOLD]
    }

    /// The fold and the places of each batch that has rows.
    pub(crate) fn batches(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let all = self.starts.windows(2).enumerate();
        all.map(|(batch, ends)| (batch / BATCHES_A_FOLD, ends[0]..ends[1]))
            .filter(|(_, rows)| !rows.is_empty())
    }
}
