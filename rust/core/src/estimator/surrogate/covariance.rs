//! The Matérn 5/2 covariance matrix, and the gradient that a likelihood needs from it.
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
    run.level().run(Matrix { one, other, width, matrix, run })
}

/// For each feature, the derivative of Σᵢⱼ Wᵢⱼ Kᵢⱼ in the logarithm of its inverse length scale.
///
/// K is the [`matern_matrix`] of the rows `scaled` with themselves. W is symmetric, and only the
/// entries of `weights` below the diagonal are read.
pub fn matern_gradient(
    scaled: &[f64],
    width: usize,
    weights: &[f64],
    run: &Run,
) -> Result<Vec<f64>> {
    let rows = count_rows("scaled", scaled, width)?;
    require_length("weights", weights.len(), rows.saturating_mul(rows))?;
    run.level().run(Gradient { scaled, width, weights, run })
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

struct Matrix<'a> {
    one: &'a [f64],
    other: &'a [f64],
    width: usize,
    matrix: &'a mut [f64],
    run: &'a Run,
}

impl Kernel for Matrix<'_> {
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
                    *entry = kernel::<ACCURATE, L>(lanes, *entry);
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

struct Gradient<'a> {
    scaled: &'a [f64],
    width: usize,
    weights: &'a [f64],
    run: &'a Run,
}

impl Kernel for Gradient<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { scaled, width, weights, run } = self;
        let count = scaled.len() / width;
        let groups = transpose(scaled, width);
        let mut totals = vec![Group::default(); width];
        let mut tile = [Group::default(); GROUP];
        let strips = scaled.chunks(GROUP * width).zip(groups.chunks_exact(width));
        for (strip, (rows, own)) in strips.enumerate() {
            run.check()?;
            let tile = &mut tile[..rows.len() / width];
            for (index, group) in groups.chunks_exact(width).enumerate().take(strip + 1) {
                squared_distances(lanes, rows, group, tile);
                for entry in Group::flatten(tile) {
                    *entry = slope(lanes, *entry);
                }
                for (at, entries) in tile.iter_mut().enumerate() {
                    let row = strip * GROUP + at;
                    let below = &weights[row * count..][index * GROUP..row];
                    let factors = below.first_chunk().copied().unwrap_or_else(|| {
                        let mut padded = [0.0; GROUP];
                        padded[..below.len()].copy_from_slice(below);
                        padded
                    });
                    for (entry, factor) in entries.0.iter_mut().zip(factors) {
                        *entry *= factor;
                    }
                }
                for ((total, column), own) in totals.iter_mut().zip(group).zip(own) {
                    let mut sums = *total;
                    for (entries, &x) in tile.iter().zip(&own.0) {
                        let (gaps, mut squares) = (column.minus(x), Group::default());
                        for at in 0..GROUP {
                            squares.0[at] = gaps.0[at] * gaps.0[at];
                        }
                        sums.add_product(lanes, entries, &squares);
                    }
                    *total = sums;
                }
            }
        }
        // Each pair stands for two entries of W.
        Ok(totals.iter().map(|total| 2.0 * total.0.iter().sum::<f64>()).collect())
    }
}
