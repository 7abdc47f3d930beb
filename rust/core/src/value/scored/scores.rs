//! The held-out R² of a predictor for each of some subsets of the players.

use serde::{Deserialize, Serialize};

use super::{Moments, losses};
use crate::data::{Binned, Matrix, Partition, Sample};
use crate::sets::{count_of, pick, places, those};
use crate::stats::{TINY, add_scaled, centred, dot, substream};
use crate::{Result, Run};

/// The rows that are scored at most. Their standard errors are about 0.003.
pub(crate) const MOST_ROWS: usize = 32_000;
/// The fewest and the most folds, and the rows beyond which more than the fewest are not worth it.
/// Each costs as much as a fit, and a long table learns little more from four fifths than from two
/// thirds of its rows.
const FOLDS: (usize, usize) = (3, 5);
const FOLD_ROWS: usize = 6000;
/// A score shows an effect if it is this many standard errors, and this share of the variance.
const SIGNIFICANT: f64 = 3.0;
const NOTICEABLE: f64 = 0.01;

/// Closed indices, each with a row of errors whose squares sum to its variance.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scores {
    pub closed: Vec<f64>,
    pub errors: Matrix,
}

impl Scores {
    /// Those of some `subsets` of so many `players`, given a way to each batch's losses.
    pub(super) fn of(
        subsets: &[bool],
        players: usize,
        losses: impl FnOnce(&[bool]) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let (losses, count) =
            (losses(&[&vec![false; players], subsets].concat())?, subsets.len() / players);
        let batches = losses.len() / (count + 1);
        let (none, losses) = losses.split_at(batches);
        let total = none.iter().sum::<f64>().max(TINY);
        let left =
            Vec::from_iter(losses.chunks(batches).map(|own| own.iter().sum::<f64>() / total));
        // The errors of a ratio of sums, by the delta method.
        let scale = (batches as f64 / (batches - 1) as f64).sqrt() / total;
        let errors = Matrix::from_fn(count, batches, |at, batch| {
            (left[at] * none[batch] - losses[at * batches + batch]) * scale
        });
        Ok(Self { closed: left.iter().map(|left| 1.0 - left).collect(), errors })
    }

    pub fn take(&self, subsets: &[usize]) -> Self {
        Self {
            closed: pick(&self.closed, subsets),
            errors: self.errors.take(subsets.iter().copied()),
        }
    }

    pub fn standard_error(&self, subset: usize) -> f64 {
        dot(self.errors.row(subset), self.errors.row(subset)).sqrt()
    }

    /// Whether an index shows an effect.
    pub fn is_telling(&self, subset: usize) -> bool {
        self.closed[subset] > (SIGNIFICANT * self.standard_error(subset)).max(NOTICEABLE)
    }

    /// The scores as shares of a variance that is larger by 1 / factor.
    pub(super) fn scaled(&self, factor: f64) -> Self {
        let errors = self.errors.scaled(&vec![factor; self.errors.width()]);
        Self { closed: self.closed.iter().map(|closed| factor * closed).collect(), errors }
    }

    /// How far each is below the last: the total index of the players that it lacks.
    pub(super) fn below_last(&self) -> Self {
        let (last, errors) = (self.closed.len() - 1, &self.errors);
        let errors = Matrix::from_fn(last + 1, errors.width(), |at, batch| {
            errors[(last, batch)] - errors[(at, batch)]
        });
        Self {
            closed: self.closed.iter().map(|closed| self.closed[last] - closed).collect(),
            errors,
        }
    }
}

/// Scores subsets of some columns on the first rows of a sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scorer {
    /// The targets of those rows, which hold a share `between` of the output's variance.
    pub y: Vec<f64>,
    pub between: f64,
    pub columns: Vec<usize>,
    /// The player of each of those.
    pub owners: Vec<usize>,
    pub seed: u64,
    /// Whether predictors learn from only half of the rows, which shows what they have yet to learn.
    pub halves: bool,
}

