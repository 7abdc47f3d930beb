//! Dense linear algebra.

mod factor;

pub(crate) use factor::Factor;
