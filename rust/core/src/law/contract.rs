//! What every law must do, tested on each built-in one.

use std::sync::Arc;

use super::*;
use crate::data::Sample;
use crate::stats::{centred, dot, mean, mean_square, minus, variance};

/// Between the first two of three columns. The third is uncorrelated.
const CORRELATION: f64 = 0.7;

/// The latent variables themselves.
fn elliptical(df: Option<f64>) -> Copula {
    let correlation =
        Matrix::from_fn(3, 3, |a, b| if a + b == 1 { CORRELATION } else { f64::from(a == b) });
    let values = Vec::from_iter(table::cells(-6.0, 6.0, 4097).map(f64::sinh));
    let table = |column| ValueTable::over(column, (-6.0, 6.0), values.clone(), Spacing::Asinh);
    Copula::new(correlation, df, (0..3).map(table).collect()).unwrap()
}

fn fitted(change: impl Fn(&[f64], usize) -> f64) -> FittedLaw {
    let (run, rows) = (Run::new(1), sample_of(&elliptical(None), 9, &Run::new(1)).unwrap());
    let x = Matrix::from_fn(BLOCK, 3, |row, at| change(rows.row(row), at));
    FittedLaw::new(Arc::new(Sample::plain(x, &[false; 3], &run).unwrap()), &run).unwrap()
}

/// Each law, with the variance of its first column given the second.
fn laws() -> Vec<(Box<dyn Law>, f64)> {
    let (left, curved) =
        (1.0 - CORRELATION.powi(2), |x: &[f64], at| [x[1].abs() + 0.3 * x[2], x[1], 1.0][at]);
    vec![
        (Box::new(elliptical(None)), left),
        (Box::new(elliptical(Some(8.0))), left * 8.0 / 6.0),
        (Box::new(fitted(|x, at| x[at])), left),
        (Box::new(fitted(curved)), 0.09),
    ]
}

/// A block of rows, and the same with some columns redrawn.
fn redrawn(law: &dyn Law, drawn: [bool; 3], run: &Run) -> [Matrix; 2] {
    let sampler = law.sampler(&[0, 1, 2], &[0, 1, 2], true).unwrap();
    let (Block { rows, donors }, all) = (sampler.draw(0, 1).unwrap(), Vec::from_iter(0..BLOCK));
    let redraws =
        Redraws { rows: rows.values(), donors: donors.values(), pairing: &all, places: &all };
    let after = sampler.redraw(redraws, &drawn, &[BLOCK], run).unwrap();
    [values_of(&*sampler, &rows, 3, 3, run).unwrap(), Matrix::new(BLOCK, 3, after).unwrap()]
}

#[test]
fn a_redraw_keeps_the_known_columns_and_the_joint_law() {
    for (law, _) in laws() {
        let [before, after] = redrawn(&*law, [true, false, false], &Run::new(1));
        assert_eq!(before.head(BLOCK, &[1, 2]), after.head(BLOCK, &[1, 2]));
        let moments = |x: &Matrix| {
            let (own, other) = (x.column(0), x.column(1));
            [mean(own.clone()), variance(&own), dot(&centred(&own), &other) / BLOCK as f64]
        };
        // Their standard errors are at most 0.03.
        assert!(minus(&moments(&before), &moments(&after)).iter().all(|gap| gap.abs() < 0.09));
    }
}

#[test]
fn a_redraw_has_the_conditional_variance() {
    for (law, exact) in laws() {
        let [before, after] = redrawn(&*law, [true, false, true], &Run::new(1));
        let found = mean_square(&minus(&before.column(0), &after.column(0))) / 2.0;
        assert!((found / exact - 1.0).abs() < 0.1, "{found} for {exact}");
    }
}

#[test]
fn threads_change_no_bit_and_dependent_columns_share_a_component() {
    for (law, _) in laws() {
        assert_eq!(
            redrawn(&*law, [true, false, true], &Run::new(1)),
            redrawn(&*law, [true, false, true], &Run::new(3))
        );
        assert_eq!(law.components()[0], law.components()[1]);
    }
    assert_eq!([fitted(|x, at| x[at]).components(), elliptical(None).components()], [[0, 0, 1]; 2]);
}

#[test]
fn a_student_redraw_spreads_with_the_distance_of_the_known_columns() {
    let [before, after] = redrawn(&elliptical(Some(8.0)), [true, true, false], &Run::new(1));
    let far = Vec::from_iter((0..BLOCK).filter(|&row| before[(row, 2)].abs() > 2.0));
    let exact = mean(far.iter().map(|&row| (8.0 + before[(row, 2)].powi(2)) / 7.0));
    let found = mean(far.iter().map(|&row| after[(row, 0)].powi(2)));
    assert!(exact > 2.0 && (found / exact - 1.0).abs() < 0.3, "{found} for {exact}");
}

#[test]
fn copies_and_exact_relations_do_not_move_alone() {
    let sum = fitted(|x, at| [x[0], x[1], x[0] + x[1]][at]);
    let copy = fitted(|x, at| [x[0], x[1], x[0].exp()][at]);
    for (law, mut drawn, moving) in [
        (&sum, [true, false, false], [false; 3]),
        (&sum, [true, true, false], [true, true, false]),
        (&copy, [true, true, false], [false, true, false]),
    ] {
        law.reduce(&mut drawn);
        assert_eq!(drawn, moving);
    }
}
