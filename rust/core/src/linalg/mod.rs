//! Dense linear algebra, by `faer`. It gets one thread and tasks of fixed sizes, so no result
//! depends on threads.

mod factor;

pub(crate) use factor::Factor;

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{evd, matmul, triangular_solve};
use faer::{Accum, MatMut, MatRef, Par};
use serde::{Deserialize, Serialize};

use crate::data::Matrix;
use crate::stats::{add_scaled, argmax, dot};
use crate::{Error, Result, Run};

/// Pivots are taken so many at a time between two updates of the whole matrix.
const PANEL: usize = 48;
/// The rows of one thread's task, which are enough for `faer` to reach its speed.
const STRIP: usize = 96;

impl Matrix {
    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(self.values(), self.rows(), self.width())
    }

    /// The transpose, which lies in memory as `faer` likes it.
    pub(crate) fn t(&self) -> MatRef<'_, f64> {
        self.view().transpose()
    }

    fn t_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, width) = (self.rows(), self.width());
        MatMut::from_column_major_slice_mut(self.values_mut(), width, rows)
    }

    /// The product with a vector.
    pub(crate) fn times(&self, vector: &[f64]) -> Vec<f64> {
        self.iter().map(|row| dot(row, vector)).collect()
    }

    /// The sum of the rows, each times its weight.
    pub(crate) fn combine(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.width()];
        self.iter().zip(weights).for_each(|(row, &weight)| add_scaled(&mut sums, weight, row));
        sums
    }

    /// Adds a multiple of AᵀA on and above the diagonal.
    pub(crate) fn add_gram(&mut self, factor: f64, a: MatRef<f64>) {
        use BlockStructure::{Rectangular, TriangularLower};
        let (sum, t) = (self.t_mut(), a.transpose());
        let (add, whole) = (Accum::Add, Rectangular);
        triangular::matmul(sum, TriangularLower, add, t, whole, a, whole, factor, Par::Seq);
    }

    /// The same on several threads, each of which takes strips of rows.
    pub(crate) fn add_gram_on(&mut self, factor: f64, a: MatRef<f64>, run: &Run) -> Result<()> {
        let width = self.width();
        let strips = self.values_mut().chunks_mut(STRIP * width.max(1)).enumerate().collect();
        run.for_each(strips, |(at, strip): (usize, &mut [f64])| {
            let (first, rows) = (at * STRIP, strip.len() / width);
            let sums = MatMut::from_column_major_slice_mut(strip, width, rows);
            let (later, own) = (a.subcols(first, width - first), a.subcols(first, rows));
            let sums = sums.subrows_mut(first, width - first);
            matmul::matmul(sums, Accum::Add, later.transpose(), own, factor, Par::Seq);
            Ok(())
        })
    }

    /// Copies what is above the diagonal to below it.
    fn mirrored(mut self) -> Self {
        for row in 0..self.rows() {
            (0..row).for_each(|column| self[(row, column)] = self[(column, row)]);
        }
        self
    }
}

