//! The games of linear models: v(A) = b_Aᵀ (M_AA)⁺ b_A.
//!
//! With the inputs' correlations as M and their correlations with the output as b, this is the R²
//! of the inputs in A. With the inverse of that matrix and the standardised coefficients, it is the
//! total index of A, free of cancellation, and exactly 0 where the coefficients are.
//!
//! The Shapley value of R² is LMG (Lindeman, Merenda and Gold, 1980), and the proportional value of
//! the total indices is PMVD (Feldman, 2005).

mod chain;
mod correlations;
mod gains;
mod game;
mod model;
mod orders;
mod panels;
mod sampler;
mod triangle;
mod walk;

use std::ops::Range;

pub use chain::{Sweeps, Swept};
pub use correlations::{Correlations, SINGULAR};
#[cfg(test)]
pub(crate) use game::LinearGame;
pub use game::Transform;
pub use model::Model;

use super::{chains, coalitions, is_subset};
use crate::error::require_finite;
use crate::game::zeros;
use crate::linalg::Factor;
use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// A quadratic form whose variables belong to players.
#[derive(Clone, Debug)]
pub struct QuadraticForm {
    /// M bordered by b, as variable 0, whose own entry is 0.
    bordered: Vec<f64>,
    /// Its diagonal, side by side in memory.
    diagonal: Vec<f64>,
    /// Player p owns the variables from `bounds[p]` up to `bounds[p + 1]`.
    bounds: Vec<usize>,
    tolerance: f64,
}

impl QuadraticForm {
    /// Takes M, which is symmetric and positive semi-definite, and b. Players own `sizes`
    /// consecutive variables. A pivot of at most `tolerance` marks a variable as collinear.
    ///
    /// The lattice is fastest with the largest players last.
    pub fn new(matrix: &[f64], vector: &[f64], sizes: &[usize], tolerance: f64) -> Result<Self> {
        let count = vector.len();
        let owned = sizes.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
        if matrix.len() != count * count || owned != count || count == 0 || sizes.contains(&0) {
            let got = format!("{} entries, {count} variables and sizes {sizes:?}", matrix.len());
            return Err(Error::invalid(
                "matrix",
                "be square, with a player for each variable",
                got,
            ));
        }
        require_finite("matrix", matrix)?;
        require_finite("vector", vector)?;
        let rows = vector.iter().zip(matrix.chunks_exact(count));
        let border = std::iter::once(&0.0).chain(vector);
        let bordered = border.chain(rows.flat_map(|(b, row)| std::iter::once(b).chain(row)));
        let bounds = (0..=sizes.len()).map(|player| 1 + sizes[..player].iter().sum::<usize>());
        let bordered: Vec<f64> = bordered.copied().collect();
        Ok(Self {
            diagonal: bordered.iter().step_by(count + 2).copied().collect(),
            bordered,
            bounds: bounds.collect(),
            tolerance: tolerance.max(0.0),
        })
    }

    fn players(&self) -> usize {
        self.bounds.len() - 1
    }

    fn size(&self) -> usize {
        self.bounds[self.players()]
    }

    fn variables(&self, player: usize) -> Range<usize> {
        self.bounds[player]..self.bounds[player + 1]
    }

    fn row(&self, variable: usize) -> &[f64] {
        &self.bordered[variable * self.size()..][..self.size()]
    }

    /// The entries of b for these variables.
    fn vector(&self, variables: &[usize]) -> Vec<f64> {
        variables.iter().map(|&variable| self.bordered[variable]).collect()
    }

    /// The variables of the players in an order; and where each player's start, and the last end.
    fn arranged(&self, order: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let (mut variables, mut starts) = (Vec::with_capacity(self.size()), vec![0]);
        for &player in order {
            variables.extend(self.variables(player));
            starts.push(variables.len());
        }
        (variables, starts)
    }

    /// All 2^d values by bit mask, at O(1) amortised cost each.
    ///
    /// The walk takes one Schur complement per level. A level of p undecided players costs O(p²),
    /// and there are only 2^(d − p) of them.
    pub fn lattice(&self, run: &Run) -> Result<Vec<f64>> {
        let mut values = zeros(self.players(), 1)?;
        let rows = self.bordered.chunks_exact(self.size()).enumerate();
        let packed: Vec<f64> = rows.flat_map(|(at, row)| &row[..=at]).copied().collect();
        run.plan(values.len());
        walk::walk(self, packed.as_chunks().0, &mut values, run)?;
        Ok(values)
    }

    /// The values of some coalitions, each a row of `membership`. There may be any number of
    /// players. A coalition that contains the one before it costs one update for each new variable.
    pub fn selected(&self, membership: &[bool], run: &Run) -> Result<Vec<f64>> {
        let coalitions = coalitions(membership, self.players())?;
        let ranges = chains(&coalitions, usize::MAX, is_subset);
        let along = |(): &mut (), at: usize| {
            run.level().run(Along { form: self, coalitions: &coalitions[ranges[at].clone()], run })
        };
        Ok(run.map(ranges.len(), || (), along)?.concat())
    }
}

/// The values of nested coalitions.
struct Along<'a> {
    form: &'a QuadraticForm,
    coalitions: &'a [&'a [bool]],
    run: &'a Run,
}

impl Kernel for Along<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Self::Output {
        let form = self.form;
        let mut factor = Factor::new(&form.bordered, form.size(), form.tolerance);
        let (mut arrived, mut value, mut values) = (vec![false; form.players()], 0.0, vec![]);
        for coalition in self.coalitions {
            for (player, arrived) in arrived.iter_mut().enumerate() {
                if coalition[player] && !std::mem::replace(arrived, true) {
                    self.run.check()?;
                    for variable in form.variables(player) {
                        value += factor.push(variable).map_or(0.0, |column| column[0] * column[0]);
                    }
                }
            }
            values.push(value);
        }
        Ok(values)
    }
}
