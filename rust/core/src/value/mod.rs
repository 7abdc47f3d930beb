//! Value functions: what a coalition of inputs is worth.

pub mod joined;
pub mod scored;
