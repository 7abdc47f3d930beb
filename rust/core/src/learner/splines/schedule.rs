//! How long the chains run, on how many rows, and when they keep a draw.

use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::chain::{Chain, Draw};
use super::rows::{Knots, Rows, Table};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Run};

/// A chain starts on at most this many rows, where moves are cheap and find the strong terms.
const FIRST_ROWS: usize = 2000;
/// At these points of its burn-in, it may double them.
const DOUBLINGS: [f64; 4] = [0.15, 0.25, 0.35, 0.45];
/// It does so while the errors of its coefficients have more than this share of the variance.
/// Terms that are too weak to be seen on those rows hold several times as much.
const ESTIMATION_ERROR: f64 = 2e-4;
/// Until this point all terms move together, so that the needless ones of the start die quickly.
const SETTLED: f64 = 0.02;
/// From then on, a model of more inputs than this moves in windows, each for so many sweeps.
pub(super) const NARROW: usize = 16;
const SWEEPS_A_WINDOW: usize = 3;

/// How long each chain runs.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// It ends after this many moves,
    pub moves: usize,
    /// or once their cost, which follows from sizes alone, reaches this. With four times the first
    /// rows, the chain makes half as many moves, in twice the time.
    pub nanoseconds: usize,
    /// The draws to keep.
    pub draws: usize,
    /// The first chain's seed. The others count on from it.
    pub seed: u64,
}

/// Runs one chain on each set of `rows`, and returns draws from the second half of each.
pub fn sample(
    table: &Table,
    rows: &[Vec<usize>],
    effort: Effort,
    run: &Run,
) -> Result<Vec<Vec<Draw>>> {
    table.check(rows)?;
    run.plan(rows.len() * effort.draws);
    let knots = &Knots::new(table);
    let everything = &run.level().run(Everything { table, knots });
    let task = |(): &mut (), at: usize| {
        let rng = Pcg64::seed_from_u64(effort.seed.wrapping_add(at as u64));
        run.level().run(Job { table, everything, rows: &rows[at], effort, rng, run })
    };
    run.map(rows.len(), || (), task)
}

struct Everything<'a> {
    table: &'a Table<'a>,
    knots: &'a Knots,
}

impl<'a> Kernel for Everything<'a> {
    type Output = Rows<'a>;

    fn run<L: Lanes>(self, lanes: L) -> Rows<'a> {
        Rows::new(lanes, self.table, self.knots, &(0..self.table.y.len()).collect::<Vec<_>>())
    }
}

struct Job<'a> {
    table: &'a Table<'a>,
    everything: &'a Rows<'a>,
    rows: &'a [usize],
    effort: Effort,
    rng: Pcg64,
    run: &'a Run,
}

