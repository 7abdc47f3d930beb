//! The estimators under the paths of version 0.1.

mod forest;
mod redraw;

pub use crate::value::neighbors::Points;
pub use crate::value::{linear, neighbors};

pub mod surrogate {
    //! The hot loops of a surrogate that the caller fits: redrawing inputs, and predicting.
    //!
    //! [`analyze`](crate::analyze) does the whole job.

    pub use super::forest::{Split, forest};
    pub use super::redraw::{Queries, Redrawer};
    pub use crate::learner::process::matern;
}
