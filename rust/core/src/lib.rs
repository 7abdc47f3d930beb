//! Proportional marginal effects (PME) and Shapley effects.
//!
//! Data flows one way: an [`estimator`] turns data into the values of a cooperative [`Game`], and
//! an [`allocation`] shares the game's worth among its players. A [`Run`] carries the threads,
//! progress and cancellation of one computation. No result depends on the number of threads.
//!
//! ```
//! use pme_core::{Game, Run, allocation};
//!
//! // Y = X1, and X2 is merely correlated with it. Values are indexed by bit mask.
//! let game = Game::new(&[0.0, 0.36, 0.0, 1.0])?;
//! let run = Run::new(1);
//! assert_eq!(allocation::proportional(game, 0.0, &run)?, [1.0, 0.0]);
//! assert!((allocation::shapley(game, &run)?[1] - 0.32).abs() < 1e-12);
//! # Ok::<(), pme_core::Error>(())
//! ```

pub mod allocation;
pub mod data;
mod error;
pub mod estimator;
mod game;
pub mod law;
pub mod learner;
mod linalg;
mod run;
mod simd;
pub mod value;

pub use error::{Error, Result};
pub use game::Game;
pub use run::Run;
pub use simd::Level;
