//! Standard errors and intervals.

pub(crate) mod jackknife;
mod posterior;

pub use posterior::Intervals;
pub(crate) use posterior::{DRAW_EFFORT, DRAWS, half};
