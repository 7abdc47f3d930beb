//! A Cholesky factor whose variables change places, by Givens rotations.

use super::panels::Panels;
use crate::simd::Lanes;

/// L with M = L Lᵀ, and w = L⁻¹ b, in the present order of the variables.
pub(super) struct Triangle {
    /// The columns of L, each from the diagonal down.
    packed: Vec<f64>,
    pub w: Vec<f64>,
}

impl Triangle {
    pub fn new(size: usize) -> Self {
        Self { packed: vec![0.0; size * (size + 1) / 2], w: vec![0.0; size] }
    }

    /// Takes over a fresh factor. It leaves w as it is.
    #[inline(always)]
    pub fn adopt(&mut self, panels: &Panels) {
        for row in 0..self.w.len() {
            for (column, entry) in panels.row(row).enumerate() {
                let at = self.origin(column) + row;
                self.packed[at] = entry;
            }
        }
    }

    /// Where a column's entry in row 0 would be.
    #[inline(always)]
    fn origin(&self, column: usize) -> usize {
        column * self.w.len() - column * (column + 1) / 2
    }

    /// A column by row number. Entries above the diagonal belong to other columns.
    #[inline(always)]
    fn column(&self, column: usize) -> &[f64] {
        &self.packed[self.origin(column)..][..self.w.len()]
    }

    /// Writes a row of L, up to the diagonal.
    #[inline(always)]
    pub fn row(&self, row: usize, entries: &mut [f64]) {
        for (column, entry) in entries[..=row].iter_mut().enumerate() {
            *entry = self.packed[self.origin(column) + row];
        }
    }

    /// Replaces a vector that is 0 before entry `from` with L⁻¹ times it.
    #[inline(always)]
    pub fn solve<L: Lanes>(&self, lanes: L, vector: &mut [f64], from: usize) {
        // Four columns at a time save three quarters of the loads and stores of the vector.
        for start in (from..vector.len()).step_by(4) {
            let end = vector.len().min(start + 4);
            for at in start..end {
                let column = self.column(at);
                vector[at] /= column[at];
                for row in at + 1..end {
                    vector[row] -= vector[at] * column[row];
                }
            }
            let (known, rest) = vector.split_at_mut(end);
            if !rest.is_empty() {
                let x = [-known[start], -known[start + 1], -known[start + 2], -known[start + 3]];
                let below = |at: usize| &self.column(start + at)[end..];
                let columns = below(0).iter().zip(below(1)).zip(below(2)).zip(below(3));
                for (entry, (((a, b), c), d)) in rest.iter_mut().zip(columns) {
                    let half = lanes.fused(x[1], *b, lanes.fused(x[0], *a, *entry));
                    *entry = lanes.fused(x[3], *d, lanes.fused(x[2], *c, half));
                }
            }
        }
    }

    /// Moves one variable to another place, with one rotation for each variable that it passes.
    #[inline(always)]
    pub fn shift<L: Lanes>(&mut self, lanes: L, from: usize, to: usize) {
        if from < to {
            for column in 0..to {
                if column >= from {
                    self.swap(lanes, column);
                }
                let origin = self.origin(column);
                self.packed[origin + from.max(column + 1)..=origin + to].rotate_left(1);
            }
        } else if to < from {
            for column in (0..from).rev() {
                let origin = self.origin(column);
                self.packed[origin + to.max(column + 1)..=origin + from].rotate_right(1);
                if column >= to {
                    self.swap(lanes, column);
                }
            }
        }
    }

    /// Exchanges a variable with the next, in their two columns. The diagonal stays positive.
    #[inline(always)]
    fn swap<L: Lanes>(&mut self, lanes: L, at: usize) {
        let (start, length) = (self.origin(at) + at, self.w.len() - at);
        let (left, right) = self.packed[start..][..2 * length - 1].split_at_mut(length);
        let diagonal = (left[1] * left[1] + right[0] * right[0]).sqrt();
        let (cos, sin) = (left[1] / diagonal, right[0] / diagonal);
        (left[0], left[1], right[0]) = (diagonal, cos * left[0], sin * left[0]);
        for (a, b) in left[2..].iter_mut().zip(&mut right[1..]) {
            (*a, *b) = (lanes.fused(cos, *a, sin * *b), lanes.fused(sin, *a, -cos * *b));
        }
        let (a, b) = (self.w[at], self.w[at + 1]);
        (self.w[at], self.w[at + 1]) = (cos * a + sin * b, sin * a - cos * b);
    }
}
