//! The terms of a spline model, as they are evaluated.

use serde::{Deserialize, Serialize};

use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// The most factors in a term.
pub const MOST_FACTORS: usize = 3;
/// Rows for each task of a prediction. Their features and sums stay in the first-level cache.
const TASK_ROWS: usize = 256;

/// A factor: a quartic in r = (x − knot) × slope, with r clamped to a range.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polynomial {
    /// The feature x.
    pub feature: usize,
    /// Where r is 0.
    pub knot: f32,
    /// How fast r grows.
    pub slope: f32,
    /// The least and the greatest r.
    pub range: [f32; 2],
    /// The coefficients, from the constant up.
    pub coefficients: [f32; 5],
}

impl Polynomial {
    /// Its value at one x.
    pub(super) fn at(&self, x: f64) -> f64 {
        let r = ((x as f32 - self.knot) * self.slope).max(self.range[0]).min(self.range[1]);
        self.coefficients.iter().rfold(0.0, |sum, &each| sum * f64::from(r) + f64::from(each))
    }

    /// What is equal for equal factors, and can be sorted.
    pub(super) fn key(&self) -> (usize, [u32; 9]) {
        let ([low, high], [a, b, c, d, e]) = (self.range, self.coefficients);
        (self.feature, [self.knot, self.slope, low, high, a, b, c, d, e].map(f32::to_bits))
    }

    /// Multiplies each product by the factor's value at its x.
    #[inline(always)]
    pub(crate) fn multiply<L: Lanes>(&self, x: &[f32], products: &mut [f32]) {
        let ([low, high], [a, b, c, d, e]) = (self.range, self.coefficients);
        for (product, &x) in products.iter_mut().zip(x) {
            let r = (x - self.knot) * self.slope;
            let r = if r < low { low } else { r };
            let r = if r > high { high } else { r };
            let upper = fused::<L>(fused::<L>(e, r, d), r, c);
            *product *= fused::<L>(fused::<L>(upper, r, b), r, a);
        }
    }
}

/// `a * b + c`, as one instruction where the level has that.
#[inline(always)]
pub(crate) fn fused<L: Lanes>(a: f32, b: f32, c: f32) -> f32 {
    if L::FUSES { a.mul_add(b, c) } else { a * b + c }
}

/// A weight, and the factors that it multiplies.
pub type Term = (f64, Vec<Polynomial>);

/// For each row of `width` features, the sum of the terms of the model that `which` names.
pub fn predict(
    features: &[f64],
    width: usize,
    models: &[Vec<Term>],
    which: &[usize],
    run: &Run,
) -> Result<Vec<f64>> {
    let mut factors = models.iter().flatten().flat_map(|term| &term.1);
    if features.len() != which.len() * width
        || factors.any(|factor| factor.feature >= width)
        || which.iter().any(|&model| model >= models.len())
    {
        return Err(Error::invalid("features", "match the factors and the models", width));
    }
    let mut by_model = vec![vec![]; models.len()];
    which.iter().enumerate().for_each(|(row, &model)| by_model[model].push(row));
    let tasks: Vec<_> = (by_model.iter().zip(models))
        .flat_map(|(rows, terms)| rows.chunks(TASK_ROWS).map(move |rows| (rows, terms)))
        .collect();
    let task = |columns: &mut Vec<_>, at: usize| {
        let (rows, terms) = tasks[at];
        Ok(run.level().run(Sums { features, rows, terms, columns }))
    };
    let parts = run.map(tasks.len(), || vec![[0.0; TASK_ROWS]; width], task)?;
    let mut sums = vec![0.0; which.len()];
    for ((rows, _), part) in tasks.iter().zip(parts) {
        rows.iter().zip(part).for_each(|(&row, sum)| sums[row] = f64::from(sum));
    }
    Ok(sums)
}

struct Sums<'a> {
    features: &'a [f64],
    rows: &'a [usize],
    terms: &'a [Term],
    columns: &'a mut [[f32; TASK_ROWS]],
}

impl Kernel for Sums<'_> {
    type Output = [f32; TASK_ROWS];

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Self::Output {
        let width = self.columns.len();
        for (at, row) in self.rows.iter().enumerate() {
            for (column, &value) in self.columns.iter_mut().zip(&self.features[row * width..]) {
                column[at] = value as f32;
            }
        }
        let mut sums = [0.0; TASK_ROWS];
        for (weight, factors) in self.terms {
            let mut products = [*weight as f32; TASK_ROWS];
            for factor in factors {
                factor.multiply::<L>(&self.columns[factor.feature], &mut products);
            }
            for at in 0..TASK_ROWS {
                sums[at] += products[at];
            }
        }
        sums
    }
}