pub(crate) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Matrix {
    let mut product = Matrix::zeros(left.nrows(), right.ncols());
    let (left, right) = (right.transpose(), left.transpose());
    matmul::matmul(product.t_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    product
}

/// AᵀA.
pub(crate) fn gram(a: MatRef<f64>) -> Matrix {
    let mut gram = Matrix::zeros(a.ncols(), a.ncols());
    gram.add_gram(1.0, a);
    gram.mirrored()
}

/// The rising eigenvalues of a symmetric matrix, and an eigenvector in each row.
pub(crate) fn eigen(matrix: &Matrix) -> Result<(Vec<f64>, Matrix)> {
    let (size, wanted) = (matrix.rows(), evd::ComputeEigenvectors::Yes);
    let (mut values, mut vectors) = (vec![0.0; size], Matrix::zeros(size, size));
    let scratch = evd::self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, Default::default());
    evd::self_adjoint_evd(
        matrix.t(),
        DiagMut::from_slice_mut(&mut values),
        Some(vectors.t_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )
    .map_err(|_| Error::invalid("a covariance", "be finite", "one with no eigenvalues"))?;
    Ok((values, vectors))
}

/// A few coefficients of least weighted squared error, each within its `bounds`, which hold 0.
///
/// It is coordinate descent on the normal equations, which a singular design does not trouble.
pub(crate) fn bounded_least_squares(
    design: &Matrix,
    y: &[f64],
    weights: &[f64],
    bounds: impl Fn(usize) -> (f64, f64),
) -> Vec<f64> {
    /// A sweep takes well under a microsecond, and this many do for correlations up to 0.999.
    const SWEEPS: usize = 10_000;
    let weighted =
        Matrix::from_fn(design.rows(), design.width(), |row, at| weights[row] * design[(row, at)]);
    let (gram, moments) = (product(weighted.t(), design.view()), weighted.combine(y));
    let mut solution = vec![0.0; design.width()];
    for at in
        (0..design.width()).cycle().take(SWEEPS * design.width()).filter(|&at| gram[(at, at)] > 0.0)
    {
        let step = (moments[at] - dot(gram.row(at), &solution)) / gram[(at, at)];
        solution[at] = (solution[at] + step).clamp(bounds(at).0, bounds(at).1);
    }
    solution
}

/// The factor L of a positive definite matrix L Lᵀ. It is stored column by column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cholesky(Matrix);

impl Cholesky {
    /// Reads the matrix on and above its diagonal.
    pub fn of(mut matrix: Matrix) -> Result<Self> {
        let (size, tuning) = (matrix.rows(), Default::default());
        let scratch = llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, tuning);
        let mut scratch = MemBuffer::new(scratch);
        let (plain, stack) = (Default::default(), MemStack::new(&mut scratch));
        match llt::factor::cholesky_in_place(matrix.t_mut(), plain, Par::Seq, stack, tuning) {
            Ok(_) => Ok(Self(matrix)),
            Err(_) => Err(Error::invalid("a covariance", "be positive definite", "a singular one")),
        }
    }

    pub fn size(&self) -> usize {
        self.0.rows()
    }

    /// The factor of the first variables.
    pub fn leading(&self, size: usize) -> Self {
        Self(self.0.block(&Vec::from_iter(0..size)))
    }

    /// Replaces each row r by L⁻¹ r.
    pub fn whiten(&self, mut rows: Matrix) -> Matrix {
        triangular_solve::solve_lower_triangular_in_place(self.0.t(), rows.t_mut(), Par::Seq);
        rows
    }

    /// The same on several threads.
    pub fn whiten_on(&self, mut rows: Matrix, run: &Run) -> Result<Matrix> {
        let size = self.size().max(1);
        run.for_each(
            rows.values_mut().chunks_mut(STRIP * size).collect(),
            |strip: &mut [f64]| {
                let count = strip.len() / size;
                let strip = MatMut::from_column_major_slice_mut(strip, size, count);
                triangular_solve::solve_lower_triangular_in_place(self.0.t(), strip, Par::Seq);
                Ok(())
            },
        )?;
        Ok(rows)
    }

    /// L⁻¹ v.
    pub fn forward(&self, vector: &[f64]) -> Vec<f64> {
        let mut solved = vector[..self.size()].to_vec();
        for (at, column) in self.0.iter().enumerate() {
            let (value, later) = solved[at..].split_first_mut().expect("a place on the diagonal");
            *value /= column[at];
            add_scaled(later, -*value, &column[at + 1..]);
        }
        solved
    }

    /// L⁻ᵀ v.
    pub fn backward(&self, vector: &[f64]) -> Vec<f64> {
        let mut solved = vector.to_vec();
        for at in (0..self.size()).rev() {
            let column = self.0.row(at);
            solved[at] = (solved[at] - dot(&column[at + 1..], &solved[at + 1..])) / column[at];
        }
        solved
    }

    /// (L Lᵀ)⁻¹ v.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        self.backward(&self.forward(vector))
    }

    /// (L Lᵀ)⁻¹.
    pub fn inverse(&self) -> Matrix {
        let mut inverse = Matrix::zeros(self.size(), self.size());
        let mut scratch =
            MemBuffer::new(llt::inverse::inverse_scratch::<f64>(self.size(), Par::Seq));
        llt::inverse::inverse(inverse.t_mut(), self.0.t(), Par::Seq, MemStack::new(&mut scratch));
        inverse.mirrored()
    }

    /// The logarithm of the determinant of L Lᵀ.
    pub fn log_determinant(&self) -> f64 {
        2.0 * (0..self.size()).map(|at| self.0[(at, at)].ln()).sum::<f64>()
    }
}

