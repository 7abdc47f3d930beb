//! Linear games against one solve for each coalition, and sampled allocations against exact ones.

use pme_core::allocation::sampled::{self, Effort};
use pme_core::estimator::linear::QuadraticForm;
use pme_core::{Game, Level, Run, allocation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Columns of random data, of which the last may repeat the first, and then a target.
fn columns(seed: u64, count: usize, singular: bool) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut rng = Pcg64::seed_from_u64(seed);
    let mut column = || (0..100).map(|_| rng.random::<f64>() - 0.3).collect::<Vec<_>>();
    let mut columns: Vec<_> = (0..count).map(|_| column()).collect();
    if singular {
        columns[count - 1] = columns[0].clone();
    }
    (columns, column())
}

fn form(columns: &[Vec<f64>], target: &[f64], sizes: &[usize]) -> QuadraticForm {
    let gram: Vec<_> = columns.iter().flat_map(|a| columns.iter().map(|b| dot(a, b))).collect();
    let moments: Vec<_> = columns.iter().map(|column| dot(column, target)).collect();
    QuadraticForm::new(&gram, &moments, sizes, 1e-10).unwrap()
}

/// The squared length of the target's projection on some columns, by Gram-Schmidt.
fn projected<'a>(columns: impl Iterator<Item = &'a Vec<f64>>, target: &[f64]) -> f64 {
    let mut basis: Vec<Vec<f64>> = vec![];
    for column in columns {
        let rest = basis.iter().fold(column.clone(), |rest, unit| {
            let along = dot(&rest, unit);
            rest.iter().zip(unit).map(|(rest, unit)| rest - along * unit).collect()
        });
        let length = dot(&rest, &rest).sqrt();
        if length > 1e-6 {
            basis.push(rest.iter().map(|entry| entry / length).collect());
        }
    }
    basis.iter().map(|unit| dot(unit, target).powi(2)).sum()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn linear_values_are_projections(
        seed: u64,
        sizes in prop::collection::vec(prop_oneof![4 => Just(1usize), 1 => 2..4usize], 1..8),
        singular: bool,
    ) {
        let owners: Vec<_> = (0..sizes.len()).flat_map(|player| vec![player; sizes[player]]).collect();
        let (columns, target) = columns(seed, owners.len(), singular);
        let form = form(&columns, &target, &sizes);
        let masks = 0..1usize << sizes.len();
        let membership: Vec<_> =
            masks.clone().flat_map(|mask| (0..sizes.len()).map(move |j| mask >> j & 1 == 1)).collect();
        let mut found = vec![];
        for level in Level::supported() {
            found.push(form.lattice(&Run::new(1).with_level(level)).unwrap());
            found.push(form.selected(&membership, &Run::new(2).with_level(level)).unwrap());
        }
        for mask in masks {
            let chosen = columns.iter().zip(&owners).filter(|(_, owner)| mask >> **owner & 1 == 1);
            let expected = projected(chosen.map(|(column, _)| column), &target);
            prop_assert!(found.iter().all(|values| (values[mask] - expected).abs() < 1e-9));
        }
    }
}

#[test]
fn lattices_of_many_players_or_large_groups_are_projections_on_any_threads_and_level() {
    for sizes in [&[1; 17][..], &[1, 2, 1, 1, 3, 30, 25], &[20, 20, 20]] {
        let owners: Vec<_> = (0..sizes.len()).flat_map(|at| vec![at; sizes[at]]).collect();
        let (columns, target) = columns(0, owners.len(), true);
        let form = form(&columns, &target, sizes);
        let values = form.lattice(&Run::new(1)).unwrap();
        for level in Level::supported() {
            assert_eq!(form.lattice(&Run::new(3).with_level(level)).unwrap(), values);
        }
        for mask in (0..values.len()).rev().step_by(values.len() / 64 + 1) {
            let chosen = columns.iter().zip(&owners).filter(|(_, owner)| mask >> **owner & 1 == 1);
            let expected = projected(chosen.map(|(column, _)| column), &target);
            assert!((values[mask] - expected).abs() < 1e-9, "{sizes:?} at {mask}");
        }
    }
}

#[test]
fn sampled_allocations_are_within_their_errors() {
    let (columns, target) = columns(0, 9, false);
    let values = form(&columns, &target, &[1; 9]).lattice(&Run::new(1)).unwrap();
    let (game, run) = (Game::new(&values).unwrap(), Run::new(1));
    let mask =
        |members: &[bool]| members.iter().rev().fold(0, |mask, &is| 2 * mask + usize::from(is));
    let mut on_demand = sampled::from_fn(9, |members| values[mask(members)]);
    let effort = Effort { standard_error: 0.0, budget: 10_000, seed: 0 };
    for (estimate, exact) in [
        (sampled::shapley(&mut on_demand, effort), allocation::shapley(game, &run)),
        (
            sampled::proportional(&mut on_demand, 0.0, effort),
            allocation::proportional(game, 0.0, &run),
        ),
    ] {
        let (estimate, exact) = (estimate.unwrap(), exact.unwrap());
        assert!(estimate.evaluations < values.len(), "each coalition is valued at most once");
        for ((share, error), exact) in estimate.shares.iter().zip(estimate.errors).zip(exact) {
            assert!(
                (share - exact).abs() < 5.0 * error && error < 0.05 * exact,
                "{share} is not {exact}"
            );
        }
    }
}

#[test]
fn prefix_chances_of_the_last_layer_are_the_proportional_value() {
    let values = [0.0, 1.0, 0.0, 2.0, 3.0, 5.0, 4.0, 9.0];
    let (game, run) = (Game::new(&values).unwrap(), Run::new(1));
    let chances = allocation::prefix_chances(game, &run).unwrap();
    for (player, share) in allocation::proportional(game, 0.0, &run).unwrap().iter().enumerate() {
        assert!((9.0 * chances[7 ^ 1 << player] - share).abs() < 1e-9);
    }
}
