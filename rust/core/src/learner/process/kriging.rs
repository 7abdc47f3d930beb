//! The exact posterior of a Gaussian process, for samples that are small enough.

use rand::Rng;
use rand_distr::StandardNormal;

use super::covariance::matern_matrix;
use super::likelihood::Tuning;
use super::nystrom::{Prior, Process};
use super::tuner::Tuner;
use crate::data::{Matrix, SUMMARY_ROWS, Sample};
use crate::error::require_length;
use crate::learner::{Features, Predictor};
use crate::linalg::{Cholesky, eigen, product};
use crate::stats::{add_scaled, dot, mean, mean_square};
use crate::{Result, Run};

/// The prior variance of the mean, relative to the Matérn part's: large enough to say nothing.
const MEAN_VARIANCE: f64 = 10.0;
/// The least nugget for each row, relative to the prior variance, that keeps the factor sound.
const JITTER: f64 = 1e-11;
/// A process that guides a design is tuned on this many rows. It need only rank the candidates.
const TUNING_ROWS: usize = 200;

/// A process given some rows, in units of its Matérn part's variance. Rows hold all columns.
#[derive(Clone, Debug)]
pub struct Kriging {
    prior: Prior,
    width: usize,
    /// The features of its rows, and the factor of their covariance.
    features: Matrix,
    factor: Cholesky,
    nugget: f64,
}

impl Kriging {
    /// A process that knows nothing of any output, scaled on a sample, and given no rows.
    pub fn untuned(sample: &Sample, run: &Run) -> Result<Self> {
        let (x, columns) = (&sample.x, Vec::from_iter(0..sample.x.width()));
        let plain = Features::of(x, SUMMARY_ROWS, &sample.categorical, &columns);
        let features = plain.warped(x, SUMMARY_ROWS).unwrap_or(plain);
        Self::new(Prior { features, tuning: Tuning::initial(columns.len()) }, &x.take([]), run)
    }

    /// A process that is tuned to a standardised output, and given the sample's rows.
    pub fn tuned(sample: &Sample, y: &[f64], run: &Run) -> Result<Self> {
        sample.check_output(y)?;
        let columns = Vec::from_iter(0..sample.x.width());
        Self::new(Tuner::new(sample, y, &columns, TUNING_ROWS, run)?.prior, &sample.x, run)
    }

    /// The same process, given other rows.
    pub fn given(&self, x: &Matrix, run: &Run) -> Result<Self> {
        require_length("each row", x.width(), self.width)?;
        Self::new(self.prior.clone(), x, run)
    }

    fn new(prior: Prior, x: &Matrix, run: &Run) -> Result<Self> {
        let features = prior.features.of_rows(x, x.rows());
        let mut covariance = prior.covariance(&features, &features, run)?;
        let largest = (0..x.rows()).map(|at| covariance[(at, at)]).fold(1.0, f64::max);
        let nugget = prior.tuning.nugget() + JITTER * largest * x.rows() as f64;
        covariance.add_to_diagonal(nugget);
        Ok(Self { prior, width: x.width(), features, factor: Cholesky::of(covariance)?, nugget })
    }

    /// The variance of the noise.
    pub fn nugget(&self) -> f64 {
        self.nugget
    }

    /// The posterior covariance among some rows.
    pub fn covariance(&self, rows: &Matrix, run: &Run) -> Result<Matrix> {
        let (features, whitened) = self.whitened(rows, run)?;
        let mut covariance = self.prior.covariance(&features, &features, run)?;
        add_scaled(covariance.values_mut(), -1.0, product(whitened.view(), whitened.t()).values());
        Ok(covariance)
    }

    /// The posterior mean and standard deviation at some rows, given the outputs of its own.
    pub fn predict(&self, rows: &Matrix, y: &[f64], run: &Run) -> Result<(Vec<f64>, Vec<f64>)> {
        require_length("y", y.len(), self.factor.size())?;
        let ((features, whitened), steps) = (self.whitened(rows, run)?, self.factor.forward(y));
        let deviations = features.iter().zip(whitened.iter()).map(|(own, whitened)| {
            let prior = 1.0 + MEAN_VARIANCE + self.prior.tuning.trend() * dot(own, own);
            (mean_square(&steps) * (prior - dot(whitened, whitened)).max(self.nugget)).sqrt()
        });
        Ok((whitened.times(&steps), deviations.collect()))
    }

