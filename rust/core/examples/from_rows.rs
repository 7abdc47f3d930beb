//! PME and Shapley effects of a sample, from Rust alone: `cargo run --release --example from_rows`.

use pme_core::estimator::Points;
use pme_core::estimator::neighbors::{Neighbors, Score, Search, Shard};
use pme_core::{Game, Run, allocation};
use rand::{Rng, SeedableRng};

fn main() -> pme_core::Result<()> {
    // Y = X1 + X2. X3 is unused, but follows X1 closely.
    let (rows, mut rng) = (20_000, rand_pcg::Pcg64::seed_from_u64(0));
    let (mut x, mut y) = (vec![], vec![]);
    for _ in 0..rows {
        let [x1, x2, noise] = [(); 3].map(|()| rng.random::<f64>() - 0.5);
        x.extend([x1, x2, x1 + 0.5 * noise]);
        y.push(x1 + x2);
    }

    // Each column is a player of its own, and none is a category.
    let run = Run::new(2);
    let points = Points::new(&x, &[0, 1, 2], &[false; 3], &run)?;
    let sample = Neighbors::new(points, &y, 3, Score::Variance)?;
    let sums = sample.lattice(Search::Auto, Shard::WHOLE, &run)?;

    // A coalition's total index is the share of variance left when only the others are known.
    let scatter: f64 = y.iter().map(|y| y * y).sum();
    let mut values: Vec<f64> = sums.iter().rev().map(|sum| sum / scatter).collect();
    (values[0], values[7]) = (0.0, 1.0);
    let game = Game::new(&values)?;
    println!("PME      {:.3?}", allocation::proportional(game, 0.0, &run)?);
    println!("Shapley  {:.3?}", allocation::shapley(game, &run)?);
    Ok(())
}
