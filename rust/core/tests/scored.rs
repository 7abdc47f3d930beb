//! The scored game of many players, against exact answers and against itself by other ways.

use std::sync::LazyLock;

use pme_core::data::{Binned, Folds};
use pme_core::value::scored::{Moments, Regressions};
use pme_core::{Error, Level, Run};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

const ROWS: usize = 1500;
const PLAYERS: usize = 11;

/// A line in player 0, a bend in 1, the product of 2 and 3, and noise each hold a quarter of the
/// variance. Player 4 copies 0.
fn sample() -> Binned {
    let mut rng = Pcg64::seed_from_u64(0);
    let row = |_| {
        let mut x: [f64; PLAYERS + 1] = std::array::from_fn(|_| rng.random::<f64>() - 0.5);
        x[4] = x[0].exp();
        let y = x[0] + 2.0 * x[1].abs() + 12_f64.sqrt() * x[2] * x[3] + x[PLAYERS];
        (x[..PLAYERS].to_vec(), y)
    };
    let (inputs, y): (Vec<_>, Vec<_>) = (0..ROWS).map(row).unzip();
    let folds = Folds::new(&Vec::from_iter(0..ROWS), 3, 0).unwrap();
    Binned::new(&inputs.concat(), &[false; PLAYERS], &y, &[1.0; ROWS], folds, &Run::new(1)).unwrap()
}

fn exact(known: &[bool]) -> f64 {
    (f64::from(known[0] || known[4]) + f64::from(known[1]) + f64::from(known[2] && known[3])) / 4.0
}

fn moments(run: &Run) -> pme_core::Result<Moments> {
    Moments::new(&sample(), &Vec::from_iter(0..PLAYERS), run)
}

static MOMENTS: LazyLock<Moments> = LazyLock::new(|| moments(&Run::new(2)).unwrap());

/// What is left along some random orders, as players leave one by one.
fn subsets() -> Vec<bool> {
    let (mut rng, mut ranks) = (Pcg64::seed_from_u64(1), Vec::from_iter(0..PLAYERS));
    let order = |_| {
        ranks.shuffle(&mut rng);
        Vec::from_iter((0..=PLAYERS).flat_map(|gone| ranks.iter().map(move |&rank| rank >= gone)))
    };
    (0..5).flat_map(order).collect()
}

fn left(moments: &Moments, subsets: &[bool], run: &Run) -> Vec<f64> {
    let weights = vec![1.0; moments.batches()];
    Regressions::new(moments, &weights, run).unwrap().left(subsets, run).unwrap()
}

#[test]
fn held_out_and_in_sample_scores_approach_the_closed_indices() {
    let (subsets, run) = (subsets(), Run::new(2));
    let (losses, left) = (MOMENTS.losses(&subsets, &run).unwrap(), left(&MOMENTS, &subsets, &run));
    let found = losses.chunks(MOMENTS.batches()).zip(left);
    for (known, (losses, left)) in subsets.chunks(PLAYERS).zip(found) {
        // A score's standard error is about 0.025, and learning costs up to 0.04 on 1000 rows.
        for left in [losses.iter().sum(), left] {
            assert!((1.0 - left - exact(known)).abs() < 0.1, "{known:?} leaves {left}");
        }
    }
}

#[test]
fn updates_along_an_order_agree_with_fresh_regressions() {
    let (subsets, run) = (subsets(), Run::new(1));
    for (known, along) in subsets.chunks(PLAYERS).zip(left(&MOMENTS, &subsets, &run)) {
        assert!((left(&MOMENTS, known, &run)[0] - along).abs() < 1e-9);
    }
}

#[test]
fn threads_and_instruction_sets_change_no_bit() {
    let run = Run::new(1).with_level(Level::Baseline);
    assert!(moments(&run).unwrap() == *MOMENTS);
    assert_eq!(left(&MOMENTS, &subsets(), &run), left(&MOMENTS, &subsets(), &Run::new(3)));
}

#[test]
fn bad_arguments_are_named_and_a_cancelled_run_stops() {
    let run = Run::new(1);
    let refusal = Regressions::new(&MOMENTS, &vec![0.0; MOMENTS.batches()], &run).unwrap_err();
    assert!(refusal.to_string().starts_with("weights must"));
    assert!(MOMENTS.losses(&[true; PLAYERS + 1], &run).is_err());
    run.cancel();
    assert!(matches!(moments(&run), Err(Error::Cancelled)));
}
