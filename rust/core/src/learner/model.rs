//! The surrogate of one output: the default one, or a caller's own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::additive::Anchored;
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
    /// One term of that, where it is a sum.
    #[serde(skip)]
    Part(Arc<Anchored>),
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
            Self::Part(part) => part.predict_at(points, numbers, run),
        }
    }

    /// Models in independent sets of columns whose sum is this one, if there are such.
    ///
    /// Columns of the rows `x` that have different `labels` are independent. Interactions between
    /// such columns are ignored up to a variance of `tolerance` in all.
    pub fn additive_parts(
        &self,
        labels: &[usize],
        x: &Matrix,
        tolerance: f64,
        run: &Run,
    ) -> Result<Vec<Self>> {
        let alone = self.as_average().filter(|average| average.process.is_none());
        match (self, alone.and_then(|average| average.splines.as_ref())) {
            (_, Some(splines)) if !splines.probit => {
                let parts = splines.additive_parts(labels, x, tolerance, run)?;
                Ok(parts.into_iter().map(|part| Ensemble::from(part.1).into()).collect())
            }
            (Self::Own(Some(own)), _) => {
                let parts = Anchored::parts(own, labels, x, tolerance, run)?;
                Ok(parts.into_iter().map(|part| Self::Part(part.into())).collect())
            }
            _ => Ok(vec![]),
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
            Self::Part(part) => part.columns(),
        }
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        match self {
            Self::Default(ensemble) => ensemble.predict(points, run),
            Self::Own(own) => own.predict(points, run),
            Self::Part(part) => part.predict(points, run),
        }
    }
}
