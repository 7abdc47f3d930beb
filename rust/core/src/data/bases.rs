//! Small orthonormal bases of single columns, for tests of dependence.

use super::{Levels, Matrix};
use crate::Result;
use crate::linalg::{eigen, gram, product};
use crate::pinned::Pinned;
use crate::stats::{centred, normal_cdf};

/// The functions in a basis. Unused places hold zeros.
pub(crate) const BASIS: usize = 5;
/// Directions with less than this share of the leading spread are artefacts of ties.
const FAINT: f64 = 0.05;

/// Centred, orthonormal functions of each column of normal scores or codes: [`BASIS`] rows for each.
///
/// For a number they span the score and polynomials of its rank. For a category they are the
/// indicators of its levels, or else random contrasts of them.
pub(crate) fn bases(scores: &Matrix, categorical: &[bool]) -> Result<Matrix> {
    let mut all = Matrix::zeros(0, scores.rows());
    for (at, &category) in categorical.iter().enumerate() {
        let column = scores.column(at);
        all.extend(&orthonormal(&if category {
            contrasts(&column)
        } else {
            polynomials(&column)
        })?);
    }
    Ok(all)
}

fn contrasts(codes: &[f64]) -> Matrix {
    let (levels, mut stream) = (Levels::of(codes).rows, Pinned::new());
    let few = levels.count() <= BASIS + 1;
    let contrast = |level, at| if few { f64::from(level == at) } else { stream.normal() };
    Matrix::from_fn(levels.count(), BASIS, contrast).take(levels.groups().iter().copied())
}

/// The score, and the first Legendre polynomials of its rank.
fn polynomials(scores: &[f64]) -> Matrix {
    let mut functions = Matrix::zeros(scores.len(), BASIS);
    for (row, &z) in scores.iter().enumerate() {
        let x = 2.0 * normal_cdf(z) - 1.0;
        let square = x * x;
        let higher = [
            (3.0 * square - 1.0) / 2.0,
            x * (5.0 * square - 3.0) / 2.0,
            (square * (35.0 * square - 30.0) + 3.0) / 8.0,
        ];
        functions.row_mut(row).copy_from_slice(&[z, x, higher[0], higher[1], higher[2]]);
    }
    functions
}

/// Centred, orthonormal rows that span the columns of some functions, padded with zeros.
fn orthonormal(functions: &Matrix) -> Result<Matrix> {
    let columns = Vec::from_iter((0..BASIS).map(|at| centred(&functions.column(at))));
    let centred = Matrix::from_columns(functions.rows(), &columns);
    let (variances, directions) = eigen(&gram(centred.view()))?;
    let least = (FAINT * FAINT * variances[BASIS - 1]).max(1e-20 * functions.rows() as f64);
    let scale = |at: usize| if variances[at] > least { variances[at].sqrt().recip() } else { 0.0 };
    let whitener = Matrix::from_fn(BASIS, BASIS, |at, column| scale(at) * directions[(at, column)]);
    Ok(product(whitener.view(), centred.t()))
}
