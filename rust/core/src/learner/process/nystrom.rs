//! A tuned Gaussian process, conditioned on the sample through a few hundred inducing points.

use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::covariance::matern_matrix;
use super::likelihood::Tuning;
use super::matern;
use crate::data::Matrix;
use crate::learner::{Features, Fit, Predictor, require_columns};
use crate::linalg::{Cholesky, Pivoted};
use crate::sets::{distinct, places};
use crate::stats::{add_scaled, dot, extremes, mean, variance};
use crate::{Result, Run};

/// Inducing points are chosen among this many rows, and their number is validated on as many.
const CANDIDATES: usize = 2000;
const INDUCING_COUNTS: [usize; 10] = [0, 32, 64, 96, 128, 192, 256, 384, 512, 768];
/// Fewer inducing points are taken while their error is at most this factor larger, plus a slack.
const TOLERATED: f64 = 1.1;
/// None is needed where the others leave less than this share of the noise's variance.
const RESOLVED: f64 = 0.02;
/// What rounding leaves of a variance of 1, after some hundred steps.
const ROUNDING: f64 = 1e-13;
/// Further rows are used up to this count, and up to this product with the squared regressors.
const MOST_ROWS: usize = 32_000;
const MOST_WORK: f64 = 8e9;
/// The error that single precision leaves in a sum, for each unit of its weights. It must stay
/// below the second share of the residuals' deviation.
const SINGLE_PRECISION: f64 = 3e-7;
const UNSEEN: f64 = 0.02;

/// What a process is before it sees its rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Prior {
    pub features: Features,
    pub tuning: Tuning,
}

impl Prior {
    /// That of some of the columns.
    pub fn only(&self, columns: &[usize]) -> Self {
        let tuning = self.tuning.only(&places(columns, &self.features.columns));
        Self { features: self.features.only(columns), tuning }
    }

    pub fn scales(&self) -> Vec<f64> {
        self.tuning.scales(&self.features)
    }

    /// The regressors of some features, given their whitened kernels. Their coefficients are
    /// independent a priori.
    fn design(
        &self,
        features: &Matrix,
        kernel: impl Fn(usize, usize) -> f64,
        count: usize,
    ) -> Matrix {
        let (head, root) = (features.width() + 1, self.tuning.trend().sqrt());
        Matrix::from_fn(features.rows(), head + count, |row, at| match at {
            0 => 1.0,
            _ if at < head => root * features[(row, at - 1)],
            _ => kernel(row, at - head),
        })
    }
}

/// The posterior mean, in the span of the linear terms and of kernels at inducing points.
///
/// This is the Nyström approximation. The points come from a pivoted Cholesky factorisation. One
/// more factorisation then gives the leave-one-out errors for every number of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Process {
    pub(super) prior: Prior,
    /// The share of the variance that it may give up for speed.
    slack: f64,
    /// The inducing points, over their length scales, and the factor of their kernel matrix.
    pub(crate) inducing: Matrix,
    factor: Cholesky,
    /// The coefficients' posterior: its mean, and its precision in units of the `noise`.
    solution: Vec<f64>,
    precision: Cholesky,
    noise: f64,
    /// The standard deviation of its errors.
    error: f64,
    /// The constant and the slope of each scaled feature, and the weight of each inducing point.
    pub(crate) trend: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

/// The normal equations of a regression.
struct Equations {
    gram: Matrix,
    moments: Vec<f64>,
}

impl Equations {
    /// Only the upper triangle of the products is filled in.
    fn of(design: &Matrix, y: &[f64], run: &Run) -> Result<Self> {
        let mut gram = Matrix::zeros(design.width(), design.width());
        gram.add_gram_on(1.0, design.view(), run)?;
        Ok(Self { gram, moments: design.combine(y) })
    }

    /// The factor of the posterior precision. The constant has a flat prior.
    fn precision(&self, nugget: f64) -> Result<Cholesky> {
        let mut gram = self.gram.clone();
        (1..gram.rows()).for_each(|at| gram[(at, at)] += nugget + ROUNDING * gram[(at, at)]);
        Cholesky::of(gram)
    }

    /// The leave-one-out errors of the first regressors, for each of some rising numbers of them.
    fn left_out(
        &self,
        precision: &Cholesky,
        design: Matrix,
        y: &[f64],
        sizes: &[usize],
        run: &Run,
    ) -> Result<Vec<Vec<f64>>> {
        let (steps, mut errors) = (precision.forward(&self.moments), vec![vec![]; sizes.len()]);
        for (row, y) in precision.whiten_on(design, run)?.iter().zip(y) {
            let (mut start, mut fitted, mut leverage) = (0, 0.0, 0.0);
            for (&size, errors) in sizes.iter().zip(&mut errors) {
                fitted += dot(&row[start..size], &steps[start..]);
                leverage += dot(&row[start..size], &row[start..]);
                errors.push((y - fitted) / (1.0 - leverage).max(1e-12));
                start = size;
            }
        }
        Ok(errors)
    }
}

