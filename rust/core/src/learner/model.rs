//! The surrogate of one output: the default one, or a caller's own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::average::Average;
use super::{Ensemble, Predictor};
use crate::data::Matrix;
use crate::{Result, Run};

/// The rough time of one prediction by a caller's regressor, such as a small forest.
const OWN_NANOSECONDS: f64 = 4000.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Model {
    Default(Arc<Ensemble>),
    /// A worker gets none, and trains its own.
    Own(#[serde(skip)] Option<Arc<dyn Predictor>>),
}

impl From<Ensemble> for Model {
    fn from(ensemble: Ensemble) -> Self {
        Self::Default(Arc::new(ensemble))
    }
}

impl Model {
    pub fn as_default(&self) -> Option<&Ensemble> {
        if let Self::Default(ensemble) = self { Some(ensemble) } else { None }
    }

    /// The splines and the process, if there is nothing else. Those can be fused with a sampler.
    pub fn as_average(&self) -> Option<&Average> {
        self.as_default()?.as_average()
    }

    /// At each point, the prediction of the posterior draw that its number picks, if there are any.
    pub fn predict_draws(&self, points: &Matrix, numbers: &[usize], run: &Run) -> Result<Vec<f64>> {
        match self {
            Self::Default(ensemble) => ensemble.predict_draws(points, numbers, run),
            Self::Own(own) => own.predict(points, run),
        }
    }

    /// The rough time of one prediction.
    pub fn nanoseconds(&self) -> f64 {
        self.as_default().map_or(OWN_NANOSECONDS, Ensemble::nanoseconds)
    }
}

impl Predictor for Model {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Default(ensemble) => ensemble.columns(),
            Self::Own(own) => own.columns(),
        }
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        match self {
            Self::Default(ensemble) => ensemble.predict(points, run),
            Self::Own(own) => own.predict(points, run),
        }
    }
}
