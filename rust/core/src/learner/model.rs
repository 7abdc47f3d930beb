//! The surrogate of one output: the default one, or a caller's own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::additive::Anchored;
use super::average::Average;
use super::held::Held;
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
    /// Any of these, with some inputs fixed.
    #[serde(skip)]
    Held(Arc<Held>),
}

impl From<Ensemble> for Model {
    fn from(ensemble: Ensemble) -> Self {
        Self::Default(Arc::new(ensemble))
    }
}

impl Model {
    /// The model with some columns `fixed` at values.
    pub fn holding(&self, fixed: &[(usize, f64)]) -> Self {
        match fixed.iter().any(|own| self.columns().contains(&own.0)) {
            true => Self::Held(Arc::new(Held::new(self.clone(), fixed))),
            false => self.clone(),
        }
    }

    pub fn as_default(&self) -> Option<&Ensemble> {
        if let Self::Default(ensemble) = self { Some(ensemble) } else { None }
    }

    /// Whether it calls nothing back.
    pub fn is_built_in(&self) -> bool {
        if let Self::Held(held) = self {
            held.model.is_built_in()
        } else {
            self.as_default().is_some()
        }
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
            Self::Held(held) => held.model.predict_draws(&held.completed(points), numbers, run),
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
        match self {
            Self::Default(ensemble) => ensemble.nanoseconds(),
            Self::Held(held) => held.model.nanoseconds(),
            _ => OWN_NANOSECONDS,
        }
    }
}

impl Predictor for Model {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Default(ensemble) => ensemble.columns(),
            Self::Own(own) => own.columns(),
            Self::Part(part) => part.columns(),
            Self::Held(held) => held.columns(),
        }
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        match self {
            Self::Default(ensemble) => ensemble.predict(points, run),
            Self::Own(own) => own.predict(points, run),
            Self::Part(part) => part.predict(points, run),
            Self::Held(held) => held.predict(points, run),
        }
    }
}
