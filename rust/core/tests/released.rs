//! Every public item of the releases 32e0030 and d0cd66c, with its signature. A breaking change
//! fails to compile here.

// Each signature is written out in full on purpose.
#![allow(clippy::type_complexity)]

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use pme_core::allocation::sampled::{self, Effort, Estimate, OnDemand};
use pme_core::estimator::Points;
use pme_core::estimator::linear::QuadraticForm;
use pme_core::estimator::neighbors::{Neighbors, Score, Search, Shard};
use pme_core::estimator::surrogate::{self, Queries, Redrawer, Split};
use pme_core::{Error, Game, Level, Result, Run, allocation};

type Values = Result<Vec<f64>>;

#[test]
fn errors() {
    fn fields(error: Error) {
        match error {
            Error::Invalid { argument, rule, value } => {
                let _: (&'static str, String, String) = (argument, rule, value);
            }
            Error::OutOfMemory { players } => {
                let _: usize = players;
            }
            _ => {}
        }
    }
    fields(Error::Invalid { argument: "k", rule: String::new(), value: String::new() });
    fields(Error::OutOfMemory { players: 64 });
    fields(Error::Cancelled);
    let _: fn(String) -> Error = Error::Threads;
    let _: fn(Box<dyn std::error::Error + Send + Sync>) -> Error = Error::Callback;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;

    fn invalid(rule: impl Into<String>, value: impl ToString) -> Error {
        Error::invalid("k", rule, value)
    }
    fields(invalid("be positive", 0));
}

#[test]
fn games() {
    fn borrowing<'a>(_: &'a [f64]) {
        let _: fn(&'a [f64]) -> Result<Game<'a>> = Game::new;
        let _: fn(Game<'a>) -> usize = Game::players;
        let _: fn(Game<'a>) -> &'a [f64] = Game::values;
        let _: fn(Game<'a>) -> f64 = Game::worth;
    }
    borrowing(&[]);
}

#[test]
fn runs() {
    let _: fn(usize) -> Run = Run::new;
    let _: fn(Run, Level) -> Run = Run::with_level;
    let _: fn(&Run) -> Level = Run::level;
    let _: fn(&Run) = Run::cancel;
    let _: fn(&Run) -> f64 = Run::progress;

    let _: fn() -> Vec<Level> = Level::supported;
    let _: fn() -> Level = Level::best;
    let _: fn(Level) -> &'static str = Level::name;
    let _: fn(&str) -> Result<Level> = Level::named;
    assert!([Level::Baseline, Level::Avx2, Level::Avx512].is_sorted());
}

#[test]
fn exact_allocations() {
    let _: [fn(Game, &Run) -> Values; 6] = [
        allocation::dividends,
        allocation::interactions,
        allocation::prefix_chances,
        allocation::prefix_probabilities, // Since d0cd66c.
        allocation::proportional_shapley,
        allocation::shapley,
    ];
    let _: fn(Game, f64, &Run) -> Values = allocation::proportional;
    let _: fn(Game, &Run) -> Result<(Vec<f64>, Vec<f64>)> = allocation::proportional_and_shapley;
    let _: fn(Game, &[usize], &[f64], &Run) -> Values = allocation::random_order;
    let _: fn(Game, &[f64], &Run) -> Values = allocation::weighted_shapley;
}

#[test]
fn sampled_allocations() {
    /// Has only the methods that the releases required.
    struct Own;

    impl OnDemand for Own {
        fn players(&self) -> usize {
            1
        }

        fn values(&mut self, _membership: &[bool], streams: &[usize]) -> Values {
            Ok(vec![1.0; streams.len()])
        }
    }

    fn any_game<G: OnDemand>(_: G) {
        let _: fn(&G) -> bool = G::varies_by_stream;
        let _: fn(&mut G, Effort) -> Result<Estimate> = sampled::shapley;
        let _: fn(&mut G, f64, Effort) -> Result<Estimate> = sampled::proportional;
    }
    fn any_function(players: usize, value: impl FnMut(&[bool]) -> f64) {
        any_game(sampled::from_fn(players, value));
    }
    any_game(Own);
    any_function(1, |_| 1.0);

    let _: &dyn OnDemand = &Own;
    const _: usize = sampled::CHAINS;
    let _ = Effort { standard_error: 0_f64, budget: 1_usize, seed: 0_u64 };
    let _: fn(Estimate) -> (Vec<f64>, Vec<f64>, usize, bool) =
        |it| (it.shares, it.errors, it.evaluations, it.chains_disagree);
}

#[test]
fn linear_estimator() {
    let _: fn(&[f64], &[f64], &[usize], f64) -> Result<QuadraticForm> = QuadraticForm::new;
    let _: fn(&QuadraticForm, &Run) -> Values = QuadraticForm::lattice;
    let _: fn(&QuadraticForm, &[bool], &Run) -> Values = QuadraticForm::selected;
}

#[test]
fn neighbor_estimator() {
    let _: fn(&[f64], &[usize], &[bool], &Run) -> Result<Points> = Points::new;
    let _: [fn(&Points) -> usize; 2] = [Points::rows, Points::players];

    let _: fn(Points, &[f64], usize, Score) -> Result<Neighbors> = Neighbors::new;
    let _: fn(&Neighbors, Search, Shard, &Run) -> Values = Neighbors::lattice;
    let _: fn(&Neighbors, &[bool], &[usize], &Run) -> Values = Neighbors::selected;
    let _: [Shard; 2] = [Shard::WHOLE, Shard { index: 0_usize, count: 1_usize }];

    // Programs may match these two in full, so a new variant would break them too.
    let _: fn(Search) = |(Search::Auto | Search::Walk | Search::Trees)| ();
    let _: fn(Score) -> Vec<f64> = |score| match score {
        Score::Variance => Vec::new(),
        Score::ByCount(table) => table,
    };
    let _: fn(Vec<f64>) -> Score = Score::ByCount;
}

#[test]
fn surrogate_estimator() {
    let _: fn(&[f64], usize, &[Split], &[(u32, u32)], &Run) -> Values = surrogate::forest;
    let _: fn(&[f64], usize, &[f64], &[f64], &Run) -> Values = surrogate::matern;
    let _ = Split { feature: 0_u32, children: [0_u32; 2], value: 0_f64 };

    let _: fn(&[f64], &[f64], &[f64], &[bool], &[Option<usize>], usize, &Run) -> Result<Redrawer> =
        Redrawer::new;
    let _: fn(&Redrawer, &[bool], Queries, &[usize], &Run) -> Values = Redrawer::redraw;
    let _: for<'a> fn(&'a [f64], &'a [usize], &'a [usize]) -> Queries<'a> =
        |x, origins, donors| Queries { x, origins, donors };
}

#[test]
fn traits() {
    fn shared<T: Debug + Send + Sync + Unpin>() {}
    fn plain<T: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    fn error<T: std::error::Error + 'static>() {}
    fn cloned<T: Clone>() {}
    fn copied<T: Copy>() {}
    fn compared<T: PartialEq>() {}
    fn equated<T: Eq>() {}
    fn ordered<T: Ord>() {}

    shared::<(Error, Run)>();
    plain::<(Game, Level, Effort, Estimate, QuadraticForm, Points)>();
    plain::<(Neighbors, Score, Search, Shard, Queries, Redrawer, Split)>();
    error::<Error>();
    cloned::<(Estimate, QuadraticForm, Score)>();
    copied::<(Game, Level, Effort, Search, Shard, Queries, Split)>();
    compared::<Estimate>();
    equated::<Search>();
    ordered::<Level>();
}
