//! What every value function must do, on one problem whose game is known.
//!
//! Of three normal inputs, the first two have a correlation of 0.6. The output is the sum of the
//! first and the third.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::forest::{ForestGame, Ranks, Selection};
use super::glm::{self, Glm, GlmGame};
use super::linear::{Correlations, LinearGame, Model};
use super::neighbors::{NeighborGame, Rows};
use super::{Purpose, TimeBudget, ValueFunction, superset};
use crate::data::{Matrix, standardized};
use crate::linalg::gram;
use crate::stats::mean;
use crate::{Error, Run};

/// The total indices, by bit mask.
const EXACT: [f64; 8] = [0.0, 0.32, 0.0, 0.5, 0.5, 0.82, 0.5, 1.0];

pub(crate) fn correlation() -> Matrix {
    Matrix::from_fn(3, 3, |one, other| if one + other == 1 { 0.6 } else { f64::from(one == other) })
}

/// Inputs, and the output in standard units.
pub(crate) fn sample(rows: usize) -> (Matrix, Vec<f64>) {
    let mut rng = Pcg64::seed_from_u64(0);
    let z = Matrix::from_fn(rows, 3, |_, _| rng.sample(StandardNormal));
    let x = Matrix::from_fn(rows, 3, |row, at| match at {
        1 => 0.6 * z[(row, 0)] + 0.8 * z[(row, 1)],
        _ => z[(row, at)],
    });
    let y = standardized(&Vec::from_iter(x.iter().map(|row| row[0] + row[2])));
    (x, y)
}

/// Checks a game whose values are right to a `tolerance`, as shares of that of all players.
pub(crate) fn check(game: &mut dyn ValueFunction, tolerance: f64) {
    let run = Run::new(2);
    let lattice = game.lattice(&run).unwrap();
    assert_eq!((game.players(), lattice.len(), lattice[0]), (3, 8, 0.0));
    let assert_right = |way: &str, mask: usize, value: f64| {
        let share = value / lattice[7];
        assert!((share - EXACT[mask]).abs() <= tolerance, "{way} gives {share} for {mask:03b}");
    };
    (1..8).for_each(|mask| assert_right("the lattice", mask, lattice[mask]));
    let sublattice = game.sublattice(&[false, true, false], &run).unwrap();
    assert_eq!(sublattice.len(), 4);
    for (mask, value) in [2, 3, 6, 7].into_iter().zip(sublattice) {
        assert_right("the sublattice", mask, value);
    }

    let all = Vec::from_iter((1..8).flat_map(|mask| superset(&[false; 3], mask)));
    for (purpose, count) in Purpose::ALL.into_iter().zip([2, 16, 4]) {
        let members = all.repeat(count);
        let streams = Vec::from_iter((0..7 * count).map(|at| 1 + at / 7));
        let mut values = |run: &Run| game.values(&members, &streams, purpose, run).unwrap();
        let found = values(&run);
        assert_eq!(found, values(&Run::new(1)), "threads change the bits for {purpose:?}");
        for mask in 1..8 {
            let own = Vec::from_iter(found[mask - 1..].iter().step_by(7).copied());
            assert_right(&format!("{purpose:?}"), mask, mean(own.iter().copied()));
            let alike = own.iter().all(|value| (value - own[0]).abs() < 1e-9);
            assert!(alike || game.varies_by_stream(), "streams differ unannounced");
        }
    }
    run.cancel();
    assert!(matches!(game.values(&all, &[1; 7], Purpose::Order, &run), Err(Error::Cancelled)));
}

#[test]
fn a_linear_model_keeps_the_contract() {
    let correlations = Correlations::new(correlation()).unwrap();
    let model = Model::new(correlations.into(), &[1; 3], vec![1.0, 0.0, 1.0]).unwrap();
    check(&mut LinearGame::new(&model, TimeBudget::default(), None).unwrap(), 1e-12);
}

/// Where the signal is weak, deviances are nearly in proportion to squared errors.
#[test]
fn a_logistic_model_keeps_the_contract() {
    let (x, y) = sample(5000);
    let design =
        Matrix::from_fn(10_000, 4, |row, at| if at == 0 { 1.0 } else { x[(row / 2, at - 1)] });
    let outcomes = [1.0, 0.0].repeat(5000);
    let weights =
        Vec::from_iter(y.iter().flat_map(|y| [-0.2, 0.2].map(|by| 1.0 / (1.0 + (by * y).exp()))));
    let gram = gram(design.view());
    let sample = glm::Sample {
        design: design.values(),
        absorbed: None,
        family: glm::Family::Logistic,
        outcomes: &outcomes,
        weights: &weights,
        gram: gram.values(),
        tolerance: 1e-10,
        sizes: &[1; 4],
    };
    let fits = &Glm::new(sample, &Run::new(1)).unwrap();
    check(&mut GlmGame { fits, budget: TimeBudget::default() }, 0.03);
}

#[test]
fn neighbors_keep_the_contract() {
    let ((x, y), search) = (sample(1100), Default::default());
    let (y, owners) = (Matrix::from_columns(y.len(), &[y]), vec![0, 1, 2]);
    let rows = Rows { x, owners, categorical: vec![false; 3], y, by_count: None, k: 3, search };
    check(&mut NeighborGame::new(rows, false, TimeBudget::default()), 0.07);
}

#[test]
fn a_forest_keeps_the_contract() {
    let (x, y) = sample(2000);
    let fit = Selection::of(&Ranks::of(&x, &[false; 3], &[0, 1, 2]), &y, 32, 0, &Run::new(2));
    check(&mut ForestGame::new(&fit.unwrap(), TimeBudget::default()), 0.05);
}
