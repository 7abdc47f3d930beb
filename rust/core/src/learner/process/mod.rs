//! Gaussian process regression with a Matérn 5/2 kernel.

mod covariance;
pub(crate) mod matern;

pub use covariance::{matern_matrix, matern_slopes};
pub use matern::matern;
