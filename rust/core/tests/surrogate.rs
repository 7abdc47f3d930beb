//! The sum of trees and the residual bootstrap, against their definitions.

use pme_core::Run;
use pme_core::estimator::surrogate::{Queries, Redrawer, Split, forest};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

const WIDTH: usize = 3;

/// Adds a random tree of at most this depth, and returns its root.
fn grow(nodes: &mut Vec<Split>, depth: u32, rng: &mut Pcg64) -> u32 {
    let children = if depth == 0 || rng.random_bool(0.2) {
        [nodes.len() as u32; 2]
    } else {
        [grow(nodes, depth - 1, rng), grow(nodes, depth - 1, rng)]
    };
    let value = f64::from(rng.random_range(0..8));
    nodes.push(Split { feature: rng.random_range(0..WIDTH as u32), children, value });
    nodes.len() as u32 - 1
}

fn descend(nodes: &[Split], at: u32, row: &[f64]) -> f64 {
    let Split { feature, children: [left, right], value } = nodes[at as usize];
    if left == at {
        return value;
    }
    descend(nodes, if row[feature as usize] <= value { left } else { right }, row)
}

#[test]
fn forest_sums_the_leaves_that_each_row_reaches() {
    let (mut rng, mut nodes) = (Pcg64::seed_from_u64(0), vec![]);
    let trees: Vec<_> = (0..7).map(|depth| (grow(&mut nodes, depth, &mut rng), depth)).collect();
    // Whole numbers tie with thresholds, and 603 rows fill neither a task nor a group.
    let x: Vec<_> = (0..603 * WIDTH).map(|_| f64::from(rng.random_range(0..8))).collect();
    let naive: Vec<f64> = x
        .chunks(WIDTH)
        .map(|row| trees.iter().map(|&(root, _)| descend(&nodes, root, row)).sum())
        .collect();
    assert_eq!(forest(&x, WIDTH, &nodes, &trees, &Run::new(2)).unwrap(), naive);
    assert!(forest(&x, WIDTH, &nodes, &[(nodes.len() as u32, 1)], &Run::new(1)).is_err());
}

#[test]
fn a_redraw_adds_a_donors_residual_to_the_regression() {
    const ROWS: usize = 200;
    const SLOPE: f64 = 0.6;
    let (mut rng, run) = (Pcg64::seed_from_u64(1), Run::new(2));
    // Each value is its own score.
    let x: Vec<f64> = (0..2 * ROWS).map(|_| rng.random_range(-2.0..2.0)).collect();
    let origins: Vec<_> = (0..ROWS).collect();
    let random: Vec<_> = (0..ROWS).map(|_| rng.random_range(0..ROWS)).collect();
    let nearest = |row: usize| {
        let gap = |other: &usize| (x[2 * other] - x[2 * row]).abs();
        (0..ROWS).filter(|&other| other != row).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap()
    };

    for (cluster, donors) in [(None, random.clone()), (Some(0), (0..ROWS).map(nearest).collect())] {
        let covariance = [1.0, SLOPE, SLOPE, 1.0];
        let sample = Redrawer::new(&x, &x, &covariance, &[false; 2], &[cluster; 2], ROWS, &run);
        let queries = Queries { x: &x, origins: &origins, donors: &random };
        let redrawn = sample.unwrap().redraw(&[false, true], queries, &[0, 1], &run).unwrap();
        assert_eq!(redrawn.len(), x.len());
        for (row, (found, donor)) in redrawn.chunks(2).zip(donors).enumerate() {
            let score = x[2 * donor + 1] + SLOPE * (x[2 * row] - x[2 * donor]);
            let observed = || x[1..].iter().step_by(2);
            let least = observed().map(|value| (value - score).abs()).fold(f64::MAX, f64::min);
            assert_eq!(found[0], x[2 * row]);
            assert!(observed().any(|&value| value == found[1]));
            // The value is the nearest observed one, to within a cell of the scores.
            assert!((found[1] - score).abs() <= least + 4.0 / 2047.0);
        }
    }
}
