//! Multiple imputation: completing a table several times over, and pooling what each gives.
//!
//! A Gibbs sampler draws each blank given the row's other inputs and its outputs. It starts with
//! chained regressions in which the outputs are regressors. Those would flatten a curved effect, so
//! it goes on with draws given the other inputs alone, which it weighs by how well a surrogate then
//! predicts the outputs (Bartlett et al. 2015).

mod chain;
mod likelihood;
mod pool;

pub(super) use pool::pooled;

use self::chain::Chain;
use self::likelihood::Likelihood;
use crate::data::{Matrix, Table};
use crate::{Result, Run};

/// Each sweep forgets the start by the share of the information that is not missing. These are the
/// sweeps before the first completion, and between two.
const FIRST_SWEEPS: usize = 25;
const SWEEPS: usize = 3;
/// The surrogate is fitted this many times before the first completion.
const FIRST_FITS: usize = 4;

/// The analysis that completions must suit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Imputation {
    /// A regression. Covariances are kept.
    Linear,
    /// Any other. Each completion costs a fit of the default surrogate.
    Flexible,
}

/// Returns the inputs of a table `count` times, with its [blanks](Table::with_blanks) drawn anew.
pub fn impute(
    table: &Table,
    kind: Imputation,
    count: usize,
    seed: u64,
    run: &Run,
) -> Result<Vec<Matrix>> {
    let order = table.random_order(seed);
    let (shuffled, flexible) = (table.take(&order), kind == Imputation::Flexible);
    let mut chain = Chain::new(&shuffled, flexible, seed);
    for _ in 0..FIRST_SWEEPS {
        chain.sweep(None, run)?;
    }
    let (skipped, mut places) = (if flexible { FIRST_FITS } else { 0 }, order.clone());
    order.iter().enumerate().for_each(|(at, &row)| places[row] = at);
    let mut completions = vec![];
    for step in 0..skipped + count {
        let fit = || Likelihood::of(&shuffled, &chain.x, &mut chain.rng, run);
        let likelihood = run.step(step, skipped + count, || flexible.then(fit).transpose())?;
        for _ in 0..SWEEPS {
            chain.sweep(likelihood.as_ref(), run)?;
        }
        completions.extend((step >= skipped).then(|| chain.x.take(places.iter().copied())));
    }
    Ok(completions)
}