impl Scorer {
    pub fn players(&self) -> usize {
        count_of(&self.owners)
    }

    /// The scorer of some players.
    pub fn among(&self, players: &[usize]) -> Self {
        let kept = those(self.owners.len(), |at| players.contains(&self.owners[at]));
        Self {
            columns: pick(&self.columns, &kept),
            owners: places(&pick(&self.owners, &kept), players),
            ..self.clone()
        }
    }

    /// The scores of the rows of `known`, by boosted trees, averaged over `repeats` of the folds.
    pub fn score(
        &self,
        sample: &Sample,
        known: &[bool],
        repeats: usize,
        run: &Run,
    ) -> Result<Scores> {
        let once = |repeat| {
            let of = |subsets: &[bool]| {
                losses(&self.binned(sample, repeat, run)?, &self.owners, subsets, run)
            };
            run.step(repeat, repeats, || Scores::of(known, self.players(), of))
        };
        let each = (0..repeats).map(once).collect::<Result<Vec<_>>>()?;
        let (mut closed, errors) = (vec![0.0; each[0].closed.len()], &each[0].errors);
        each.iter()
            .for_each(|scores| add_scaled(&mut closed, 1.0 / repeats as f64, &scores.closed));
        // Learning a mean for each level costs a known share of what is left, as in Akaike's final
        // prediction error. That is given back, and half of it counts as an error.
        let (levels, folds) = (self.level_counts(sample), self.folds() as f64);
        let regained =
            Vec::from_iter(known.chunks(self.players()).zip(&closed).map(|(known, closed)| {
                let levels: f64 = levels
                    .iter()
                    .zip(&self.owners)
                    .map(|(count, &owner)| count * f64::from(known[owner]))
                    .sum();
                let cost = levels / self.y.len() as f64 * folds / (folds - 1.0);
                (1.0 - closed) * cost / (1.0 + cost)
            }));
        add_scaled(&mut closed, 1.0, &regained);
        let error =
            |at: usize, batch| errors.row(at).get(batch).copied().unwrap_or(regained[at] / 2.0);
        Ok(Scores { errors: Matrix::from_fn(closed.len(), errors.width() + 1, error), closed }
            .scaled(self.between))
    }

    /// Fits the curves and the teams of many players.
    pub(super) fn moments(&self, sample: &Sample, run: &Run) -> Result<Moments> {
        Moments::new(&self.binned(sample, usize::from(self.halves), run)?, &self.owners, run)
    }

    fn folds(&self) -> usize {
        if self.halves { 2 } else { (FOLDS.0 + FOLD_ROWS / self.y.len()).min(FOLDS.1) }
    }

    /// The rows in bins and folds. Each `repeat` has other folds.
    fn binned(&self, sample: &Sample, repeat: usize, run: &Run) -> Result<Binned> {
        Binned::of(
            sample,
            &self.y,
            &self.columns,
            self.folds(),
            substream(self.seed, [repeat]),
            run,
        )
    }

    /// Each column's levels, each counted by the share of its mean that is no chance.
    fn level_counts(&self, sample: &Sample) -> Vec<f64> {
        let (y, rows) = (centred(&self.y), self.y.len());
        let count = |levels: Partition| {
            let sums = levels.sums(&y).into_iter().zip(levels.sizes());
            let (between, df) =
                (sums.map(|(sum, size)| sum * sum / size as f64).sum::<f64>(), levels.count() - 1);
            let chance = || (dot(&y, &y) - between) * df as f64 / (rows - df - 1) as f64;
            if between > 0.0 && 2 * df < rows {
                df as f64 * (1.0 - chance() / between).max(0.0)
            } else {
                0.0
            }
        };
        let of = |&at: &usize| {
            if sample.categorical[at] { count(sample.levels[at].rows.take(0..rows)) } else { 0.0 }
        };
        self.columns.iter().map(of).collect()
    }
}
