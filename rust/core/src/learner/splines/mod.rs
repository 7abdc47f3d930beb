//! Bayesian adaptive regression splines, by reversible-jump MCMC (Denison et al. 1998; Francom and
//! Sansó 2020).
//!
//! The model is a sum of terms with normal coefficients, plus normal noise. A term is a product of
//! up to three factors, each a line, hinge, step, sigmoid, bump or parabola in one feature. The
//! prior on orders, shapes and inputs is a Pólya urn, so it is learnt from the other terms. For a
//! yes/no output the sum is a probit, by the latent variables of Albert and Chib (1993).
//!
//! A wide table's chain moves a few inputs' terms at a time, and a long one's starts on some rows.

mod additive;
mod chain;
mod fitter;
mod model;
mod prior;
mod regression;
mod rows;
mod schedule;
mod square;
mod sums;
mod term;
mod variates;
mod window;

pub use fitter::AdaptiveSplines;
pub(super) use fitter::{Fitter, Length};
pub use model::Splines;
pub(crate) use term::{MOST_FACTORS, Polynomial, Term, fused, predict};
