//! The rows that a chain sees, and a term's values on them.

use super::prior::{Factor, Shape};
use super::term::{Polynomial, fused};
use crate::error::{require_finite, require_length};
use crate::simd::Lanes;
use crate::{Error, Result};

/// A term that is no product of lines must rest on about this many rows. One that rests on fewer
/// fits their noise, and may be huge beside them.
const LEAST_SUPPORT: f64 = 4.0;
/// Sums run in this many independent lanes.
const LANES: usize = 64;

/// Groups of rows that share a random intercept.
#[derive(Clone, Debug)]
pub struct Grouping {
    /// Each row's group, counting from 0.
    pub groups: Vec<usize>,
    /// The intercepts' variance over that of the noise.
    pub ratio: f64,
}

/// Features of about unit scale, and an output of unit variance.
#[derive(Clone, Debug)]
pub struct Table<'a> {
    /// The features, row by row.
    pub features: &'a [f64],
    /// The output.
    pub y: &'a [f64],
    /// For each input, the features that are functions of it.
    pub views: Vec<Vec<usize>>,
    /// The groupings, if rows are not independent.
    pub groupings: Vec<Grouping>,
    /// Whether only the sign of the output is observed. Its rows must then be independent.
    pub probit: bool,
}

impl Table<'_> {
    pub(super) fn width(&self) -> usize {
        self.features.len() / self.y.len().max(1)
    }

    pub(super) fn check(&self, rows: &[usize]) -> Result<()> {
        require_length("features", self.features.len(), self.width() * self.y.len())?;
        require_finite("features", self.features)?;
        require_finite("y", self.y)?;
        let (count, width) = (self.y.len(), self.width());
        let viewed = |views: &Vec<usize>| !views.is_empty() && views.iter().all(|&at| at < width);
        let grouped = |by: &Grouping| {
            by.groups.len() == count && by.groups.iter().all(|&at| at < count) && by.ratio >= 0.0
        };
        if rows.len() < 2
            || rows.iter().any(|&row| row >= count)
            || self.views.is_empty()
            || !self.views.iter().all(viewed)
            || !self.groupings.iter().all(grouped)
        {
            return Err(Error::invalid("rows", "be two or more, and match the table", rows.len()));
        }
        Ok(())
    }
}

/// A term on some rows, in a form in which least squares is generalised least squares.
pub(super) struct Column {
    pub polynomials: Vec<Polynomial>,
    /// The term times `scale`, whitened, less `level` times the whitened intercept.
    pub values: Vec<f32>,
    pub scale: f64,
    pub level: f64,
}

/// Some rows of a table, feature by feature.
pub(super) struct Rows {
    features: Vec<Vec<f32>>,
    sorted: Vec<Vec<f32>>,
    /// For each grouping: each row's group, and the share of each group's sum that a row loses.
    whitening: Vec<(Vec<usize>, Vec<f32>)>,
    /// A 1 for each row. Like all values on the rows, it is padded with zeros.
    pub ones: Vec<f32>,
    /// The same, whitened, and its sum of squares.
    intercept: Vec<f32>,
    intercept_square: f64,
    pub count: usize,
    /// The output, or a probit's latent one, less `level` times the intercept.
    pub y: Vec<f32>,
    pub level: f64,
}

impl Rows {
    #[inline(always)]
    pub fn new<L: Lanes>(table: &Table, rows: &[usize]) -> Self {
        let width = table.width();
        let feature = |at| rows.iter().map(|row| table.features[row * width + at] as f32).collect();
        let features: Vec<Vec<f32>> = (0..width).map(feature).collect();
        let mut sorted = features.clone();
        sorted.iter_mut().for_each(|values| values.sort_unstable_by(f32::total_cmp));
        let whitening = |by: &Grouping| {
            let groups: Vec<_> = rows.iter().map(|&row| by.groups[row]).collect();
            let mut sizes = vec![0.0; groups.iter().max().map_or(0, |last| last + 1)];
            groups.iter().for_each(|&group| sizes[group] += 1.0);
            let share = |size: &f64| (1.0 - (1.0 + size * by.ratio).powf(-0.5)) / size.max(1.0);
            (groups, sizes.iter().map(|size| share(size) as f32).collect())
        };
        let whitening = table.groupings.iter().map(whitening).collect();
        let mut ones = vec![0.0; rows.len().next_multiple_of(LANES)];
        let mut y = ones.clone();
        ones[..rows.len()].fill(1.0);
        y.iter_mut().zip(rows).for_each(|(y, &row)| *y = table.y[row] as f32);
        let (mut intercept, count) = (ones.clone(), rows.len());
        let mut made = Self {
            features,
            sorted,
            whitening,
            ones,
            intercept: vec![],
            intercept_square: 0.0,
            count,
            y: vec![],
            level: 0.0,
        };
        made.whiten(&mut intercept);
        (made.intercept_square, made.intercept) = (dot::<L>(&intercept, &intercept), intercept);
        made.level = made.residualise::<L>(&mut y);
        Self { y, ..made }
    }

