//! Conditional draws from a multivariate normal or Student law, given its precision matrix.
//!
//! Let P be the precision matrix, D the drawn columns, K the known ones, and P_DD = L Lᵀ. With
//! w = L⁻¹ P_DK z_K and standard normal variates e, the draw is z_D = L⁻ᵀ (radius × e_D − w). The
//! radius is 1 for a normal law. For a Student law it is √((df + δ) / χ²), where
//! δ = z_Kᵀ P_KK z_K − |w|² is the squared Mahalanobis distance of the known columns.
//!
//! Saved checkpoints rely on this mapping from variates to values. Another square root of the
//! conditional covariance would give the same law, but other draws.

use crate::error::{require_finite, require_length};
use crate::linalg::Factor;
use crate::simd::{GROUP, Group, Kernel, Lanes};
use crate::value::{coalitions, pieces};
use crate::{Error, Result, Run};

/// Chi-squared variates are raised to this, so that radii stay finite.
const LEAST_CHI_SQUARE: f64 = 1e-200;

/// A centred normal or Student law.
#[derive(Clone, Copy, Debug)]
pub struct Elliptical<'a> {
    /// The inverse of the scale matrix, row by row.
    pub precision: &'a [f64],
    /// The number of columns.
    pub width: usize,
}

/// The random numbers of some rows.
#[derive(Clone, Copy, Debug)]
pub struct Variates<'a> {
    /// One standard normal variate for each entry. Those of known columns are not read.
    pub normal: &'a [f64],
    /// For a Student law, its degrees of freedom and a chi-squared variate for each row. The
    /// variate has one more degree of freedom for each known column.
    pub student: Option<(f64, &'a [f64])>,
}

impl Elliptical<'_> {
    /// Draws some columns of the rows `z` again, in place, given the other columns.
    ///
    /// The rows come in consecutive pieces. Piece p has `counts[p]` rows, and row p of `drawn`
    /// marks its columns to draw.
    pub fn redraw(
        self,
        z: &mut [f64],
        variates: Variates,
        drawn: &[bool],
        counts: &[usize],
        run: &Run,
    ) -> Result<()> {
        let width = self.width;
        let drawn = coalitions(drawn, width)?;
        let rows = z.len() / width;
        require_length("precision", self.precision.len(), width.saturating_mul(width))?;
        require_finite("precision", self.precision)?;
        require_length("z", z.len(), rows * width)?;
        require_length("variates", variates.normal.len(), z.len())?;
        require_length("counts", counts.len(), drawn.len())?;
        if let Some((df, chi_squares)) = variates.student {
            require_length("chi_squares", chi_squares.len(), rows)?;
            if !(df > 0.0 && df.is_finite()) {
                return Err(Error::invalid("df", "be positive and finite", df));
            }
        }
        let mut rest = z;
        let tasks = pieces(counts, rows)?.into_iter().zip(drawn).map(|(range, drawn)| {
            let (z, later) = std::mem::take(&mut rest).split_at_mut(range.len() * width);
            rest = later;
            let variates = Variates {
                normal: &variates.normal[range.start * width..range.end * width],
                student: variates.student.map(|(df, chi_squares)| (df, &chi_squares[range])),
            };
            Piece { law: self, z, variates, drawn, run }
        });
        run.plan(rows);
        run.for_each(tasks.collect(), |piece| run.level().run(piece))
    }
}

/// Rows that redraw the same columns, and so share one factorisation.
struct Piece<'a> {
    law: Elliptical<'a>,
    z: &'a mut [f64],
    variates: Variates<'a>,
    drawn: &'a [bool],
    run: &'a Run,
}

impl Kernel for Piece<'_> {
    type Output = Result<()>;

    /// Each lane holds one row, so that the vectors are full however few the columns are.
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { law: Elliptical { precision, width }, z, variates, drawn, run } = self;
        let (drawn, known): (Vec<_>, Vec<_>) = (0..width).partition(|&column| drawn[column]);
        let size = drawn.len();
        if size == 0 || z.is_empty() {
            run.advance(z.len() / width);
            return Ok(());
        }
        let mut block = Vec::with_capacity(size * size);
        for &row in &drawn {
            block.extend(drawn.iter().map(|&column| precision[row * width + column]));
        }
        let mut factor = Factor::new(&block, size, 0.0);
        for (at, column) in drawn.iter().enumerate() {
            run.check()?;
            if factor.push(at).is_none() {
                let got = format!("a pivot of at most 0 in column {column}");
                return Err(Error::invalid("precision", "be positive definite", got));
            }
        }
        // Entry (i, j) of L is at j × size + i.
        let factor = factor.columns();

        let mut given = vec![Group::default(); known.len()];
        let mut solved = vec![Group::default(); size];
        let groups = z.chunks_mut(GROUP * width).zip(variates.normal.chunks(GROUP * width));
        for (group, (z, normal)) in groups.enumerate() {
            run.check()?;
            for (given, &column) in given.iter_mut().zip(&known) {
                *given = Group::column(z, width, column);
            }
            // Forward substitution gives w.
            for (at, &column) in drawn.iter().enumerate() {
                let mut sum = combine(lanes, &precision[column * width..], &known, &given);
                for (earlier, solved) in solved[..at].iter().enumerate() {
                    sum.add_scaled(lanes, -factor[earlier * size + at], solved);
                }
                solved[at] = sum.times(factor[at * size + at].recip());
            }
            let mut radii = Group([1.0; GROUP]);
            if let Some((df, chi_squares)) = variates.student {
                let mut distances = Group::default();
                for (at, &column) in known.iter().enumerate() {
                    // By symmetry, the entries before the diagonal count twice.
                    let row = &precision[column * width..];
                    let mut sum = combine(lanes, row, &known[..at], &given).times(2.0);
                    sum.add_scaled(lanes, row[column], &given[at]);
                    distances.add_product(lanes, &sum, &given[at]);
                }
                for w in &solved {
                    distances.add_product(lanes, &w.times(-1.0), w);
                }
                let pairs = radii.0.iter_mut().zip(&distances.0);
                for ((radius, distance), chi_square) in pairs.zip(&chi_squares[group * GROUP..]) {
                    *radius = ((df + distance) / chi_square.max(LEAST_CHI_SQUARE)).sqrt();
                }
            }
            // Back substitution gives the draw, in the place of w.
            for (at, &column) in drawn.iter().enumerate().rev() {
                let entries = &factor[at * size..][at..size];
                let mut sum = solved[at].times(-1.0);
                sum.add_product(lanes, &radii, &Group::column(normal, width, column));
                for (entry, solved) in entries[1..].iter().zip(&solved[at + 1..]) {
                    sum.add_scaled(lanes, -entry, solved);
                }
                solved[at] = sum.times(entries[0].recip());
            }
            for (solved, &column) in solved.iter().zip(&drawn) {
                for (row, &value) in z.chunks_mut(width).zip(&solved.0) {
                    row[column] = value;
                }
            }
            run.advance(z.len() / width);
        }
        Ok(())
    }
}

/// The sum of the `groups`, each times the entry of `row` in its column.
#[inline(always)]
fn combine<L: Lanes>(lanes: L, row: &[f64], columns: &[usize], groups: &[Group]) -> Group {
    let mut sum = Group::default();
    for (&column, group) in columns.iter().zip(groups) {
        sum.add_scaled(lanes, row[column], group);
    }
    sum
}
