//! Allocations of games that are valued on demand, for any number of players.
//!
//! Both samplers ask for values in batches of nested coalitions, remember what they were told,
//! and stop at a target standard error or at a budget.
//!
//! ```
//! use pme_core::allocation::sampled::{self, Effort};
//!
//! // A hundred players, of whom the first brings nothing.
//! let mut game = sampled::from_fn(100, |members| members[1..].iter().filter(|&&is| is).count() as f64);
//! let effort = Effort { standard_error: 1e-3, budget: 1_000_000, seed: 0 };
//! let estimate = sampled::proportional(&mut game, 0.0, effort)?;
//! assert_eq!(estimate.shares[0], 0.0);
//! assert!((estimate.shares[1] - 1.0).abs() < 1e-9);
//! # Ok::<(), pme_core::Error>(())
//! ```

mod cache;
mod chain;
mod gibbs;
mod orders;

pub use gibbs::{CHAINS, proportional};
pub(crate) use gibbs::{FEWEST_SWEEPS, stands_out};
pub use orders::shapley;

use crate::Result;
use crate::notes::{Note, Notes, thousands, two_digits};
use crate::stats::extremes;

/// The standard error at which to stop, unless another is wanted: 1 % of the mean share.
pub fn default_standard_error(worth: f64, players: usize) -> f64 {
    0.01 * worth.abs() / players as f64
}

/// The values to spend where they are cheap: sixteen sweeps of all chains, and more for few players.
pub fn default_budget(players: usize) -> usize {
    players.saturating_mul(players).saturating_mul(128).max(200_000)
}

/// A game that is valued on demand.
pub trait OnDemand {
    /// The number of players.
    fn players(&self) -> usize;

    /// The value of each row of `membership`, if any. The empty coalition is never asked for, and
    /// most rows contain the row before them.
    ///
    /// Each row comes with a stream number, from 1. Values are compared only within a stream, so a
    /// game that is itself estimated may use other random numbers for each, and have its own noise
    /// averaged out and counted in the reported error.
    fn values(&mut self, membership: &[bool], streams: &[usize]) -> Result<Vec<f64>>;

    /// Whether values depend on the stream. If not, each coalition is asked for once.
    fn varies_by_stream(&self) -> bool {
        false
    }
}

/// The game of `players` players that calls `value` on one coalition at a time.
pub fn from_fn(players: usize, value: impl FnMut(&[bool]) -> f64) -> impl OnDemand {
    struct Function<F>(usize, F);
    impl<F: FnMut(&[bool]) -> f64> OnDemand for Function<F> {
        fn players(&self) -> usize {
            self.0
        }
        fn values(&mut self, membership: &[bool], _: &[usize]) -> Result<Vec<f64>> {
            Ok(membership.chunks_exact(self.0).map(&mut self.1).collect())
        }
    }
    Function(players, value)
}

/// When to stop, and the seed.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Stop once no player's standard error exceeds this.
    pub standard_error: f64,
    /// Never ask for more values than this.
    pub budget: usize,
    /// The same seed gives the same estimate.
    pub seed: u64,
}

/// A sampled allocation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Each player's share.
    pub shares: Vec<f64>,
    /// The Monte Carlo standard error of each share.
    pub errors: Vec<f64>,
    /// How many values were asked for.
    pub evaluations: usize,
    /// Whether Markov chains differ by more than their own fluctuations explain, or were still
    /// finding larger zero coalitions when the budget ended.
    pub chains_disagree: bool,
}

impl Estimate {
    /// Tells if chains disagree, or if the `budget` ended above a `wanted` standard error. The
    /// `name` is that of the allocation.
    pub fn warnings(&self, name: &str, wanted: Option<f64>, budget: usize) -> Vec<Note> {
        let (mut notes, error) = (Notes::default(), extremes(&self.errors).1);
        if self.chains_disagree {
            notes.warn(format!(
                "the chains that sample the {name} disagree, so its errors may be understated; give \
                 pme.Sampling a larger budget"
            ));
        }
        if let Some(wanted) = wanted.filter(|&wanted| error > wanted) {
            notes.warn(format!(
                "the budget of {} values ended with a standard error of {} on the {name}, above the \
                 target of {wanted}",
                thousands(budget),
                two_digits(error)
            ));
        }
        notes.0
    }
}

/// Running means and sums of squared deviations, one for each player (Welford's method).
#[derive(Clone)]
struct Tally {
    count: usize,
    means: Vec<f64>,
    sums_of_squares: Vec<f64>,
}

impl Tally {
    fn new(players: usize) -> Self {
        Self { count: 0, means: vec![0.0; players], sums_of_squares: vec![0.0; players] }
    }

    fn add(&mut self, shares: &[f64]) {
        self.count += 1;
        for ((mean, squares), share) in
            self.means.iter_mut().zip(&mut self.sums_of_squares).zip(shares)
        {
            let deviation = share - *mean;
            *mean += deviation / self.count as f64;
            *squares += deviation * (share - *mean);
        }
    }

    fn variance(&self, player: usize) -> f64 {
        self.sums_of_squares[player] / (self.count - 1).max(1) as f64
    }

    /// The standard errors of the means, if what was added is independent.
    fn errors(&self) -> Vec<f64> {
        (0..self.means.len())
            .map(|player| (self.variance(player) / self.count as f64).sqrt())
            .collect()
    }

    fn reaches(&self, effort: Effort) -> bool {
        self.errors().iter().all(|&error| error <= effort.standard_error)
    }
}
