//! The Matérn 5/2 covariance matrix, and the slopes that a likelihood needs from it.
//!
//! Both work on square tiles that stay in the first-level cache, and on one thread, because they
//! sit between the factorisations of an optimiser. Distances are summed from differences: expanding
//! the square would lose digits where length scales are short.

use super::matern::{kernel, slope};
use crate::data::Matrix;
use crate::simd::{ACCURATE, GROUP, Group, Kernel, Lanes};
use crate::{Result, Run};

/// The kernel between each row of `one` and each row of `other`.
///
/// Rows are already multiplied by their inverse length scales. If both arguments are the same
/// matrix, only one triangle is computed, and mirrored.
pub(super) fn matern_matrix(one: &Matrix, other: &Matrix, run: &Run) -> Result<Matrix> {
    between::<false>(one, other, run)
}

/// The kernel's derivative in the distance r, divided by r, between all rows of `scaled`.
///
/// Times a feature's squared gap, that is the derivative in the logarithm of its inverse length scale.
pub(super) fn matern_slopes(scaled: &Matrix, run: &Run) -> Result<Matrix> {
    between::<true>(scaled, scaled, run)
}

fn between<const SLOPES: bool>(one: &Matrix, other: &Matrix, run: &Run) -> Result<Matrix> {
    let mut matrix = Matrix::zeros(one.rows(), other.rows());
    let (width, one, other) = (one.width(), one.values(), other.values());
    run.level().run(Tiles::<SLOPES> { one, other, width, matrix: matrix.values_mut(), run })?;
    Ok(matrix)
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

struct Tiles<'a, const SLOPES: bool> {
    one: &'a [f64],
    other: &'a [f64],
    width: usize,
    matrix: &'a mut [f64],
    run: &'a Run,
}

impl<const SLOPES: bool> Kernel for Tiles<'_, SLOPES> {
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

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::Level;
    use crate::learner::process::matern;
    use crate::stats::{dot, minus};

    #[test]
    fn kernels_slopes_and_sums_are_those_of_the_formulas_at_every_level() {
        let mut rng = Pcg64::seed_from_u64(0);
        let [one, other] =
            [37, 70].map(|rows| Matrix::from_fn(rows, 3, |_, _| 4.0 * rng.random::<f64>()));
        let naive = |other: &Matrix, of: fn(f64) -> f64| {
            Matrix::from_fn(37, other.rows(), |row, column| {
                let gaps = minus(one.row(row), other.row(column));
                of(dot(&gaps, &gaps).sqrt())
            })
        };
        let (kernel, slope) =
            (|r: f64| (1.0 + r + r * r / 3.0) * (-r).exp(), |r: f64| -(1.0 + r) / 3.0 * (-r).exp());
        let close = |a: &[f64], b: &[f64], limit| minus(a, b).iter().all(|gap| gap.abs() < limit);
        for run in Level::supported().into_iter().map(|level| Run::new(1).with_level(level)) {
            for other in [&one, &other] {
                assert!(close(
                    matern_matrix(&one, other, &run).unwrap().values(),
                    naive(other, kernel).values(),
                    1e-13
                ));
            }
            assert!(close(
                matern_slopes(&one, &run).unwrap().values(),
                naive(&one, slope).values(),
                1e-13
            ));
            let sums = matern(one.values(), 3, other.values(), &other.column(0), &run).unwrap();
            assert!(close(&sums, &naive(&other, kernel).times(&other.column(0)), 1e-7));
        }
    }
}
