//! Estimators: from data to the values of a game.

mod factor;
mod kdtree;
pub mod linear;
pub mod neighbors;
mod points;
pub mod surrogate;

use std::ops::Range;

pub use points::Points;

use crate::{Error, Result};

/// Splits a membership matrix into its rows, of `width` entries each.
fn coalitions(membership: &[bool], width: usize) -> Result<Vec<&[bool]>> {
    if width == 0 || !membership.len().is_multiple_of(width) {
        return Err(Error::invalid(
            "membership",
            format!("have rows of {width}"),
            membership.len(),
        ));
    }
    Ok(membership.chunks_exact(width).collect())
}

fn is_subset(smaller: &[bool], larger: &[bool]) -> bool {
    smaller.iter().zip(larger).fold(true, |all, (small, large)| all & (small <= large))
}

/// Cuts a list of coalitions into stretches of at most `longest` in which each `follows` the last.
fn stretches(
    coalitions: &[&[bool]],
    longest: usize,
    follows: impl Fn(&[bool], &[bool]) -> bool,
) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = vec![];
    for (at, coalition) in coalitions.iter().enumerate() {
        match ranges.last_mut() {
            Some(last) if last.len() < longest && follows(coalitions[at - 1], coalition) => {
                last.end += 1
            }
            _ => ranges.push(at..at + 1),
        }
    }
    ranges
}
