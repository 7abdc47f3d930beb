//! Tables: their rows, levels, structure, bins and folds.

mod bases;
mod binned;
mod bins;
mod blocks;
mod contrast;
mod folds;
mod levels;
mod matrix;
mod sample;
mod structure;
mod table;
mod units;

pub(crate) use bases::{BASIS, bases};
pub use binned::Binned;
pub(crate) use bins::{BLANK, Column};
pub(crate) use contrast::Contrast;
pub use folds::Folds;
pub(crate) use levels::{Levels, Partition, key, mid_ranks};
pub use matrix::Matrix;
pub(crate) use sample::SUMMARY_ROWS;
pub use sample::Sample;
pub use structure::{Design, Recognition};
pub(crate) use structure::{Points, Structure};
pub use table::Table;
pub(crate) use table::is_constant;
pub(crate) use units::{Units, standardized};