impl Kernel for Job<'_> {
    type Output = Result<Vec<Draw>>;

    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { table, everything, rows, effort, rng, run } = self;
        let first = rows.len().min(FIRST_ROWS);
        let mut chain = Chain::start(lanes, table, everything.knots, &rows[..first], rng);
        let (mut kept, mut doublings) = (vec![], DOUBLINGS.iter().peekable());
        let (mut done, mut moves, mut nanoseconds) = (0.0, 0.0, 0.0);
        for sweep in 0.. {
            run.check()?;
            let count = chain.rows();
            if doublings.next_if(|&&point| done >= point).is_some()
                && count < rows.len()
                && chain.estimation_error() > ESTIMATION_ERROR
            {
                chain.take_rows(lanes, &rows[..rows.len().min(2 * count)]);
            }
            chain.draw_variances(lanes);
            if (sweep % SWEEPS_A_WINDOW == 0 || chain.rows() > count) && table.views.len() > NARROW
            {
                chain.refocus(lanes, done > SETTLED && chain.inputs_in_use() > NARROW);
                chain.try_pair(lanes, sweep / SWEEPS_A_WINDOW % table.views.len());
            }
            let (made, terms) = chain.sweep(lanes);
            let weight = made as f64 * (chain.rows() as f64 / first as f64).sqrt();
            moves += weight;
            // A proposal, its inner products with the terms, and the inverse's upkeep.
            nanoseconds += weight * (600 + first * (terms + 20) / 16 + terms * terms) as f64;
            done = (moves / effort.moves as f64).max(nanoseconds / effort.nanoseconds as f64);
            if 2.0 * done.min(1.0) >= 1.0 + (kept.len() + 1) as f64 / effort.draws as f64 {
                kept.push(chain.keep(lanes, everything));
                run.advance(1);
            }
            if kept.len() >= effort.draws {
                break;
            }
        }
        Ok(kept)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::Level;
    use crate::data::Matrix;
    use crate::learner::splines::predict;
    use crate::learner::splines::rows::Grouping;
    use crate::linalg::{Cholesky, gram};
    use crate::stats::{mean_square, minus, normal_cdf};

    fn normals(rows: usize, width: usize) -> Matrix {
        let mut rng = Pcg64::seed_from_u64(0);
        Matrix::from_fn(rows, width, |_, _| rng.sample(StandardNormal))
    }

    /// The last draw of a chain on the first two columns, which leaves out fifty rows.
    fn last(
        x: &Matrix,
        y: &[f64],
        groupings: Vec<Grouping>,
        probit: bool,
        run: &Run,
    ) -> (Draw, Matrix) {
        let table =
            Table { features: x.values(), y, views: vec![vec![0], vec![1]], groupings, probit };
        let effort = Effort { moves: 8000, nanoseconds: usize::MAX, draws: 4, seed: 0 };
        let draw =
            sample(&table, &[(0..y.len() - 50).collect()], effort, run).unwrap()[0][3].clone();
        let term = |row, at: usize| {
            draw.terms[at].iter().map(|factor| factor.at(x[(row, factor.feature)])).product()
        };
        let terms = Matrix::from_fn(y.len(), draw.terms.len(), term);
        (draw, terms)
    }

    #[test]
    fn coefficients_are_generalised_least_squares_and_sums_are_those_of_the_terms() {
        let x = normals(600, 4);
        for (level, ratio) in
            Level::supported().into_iter().flat_map(|level| [(level, 0.0), (level, 4_f64)])
        {
            let noise = |row: usize| 0.2 * (x[(row, 2)] + ratio.sqrt() * x[(row / 6, 3)]);
            let y =
                Vec::from_iter((0..600).map(|row| x[(row, 0)] + x[(row, 1)].abs() + noise(row)));
            let (run, grouping) = (
                Run::new(1).with_level(level),
                Grouping { groups: (0..600).map(|row| row / 6).collect(), ratio },
            );
            let (draw, terms) = last(&x, &y, vec![grouping], false, &run);
            for (rows, coefficients) in [(550, &draw.own), (600, &draw.mean)] {
                let covariance = Matrix::from_fn(rows, rows, |a, b| {
                    f64::from(a == b) + ratio * f64::from(a / 6 == b / 6)
                });
                let factor = Cholesky::of(covariance).unwrap();
                let white = factor.whiten(terms.take(0..rows).transposed());
                let mut normal = gram(white.t());
                // Terms may be collinear.
                normal.add_to_diagonal(1e-6);
                let exact = Cholesky::of(normal).unwrap().solve(&white.times(&factor.forward(&y)));
                // The prior's ridge moves the fit by a small part of its standard error, 0.02.
                assert!(mean_square(&terms.times(&minus(coefficients, &exact))).sqrt() < 0.005);
            }
            let sums = predict(x.values(), 4, &[draw.with(&draw.drawn)], &[0; 600], &run).unwrap();
            assert!(minus(&sums, &terms.times(&draw.drawn)).iter().all(|gap| gap.abs() < 1e-3));
        }
    }

    #[test]
    fn a_probit_recovers_its_latent_slope() {
        let x = normals(4000, 3);
        let y = Vec::from_iter(x.iter().map(|x| (2.0 * x[0] + x[2]).signum()));
        let (draw, terms) = last(&x, &y, vec![], true, &Run::new(1));
        let error = |(sum, x): (f64, &[f64])| normal_cdf(sum) - normal_cdf(2.0 * x[0]);
        assert!(
            mean_square(&Vec::from_iter(
                terms.times(&draw.mean).into_iter().zip(x.iter()).map(error)
            ))
            .sqrt()
                < 0.03
        );
    }
}
