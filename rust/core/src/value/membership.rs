//! Lists of coalitions, as rows of a membership matrix.

use std::ops::Range;

use crate::{Error, Result};

/// Splits a membership matrix into its rows, of `width` entries each.
pub(crate) fn coalitions(membership: &[bool], width: usize) -> Result<Vec<&[bool]>> {
    if width == 0 || !membership.len().is_multiple_of(width) {
        return Err(Error::invalid(
            "membership",
            format!("have rows of {width}"),
            membership.len(),
        ));
    }
    Ok(membership.chunks_exact(width).collect())
}

/// The ranges of consecutive pieces of `counts` rows, which must cover all `rows`.
pub(crate) fn pieces(counts: &[usize], rows: usize) -> Result<Vec<Range<usize>>> {
    let total: u128 = counts.iter().map(|&count| count as u128).sum();
    if total != rows as u128 {
        return Err(Error::invalid("counts", format!("add up to the {rows} rows"), total));
    }
    let mut end = 0;
    let range = |count: &usize| {
        end += count;
        end - count..end
    };
    Ok(counts.iter().map(range).collect())
}

pub(crate) fn is_subset(smaller: &[bool], larger: &[bool]) -> bool {
    smaller.iter().zip(larger).fold(true, |all, (small, large)| all & (small <= large))
}

/// Cuts a list of coalitions into chains of at most `longest` in which each `follows` the last.
pub(crate) fn chains(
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
