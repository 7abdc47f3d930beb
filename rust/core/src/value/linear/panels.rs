//! The Cholesky factor of a form's matrix in some order of its variables, and its inverse.
//!
//! Sixteen rows make a panel, stored column by column. Both are forward substitutions of whole
//! panels, which work in registers and read the factor once for sixteen rows.

use super::QuadraticForm;
use crate::simd::Lanes;
use crate::{Error, Result, Run};

const ROWS: usize = 16;
/// Columns that are updated together: eight AVX-512 sums, enough to hide their latency.
const COLUMNS: usize = 4;

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Column([f64; ROWS]);

impl Column {
    #[inline(always)]
    fn subtract<L: Lanes>(&mut self, lanes: L, factor: f64, other: &Self) {
        for row in 0..ROWS {
            self.0[row] = lanes.fused(-factor, other.0[row], self.0[row]);
        }
    }

    #[inline(always)]
    fn scale(&mut self, factor: f64) {
        for entry in &mut self.0 {
            *entry *= factor;
        }
    }
}

/// L, padded with the identity to whole panels, and L⁻¹. Their memory is reused.
#[derive(Default)]
pub(super) struct Panels {
    /// Rows of L, up to the diagonal.
    factor: Vec<Vec<Column>>,
    /// Columns of L⁻¹, from the diagonal on.
    inverse: Vec<Vec<Column>>,
}

impl Panels {
    /// Factorises the matrix of the `variables`, in their order.
    #[inline(always)]
    pub fn factorise<L: Lanes>(
        &mut self,
        lanes: L,
        form: &QuadraticForm,
        variables: &[usize],
        run: &Run,
    ) -> Result<()> {
        self.factor.resize(variables.len().div_ceil(ROWS), vec![]);
        for (at, rows) in variables.chunks(ROWS).enumerate() {
            run.check()?;
            let (earlier, later) = self.factor.split_at_mut(at);
            let (panel, start) = (&mut later[0], at * ROWS);
            panel.clear();
            panel.resize(start + ROWS, Column::default());
            for (row, &variable) in rows.iter().enumerate() {
                let entries = form.row(variable);
                for (column, &other) in panel.iter_mut().zip(variables) {
                    column.0[row] = entries[other];
                }
            }
            for row in rows.len()..ROWS {
                panel[start + row].0[row] = 1.0;
            }
            for other in earlier.iter() {
                substitute(lanes, &mut panel[..other.len()], other);
            }
            let (known, corner) = panel.split_at_mut(start);
            for (step, sums) in corner.as_chunks_mut().0.iter_mut().enumerate() {
                *sums = reduced(lanes, *sums, known, known, step * COLUMNS);
            }
            for row in 0..ROWS {
                let mut column = corner[row];
                for other in &corner[..row] {
                    column.subtract(lanes, other.0[row], other);
                }
                let pivot = column.0[row];
                if pivot.is_nan() || pivot <= form.tolerance {
                    return Err(Error::invalid("matrix", "have only positive pivots", pivot));
                }
                column.scale(pivot.sqrt().recip());
                column.0[..row].fill(0.0);
                corner[row] = column;
            }
        }
        Ok(())
    }

    /// Inverts the latest factor.
    #[inline(always)]
    pub fn invert<L: Lanes>(&mut self, lanes: L, run: &Run) -> Result<()> {
        self.inverse.resize(self.factor.len(), vec![]);
        for (at, panel) in self.inverse.iter_mut().enumerate() {
            run.check()?;
            panel.clear();
            panel.resize((self.factor.len() - at) * ROWS, Column::default());
            for (row, column) in panel[..ROWS].iter_mut().enumerate() {
                column.0[row] = 1.0;
            }
            for other in &self.factor[at..] {
                let other = &other[at * ROWS..];
                substitute(lanes, &mut panel[..other.len()], other);
            }
        }
        Ok(())
    }

    /// Replaces a vector with L⁻¹ times it.
    #[inline(always)]
    pub fn solve<L: Lanes>(&self, lanes: L, vector: &mut [f64]) {
        for (at, panel) in self.factor.iter().enumerate() {
            let (mut sums, start) = (Column::default(), at * ROWS);
            for (place, (column, entry)) in panel.iter().zip(vector.iter_mut()).enumerate() {
                if let Some(row) = place.checked_sub(start) {
                    *entry = (*entry + sums.0[row]) / column.0[row];
                }
                sums.subtract(lanes, *entry, column);
            }
        }
    }

    /// A row of L, up to the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.factor[row / ROWS][..=row].iter().map(move |column| column.0[row % ROWS])
    }

    /// A column of L⁻¹, from the diagonal on, with its padding.
    #[inline(always)]
    pub fn inverse_column(&self, column: usize) -> impl Iterator<Item = f64> {
        let lane = column % ROWS;
        self.inverse[column / ROWS][lane..].iter().map(move |entries| entries.0[lane])
    }
}

/// Solves for the last sixteen columns of `panel`, given the same columns of a panel of L that
/// ends on its diagonal.
#[inline(always)]
fn substitute<L: Lanes>(lanes: L, panel: &mut [Column], factor: &[Column]) {
    for row in (0..ROWS).step_by(COLUMNS) {
        let start = factor.len() - ROWS + row;
        let (known, rest) = panel.split_at_mut(start);
        let next = &mut rest.as_chunks_mut().0[0];
        *next = reduced(lanes, *next, known, factor, row);
        for at in 0..COLUMNS {
            let mut column = next[at];
            for before in 0..at {
                column.subtract(lanes, factor[start + before].0[row + at], &next[before]);
            }
            column.scale(factor[start + at].0[row + at].recip());
            next[at] = column;
        }
    }
}

/// Takes from four columns the `known` ones, weighted by four rows of `factor` from `row` on.
#[inline(always)]
fn reduced<L: Lanes>(
    lanes: L,
    sums: [Column; COLUMNS],
    known: &[Column],
    factor: &[Column],
    row: usize,
) -> [Column; COLUMNS] {
    let [mut a, mut b, mut c, mut d] = sums;
    for (column, weights) in known.iter().zip(factor) {
        let weights = &weights.0[row..row + COLUMNS];
        a.subtract(lanes, weights[0], column);
        b.subtract(lanes, weights[1], column);
        c.subtract(lanes, weights[2], column);
        d.subtract(lanes, weights[3], column);
    }
    [a, b, c, d]
}
