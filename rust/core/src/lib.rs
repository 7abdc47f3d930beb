//! Proportional marginal effects (PME) and Shapley effects.
//!
//! [`analyze`] takes a [`Table`](data::Table) of runs to its shares. Data flows one way:
//!
//! ```text
//! data ─► learner ─► predictor ─┐
//!   └───► law ──────────────────┴─► value ─► allocation ─► inference ─► analysis
//! ```
//!
//! Each stage can be used on its own: an [`allocation`] shares the worth of any cooperative [`Game`]
//! among its players. A [`Run`] carries the threads, progress and cancellation of one computation.
//! No result depends on the number of threads.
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
pub mod analysis;
pub mod data;
mod error;
pub mod estimator;
mod event;
mod game;
pub mod inference;
pub mod law;
pub mod learner;
mod linalg;
mod notes;
mod pinned;
pub mod remote;
mod run;
mod sets;
mod simd;
mod stats;
pub mod value;

pub use analysis::{Analysis, Options, analyze};
pub use error::{Error, Result};
pub use event::{Distance, Event};
pub use game::Game;
pub use notes::Note;
pub use run::Run;
pub use simd::Level;