impl Process {
    /// Conditions a prior on as many rows of `x` as `y` has.
    pub(super) fn fit(
        prior: Prior,
        x: &Matrix,
        y: &[f64],
        slack: f64,
        run: &Run,
    ) -> Result<Fit<Self>> {
        let (first, scales) = (&y[..y.len().min(CANDIDATES)], prior.scales());
        let (features, nugget) = (prior.features.of_rows(x, first.len()), prior.tuning.nugget());
        let (scaled, head) = (features.scaled(&scales), features.width() + 1);
        let (most, resolution) =
            (INDUCING_COUNTS[INDUCING_COUNTS.len() - 1], (RESOLVED * nugget).max(ROUNDING));
        let pivoted = Pivoted::of(matern_matrix(&scaled, &scaled, run)?, most, resolution, run)?;
        let whitened = pivoted.columns.transposed();
        let design = |count| prior.design(&features, |row, at| whitened[(row, at)], count);

        let (rank, widest) = (pivoted.pivots.len(), design(pivoted.pivots.len()));
        let sizes = distinct(INDUCING_COUNTS.map(|count| head + count.min(rank)));
        let mut equations = Equations::of(&widest, first, run)?;
        let precision = equations.precision(nugget)?;
        let mut errors = equations.left_out(&precision, widest, first, &sizes, run)?;
        // Squared errors would be ruled by a few outlying points, each left out of its own fit.
        let losses =
            Vec::from_iter(errors.iter().map(|all| mean(all.iter().map(|e| e.abs())).powi(2)));
        let tolerated = TOLERATED * extremes(&losses).0 + slack;
        let chosen = losses.iter().position(|&loss| loss <= tolerated).unwrap_or(0);

        let (size, count) = (sizes[chosen], sizes[chosen] - head);
        let (mut residuals, mut precision) = (errors.swap_remove(chosen), precision.leading(size));
        let inducing = scaled.take(pivoted.pivots[..count].iter().copied());
        let factor = pivoted.factor().leading(count);
        equations.gram = equations.gram.block(&Vec::from_iter(0..size));
        equations.moments.truncate(size);

        let affordable = MOST_ROWS.min((MOST_WORK / (size * size) as f64) as usize);
        let y = &y[..affordable.clamp(first.len(), y.len())];
        let further = |at: usize, run: &Run| {
            let rows = (at + 1) * CANDIDATES..y.len().min((at + 2) * CANDIDATES);
            let features = prior.features.at(&x.select(rows.clone(), &prior.features.columns));
            let kernels = factor.whiten(matern_matrix(&features.scaled(&scales), &inducing, run)?);
            Equations::of(
                &prior.design(&features, |row, at| kernels[(row, at)], count),
                &y[rows],
                run,
            )
        };
        if y.len() > first.len() {
            for more in
                run.part(0.0, 0.0, || run.spread((y.len() - 1) / CANDIDATES, true, further))?
            {
                add_scaled(equations.gram.values_mut(), 1.0, more.gram.values());
                add_scaled(&mut equations.moments, 1.0, &more.moments);
            }
            precision = equations.precision(nugget)?;
            residuals =
                equations.left_out(&precision, design(count), first, &[size], run)?.swap_remove(0);
        }

        let solution = precision.solve(&equations.moments);
        let noise = (dot(y, y) - dot(&solution, &equations.moments)).max(0.0) / y.len() as f64;
        let (error, trend, weights) = (variance(&residuals).sqrt(), vec![], vec![]);
        let process = Self {
            prior,
            slack,
            inducing,
            factor,
            solution,
            precision,
            noise,
            error,
            trend,
            weights,
        };
        Ok(Fit { predictor: process.moved(&vec![0.0; size]), residuals })
    }

    /// The process with the same tuning, on other rows or on fewer `columns`.
    pub(super) fn refit(
        &self,
        x: &Matrix,
        y: &[f64],
        columns: &[usize],
        run: &Run,
    ) -> Result<Fit<Self>> {
        Self::fit(self.prior.only(columns), x, y, self.slack, run)
    }

    /// A path from the posterior within its span, given the tuning.
    pub(crate) fn draw(&self, rng: &mut impl Rng) -> Self {
        let variate = |_| self.noise.sqrt() * rng.sample::<f64, _>(StandardNormal);
        self.clone()
            .moved(&self.precision.backward(&Vec::from_iter(self.solution.iter().map(variate))))
    }

    /// The process whose coefficients are a step away from their posterior mean.
    fn moved(mut self, step: &[f64]) -> Self {
        let mut coefficients = self.solution.clone();
        add_scaled(&mut coefficients, 1.0, step);
        self.weights = self.factor.backward(&coefficients.split_off(self.inducing.width() + 1));
        for (slope, scale) in coefficients[1..].iter_mut().zip(self.prior.scales()) {
            *slope *= self.prior.tuning.trend().sqrt() / scale;
        }
        Self { trend: coefficients, ..self }
    }

    /// Its features, and the inverse length scale of each.
    pub(crate) fn features(&self) -> (&Features, Vec<f64>) {
        (&self.prior.features, self.prior.scales())
    }

    /// Whether rounding in single precision would show beside the errors of the fit.
    pub(crate) fn needs_double(&self) -> bool {
        let terms = self.weights.iter().zip(self.inducing.iter());
        let squares =
            terms.map(|(weight, point)| (weight * (1.0 + dot(point, point) / 6.0)).powi(2));
        SINGLE_PRECISION * squares.sum::<f64>().sqrt() > UNSEEN * self.error
    }

    /// The rough time of one prediction.
    pub(crate) fn nanoseconds(&self) -> f64 {
        let head = self.trend.len() as f64;
        8.0 * head + self.weights.len() as f64 * (3.5 + 0.15 * head)
    }
}

impl Predictor for Process {
    fn columns(&self) -> &[usize] {
        &self.prior.features.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, self.columns())?;
        let scaled = self.prior.features.at(points).scaled(&self.prior.scales());
        let mut sums =
            matern(scaled.values(), scaled.width(), self.inducing.values(), &self.weights, run)?;
        for (sum, row) in sums.iter_mut().zip(scaled.iter()) {
            *sum += self.trend[0] + dot(row, &self.trend[1..]);
        }
        Ok(sums)
    }
}
