//! The question to a table.

use std::sync::Arc;

use crate::data::{Table, is_constant};
use crate::error::require_length;
use crate::event::{Distance, Event};
use crate::law::Law;
use crate::learner::Regressor;
use crate::value::Coalitions;
use crate::{Error, Result};

/// The options of [`analyze`](super::analyze). Start from the default, and set what differs.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Share out whether this event happens, and not the output's variance.
    pub event: Option<Event>,
    /// The level of confidence intervals, such as 0.95. They cost several times the estimate.
    pub confidence: Option<f64>,
    /// Whether all coalitions are valued.
    pub coalitions: Coalitions,
    /// The outputs that are known to have no noise. Under a stated law, their shares sum to 1.
    pub exact: Vec<usize>,
    /// What all random numbers follow from.
    pub seed: u64,
    /// The caller's own parts.
    pub plugins: Plugins,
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
    pub(super) fn check(&self, table: &Table) -> Result<()> {
        if let Some(level) = self.confidence.filter(|&level| !(0.0 < level && level < 1.0)) {
            return Err(Error::invalid("confidence", "be between 0 and 1", level));
        }
        if let Some(law) = &self.plugins.law {
            require_length("the law's components", law.components().len(), table.x.width())?;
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
