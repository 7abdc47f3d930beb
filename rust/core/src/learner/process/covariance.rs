//! The Matérn 5/2 covariance matrix, and the slopes that a likelihood needs from it.
//!
//! Both work on square tiles that stay in the first-level cache, and on one thread, because they
//! sit between the factorisations of an optimiser. Distances are summed from differences: expanding
//! the square would lose digits where length scales are short.

use super::matern::{kernel, slope};
use crate::error::{require_finite, require_length};
use crate::simd::{ACCURATE, GROUP, Group, Kernel, Lanes};
use crate::{Error, Result, Run};

/// Writes the kernel between each row of `one` and each row of `other` to `matrix`, row by row.
///
/// Rows have `width` entries, already multiplied by their inverse length scales. If both arguments
/// are the same slice, only one triangle is computed, and mirrored.
pub fn matern_matrix(
    one: &[f64],
    other: &[f64],
    width: usize,
    matrix: &mut [f64],
    run: &Run,
) -> Result<()> {
    let (rows, columns) = (count_rows("one", one, width)?, count_rows("other", other, width)?);
    require_length("matrix", matrix.len(), rows.saturating_mul(columns))?;
    run.level().run(Matrix::<false> { one, other, width, matrix, run })
}

/// Writes the kernel's derivative in the distance r, divided by r, between all rows of `scaled`.
///
/// Times a feature's squared gap, that is the derivative in the logarithm of its inverse length scale.
pub fn matern_slopes(scaled: &[f64], width: usize, matrix: &mut [f64], run: &Run) -> Result<()> {
    let rows = count_rows("scaled", scaled, width)?;
    require_length("matrix", matrix.len(), rows.saturating_mul(rows))?;
    run.level().run(Matrix::<true> { one: scaled, other: scaled, width, matrix, run })
}

fn count_rows(argument: &'static str, rows: &[f64], width: usize) -> Result<usize> {
    if width == 0 || !rows.len().is_multiple_of(width) {
        let got = format!("{} values in {width} columns", rows.len());
        return Err(Error::invalid(argument, "have whole rows of at least one column", got));
    }
    require_finite(argument, rows)?;
    Ok(rows.len() / width)
}

/// For each group of rows, its `width` columns.
fn transpose(rows: &[f64], width: usize) -> Vec<Group> {
    let mut groups = Vec::with_capacity((rows.len() / width).div_ceil(GROUP) * width);
    for rows in rows.chunks(GROUP * width) {
        groups.extend((0..width).map(|column| Group::column(rows, width, column)));
    }
    groups
}

/// Fills `tile` with the squared distances from each of the `rows` to the rows of a group.
#[inline(always)]
fn squared_distances<L: Lanes>(lanes: L, rows: &[f64], group: &[Group], tile: &mut [Group]) {
    for (row, squares) in rows.chunks_exact(group.len()).zip(tile) {
        let mut sums = Group::default();
        for (&x, column) in row.iter().zip(group) {
            let gaps = column.minus(x);
            sums.add_product(lanes, &gaps, &gaps);
        }
        *squares = sums;
    }
}

struct Matrix<'a, const SLOPES: bool> {
    one: &'a [f64],
    other: &'a [f64],
    width: usize,
    matrix: &'a mut [f64],
    run: &'a Run,
}

impl<const SLOPES: bool> Kernel for Matrix<'_, SLOPES> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { one, other, width, matrix, run } = self;
        let (symmetric, columns) = (std::ptr::eq(one, other), other.len() / width);
        let groups = transpose(other, width);
        let mut tile = [Group::default(); GROUP];
        for (strip, rows) in one.chunks(GROUP * width).enumerate() {
            run.check()?;
            let (top, height) = (strip * GROUP, rows.len() / width);
            let first = if symmetric { strip } else { 0 };
            for (index, group) in groups.chunks_exact(width).enumerate().skip(first) {
                let (left, breadth) = (index * GROUP, GROUP.min(columns - index * GROUP));
                squared_distances(lanes, rows, group, &mut tile);
                for entry in Group::flatten(&mut tile[..height]) {
                    *entry = if SLOPES {
                        slope(lanes, *entry)
                    } else {
                        kernel::<ACCURATE, L>(lanes, *entry)
                    };
                }
                for (row, entries) in tile[..height].iter().enumerate() {
                    let target = &mut matrix[(top + row) * columns + left..];
                    match target.first_chunk_mut().filter(|_| breadth == GROUP) {
                        Some(whole) => *whole = entries.0,
                        None => target[..breadth].copy_from_slice(&entries.0[..breadth]),
                    }
                }
                if symmetric && index > strip {
                    // Only the last strip is short, and it has no tile beyond the diagonal.
                    for column in 0..breadth {
                        let target = &mut matrix[(left + column) * columns + top..][..GROUP];
                        for (entry, row) in target.iter_mut().zip(&tile) {
                            *entry = row.0[column];
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
