//! Gaussian process regression with a Matérn 5/2 kernel, on the inputs that it needs.

mod covariance;
mod kriging;
mod likelihood;
pub(crate) mod matern;
mod nystrom;
mod screening;
mod stepwise;
mod tuner;

pub use kriging::Kriging;
pub use matern::matern;
pub use nystrom::Process;
pub(super) use screening::{select_and_fit, validate};

use super::{Fit, Learner};
use crate::data::Sample;
use crate::{Result, Run};

/// A process of the inputs that it needs. Its residuals allow for the tuning and for clusters.
#[derive(Clone, Copy, Debug, Default)]
pub struct GaussianProcess;

impl Learner for GaussianProcess {
    type Predictor = Option<Process>;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Option<Process>>> {
        sample.check_output(y)?;
        let fit = select_and_fit(sample, y, run, |_| Ok(false))?;
        Ok(Fit { residuals: validate(&fit, sample, y, run)?, ..fit })
    }
}

/// A process of all inputs that is quick to tune and to evaluate, as a control variate must be.
/// Its residuals are those of leaving one row out.
#[derive(Clone, Copy, Debug, Default)]
pub struct QuickProcess;

impl Learner for QuickProcess {
    type Predictor = Option<Process>;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Option<Process>>> {
        /// The rows that it is tuned on, and the share of Q² that it may give up for speed.
        const ROWS: usize = 256;
        const SLACK: f64 = 1e-4;
        sample.check_output(y)?;
        let columns = Vec::from_iter(0..sample.x.width());
        tuner::Tuner::new(sample, y, &columns, ROWS, run)?.fit(y.len(), SLACK)
    }
}
