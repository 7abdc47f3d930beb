//! The simulated game: pick-freeze on a surrogate.

pub mod calibration;
pub mod fused;
