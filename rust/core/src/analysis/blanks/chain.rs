//! The state of the sampler, and its draws of blanks from donors that are predicted alike.
//!
//! A blank takes its own prediction and the residual of such a donor (Morris et al. 2014), and so
//! keeps the column's range, its steps and its skew.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64;

use super::likelihood::Likelihood;
use crate::data::{Levels, Matrix, Table, standardized};
use crate::linalg::{Cholesky, gram, product};
use crate::sets::{pick, those};
use crate::stats::{ascending, interpolate, normal_quantile};
use crate::{Result, Run};

/// A donor is the nearest of this many random rows.
const CONTESTANTS: usize = 32;
/// The values among which the outputs choose, the present one included.
const CANDIDATES: usize = 12;
/// A category's commonest levels are regressors, up to this many.
const MOST_LEVELS: usize = 12;
/// Squares are regressors too, if there are this many rows for each column.
const ROWS_FOR_SQUARES: usize = 30;

/// How a column enters the regressions.
struct Coding {
    /// The values that are seen, rising; or a category's commonest codes.
    values: Vec<f64>,
    /// For a number, the first regressor at each of those.
    scores: Option<Vec<f64>>,
    /// Whether the gaps between its values are empty by nature.
    discrete: bool,
    /// Its places among all regressors.
    places: Range<usize>,
}

impl Coding {
    fn of(seen: &[f64], categorical: bool, flexible: bool, squares: bool, first: usize) -> Self {
        let Levels { values, rows } = Levels::of(seen);
        let (sizes, discrete) = (rows.sums(&vec![1.0; seen.len()]), 2 * values.len() < seen.len());
        if categorical {
            let commonest = Vec::from_iter(ascending(&sizes).into_iter().rev().take(MOST_LEVELS));
            let places = first..first + commonest.len();
            return Self { values: pick(&values, &commonest), scores: None, discrete, places };
        }
        let score = |rank: f64| normal_quantile(rank / seen.len() as f64);
        let scores = match flexible {
            true => Levels::middles(&sizes).into_iter().map(score).collect(),
            false => pick(&standardized(seen), rows.firsts()),
        };
        let places = first..first + 1 + usize::from(squares && values.len() > 2);
        Self { values, scores: Some(scores), discrete, places }
    }

    fn write(&self, value: f64, regressors: &mut [f64]) {
        let score = self.scores.as_ref().map(|scores| interpolate(value, &self.values, scores));
        for (at, entry) in regressors[self.places.clone()].iter_mut().enumerate() {
            *entry = score
                .map_or_else(|| f64::from(value == self.values[at]), |z| z.powi(at as i32 + 1));
        }
    }

    /// The value of a number that has a score.
    fn value(&self, scores: &[f64], score: f64) -> f64 {
        if !self.discrete {
            return interpolate(score, scores, &self.values);
        }
        let above = scores.partition_point(|&each| each < score).min(scores.len() - 1);
        let nearer = above > 0 && score - scores[above - 1] < scores[above] - score;
        self.values[above - usize::from(nearer)]
    }
}

/// The inputs of a table, with a value in each blank.
pub(super) struct Chain<'a> {
    table: &'a Table,
    pub x: Matrix,
    pub rng: Pcg64,
    /// Those of the inputs. Their regressors follow a constant, and precede those of the outputs.
    codings: Vec<Coding>,
    regressors: Matrix,
}

impl<'a> Chain<'a> {
    /// Starts from values that are drawn from each column alone.
    pub fn new(table: &'a Table, flexible: bool, seed: u64) -> Self {
        let (rows, width) = (table.rows(), table.x.width());
        let squares = flexible && rows >= ROWS_FOR_SQUARES * width;
        let (mut x, mut rng) = (table.x.clone(), Pcg64::seed_from_u64(seed));
        let (mut codings, mut end) = (vec![], 1);
        for at in 0..width + table.y.width() {
            let seen = match at.checked_sub(width) {
                Some(output) => table.y.column(output),
                None => pick(&x.column(at), &those(rows, |row| !table.is_blank(row, at))),
            };
            for row in those(rows, |row| at < width && table.is_blank(row, at)) {
                x[(row, at)] = seen[rng.random_range(..seen.len())];
            }
            let coding =
                Coding::of(&seen, at < width && table.categorical[at], flexible, squares, end);
            end = coding.places.end;
            codings.push(coding);
        }
        let mut regressors = Matrix::from_fn(rows, end, |_, _| 1.0);
        for row in 0..rows {
            for (coding, &value) in codings.iter().zip(x.row(row).iter().chain(table.y.row(row))) {
                coding.write(value, regressors.row_mut(row));
            }
        }
        codings.truncate(width);
        Self { table, x, rng, codings, regressors }
    }

