//! What every learner must do, tested on each built-in one.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::boosting::BoostedTrees;
use super::process::{GaussianProcess, QuickProcess};
use super::splines::AdaptiveSplines;
use super::*;
use crate::remote::{from_bytes, to_bytes};
use crate::stats::{mean_square, minus};

/// The variance of the noise.
const NOISE: f64 = 0.12;

/// A wave in a number, and a step in a category. The third input is unused, and the last constant.
fn table(rows: usize, seed: u64) -> (Sample, Vec<f64>) {
    let mut rng = Pcg64::seed_from_u64(seed);
    let x = Matrix::from_fn(rows, 4, |_, at| {
        [rng.random(), rng.random_range(0..3).into(), rng.random(), 7.0][at]
    });
    let y = |x: &[f64]| {
        (6.0 * x[0]).sin() + f64::from(x[1] == 1.0) + 1.2 * (rng.random::<f64>() - 0.75)
    };
    let y = x.iter().map(y).collect();
    (Sample::plain(x, &[false, true, false, false], &Run::new(1)).unwrap(), y)
}

fn keeps_the_contract<L: Learner<Predictor: Serialize + for<'a> Deserialize<'a>>>(learner: &L) {
    let ((sample, y), (fresh, truth), run) = (table(250, 0), table(2000, 1), Run::new(1));
    let predictions = |model: &L::Predictor| {
        model.predict_rows(&fresh.x, &Vec::from_iter(0..2000), &run).unwrap()
    };
    let Fit { predictor, residuals } = learner.fit(&sample, &y, &run).unwrap();

    // It learns, and knows how well. The mean square of 250 errors is within a sixth of its own.
    let error = mean_square(&minus(&truth, &predictions(&predictor)));
    assert!(
        error < 1.35 * NOISE && (mean_square(&residuals) / error - 1.0).abs() < 0.25,
        "{error}"
    );
    assert!(predictor.columns().is_sorted() && predictor.columns().starts_with(&[0, 1]));

    // Neither threads nor a journey to a worker change a bit.
    let again = learner.fit(&sample, &y, &Run::new(3)).unwrap();
    assert_eq!(again.residuals, residuals);
    assert_eq!(
        predictions(&from_bytes(&to_bytes(&again.predictor).unwrap()).unwrap()),
        predictions(&predictor)
    );

    assert!(
        learner
            .fit(&sample, &y[1..], &run)
            .is_err_and(|error| error.to_string().starts_with("y must"))
    );
    assert!(predictor.predict(&Matrix::zeros(1, 9), &run).is_err());
    run.cancel();
    assert!(matches!(learner.fit(&sample, &y, &run), Err(Error::Cancelled)));
}

#[test]
fn gaussian_processes() {
    keeps_the_contract(&GaussianProcess);
    keeps_the_contract(&QuickProcess);
}

#[test]
fn adaptive_splines() {
    keeps_the_contract(&AdaptiveSplines);
}

#[test]
fn boosted_trees() {
    keeps_the_contract(&BoostedTrees);
}

#[test]
fn stacking() {
    keeps_the_contract(&Stacking::default());
}
