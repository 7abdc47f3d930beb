//! The correlations of a linear model's variables, and least squares on them.

use crate::Result;
use crate::data::Matrix;
use crate::error::{require_finite, require_length};
use crate::linalg::{Cholesky, eigen, gram};
use crate::sets::those;
use crate::stats::{add_scaled, minus};

/// Correlations with an eigenvalue below this are singular, and such a pivot is null.
pub const SINGULAR: f64 = 1e-10;
/// Up to this condition number, every pivot of the precision matrix in any order keeps about five
/// digits. Beyond it, sampling is left to the general sampler, which can pass over a pivot.
const CONDITION: f64 = 1e10;
/// A variable is collinear if its squared loadings on the null space exceed this.
const LOADING: f64 = 1e-8;

/// A correlation matrix, which may be singular.
#[derive(Clone, Debug)]
pub struct Correlations {
    pub(super) matrix: Matrix,
    precision: Matrix,
    collinear: Vec<bool>,
    /// Whether they are far enough from singular for Cholesky factors.
    pub(super) well_conditioned: bool,
}

impl Correlations {
    /// Takes a symmetric, positive semi-definite matrix.
    pub fn new(matrix: Matrix) -> Result<Self> {
        let size = matrix.rows();
        require_length("each row of the correlations", matrix.width(), size.max(1))?;
        require_finite("correlations", matrix.values())?;
        let is_sound = |least: f64, most: f64| least > SINGULAR.max(most / CONDITION);
        // Norms bound the eigenvalues, which are then seldom needed.
        let norm = |own: &Matrix| own.iter().map(absolute_sum).fold(0.0, f64::max);
        if let Ok(precision) = Cholesky::of(matrix.clone()).map(|factor| factor.inverse())
            && is_sound(norm(&precision).recip(), norm(&matrix))
        {
            let collinear = vec![false; size];
            return Ok(Self { matrix, precision, collinear, well_conditioned: true });
        }
        let (values, vectors) = eigen(&matrix)?;
        let (null, kept) = (
            0..values.partition_point(|&own| own <= SINGULAR),
            those(size, |at| values[at] > SINGULAR),
        );
        let whitener = Matrix::from_fn(kept.len(), size, |at, own| {
            vectors[(kept[at], own)] / values[kept[at]].sqrt()
        });
        let loading = |own: usize| null.clone().map(|at| vectors[(at, own)].powi(2)).sum::<f64>();
        Ok(Self {
            matrix,
            precision: gram(whitener.view()),
            collinear: (0..size).map(|own| loading(own) > LOADING).collect(),
            well_conditioned: is_sound(values[0], values[size - 1]),
        })
    }

    /// The inverse, or the pseudo-inverse.
    pub fn precision(&self) -> &Matrix {
        &self.precision
    }

    /// Which variables are linear functions of the others.
    pub fn collinear(&self) -> &[bool] {
        &self.collinear
    }

    /// The standardised coefficients of an output, given its correlations with the variables.
    ///
    /// Those that rounding alone explains are exactly 0. The `resolution` is that of the data, as a
    /// share of the output's standard deviation.
    pub fn coefficients(&self, with_output: &[f64], resolution: f64) -> Result<Vec<f64>> {
        require_length("the output's correlations", with_output.len(), self.matrix.rows())?;
        let mut found = self.precision.times(with_output);
        let residuals = minus(with_output, &self.matrix.times(&found));
        add_scaled(&mut found, 1.0, &self.precision.times(&residuals));
        let rounding = 8.0 * f64::EPSILON * (1.0 + absolute_sum(&found));
        for (at, row) in self.precision.iter().enumerate() {
            if found[at].abs() <= rounding * absolute_sum(row) + resolution * row[at].sqrt() {
                found[at] = 0.0;
            }
        }
        Ok(found)
    }
}

fn absolute_sum(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).sum()
}