    /// The column of a proposed term with a variance of 1, unless it rests on too few rows.
    #[inline(always)]
    pub fn propose<L: Lanes>(&self, factors: &[Factor]) -> Option<Column> {
        let count = self.count;
        let (mut polynomials, mut values) = (vec![], self.ones.clone());
        for factor in factors {
            let mut polynomial = factor.polynomial(&self.sorted[factor.feature]);
            if factor.centred && factors.len() > 1 {
                let mut alone = self.ones.clone();
                polynomial.multiply::<L>(&self.features[factor.feature], &mut alone);
                polynomial.coefficients[0] -= (dot::<L>(&alone, &self.ones) / count as f64) as f32;
            }
            polynomial.multiply::<L>(&self.features[factor.feature], &mut values);
            polynomials.push(polynomial);
        }
        let mean = (dot::<L>(&values, &self.ones) / count as f64) as f32;
        let mut squares = self.ones.clone();
        for (square, value) in squares.iter_mut().zip(&values) {
            *square *= (value - mean) * (value - mean);
        }
        let total = dot::<L>(&squares, &self.ones);
        let support = total * total / dot::<L>(&squares, &squares);
        let lines = factors.iter().all(|factor| factor.shape == Shape::Line);
        let varies = total / count as f64 > 1e-8 * f64::from(mean * mean) + 1e-20;
        if !(varies && total.is_finite() && (lines || support >= LEAST_SUPPORT)) {
            return None;
        }
        Some(self.finish::<L>(polynomials, values, (count as f64 / total).sqrt()))
    }

    /// The column, on these rows, of a term that was proposed on others.
    #[inline(always)]
    pub fn repeat<L: Lanes>(&self, column: &Column) -> Column {
        let mut values = self.ones.clone();
        for polynomial in &column.polynomials {
            polynomial.multiply::<L>(&self.features[polynomial.feature], &mut values);
        }
        self.finish::<L>(column.polynomials.clone(), values, column.scale)
    }

    #[inline(always)]
    fn finish<L: Lanes>(
        &self,
        polynomials: Vec<Polynomial>,
        mut values: Vec<f32>,
        scale: f64,
    ) -> Column {
        for value in &mut values {
            *value *= scale as f32;
        }
        let level = self.residualise::<L>(&mut values);
        Column { polynomials, values, scale, level }
    }

    /// Whitens values and regresses the intercept out of them. Returns its coefficient.
    #[inline(always)]
    pub fn residualise<L: Lanes>(&self, values: &mut [f32]) -> f64 {
        self.whiten(values);
        let level = dot::<L>(values, &self.intercept) / self.intercept_square;
        for (value, intercept) in values.iter_mut().zip(&self.intercept) {
            *value -= level as f32 * intercept;
        }
        level
    }

    /// Takes off the part of each group's mean that makes the errors independent (Fuller and
    /// Battese 1973). For crossed groupings, one after the other is an approximation.
    fn whiten(&self, values: &mut [f32]) {
        for (groups, shares) in &self.whitening {
            let mut sums = vec![0.0; shares.len()];
            values.iter().zip(groups).for_each(|(value, &group)| sums[group] += value);
            values.iter_mut().zip(groups).for_each(|(value, &at)| *value -= shares[at] * sums[at]);
        }
    }
}

/// The inner product of values whose lengths are padded with zeros to whole [`LANES`].
#[inline(always)]
pub(super) fn dot<L: Lanes>(one: &[f32], other: &[f32]) -> f64 {
    let mut sums = [0.0; LANES];
    for (one, other) in one.as_chunks::<LANES>().0.iter().zip(other.as_chunks::<LANES>().0) {
        for at in 0..LANES {
            sums[at] = fused::<L>(one[at], other[at], sums[at]);
        }
    }
    let mut width = LANES;
    while width > 4 {
        width /= 2;
        for at in 0..width {
            sums[at] += sums[at + width];
        }
    }
    f64::from((sums[0] + sums[2]) + (sums[1] + sums[3]))
}
