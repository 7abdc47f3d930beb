//! Boosted trees and scored subsets, against exact answers.

use pme_core::data::{Binned, Folds};
use pme_core::learner::boosting::{self, Trees};
use pme_core::value::scored;
use pme_core::{Error, Level, Run};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

struct Table {
    inputs: Vec<f64>,
    categorical: Vec<bool>,
    y: Vec<f64>,
    weights: Vec<f64>,
    clusters: Vec<usize>,
}

impl Table {
    /// Rows from a function of uniform numbers, which returns the inputs and then the output.
    fn of<const N: usize>(rows: usize, row: impl Fn([f64; 4]) -> ([f64; N], f64)) -> Self {
        let mut rng = Pcg64::seed_from_u64(0);
        let (inputs, y): (Vec<_>, _) = (0..rows).map(|_| row(rng.random())).unzip();
        let (categorical, clusters) = (vec![false; N], (0..rows).collect());
        Self { inputs: inputs.concat(), categorical, y, weights: vec![1.0; rows], clusters }
    }

    fn folds(&self) -> Folds {
        Folds::new(&self.clusters, 4, 1).unwrap()
    }

    fn sample(&self) -> pme_core::Result<Binned> {
        let Self { inputs, categorical, y, weights, .. } = self;
        Binned::new(inputs, categorical, y, weights, self.folds(), &Run::new(1))
    }

    fn fit(&self) -> boosting::Boosting {
        boosting::boost(&self.sample().unwrap(), &Run::new(2)).unwrap()
    }

    fn r_squared(&self, predictions: &[f64]) -> f64 {
        let mean = self.y.iter().sum::<f64>() / self.y.len() as f64;
        let left: f64 = self.y.iter().zip(predictions).map(|(y, guess)| (y - guess).powi(2)).sum();
        1.0 - left / self.y.iter().map(|y| (y - mean).powi(2)).sum::<f64>()
    }

    /// The held-out R² of every subset of the columns, by bit mask.
    fn closed(&self, run: &Run) -> Vec<f64> {
        let width = self.categorical.len();
        let marks = |mask: usize| (0..width).map(move |at| mask >> at & 1 == 1);
        let subsets: Vec<_> = (0..1 << width).flat_map(marks).collect();
        let owners = Vec::from_iter(0..width);
        let losses = scored::losses(&self.sample().unwrap(), &owners, &subsets, run).unwrap();
        losses.chunks(losses.len() >> width).map(|each| 1.0 - each.iter().sum::<f64>()).collect()
    }
}

/// A number with blanks, a category of a few levels, and one of many.
fn mixed() -> Table {
    let mut table = Table::of(3001, |[a, b, c, noise]| {
        let (number, few, many) =
            (if a < 0.1 { f64::NAN } else { a }, (b * 5.0).floor(), (c * 300.0).floor());
        let effect = f64::from(!(0.1..0.6).contains(&a)) + few % 2.0 + (many * 7.0 % 3.0) / 2.0;
        ([number, few, many], effect + 0.1 * noise)
    });
    table.categorical = vec![false, true, true];
    table
}

/// Two near copies over four decades, of which only the ratio matters.
fn ratio() -> Table {
    Table::of(1000, |[size, share, other, _]| {
        let size = 10_f64.powf(4.0 * size);
        ([size, size * (1.0 + 0.2 * share), other], share)
    })
}

#[test]
fn trees_learn_the_ratio_of_near_copies() {
    let table = ratio();
    let closed = table.closed(&Run::new(1));
    assert!(table.r_squared(&table.fit().held_out) > 0.95);
    assert!(closed[0b011] > 0.95 && closed[0b101] < 0.02, "{closed:?}");
}

#[test]
fn trees_learn_blanks_and_hundreds_of_levels() {
    let table = mixed();
    assert!(table.r_squared(&table.fit().held_out) > 0.95);
}

