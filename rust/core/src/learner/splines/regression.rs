//! Ridge regression on a changing set of columns, with the coefficients integrated out.
//!
//! With A = BᵀB + λI, the inverse of A and the mean coefficients are kept up to date. A column's
//! worth then follows from its Schur complement s and the inner product r with the residuals: the
//! log marginal likelihood rises by ½ log(λ / s) + r² / (2 s σ²).

use super::rows::Column;
use super::square::{Padded, combine, inverse_root, squared};
use super::sums::{dot, gram};
use crate::simd::Lanes;

/// The ridge is at least this share of the rows, which is above the rounding of sums in `f32`.
const LEAST_RIDGE: f64 = 1e-5;

/// A column that may join, with what its admission needs.
pub(super) struct Candidate {
    column: Column,
    /// Its inner products with the present columns, with itself and with the output.
    products: Padded,
    square: f64,
    moment: f64,
    /// Its regression on the present columns, its Schur complement, and its inner product with
    /// the residuals.
    solved: Padded,
    schur: f64,
    residual: f64,
}

#[derive(Default)]
pub(super) struct Regression {
    pub columns: Vec<Column>,
    coefficients: Padded,
    gram: Vec<Padded>,
    inverse: Vec<Padded>,
    moments: Padded,
    ridge: f64,
    noise: f64,
}

impl Regression {
    /// The regression of `y` on some columns. [`Self::reset`] must follow.
    pub fn of<L: Lanes>(lanes: L, columns: Vec<Column>, y: &[f32]) -> Self {
        let values: Vec<_> = columns.iter().map(|column| &column.values).collect();
        let gram = lanes.apart(
            #[inline(always)]
            || gram(lanes, &values),
        );
        let gram = gram.iter().map(|row| Padded::of(row)).collect();
        let mut made = Self { gram, columns, ..Self::default() };
        made.observe(lanes, y);
        made
    }

    /// The mean coefficients.
    pub fn coefficients(&self) -> Vec<f64> {
        self.coefficients.to_vec(self.columns.len())
    }

    #[inline(always)]
    pub fn candidate<L: Lanes>(&self, lanes: L, column: Column, y: &[f32]) -> Candidate {
        let mut products = Padded::zeros(self.columns.len());
        for (at, other) in self.columns.iter().enumerate() {
            products.set(at, dot(lanes, &column.values, &other.values));
        }
        let (square, moment) =
            (dot(lanes, &column.values, &column.values), dot(lanes, &column.values, y));
        let solved = combine(lanes, &self.inverse, &products);
        let schur = (square - solved.inner(lanes, &products)).max(0.0) + self.ridge;
        let residual = moment - self.coefficients.inner(lanes, &products);
        Candidate { column, products, square, moment, solved, schur, residual }
    }

    /// The log likelihood that a present column adds to the others.
    pub fn worth(&self, at: usize) -> f64 {
        let schur = self.inverse[at].at(at).recip();
        self.log_ratio(schur, self.coefficients.at(at) * schur)
    }

    /// The log likelihood that a candidate adds, beside all columns but the one it `replaces`.
    pub fn gain(&self, candidate: &Candidate, replaces: Option<usize>) -> f64 {
        let (schur, residual) = replaces
            .map_or((candidate.schur, candidate.residual), |at| self.without(candidate, at));
        self.log_ratio(schur, residual)
    }

