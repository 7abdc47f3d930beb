//! A category of many levels, whose indicators are never formed.
//!
//! No row has two levels, so their block of the Hessian is diagonal. Newton's step eliminates it,
//! and solves for the other variables by the Schur complement.

use super::newton::RIDGE;
use crate::simd::Group;
use crate::stats::{add_scaled, dot};

/// The category that is absorbed.
#[derive(Clone, Copy, Debug)]
pub struct Absorbed<'a> {
    /// The level of each row, from 0.
    pub codes: &'a [usize],
    /// The place among [`Sample::sizes`](super::Sample::sizes) of its owner.
    pub owner: usize,
    /// The inner products of the variables, once their means in each level are taken out.
    pub gram: &'a [f64],
}

/// What a pass finds for each level. There are none if the fit leaves the category out.
#[derive(Default)]
pub(super) struct LevelSums {
    /// Minus the gradient of the loss.
    scores: Vec<f64>,
    /// The Hessian's diagonal, and each level's row of its products with the variables.
    curvatures: Vec<f64>,
    products: Vec<f64>,
    variables: usize,
}

impl LevelSums {
    pub fn reset(&mut self, levels: usize, variables: usize) {
        self.variables = variables;
        for (sums, each) in
            [(&mut self.scores, 1), (&mut self.curvatures, 1), (&mut self.products, variables)]
        {
            sums.clear();
            sums.resize(levels * each, 0.0);
        }
    }

    /// Adds a group of rows. Each indicator is multiplied by `signs`, as the `columns` are.
    #[inline(always)]
    pub fn add<'a>(
        &mut self,
        codes: &[usize],
        [signs, residuals, curvatures]: [&Group; 3],
        columns: impl Iterator<Item = &'a Group>,
    ) {
        for (lane, &code) in codes.iter().enumerate() {
            self.scores[code] += signs.0[lane] * residuals.0[lane];
            self.curvatures[code] += curvatures.0[lane];
        }
        for (at, column) in columns.enumerate() {
            for (lane, &code) in codes.iter().enumerate() {
                self.products[code * self.variables + at] +=
                    signs.0[lane] * curvatures.0[lane] * column.0[lane];
            }
        }
    }

    /// Each level's score, its curvature with the ridge, and its products.
    fn each(&self) -> impl Iterator<Item = (f64, f64, &[f64])> {
        (0..self.scores.len()).map(|level| {
            let products = &self.products[level * self.variables..][..self.variables];
            (self.scores[level], self.curvatures[level] * (1.0 + RIDGE.0) + RIDGE.1, products)
        })
    }

    /// Takes from the variables' score and Hessian what the levels' own step would.
    pub fn eliminate(&self, score: &mut [f64], hessian: &mut [f64]) {
        for (own, curvature, products) in self.each() {
            add_scaled(score, -own / curvature, products);
            for (at, product) in products.iter().enumerate() {
                let row = &mut hessian[at * self.variables..][..=at];
                add_scaled(row, -product / curvature, products);
            }
        }
    }

    /// The levels' part of the Newton decrement.
    pub fn decrement(&self) -> f64 {
        self.each().map(|(score, curvature, _)| score * score / curvature).sum()
    }

    /// The levels' steps, given those of the variables.
    pub fn steps(&self, step: &[f64]) -> Vec<f64> {
        self.each()
            .map(|(own, curvature, products)| (own - dot(products, step)) / curvature)
            .collect()
    }
}
