//! An event on the output.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How far knowing some inputs moves an event's probability from p to q.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Distance {
    /// (p − q)², which shares out the variance of the event's indicator.
    #[default]
    L2,
    /// |p − q|.
    L1,
    /// The function in [`Plugins::distance`](crate::analysis::Plugins::distance).
    Own,
}

/// The output is `above` one bound, or `below` another. Where the first is the lesser it must be
/// both, and otherwise either.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// The event is that the output exceeds this.
    pub above: Option<f64>,
    /// The event is that it falls short of this.
    pub below: Option<f64>,
    /// What is shared out.
    pub distance: Distance,
}

impl Event {
    /// How far an output is inside the event. It is positive exactly where that happens.
    pub(crate) fn margin(&self, y: f64) -> f64 {
        let (above, below) =
            (self.above.unwrap_or(f64::NEG_INFINITY), self.below.unwrap_or(f64::INFINITY));
        if above < below { (y - above).min(below - y) } else { (y - above).max(below - y) }
    }

    /// The nearest event whose bounds lie within a range.
    pub(crate) fn within(self, (least, most): (f64, f64)) -> Self {
        let [above, below] = [self.above, self.below].map(|own| Some(own?.clamp(least, most)));
        // A band that lies wholly outside gives way to the tail in which it lies.
        match (above, below) {
            (Some(one), Some(other)) if one == other && one == most => {
                Self { above, below: None, ..self }
            }
            (Some(one), Some(other)) if one == other => Self { above: None, below, ..self },
            _ => Self { above, below, ..self },
        }
    }

    /// 1 where it happens, and otherwise 0.
    pub(crate) fn indicator(&self, y: f64) -> f64 {
        f64::from(self.margin(y) > 0.0)
    }
}

impl fmt::Display for Event {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match (self.above, self.below) {
            (Some(above), Some(below)) if above < below => {
                write!(formatter, "{above} < Y < {below}")
            }
            (Some(above), Some(below)) => write!(formatter, "Y > {above} or Y < {below}"),
            (Some(above), None) => write!(formatter, "Y > {above}"),
            (None, below) => write!(formatter, "Y < {}", below.unwrap_or(f64::INFINITY)),
        }
    }
}
