//! The rows that a forest learns from.

use crate::error::{require_finite, require_length};
use crate::{Error, Result};

/// Inputs as small whole numbers, and one output.
#[derive(Debug)]
pub struct Sample {
    /// Column by column: the rank of a number among the distinct ones, or the code of a category.
    codes: Vec<u16>,
    pub(super) categorical: Vec<bool>,
    pub(super) y: Vec<f32>,
}

impl Sample {
    /// Takes the `codes` column by column. The output `y` should have mean 0 and variance 1.
    pub fn new(codes: &[u16], categorical: &[bool], y: &[f64]) -> Result<Self> {
        require_finite("y", y)?;
        if y.len() < 2 || u32::try_from(y.len()).is_err() {
            return Err(Error::invalid("y", "have from 2 to 2^32 - 1 rows", y.len()));
        }
        if categorical.is_empty() {
            return Err(Error::invalid("categorical", "have at least one column", 0));
        }
        require_length("codes", codes.len(), categorical.len() * y.len())?;
        let y = y.iter().map(|&value| value as f32).collect();
        Ok(Self { codes: codes.to_vec(), categorical: categorical.to_vec(), y })
    }

    pub(super) fn rows(&self) -> usize {
        self.y.len()
    }

    pub(super) fn width(&self) -> usize {
        self.categorical.len()
    }

    pub(super) fn column(&self, at: usize) -> &[u16] {
        &self.codes[at * self.rows()..][..self.rows()]
    }

    pub(super) fn sum(&self, rows: &[u32]) -> f64 {
        rows.iter().map(|&row| f64::from(self.y[row as usize])).sum()
    }
}

/// A column as one tree sees it: a category has the place that the tree gave it.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub codes: &'a [u16],
    /// By code; empty for a number.
    pub places: &'a [u16],
}

impl Column<'_> {
    pub fn at(&self, row: u32) -> u16 {
        let code = self.codes[row as usize];
        if self.places.is_empty() { code } else { self.places[usize::from(code)] }
    }

    /// Moves the rows that are at most `cut` to the front, and counts them.
    pub fn partition(&self, rows: &mut [u32], cut: u16) -> usize {
        // Lomuto's scheme, with an unconditional swap: a branch would be mispredicted half the time.
        let mut front = 0;
        for at in 0..rows.len() {
            let left = self.at(rows[at]) <= cut;
            rows.swap(front, at);
            front += usize::from(left);
        }
        front
    }
}
