//! Bayesian adaptive regression splines, by reversible-jump MCMC (Denison et al. 1998; Francom and
//! Sansó 2020).
//!
//! The model is a sum of terms with normal coefficients, plus normal noise. A term is a product of
//! up to three factors, each a line, hinge, step, sigmoid, bump or parabola in one feature. The
//! prior on orders, shapes and inputs is a Pólya urn, so it is learnt from the other terms. For a
//! yes/no output the sum is a probit, by the latent variables of Albert and Chib (1993).

mod chain;
mod prior;
mod regression;
mod rows;
mod term;
mod variates;

pub use chain::{Draw, Effort, sample};
pub use rows::{Grouping, Table};
pub use term::{FACTOR_SIZE, MOST_FACTORS, Polynomial, Term, predict};
