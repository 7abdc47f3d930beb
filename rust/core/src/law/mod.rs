//! Laws of the inputs, and draws of some inputs given the others.

pub(crate) mod bootstrap;
pub(crate) mod donors;
pub mod elliptical;

pub use bootstrap::{Bootstrap, Redraws, ValueTable};
pub(crate) use bootstrap::{Conditioning, Search};
pub(crate) use donors::Donors;
