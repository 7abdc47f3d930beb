//! A dense matrix, stored row by row.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require_length;

/// Rows of numbers, all of one width.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    rows: usize,
    width: usize,
    values: Vec<f64>,
}

impl Matrix {
    /// Takes the values of one row after another.
    pub fn new(rows: usize, width: usize, values: Vec<f64>) -> Result<Self> {
        require_length("values", values.len(), rows.saturating_mul(width))?;
        Ok(Self { rows, width, values })
    }

    /// The matrix with `entry(row, column)` in each place.
    pub fn from_fn(rows: usize, width: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * width);
        for row in 0..rows {
            values.extend((0..width).map(|column| entry(row, column)));
        }
        Self { rows, width, values }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// All entries, row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Those entries, without a copy.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// One row.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    /// A copy of some rows and columns, in the order given.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>, columns: &[usize]) -> Self {
        let rows = rows.into_iter();
        let (mut count, mut values) = (0, Vec::with_capacity(rows.size_hint().0 * columns.len()));
        for row in rows.map(|row| self.row(row)) {
            values.extend(columns.iter().map(|&column| row[column]));
            count += 1;
        }
        Self { rows: count, width: columns.len(), values }
    }

    pub(crate) fn zeros(rows: usize, width: usize) -> Self {
        Self { rows, width, values: vec![0.0; rows * width] }
    }

    pub(crate) fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |row, column| f64::from(row == column))
    }

    /// The matrix of columns that have so many `rows` each.
    pub(crate) fn from_columns(rows: usize, columns: &[impl AsRef<[f64]>]) -> Self {
        Self::from_fn(rows, columns.len(), |row, column| columns[column].as_ref()[row])
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][..self.width]
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.rows).map(|row| self.row(row))
    }

    pub(crate) fn column(&self, column: usize) -> Vec<f64> {
        self.iter().map(|row| row[column]).collect()
    }

    /// Some columns of the first rows, of which there may be fewer than `most`.
    pub(crate) fn head(&self, most: usize, columns: &[usize]) -> Self {
        self.select(0..most.min(self.rows), columns)
    }

    /// Some whole rows.
    pub(crate) fn take(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        self.select(rows, &Vec::from_iter(0..self.width))
    }

    /// The rows and columns of a square matrix at some places.
    pub(crate) fn block(&self, places: &[usize]) -> Self {
        self.select(places.iter().copied(), places)
    }

    /// Writes such a block.
    pub(crate) fn set_block(&mut self, places: &[usize], block: &Self) {
        for (&row, values) in places.iter().zip(block.iter()) {
            places.iter().zip(values).for_each(|(&column, &value)| self[(row, column)] = value);
        }
    }

    /// The matrix that is a `share` of the way to another.
    pub(crate) fn towards(&self, other: &Self, share: f64) -> Self {
        let values =
            self.values.iter().zip(&other.values).map(|(own, to)| own + share * (to - own));
        Self { values: values.collect(), ..*self }
    }

    pub(crate) fn transposed(&self) -> Self {
        /// So many rows are read side by side, so that each write fills a line of the cache.
        const TOGETHER: usize = 8;
        let mut turned = Self::zeros(self.width, self.rows);
        for first in (0..self.rows).step_by(TOGETHER) {
            for column in 0..self.width {
                let (target, own) = (
                    &mut turned.row_mut(column)[first..],
                    &self.values[first * self.width + column..],
                );
                target
                    .iter_mut()
                    .zip(own.iter().step_by(self.width))
                    .take(TOGETHER)
                    .for_each(|(entry, value)| *entry = *value);
            }
        }
        turned
    }

    /// Adds rows of the same width below.
    pub(crate) fn extend(&mut self, below: &Self) {
        assert_eq!(self.width, below.width);
        self.values.extend_from_slice(&below.values);
        self.rows += below.rows;
    }

    /// Multiplies each column by its factor.
    pub(crate) fn scaled(&self, factors: &[f64]) -> Self {
        Self::from_fn(self.rows, self.width, |row, column| self[(row, column)] * factors[column])
    }

    /// Gives each row the value that the row before it has in one column. That breaks the column's
    /// link with the others, where rows are in random order.
    pub(crate) fn shuffled(&self, column: usize) -> Self {
        let mut shuffled = self.clone();
        for row in 0..self.rows {
            shuffled[((row + 1) % self.rows, column)] = self[(row, column)];
        }
        shuffled
    }

    pub(crate) fn add_to_diagonal(&mut self, term: f64) {
        (0..self.rows).for_each(|at| self[(at, at)] += term);
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        debug_assert!(column < self.width);
        &self.values[row * self.width + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        debug_assert!(column < self.width);
        &mut self.values[row * self.width + column]
    }
}
