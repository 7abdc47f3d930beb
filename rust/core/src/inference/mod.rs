//! Standard errors and intervals.

mod halves;
pub(crate) mod jackknife;
mod posterior;

pub(crate) use halves::{HALF_EFFORT, HALVES, random_half};
pub use posterior::Intervals;
pub(crate) use posterior::{DRAW_EFFORT, DRAWS, half};
