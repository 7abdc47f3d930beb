//! The simulated game against exact answers, and its fused path against its general one.

use super::*;
use crate::data::Sample;
use crate::law::{BLOCK, Copula, Spacing, ValueTable, sample_of};
use crate::learner::splines::AdaptiveSplines;
use crate::learner::{Ensemble, Learner, process::GaussianProcess};
use crate::stats::{mean, mean_square, minus, variance};
use crate::value::contract;

fn normals(width: usize) -> Copula {
    elliptical(width, None)
}

/// The inputs are normal scores, or the inverse hyperbolic sines of Student's.
fn elliptical(width: usize, df: Option<f64>) -> Copula {
    let correlation =
        Matrix::from_fn(width, width, |a, b| if a + b == 1 { 0.6 } else { f64::from(a == b) });
    let values = Vec::from_iter((0..=4000).map(|at| f64::from(at - 2000) / 250.0));
    let spacing = if df.is_some() { Spacing::Asinh } else { Spacing::Even };
    let table = |column| ValueTable::over(column, (-8.0, 8.0), values.clone(), spacing);
    Copula::new(correlation, df, (0..width).map(table).collect()).unwrap()
}

/// Splines and a process of few noisy rows, whose posterior draws differ widely.
fn models() -> [Model; 2] {
    let (run, rows) = (Run::new(1), sample_of(&normals(4), 0, &Run::new(1)).unwrap());
    let y =
        Vec::from_iter(rows.iter().take(40).map(|x| 0.5 * x[0] + 0.4 * x[1] * x[2] + 0.5 * x[3]));
    let sample = Sample::plain(rows.head(40, &[0, 1, 2]), &[false; 3], &run).unwrap();
    let splines = Ensemble::from(AdaptiveSplines.fit(&sample, &y, &run).unwrap().predictor);
    [
        splines.into(),
        Ensemble::from(GaussianProcess.fit(&sample, &y, &run).unwrap().predictor).into(),
    ]
}

fn pairs(model: &Model) -> Pairs {
    pairs_under(&normals(3), model)
}

fn pairs_under(law: &Copula, model: &Model) -> Pairs {
    let sampler = law.sampler(&[0, 1, 2], model.columns(), false).unwrap();
    Pairs::new(model.clone(), sampler, 3, 0, Statistic::Variance)
}

fn inner_variances(pairs: &Pairs) -> Vec<f64> {
    let request = |mask: usize| Request {
        drawn: (0..3).map(|at| mask >> at & 1 == 1).collect(),
        first: 0,
        count: 16 * BLOCK,
    };
    pairs
        .measure(&Vec::from_iter((1..8).map(request)), &Run::new(2))
        .unwrap()
        .into_iter()
        .map(mean)
        .collect()
}

#[test]
fn on_the_same_rows_the_fused_path_gives_a_process_the_same_values() {
    let [_, process] = models();
    for law in [None, Some(3.0)].map(|df| elliptical(3, df)) {
        let [fused, general] = [(); 2].map(|()| pairs_under(&law, &process));
        let general = general.unfused();
        assert!(fused.nanoseconds() < general.nanoseconds());
        let [fused, general] = [fused, general].map(|each| inner_variances(&each));
        // A few rows in a thousand are rounded into the next cell.
        let apart = mean_square(&minus(&fused, &general)).sqrt();
        assert!(general[6] > 0.1 && apart < 2e-5, "{fused:?}, {general:?}");
    }
}

#[test]
fn both_paths_give_the_mean_of_the_game_and_not_the_game_of_the_mean() {
    let ([splines, _], run) = (models(), Run::new(1));
    let [fused, general] =
        [pairs(&splines), pairs(&splines).unfused()].map(|each| inner_variances(&each));
    let rows = sample_of(&normals(3), 1, &run).unwrap();
    let of_mean = variance(&splines.predict(&rows.head(BLOCK, splines.columns()), &run).unwrap());
    let apart = mean_square(&minus(&fused, &general)).sqrt();
    assert!(apart < 0.005 && general[6] - of_mean > 0.02, "{fused:?}, {general:?}, {of_mean}");
}

#[test]
fn a_simulation_keeps_the_contract() {
    let ((x, y), law, run) = (contract::sample(300), normals(3), Run::new(2));
    let fit = AdaptiveSplines.fit(&Sample::plain(x, &[false; 3], &run).unwrap(), &y, &run).unwrap();
    let mut target = Variance::new(pairs(&Ensemble::from(fit.predictor).into()), &run).unwrap();
    let owners = (0..3).map(Some).collect();
    let players = Players { law: &law, owners, used: vec![true, false, true] };
    let runs = Runs::Lattice(1 << 16);
    let rng = &mut Pcg64::seed_from_u64(0);
    let game = Simulated::new(&mut target, &players, runs, Coalitions::Auto, rng, &run);
    contract::check(&mut game.unwrap(), 0.02);
}