    /// The features of some rows, and their whitened covariances with its own.
    fn whitened(&self, rows: &Matrix, run: &Run) -> Result<(Matrix, Matrix)> {
        require_length("each row", rows.width(), self.width)?;
        let features = self.prior.features.of_rows(rows, rows.rows());
        let whitened = self.factor.whiten(self.prior.covariance(&features, &self.features, run)?);
        Ok((features, whitened))
    }
}

impl Prior {
    fn covariance(&self, one: &Matrix, other: &Matrix, run: &Run) -> Result<Matrix> {
        let (scales, trend) = (self.scales(), self.tuning.trend());
        let mut covariance = matern_matrix(&one.scaled(&scales), &other.scaled(&scales), run)?;
        let linear = product(one.view(), other.t());
        for (entry, linear) in covariance.values_mut().iter_mut().zip(linear.values()) {
            *entry += MEAN_VARIANCE + trend * linear;
        }
        Ok(covariance)
    }
}

impl Process {
    /// A path from the exact posterior, drawn at some further `rows` and interpolated (Le Gratiet
    /// et al. 2014). Between and beyond few runs, a law needs more than inducing points can span.
    ///
    /// A tuned process is often too sure. So its scale is at least that at which the leave-one-out
    /// variances would match the `residuals` from validation.
    pub(crate) fn path(
        &self,
        (x, y, residuals): (&Matrix, &[f64], &[f64]),
        rows: &Matrix,
        rng: &mut impl Rng,
        run: &Run,
    ) -> Result<Self> {
        let kriging = Kriging::new(self.prior.clone(), x, run)?;
        let inverse = kriging.factor.inverse();
        let validated = mean(residuals.iter().enumerate().map(|(at, e)| e * e * inverse[(at, at)]));
        let scale = mean_square(&kriging.factor.forward(y)).max(validated);
        let (variances, directions) = eigen(&kriging.covariance(rows, run)?)?;
        let step = |variance: f64| {
            (scale * variance.max(0.0)).sqrt() * rng.sample::<f64, _>(StandardNormal)
        };
        let mut path = directions.combine(&Vec::from_iter(variances.into_iter().map(step)));
        add_scaled(&mut path, 1.0, &kriging.predict(rows, y, run)?.0);
        let mut x = x.clone();
        x.extend(rows);
        Ok(self.refit(&x, &[y, &path].concat(), self.columns(), run)?.predictor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::minus;

    #[test]
    fn it_is_the_conditional_normal() {
        let (x, run) =
            (Matrix::from_fn(30, 2, |row, at| (row * [7, 11][at] % 30) as f64), Run::new(1));
        let untuned =
            Kriging::untuned(&Sample::plain(x.clone(), &[false; 2], &run).unwrap(), &run).unwrap();
        let (kriging, rest, y) =
            (untuned.given(&x.take(0..20), &run).unwrap(), x.take(20..30), x.column(0));

        // Condition on one row after another. The last row holds the means.
        let mut joint = untuned.covariance(&x, &run).unwrap();
        joint.extend(&Matrix::zeros(1, 30));
        for known in 0..20 {
            let gain =
                |row| if row < 30 { joint[(row, known)] } else { joint[(30, known)] - y[known] };
            let variance = joint[(known, known)] + kriging.nugget();
            joint = Matrix::from_fn(31, 30, |row, at| {
                joint[(row, at)] - gain(row) * joint[(known, at)] / variance
            });
        }
        let (covariance, means) = (
            kriging.covariance(&rest, &run).unwrap(),
            kriging.predict(&rest, &y[..20], &run).unwrap().0,
        );
        let gaps = [
            minus(covariance.values(), joint.block(&Vec::from_iter(20..30)).values()),
            minus(&means, &joint.row(30)[20..]),
        ];
        assert!(gaps.concat().iter().all(|gap| gap.abs() < 1e-8), "{gaps:?}");
    }
}
