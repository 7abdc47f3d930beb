//! Estimators: from data to the values of a game.

mod kdtree;
pub mod linear;
pub mod neighbors;
mod points;

pub use points::Points;
