//! The question to a table.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::{Table, is_constant};
use crate::error::require_length;
use crate::event::{Distance, Event};
use crate::law::Law;
use crate::learner::Regressor;
use crate::value::{Coalitions, TimeBudget};
use crate::{Error, Result, Run};

/// The options of [`analyze`](super::analyze). Start from the default, and set what differs.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The estimator.
    pub method: Method,
    /// Share out whether this event happens, and not the output's variance.
    pub event: Option<Event>,
    /// The level of confidence intervals, such as 0.95. They cost several times the estimate.
    pub confidence: Option<f64>,
    /// Whether all coalitions are valued.
    pub coalitions: Coalitions,
    /// The bytes that a lattice of neighbours or of a forest may take, unless it is forced.
    pub memory: f64,
    /// The outputs that are known to have no noise. Under a stated law, their shares sum to 1.
    pub exact: Vec<usize>,
    /// What all random numbers follow from.
    pub seed: u64,
    /// The caller's own parts.
    pub plugins: Plugins,
}

impl Default for Options {
    fn default() -> Self {
        let TimeBudget { coalitions, memory, .. } = TimeBudget::default();
        let (method, plugins) = Default::default();
        Self {
            method,
            event: None,
            confidence: None,
            coalitions,
            memory,
            exact: vec![],
            seed: 0,
            plugins,
        }
    }
}

/// How a coalition is valued.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// By a surrogate and a law, checked on held-out rows. Only this takes weights, clusters, a
    /// stated law or a regressor.
    #[default]
    Surrogate,
    /// By nearest [`neighbors`](crate::value::neighbors).
    Neighbors {
        /// The size of a neighbourhood, at least 2.
        k: usize,
        /// The units of the distances.
        scale: Scale,
        /// Whether what all inputs leave unexplained is left out. Otherwise the shares sum to 1.
        noisy: bool,
    },
    /// By the projected random forest of Bénard, Biau, Da Veiga and Scornet (2022).
    ProjectedForest {
        /// At least 32. The default is 128 up to 2,000 rows, and falls to 32 at 8,000.
        trees: Option<usize>,
    },
}

/// The units in which neighbours are near. Two different categories are always at distance 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Scale {
    /// Columns of unit variance.
    #[default]
    Standard,
    /// Their ranks, scaled likewise.
    Rank,
    /// The columns as they are.
    None,
}

/// From a probability p and some others q, to the distance of each q. It is 0 at p.
pub type DistanceFunction = dyn Fn(f64, &[f64]) -> Result<Vec<f64>> + Send + Sync;

/// What a caller may supply in place of a default. A worker must be given the same.
///
/// They are called on the thread that calls [`analyze`](super::analyze), one at a time.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Plugins {
    /// The law that matters. The rows may then come from any design that covers it.
    pub law: Option<Arc<dyn Law>>,
    /// The method of regression. The game is then that of the regressor, however well it predicts.
    pub regressor: Option<Arc<dyn Regressor>>,
    /// The function behind [`Distance::Own`].
    pub distance: Option<Arc<DistanceFunction>>,
}

impl Plugins {
    /// Whether nothing calls back, so that work may be done on any thread.
    pub(super) fn are_built_in(&self) -> bool {
        self.regressor.is_none()
            && self.distance.is_none()
            && self.law.as_ref().is_none_or(|law| law.is_built_in())
    }

    pub(super) fn distances(&self, distance: Distance, p: f64, q: &[f64]) -> Result<Vec<f64>> {
        let found = match (distance, &self.distance) {
            (Distance::L2, _) => q.iter().map(|q| (q - p).powi(2)).collect(),
            (Distance::L1, _) => q.iter().map(|q| (q - p).abs()).collect(),
            (Distance::Own, Some(own)) => own(p, q)?,
            (Distance::Own, None) => {
                return Err(Error::invalid("plugins.distance", "be given", "none"));
            }
        };
        require_length("the distances", found.len(), q.len())?;
        Ok(found)
    }
}

impl Options {
    /// Does a job on the run's threads, unless callbacks must come from the caller's own.
    pub(super) fn within<T: Send>(
        &self,
        run: &Run,
        job: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        if self.plugins.are_built_in() && run.executor().is_none() {
            run.within(job)
        } else {
            job()
        }
    }

    /// Checks all that needs no rows, for inputs of some `width`.
    pub(super) fn check_question(&self, width: usize) -> Result<()> {
        if let Some(level) = self.confidence.filter(|&level| !(0.0 < level && level < 1.0)) {
            return Err(Error::invalid("confidence", "be between 0 and 1", level));
        }
        if let Some(law) = &self.plugins.law {
            require_length("the law's components", law.components().len(), width)?;
        }
        if let Some(Event { above, below, .. }) = self.event.filter(|event| {
            event.above == event.below
                || [event.above, event.below].iter().flatten().any(|bound| !bound.is_finite())
        }) {
            return Err(Error::invalid(
                "event",
                "have one or two different, finite bounds",
                format!("{above:?} and {below:?}"),
            ));
        }
        Ok(())
    }

    pub(super) fn check(&self, table: &Table) -> Result<()> {
        self.check_question(table.x.width())?;
        let Plugins { law, regressor, .. } = &self.plugins;
        let plain = table.weights.is_none()
            && table.clusters.is_none()
            && law.is_none()
            && regressor.is_none();
        if self.method != Method::Surrogate && !plain {
            let rule = "be Surrogate to go with weights, clusters, a law or a regressor";
            return Err(Error::invalid("method", rule, format!("{:?}", self.method)));
        }
        if table.varying().is_empty() {
            return Err(Error::invalid("X", "have an input that varies", "constant columns only"));
        }
        // Under a stated law, the surrogate may find an event that no row has.
        let event = self.event.filter(|_| self.plugins.law.is_none());
        let targets = |at: usize| {
            table.y.iter().map(move |row| event.map_or(row[at], |event| event.indicator(row[at])))
        };
        match (0..table.y.width()).find(|&at| is_constant(targets(at))) {
            Some(at) => Err(Error::invalid(
                "each output, or its event,",
                "vary",
                format!("a constant in column {at}"),
            )),
            None => Ok(()),
        }
    }
}
