//! Closed indices from held-out rows: a predictor for each subset of the players, and its error.
//!
//! A predictor's held-out R² is its subset's closed index, less its squared distance from the
//! conditional mean. No law of the inputs is assumed. Subsets are taken from the smallest up: each
//! starts from a stack of those that have one player fewer, and adds a few boosted trees.

use std::collections::HashMap;

use super::stack::{Predictions, Stack};
use crate::data::Sample;
use crate::error::require_length;
use crate::learner::boosting::{Booster, Model, Pace, Scratch};
use crate::{Error, Result, Run};

/// A stack leaves little to learn, and the next one averages out the noise of large steps.
const FROM_STACK: Pace = Pace { rate: 0.3, patience: 2, least_progress: 1.5e-4 };
/// Subsets of up to this many numbers regress on their products. Larger ones inherit those.
const MOST_MULTIPLIED: usize = 5;

/// A subset of the players, as one mark for each, and the family that it belongs to.
type Member<'a> = (usize, &'a [bool]);

/// Returns the held-out losses of some subsets, `(subsets, batches)`, row by row.
///
/// `owners` gives the player of each column, and the rows of `subsets` mark the players that are
/// known. A loss is a batch's weighted sum of squared errors, over the sum of squares of all rows.
/// Batches are disjoint sets of whole clusters, so their spread gives standard errors.
///
/// A subset starts only from those with the same number in `families`. A lattice is one family.
/// Each sampled order should be one too: a subset that several orders reach would gain from
/// averaging them, and its last players would get the credit.
pub fn losses(
    sample: &Sample,
    owners: &[usize],
    subsets: &[bool],
    families: &[usize],
    run: &Run,
) -> Result<Vec<f64>> {
    require_length("owners", owners.len(), sample.columns.len())?;
    let Some(players) = owners.iter().max().map(|last| last.saturating_add(1)) else {
        return Err(Error::invalid("the sample", "have a column", 0));
    };
    require_length("subsets", subsets.len(), families.len().saturating_mul(players))?;
    let members: Vec<Member> =
        families.iter().copied().zip(subsets.chunks_exact(players)).collect();
    let size = |member: &Member| member.1.iter().filter(|&&known| known).count();
    let mut sorted = members.clone();
    sorted.sort_unstable_by_key(|member| (size(member), *member));
    sorted.dedup();
    run.plan(sorted.len());

    let scorer = Scorer { sample, owners, run };
    let (mut smaller, mut found) = (vec![], HashMap::new());
    for layer in sorted.chunk_by(|a, b| size(a) == size(b)) {
        let fitted = run.map(layer.len(), Scratch::default, |scratch, at| {
            let predictions = scorer.predict(layer[at], &smaller, scratch)?;
            Ok((scorer.losses(&predictions), predictions))
        })?;
        let (losses, predictions): (Vec<_>, Vec<_>) = fitted.into_iter().unzip();
        smaller = layer.iter().copied().zip(predictions).collect();
        found.extend(layer.iter().zip(losses));
    }
    Ok(members.iter().flat_map(|member| &found[member]).copied().collect())
}

struct Scorer<'a> {
    sample: &'a Sample,
    owners: &'a [usize],
    run: &'a Run,
}

impl Scorer<'_> {
    /// A subset's predictions, given those of some subsets that have fewer players.
    fn predict(
        &self,
        (family, subset): Member,
        smaller: &[(Member, Predictions)],
        scratch: &mut Scratch,
    ) -> Result<Predictions> {
        let &Self { sample, owners, run } = self;
        let columns: Vec<_> = (0..owners.len()).filter(|&column| subset[owners[column]]).collect();
        let is_parent = |other: &[bool]| other.iter().zip(subset).all(|(other, own)| other <= own);
        let parents = smaller.iter().filter(|((of, other), _)| *of == family && is_parent(other));
        let parents: Vec<_> = parents.map(|(_, predictions)| predictions).collect();
        let products = self.products(&columns);
        let views = columns.iter().flat_map(|&at| &sample.columns[at].views);
        let views = views.chain(&products).map(Vec::as_slice).collect();
        let start = run.level().run(Stack { sample, parents, views });

        // Parents that drew other bags err apart, and so gain more from being averaged.
        let seed = columns.iter().fold(family as u64, |seed, &at| {
            (seed ^ at as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        }) >> 1;
        let mut models: Vec<_> = start
            .into_iter()
            .zip(seed..)
            .map(|(each, seed)| Model::new(each, false, seed))
            .collect();
        let booster = Booster::new(sample, &columns, FROM_STACK);
        booster.boost(&mut models, |models| {
            for (fold, model) in models.iter_mut().enumerate() {
                run.check()?;
                booster.grow(fold, model, scratch, run);
            }
            Ok(())
        })?;
        run.advance(1);
        Ok(models.into_iter().map(|model| model.best).collect())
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

    fn losses(&self, predictions: &Predictions) -> Vec<f64> {
        let batches = self.sample.folds.batches();
        batches
            .map(|(fold, rows)| {
                self.sample.loss(&predictions[fold], rows) / self.sample.rows() as f64
            })
            .collect()
    }
}
