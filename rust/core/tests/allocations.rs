//! Allocations against their definitions over all orders of arrival.

use pme_core::{Game, Level, Run, allocation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn orders(players: usize) -> Vec<Vec<usize>> {
    (0..players).fold(vec![vec![]], |shorter, player| {
        let insert = |order: &Vec<usize>, at| [&order[..at], &[player], &order[at..]].concat();
        shorter.iter().flat_map(|order| (0..=player).map(|at| insert(order, at))).collect()
    })
}

/// The random-order model in which an order's log weight sums `log_factor` over its prefixes.
fn over_all_orders(game: Game, log_factor: impl Fn(f64) -> f64) -> Vec<f64> {
    let orders = orders(game.players());
    let log_weight = |order: &Vec<usize>| {
        let prefix = |length| order[..length].iter().map(|player| 1 << player).sum::<usize>();
        (1..=order.len()).map(|length| log_factor(game.values()[prefix(length)])).sum::<f64>()
    };
    let greatest = orders.iter().map(log_weight).fold(f64::MIN, f64::max);
    let weights: Vec<_> = orders.iter().map(|order| (log_weight(order) - greatest).exp()).collect();
    allocation::random_order(game, &orders.concat(), &weights, &Run::new(1)).unwrap()
}

/// Monotone games with many zeros, whose other values span up to 90 orders of magnitude.
fn monotone_games() -> impl Strategy<Value = Vec<f64>> {
    let step = |span: f64| prop_oneof![Just(0.0), (-span..0.0).prop_map(|power| 10f64.powf(power))];
    let steps = (1..=6usize, prop_oneof![Just(2.0), Just(90.0)])
        .prop_flat_map(move |(players, span)| prop::collection::vec(step(span), 1 << players));
    steps.prop_map(|mut values| {
        values[0] = 0.0;
        for mask in 1..values.len() {
            let subsets =
                (0..6).filter(|bit| mask >> bit & 1 == 1).map(|bit| values[mask ^ 1 << bit]);
            values[mask] += subsets.fold(0.0, f64::max);
        }
        values
    })
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() <= tolerance, "{found:?} is not {expected:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn shapley_weighs_all_orders_alike(values in monotone_games()) {
        let game = Game::new(&values).unwrap();
        let found = allocation::shapley(game, &Run::new(1)).unwrap();
        assert_close(&found, &over_all_orders(game, |_| 0.0), 1e-12 * game.worth());
    }

    #[test]
    fn proportional_is_the_limit_as_zeros_vanish(values in monotone_games()) {
        let game = Game::new(&values).unwrap();
        let found = allocation::proportional(game, 0.0, &Run::new(1)).unwrap();
        let limit = over_all_orders(game, |value| if value > 0.0 { -value.ln() } else { 5000.0 });
        assert_close(&found, &limit, 1e-9 * game.worth());
    }
}

#[test]
fn large_additive_games_give_each_player_its_own_value_on_any_threads_and_level() {
    for tiniest in [1e-3, 1e-90f64] {
        let mut own: Vec<f64> = (0..19).map(|player| tiniest.powf(player as f64 / 18.0)).collect();
        (own[7], own[12], own[17]) = (0.0, 0.0, 0.0);
        let values = own.iter().fold(vec![0.0], |values, own| {
            values.iter().copied().chain(values.iter().map(|value| value + own)).collect()
        });
        let game = Game::new(&values).unwrap();
        let shapley = allocation::shapley(game, &Run::new(1)).unwrap();
        let proportional = allocation::proportional(game, 0.0, &Run::new(1)).unwrap();
        for level in Level::supported() {
            let again = allocation::proportional_and_shapley(game, &Run::new(3).with_level(level));
            assert_eq!(again.unwrap(), (proportional.clone(), shapley.clone()));
        }
        assert_eq!([shapley[7], shapley[12], shapley[17]], [0.0; 3]);
        assert!(shapley.iter().all(|&share| share >= 0.0), "{shapley:?}");
        assert_close(&shapley, &own, 1e-12);
        for (found, own) in proportional.iter().zip(&own) {
            assert!((found - own).abs() <= 1e-9 * own, "{found} is not {own}");
        }
    }
}

#[test]
fn games_of_several_blocks_follow_the_plain_formulas() {
    for players in [5, 7, 10, 11, 12, 13, 16] {
        let members = |mask: usize| (0..players).filter(move |player| mask >> player & 1 == 1);
        let values: Vec<_> = (0..1 << players).map(|mask| (mask * 7919 % 65537) as f64).collect();
        let mut potential = vec![1.0; values.len()];
        let mut shapley = vec![0.0; players];
        for mask in 1..values.len() {
            let below = members(mask).map(|player| potential[mask ^ 1 << player]);
            potential[mask] = below.sum::<f64>() / values[mask];
            let size = mask.count_ones() as usize;
            let ways: f64 = (0..size).map(|at| (players - at) as f64 / at.max(1) as f64).product();
            for player in members(mask) {
                shapley[player] += (values[mask] - values[mask ^ 1 << player]) / ways;
            }
        }
        let all = values.len() - 1;
        let proportional: Vec<_> =
            members(all).map(|player| potential[all ^ 1 << player] / potential[all]).collect();
        let (game, run) = (Game::new(&values).unwrap(), Run::new(2));
        assert_close(&allocation::shapley(game, &run).unwrap(), &shapley, 1e-7);
        assert_close(&allocation::proportional(game, 0.0, &run).unwrap(), &proportional, 1e-7);
    }
}

#[test]
fn malformed_games_are_refused() {
    for values in
        [&[][..], &[0.0], &[0.0, 1.0, 2.0], &[1.0, 1.0], &[0.0, f64::NAN], &[0.0, -f64::INFINITY]]
    {
        assert!(Game::new(values).is_err(), "{values:?}");
    }
    assert!(Game::new(&[0.0, f64::MAX]).is_ok());
}
