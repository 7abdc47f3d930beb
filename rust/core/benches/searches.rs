//! The walk against trees over a sweep of sizes: the measurements behind the cost model.

use criterion::{BenchmarkId, Criterion};
use pme_core::Run;
use pme_core::estimator::Points;
use pme_core::estimator::neighbors::{Neighbors, Score, Search, Shard};
use rand::{Rng, SeedableRng};

fn main() -> pme_core::Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("lattice");
    let (run, mut rng) = (Run::new(1), rand_pcg::Pcg64::seed_from_u64(0));
    for (rows, players) in [(1000, 6), (10_000, 6), (1000, 8), (10_000, 8), (1000, 10)] {
        let x: Vec<f64> = (0..rows * players).map(|_| rng.random()).collect();
        let y: Vec<f64> = x.chunks(players).map(|row| row[0] - row[1]).collect();
        let points = Points::new(&x, &Vec::from_iter(0..players), &vec![false; players], &run)?;
        let sample = Neighbors::new(points, &y, 3, Score::Variance)?;
        let expected = sample.lattice(Search::Trees, Shard::WHOLE, &run)?;
        for search in [Search::Walk, Search::Trees, Search::Auto] {
            let lattice = || sample.lattice(search, Shard::WHOLE, &run);
            assert!(lattice()?.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-3 * b));
            let name = BenchmarkId::new(format!("{search:?}"), format!("{rows}x{players}"));
            group.bench_function(name, |bencher| bencher.iter(lattice));
        }
    }
    group.finish();
    Ok(())
}