    /// Draws every blank again. Without a `likelihood`, the outputs are regressors.
    pub fn sweep(&mut self, likelihood: Option<&Likelihood>, run: &Run) -> Result<()> {
        let inputs = self.codings[self.codings.len() - 1].places.end;
        let precision = self.precision(likelihood.map_or(self.regressors.width(), |_| inputs))?;
        for column in 0..self.x.width() {
            run.check()?;
            let blanks = those(self.x.rows(), |row| self.table.is_blank(row, column));
            if blanks.is_empty() {
                continue;
            }
            let weighed = likelihood.filter(|likelihood| likelihood.uses(column));
            let count = if weighed.is_some() { CANDIDATES } else { 1 };
            let mut drawn = self.candidates(column, &blanks, count, &precision)?;
            if let Some(likelihood) = weighed {
                // With the present value among them, the choice leaves the posterior unchanged.
                let rows = Vec::from_iter(blanks.iter().flat_map(|&row| [row; CANDIDATES]));
                (0..blanks.len()).for_each(|at| drawn[at * count] = self.x[(blanks[at], column)]);
                let logs = run.part(0.0, 0.0, || {
                    likelihood.logarithms(&self.x, &rows, column, &drawn, run)
                })?;
                // The greatest of the logarithms with Gumbel's noise is a draw by weight.
                let noisy = Vec::from_iter(
                    logs.iter().map(|log| log - self.rng.sample::<f64, _>(Exp1).ln()),
                );
                let chosen = |(at, own)| drawn[at * count + crate::stats::argmax(own)];
                drawn = noisy.chunks(count).enumerate().map(chosen).collect();
            }
            for (&row, value) in blanks.iter().zip(drawn) {
                self.x[(row, column)] = value;
                self.codings[column].write(value, self.regressors.row_mut(row));
            }
        }
        Ok(())
    }

    /// A posterior draw of the inverse moments of the first regressors, by the Bayesian bootstrap.
    fn precision(&mut self, count: usize) -> Result<Matrix> {
        let (rows, clusters) = (self.x.rows(), self.table.clusters.as_ref());
        let draws = Vec::from_iter((&mut self.rng).sample_iter::<f64, _>(Exp1).take(rows));
        let mut weights = self.table.masses();
        for (row, weight) in weights.iter_mut().enumerate() {
            *weight *= draws[clusters.map_or(row, |clusters| clusters.groups()[row])];
        }
        let total: f64 = weights.iter().sum();
        let roots = Vec::from_iter(weights.iter().map(|weight| (weight / total).sqrt()));
        let mut moments = gram(
            Matrix::from_fn(rows, count, |row, at| roots[row] * self.regressors[(row, at)]).view(),
        );
        // The ridge matters only as the regressors near the rows in number.
        let ridge = 1e-6 + (count as f64 / rows as f64).powi(2);
        (1..count).for_each(|at| moments[(at, at)] += ridge * (moments[(at, at)] + 1e-3));
        Ok(Cholesky::of(moments)?.inverse())
    }

    /// So many values for each of the `blanks` of a column, given the other regressors.
    fn candidates(
        &mut self,
        column: usize,
        blanks: &[usize],
        count: usize,
        precision: &Matrix,
    ) -> Result<Vec<f64>> {
        let (coding, rows) = (&self.codings[column], self.x.rows());
        let own = Vec::from_iter(coding.places.clone());
        let slopes = product(
            Cholesky::of(precision.block(&own))?.inverse().view(),
            precision.take(own.iter().copied()).view(),
        );
        let residuals = product(self.regressors.view().subcols(0, precision.width()), slopes.t());
        let matched = if coding.scores.is_some() { 1 } else { own.len() };
        let predictions = Matrix::from_fn(rows, matched, |row, at| {
            self.regressors[(row, own[at])] - residuals[(row, at)]
        });
        let donors = those(rows, |row| !self.table.is_blank(row, column));
        // In a small table, the nearest of many would always be the same.
        let contestants = CONTESTANTS.min(donors.len().div_ceil(4));
        let draw = |row: usize| {
            let distance = |donor: usize| {
                predictions
                    .row(row)
                    .iter()
                    .zip(predictions.row(donor))
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f64>()
            };
            let entrants = (0..contestants).map(|_| donors[self.rng.random_range(..donors.len())]);
            let nearest =
                entrants.map(|donor| (distance(donor), donor)).min_by(|a, b| a.0.total_cmp(&b.0));
            let donor = nearest.map_or(row, |nearest| nearest.1);
            match &coding.scores {
                Some(scores) => coding.value(scores, predictions[(row, 0)] + residuals[(donor, 0)]),
                None => self.x[(donor, column)],
            }
        };
        Ok(blanks.iter().flat_map(|&row| std::iter::repeat_n(row, count)).map(draw).collect())
    }
}