    /// Adds a column at the end, once the one that it `replaces` is taken out.
    #[inline(always)]
    pub fn push<L: Lanes>(&mut self, lanes: L, mut new: Candidate, replaces: Option<usize>) {
        if let Some(at) = replaces {
            let (own, last) = (&self.inverse[at], self.columns.len() - 1);
            (new.schur, new.residual) = self.without(&new, at);
            new.solved.add_scaled(lanes, -new.solved.at(at) / own.at(at), own);
            new.solved.swap_remove(at, last);
            new.products.swap_remove(at, last);
            self.swap_remove(lanes, at);
        }
        let Candidate { column, mut products, square, moment, solved, schur, residual } = new;
        let (size, mut own) = (self.columns.len(), Padded::zeros(self.columns.len() + 1));
        for (at, row) in self.inverse.iter_mut().enumerate() {
            let factor = solved.at(at) / schur;
            row.add_scaled(lanes, factor, &solved);
            row.set(size, -factor);
            own.set(at, -factor);
            self.gram[at].set(size, products.at(at));
        }
        own.set(size, 1.0 / schur);
        products.set(size, square);
        self.inverse.push(own);
        self.gram.push(products);
        self.coefficients.add_scaled(lanes, -residual / schur, &solved);
        self.coefficients.set(size, residual / schur);
        self.moments.set(size, moment);
        self.columns.push(column);
    }

    /// Takes a column out. The last one takes its place.
    #[inline(always)]
    pub fn swap_remove<L: Lanes>(&mut self, lanes: L, at: usize) {
        let (own, last) = (self.inverse[at].clone(), self.columns.len() - 1);
        let schur = own.at(at).recip();
        self.coefficients.add_scaled(lanes, -self.coefficients.at(at) * schur, &own);
        for (other, row) in self.inverse.iter_mut().enumerate() {
            row.add_scaled(lanes, -own.at(other) * schur, &own);
            row.swap_remove(at, last);
            self.gram[other].swap_remove(at, last);
        }
        self.inverse.swap_remove(at);
        self.gram.swap_remove(at);
        self.coefficients.swap_remove(at, last);
        self.moments.swap_remove(at, last);
        self.columns.swap_remove(at);
    }

    /// Sets the `variances` of the noise and of a coefficient, and solves afresh, which also clears
    /// the rounding of updates. Returns a draw of the coefficients from standard normal `variates`.
    pub fn reset<L: Lanes>(
        &mut self,
        lanes: L,
        [noise, prior]: [f64; 2],
        rows: usize,
        variates: &[f64],
    ) -> Vec<f64> {
        (self.noise, self.ridge) = (noise, (noise / prior).max(LEAST_RIDGE * rows as f64));
        lanes.apart(
            #[inline(always)]
            || {
                let roots = inverse_root(lanes, &self.gram, self.ridge);
                self.inverse = squared(lanes, &roots);
                self.coefficients = combine(lanes, &self.inverse, &self.moments);
                let mut drawn = self.coefficients.clone();
                drawn.add_scaled(
                    lanes,
                    noise.sqrt(),
                    &combine(lanes, &roots, &Padded::of(variates)),
                );
                drawn.to_vec(roots.len())
            },
        )
    }

    /// Takes another output. [`Self::reset`] must follow.
    pub fn observe<L: Lanes>(&mut self, lanes: L, y: &[f32]) {
        lanes.apart(
            #[inline(always)]
            || {
                for (at, column) in self.columns.iter().enumerate() {
                    self.moments.set(at, dot(lanes, &column.values, y));
                }
            },
        );
    }

    /// The sum of squares that these coefficients explain.
    #[inline(always)]
    pub fn explained<L: Lanes>(&self, lanes: L, coefficients: &[f64]) -> f64 {
        let coefficients = Padded::of(coefficients);
        let fitted = combine(lanes, &self.gram, &coefficients).inner(lanes, &coefficients);
        2.0 * self.moments.inner(lanes, &coefficients) - fitted
    }

    /// A candidate's Schur complement and residual product, once a present column is taken out.
    fn without(&self, candidate: &Candidate, at: usize) -> (f64, f64) {
        let slope = candidate.solved.at(at) / self.inverse[at].at(at);
        let schur = candidate.schur + slope * candidate.solved.at(at);
        (schur, candidate.residual + slope * self.coefficients.at(at))
    }

    fn log_ratio(&self, schur: f64, residual: f64) -> f64 {
        ((self.ridge / schur).ln() + residual * residual / schur / self.noise) / 2.0
    }
}
