//! The games of linear models: v(A) = b_Aᵀ (M_AA)⁺ b_A.
//!
//! With the inputs' correlations as M and their correlations with the output as b, this is the R²
//! of the inputs in A. With the inverse of that matrix and the standardised coefficients, it is the
//! total index of A, free of cancellation, and exactly 0 where the coefficients are.

use super::factor::Factor;
use super::{coalitions, is_subset, stretches};
use crate::error::require_finite;
use crate::game::lattice;
use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// Sub-lattices of at least this many coalitions are worth a second thread.
const PARALLEL: usize = 1 << 14;

/// A quadratic form whose variables belong to players.
#[derive(Clone, Debug)]
pub struct QuadraticForm {
    /// M bordered by b, as variable 0, whose own entry is 0.
    bordered: Vec<f64>,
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
        Ok(Self {
            bordered: bordered.copied().collect(),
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

    /// All 2^d values by bit mask, at O(1) amortised cost each.
    ///
    /// The walk takes one Schur complement per level. A level of p undecided players costs O(p²),
    /// and there are only 2^(d − p) of them.
    pub fn lattice(&self, run: &Run) -> Result<Vec<f64>> {
        let mut values = lattice(self.players(), 1, 0.0)?;
        let rows = self.bordered.chunks_exact(self.size()).enumerate();
        let packed: Vec<f64> = rows.flat_map(|(at, row)| &row[..=at]).copied().collect();
        run.plan(values.len());
        self.share_out(&packed, &mut values, run)?;
        Ok(values)
    }

    /// The values of some coalitions, each a row of `membership`. There may be any number of
    /// players. A coalition that contains the one before it costs one update for each new variable.
    pub fn selected(&self, membership: &[bool], run: &Run) -> Result<Vec<f64>> {
        let coalitions = coalitions(membership, self.players())?;
        let ranges = stretches(&coalitions, usize::MAX, is_subset);
        let along = |(): &mut (), at: usize| {
            run.level().run(Along { form: self, coalitions: &coalitions[ranges[at].clone()], run })
        };
        Ok(run.map(ranges.len(), || (), along)?.concat())
    }

    /// `packed` is the lower triangle, row by row, so that fewer variables are a prefix of it.
    fn share_out(&self, packed: &[f64], values: &mut [f64], run: &Run) -> Result<()> {
        run.check()?;
        let players = values.len().ilog2() as usize;
        if values.len() < PARALLEL {
            let room = self.bounds[..players].iter().map(|&size| triangle(size)).sum::<usize>();
            self.walk(packed, values, &mut vec![0.0; room + packed.len()]);
            run.advance(values.len());
            return Ok(());
        }
        let mut reduced = packed[..triangle(self.bounds[players])].to_vec();
        self.eliminate(players - 1, &mut reduced);
        let (without, with) = values.split_at_mut(values.len() / 2);
        let solve_without = || self.share_out(packed, without, run);
        run.join(true, solve_without, || self.share_out(&reduced, with, run)).map(drop)
    }

    fn walk(&self, packed: &[f64], values: &mut [f64], scratch: &mut [f64]) {
        let players = values.len().ilog2() as usize;
        match (packed.first_chunk(), &mut *values) {
            (_, [value]) => *value = 0.0 - packed[0],
            (Some(packed), values) if players == 4 && self.bounds[4] == 5 => {
                values.copy_from_slice(last_four(packed, self.tolerance).as_flattened());
            }
            _ => {
                let (without, with) = values.split_at_mut(values.len() / 2);
                self.walk(packed, without, scratch);
                let length = triangle(self.bounds[players]);
                scratch[..length].copy_from_slice(&packed[..length]);
                self.eliminate(players - 1, scratch);
                let (reduced, scratch) = scratch.split_at_mut(triangle(self.bounds[players - 1]));
                self.walk(reduced, with, scratch);
            }
        }
    }

    /// Takes the Schur complement of a player's variables, which are the last ones, in place.
    fn eliminate(&self, player: usize, packed: &mut [f64]) {
        for variable in (self.bounds[player]..self.bounds[player + 1]).rev() {
            let (rest, last) = packed.split_at_mut(triangle(variable));
            subtract_row(rest, &last[..=variable], self.tolerance);
        }
    }
}

const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// One Schur step: `last` is the row after the triangle `rest`, and ends with the pivot.
#[inline(always)]
fn subtract_row(rest: &mut [f64], last: &[f64], tolerance: f64) {
    let size = last.len() - 1;
    let inverse = if last[size] > tolerance { last[size].recip() } else { 0.0 };
    for row in 0..size {
        let weight = last[row] * inverse;
        for (entry, other) in rest[triangle(row)..][..=row].iter_mut().zip(last) {
            *entry -= weight * other;
        }
    }
}

/// The sixteen values of four single variables, unrolled: most of the walk happens here.
fn last_four(packed: &[f64; 15], tolerance: f64) -> [[f64; 4]; 4] {
    /// The triangles without and with the last variable.
    #[inline(always)]
    fn split<const REST: usize>(packed: &[f64], tolerance: f64) -> [[f64; REST]; 2] {
        let (&without, last) = packed.split_first_chunk::<REST>().expect("a larger triangle");
        let mut with = without;
        subtract_row(&mut with, last, tolerance);
        [without, with]
    }
    let mut values = [[0.0; 4]; 4];
    for (fourth, three) in split::<10>(packed, tolerance).iter().enumerate() {
        for (third, two) in split::<6>(three, tolerance).iter().enumerate() {
            let [without, with] = split::<3>(two, tolerance);
            let ([[a], [b]], [[c], [d]]) = (split(&without, tolerance), split(&with, tolerance));
            values[2 * fourth + third] = [0.0 - a, 0.0 - b, 0.0 - c, 0.0 - d];
        }
    }
    values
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
                    for variable in form.bounds[player]..form.bounds[player + 1] {
                        value += factor.push(variable).map_or(0.0, |column| column[0] * column[0]);
                    }
                }
            }
            values.push(value);
        }
        Ok(values)
    }
}