#[test]
fn routing_binned_rows_agrees_with_descending_the_trees() {
    for table in [mixed(), ratio()] {
        let (fit, folds, run) = (table.fit(), table.folds().of_rows(), Run::new(1));
        let predict = |trees: &Trees| trees.predict(&table.inputs, 3, &run).unwrap();
        let by_fold: Vec<_> = fit.folds.iter().map(predict).collect();
        for (row, held_out) in fit.held_out.iter().enumerate() {
            assert!((by_fold[folds[row]][row] - held_out).abs() < 1e-4, "row {row}");
        }
    }
}

#[test]
fn threads_and_instruction_sets_change_no_bit() {
    let table = mixed();
    let (sample, plain) = (table.sample().unwrap(), Run::new(1).with_level(Level::Baseline));
    let (trees, closed) = (boosting::boost(&sample, &plain).unwrap().trees, table.closed(&plain));
    for level in Level::supported() {
        let run = Run::new(3).with_level(level);
        assert_eq!(boosting::boost(&sample, &run).unwrap().trees, trees);
        assert_eq!(table.closed(&run), closed);
    }
}

#[test]
fn weights_set_the_mean_that_is_learnt() {
    let mut table = Table::of(4000, |[x, chance, ..]| {
        ([x], f64::from(chance < 0.2 + 0.6 * f64::from(x > 0.5)))
    });
    table.weights = table.y.iter().map(|y| if *y > 0.0 { 0.25 } else { 1.0 }).collect();
    let predicted = table.fit().trees.predict(&[0.25, 0.75], 1, &Run::new(1)).unwrap();
    // The odds of 1/4 and 4 are quartered.
    assert!((predicted[0] - 1.0 / 17.0).abs() < 0.05 && (predicted[1] - 0.5).abs() < 0.1);
}

#[test]
fn copies_within_a_cluster_do_not_validate_each_other() {
    let distinct = Table::of(150, |[x, noise, ..]| ([x], noise));
    let mut table = Table::of(1500, |_| ([0.0], 0.0));
    (table.inputs, table.y) = (distinct.inputs.repeat(10), distinct.y.repeat(10));
    assert!(table.r_squared(&table.fit().held_out) > 0.9);
    table.clusters = distinct.clusters.repeat(10);
    assert!(table.r_squared(&table.fit().held_out) < 0.05);
}

#[test]
fn scores_approach_the_closed_indices() {
    // Variances of 1/12 for a, for the product and for the noise. The third column repeats a.
    let table = Table::of(8000, |[a, b, c, noise]| {
        ([a, b, -a.exp(), c], a + 12_f64.sqrt() * (b - 0.5) * (c - 0.5) + noise)
    });
    for (mask, closed) in table.closed(&Run::new(2)).into_iter().enumerate() {
        let exact = (f64::from(mask & 0b0101 != 0) + f64::from(mask & 0b1010 == 0b1010)) / 3.0;
        assert!((closed - exact).abs() < 0.025, "{mask:04b}: {closed} for {exact}");
    }
}

#[test]
fn stacking_and_stopping_find_nothing_in_noise() {
    let table = Table::of(1000, |[a, b, c, noise]| ([a, b, c, a * b, b - c], noise));
    assert!(table.closed(&Run::new(2)).iter().all(|closed| *closed < 0.01));
}

#[test]
fn bad_arguments_are_named() {
    let message = |change: fn(&mut Table)| {
        let mut table = mixed();
        change(&mut table);
        table.sample().unwrap_err().to_string()
    };
    assert!(message(|table| table.y[3] = f64::NAN).starts_with("y must be finite"));
    assert!(message(|table| table.weights[0] = -1.0).starts_with("weights must"));
    assert!(message(|table| table.inputs[1] = 0.5).starts_with("a category's codes must"));
    assert!(message(|table| table.inputs.truncate(9)).starts_with("inputs must have"));
    assert!(Folds::new(&[7, 7, 7], 2, 0).is_err());
}

#[test]
fn a_cancelled_run_stops() {
    let (sample, run) = (mixed().sample().unwrap(), Run::new(2));
    run.cancel();
    assert!(matches!(boosting::boost(&sample, &run), Err(Error::Cancelled)));
    let losses = scored::losses(&sample, &[0, 1, 2], &[true; 3], &run);
    assert!(matches!(losses, Err(Error::Cancelled)));
}
