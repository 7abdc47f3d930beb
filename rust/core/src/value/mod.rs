//! Value functions: what a coalition of inputs is worth.

pub mod scored;
mod stack;