/// A low-rank Cholesky factorisation whose pivots are each the least explained by those before.
///
/// That of `faer` cannot stop early, and only a fraction of the pivots are needed.
pub(crate) struct Pivoted {
    pub pivots: Vec<usize>,
    /// For each pivot, its column of the factor, over all variables.
    pub columns: Matrix,
}

impl Pivoted {
    /// Takes at `most` so many pivots, while some variable has more than a `tolerance` left.
    pub fn of(mut matrix: Matrix, most: usize, tolerance: f64, run: &Run) -> Result<Self> {
        let size = matrix.rows();
        let mut left = Vec::from_iter((0..size).map(|at| matrix[(at, at)]));
        let (mut pivots, mut columns, mut applied) = (vec![], Matrix::zeros(0, size), 0);
        while pivots.len() < most.min(size) {
            let pivot = argmax(&left);
            if left[pivot] <= tolerance {
                break;
            }
            if pivots.len() == applied + PANEL {
                matrix.add_gram_on(-1.0, columns.view().subrows(applied, PANEL), run)?;
                applied += PANEL;
            }
            let mut column =
                Matrix::from_fn(1, size, |_, at| matrix[(at.min(pivot), at.max(pivot))]);
            for earlier in columns.iter().skip(applied) {
                add_scaled(column.values_mut(), -earlier[pivot], earlier);
            }
            let root = left[pivot].sqrt();
            for (entry, left) in column.values_mut().iter_mut().zip(&mut left) {
                *entry = if left.is_finite() { *entry / root } else { 0.0 };
                *left -= *entry * *entry;
            }
            (column[(0, pivot)], left[pivot]) = (root, f64::NEG_INFINITY);
            columns.extend(&column);
            pivots.push(pivot);
        }
        Ok(Self { pivots, columns })
    }

    /// The factor of the pivots' own block.
    pub fn factor(&self) -> Cholesky {
        Cholesky(self.columns.head(usize::MAX, &self.pivots))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    fn of_rank(rank: usize, size: usize) -> Matrix {
        let mut rng = Pcg64::seed_from_u64(0);
        gram(Matrix::from_fn(rank, size, |_, _| rng.random::<f64>() - 0.5).view())
    }

    fn assert_close(one: &[f64], other: &[f64]) {
        assert_eq!(one.len(), other.len());
        assert!(one.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-9));
    }

    #[test]
    fn a_factor_solves_and_inverts() {
        let (matrix, vector) = (of_rank(90, 70), Vec::from_iter((0..70).map(f64::from)));
        let factor = Cholesky::of(matrix.clone()).unwrap();
        assert_close(&matrix.times(&factor.solve(&vector)), &vector);
        assert_close(&factor.inverse().times(&vector), &factor.solve(&vector));
        assert_close(factor.whiten(matrix.clone()).row(3), &factor.forward(matrix.row(3)));
        let logarithms = eigen(&matrix).unwrap().0.into_iter().map(f64::ln);
        assert_close(&[factor.log_determinant()], &[logarithms.sum()]);
    }

    #[test]
    fn a_coefficient_stops_at_its_bound_and_the_others_make_up_for_it() {
        let design = Matrix::from_fn(3, 2, |row, at| [1.0, row as f64][at]);
        let fit = |most| {
            bounded_least_squares(&design, &[1.0, 3.0, 5.0], &[1.0; 3], |at| (0.0, [9.0, most][at]))
        };
        assert_close(&[fit(9.0), fit(1.0)].concat(), &[1.0, 2.0, 2.0, 1.0]);
    }

    #[test]
    fn an_indefinite_matrix_has_no_factor() {
        assert!(Cholesky::of(Matrix::new(2, 2, vec![1.0, 2.0, 2.0, 1.0]).unwrap()).is_err());
    }

    #[test]
    fn pivots_end_at_the_rank_and_restore_the_matrix() {
        let matrix = of_rank(110, 150);
        let pivoted = Pivoted::of(matrix.clone(), 150, 1e-10, &Run::new(1)).unwrap();
        assert_eq!(pivoted.pivots.len(), 110);
        assert_close(gram(pivoted.columns.view()).values(), matrix.values());
        let whitened = pivoted.factor().whiten(matrix.head(150, &pivoted.pivots));
        assert_close(whitened.values(), pivoted.columns.transposed().values());
    }
}
