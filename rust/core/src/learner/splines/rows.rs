//! The rows that a chain sees, and a term's values on them.

use super::prior::{Factor, Shape};
use super::sums::{Values, centre, dot};
use super::term::Polynomial;
use crate::error::{require_finite, require_length};
use crate::simd::Lanes;
use crate::{Error, Result};

/// A term that is no product of lines must rest on about this many rows. One that rests on fewer
/// fits their noise, and may be huge beside them.
const LEAST_SUPPORT: f64 = 4.0;
/// Knots stand among the values of this many rows.
const KNOT_ROWS: usize = 4096;
/// A factor is centred on this many. Any constant would give a valid term.
const CENTRING_ROWS: usize = 256;

/// Groups of rows that share a random intercept.
#[derive(Clone, Debug)]
pub struct Grouping {
    /// Each row's group, counting from 0.
    pub groups: Vec<usize>,
    /// The intercepts' variance over that of the noise.
    pub ratio: f64,
}

impl Grouping {
    /// The share of its group's sum that a row loses when it is whitened.
    pub(super) fn share(size: f64, ratio: f64) -> f64 {
        (1.0 - (1.0 + size * ratio).powf(-0.5)) / size.max(1.0)
    }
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

    pub(super) fn check(&self, rows: &[Vec<usize>]) -> Result<()> {
        require_length("features", self.features.len(), self.width() * self.y.len())?;
        require_finite("features", self.features)?;
        require_finite("y", self.y)?;
        let (count, width) = (self.y.len(), self.width());
        let viewed = |views: &Vec<usize>| !views.is_empty() && views.iter().all(|&at| at < width);
        let grouped = |by: &Grouping| {
            by.groups.len() == count && by.groups.iter().all(|&at| at < count) && by.ratio >= 0.0
        };
        if count < 2
            || rows.iter().any(|rows| rows.len() < 2 || rows.iter().any(|&row| row >= count))
            || self.views.is_empty()
            || !self.views.iter().all(viewed)
            || !self.groupings.iter().all(grouped)
        {
            return Err(Error::invalid("rows", "be two or more, and match the table", count));
        }
        Ok(())
    }
}

/// A term on some rows, in a form in which least squares is generalised least squares.
pub(super) struct Column {
    pub polynomials: Vec<Polynomial>,
    /// The term times `scale`, whitened, less `level` times the whitened intercept.
    pub values: Values,
    pub scale: f64,
    pub level: f64,
}

/// The sorted values of each feature.
pub(super) struct Knots(Vec<Vec<f32>>);

impl Knots {
    pub fn new(table: &Table) -> Self {
        let sorted = |at: usize| {
            let column = table.features[at..].iter().step_by(table.width()).take(KNOT_ROWS);
            let mut values: Vec<_> = column.map(|&value| value as f32).collect();
            values.sort_unstable_by(f32::total_cmp);
            values
        };
        Self((0..table.width()).map(sorted).collect())
    }
}

/// Some rows of a table, feature by feature.
pub(super) struct Rows<'a> {
    pub features: Vec<Values>,
    pub knots: &'a Knots,
    /// For each grouping: each row's group, and the share of each group's sum that a row loses.
    whitening: Vec<(Vec<usize>, Vec<f32>)>,
    /// A 1 for each row.
    pub ones: Values,
    /// The same, whitened, and its sum of squares.
    intercept: Values,
    intercept_square: f64,
    pub count: usize,
    /// The output, or a probit's latent one, less `level` times the intercept.
    pub y: Values,
    pub level: f64,
}

impl<'a> Rows<'a> {
    pub fn new<L: Lanes>(lanes: L, table: &Table, knots: &'a Knots, rows: &[usize]) -> Self {
        lanes.apart(
            #[inline(always)]
            || {
                let (width, ones) = (table.width(), Values::of(rows.iter().map(|_| 1.0)));
                let mut features = vec![ones.clone(); width];
                for (at, row) in rows.iter().enumerate() {
                    for (feature, &value) in features.iter_mut().zip(&table.features[row * width..])
                    {
                        feature[at] = value as f32;
                    }
                }
                let whitening = |by: &Grouping| {
                    let groups: Vec<_> = rows.iter().map(|&row| by.groups[row]).collect();
                    let mut sizes = vec![0.0; groups.iter().max().map_or(0, |last| last + 1)];
                    groups.iter().for_each(|&group| sizes[group] += 1.0);
                    (
                        groups,
                        sizes.iter().map(|&size| Grouping::share(size, by.ratio) as f32).collect(),
                    )
                };
                let whitening = table.groupings.iter().map(whitening).collect();
                let mut y = Values::of(rows.iter().map(|&row| table.y[row] as f32));
                let (mut intercept, count) = (ones.clone(), rows.len());
                let mut made = Self {
                    features,
                    knots,
                    whitening,
                    ones,
                    intercept: Values::default(),
                    intercept_square: 0.0,
                    count,
                    y: Values::default(),
                    level: 0.0,
                };
                made.whiten(&mut intercept);
                (made.intercept_square, made.intercept) =
                    (dot(lanes, &intercept, &intercept), intercept);
                made.level = made.residualise(lanes, &mut y);
                Self { y, ..made }
            },
        )
    }

    /// The column of a proposed term with a variance of 1, unless it rests on too few rows.
    #[inline(always)]
    pub fn propose<L: Lanes>(&self, lanes: L, factors: &[Factor]) -> Option<Column> {
        let count = self.count as f64;
        let (mut polynomials, mut values) = (Vec::with_capacity(factors.len()), self.ones.clone());
        for factor in factors {
            let (mut polynomial, x) =
                (factor.polynomial(&self.knots.0[factor.feature]), &self.features[factor.feature]);
            if factor.centred && factors.len() > 1 {
                let (mut alone, seen) = ([0.0; CENTRING_ROWS], self.count.min(CENTRING_ROWS));
                alone[..seen].fill(1.0);
                polynomial.multiply::<L>(x, &mut alone);
                polynomial.coefficients[0] -= (dot(lanes, &alone, &self.ones) / seen as f64) as f32;
            }
            polynomial.multiply::<L>(x, &mut values);
            polynomials.push(polynomial);
        }
        let mean = dot(lanes, &values, &self.ones) / count;
        let [total, fourth] = centre(lanes, &mut values, &self.ones, mean as f32);
        let lines = factors.iter().all(|factor| factor.shape == Shape::Line);
        let varies = total / count > 1e-8 * mean * mean + 1e-20;
        if !(varies && total.is_finite() && (lines || total * total / fourth >= LEAST_SUPPORT)) {
            return None;
        }
        let scale = (count / total).sqrt();
        values.scale(scale);
        let rest =
            if self.whitening.is_empty() { 0.0 } else { self.residualise(lanes, &mut values) };
        Some(Column { polynomials, values, scale, level: scale * mean + rest })
    }

    /// The columns, on these rows, of terms that were proposed on others.
    pub fn repeat<L: Lanes>(&self, lanes: L, columns: &[Column]) -> Vec<Column> {
        lanes.apart(
            #[inline(always)]
            || {
                let mut repeated = Vec::with_capacity(columns.len());
                for Column { polynomials, scale, .. } in columns {
                    let mut values = self.ones.clone();
                    for polynomial in polynomials {
                        polynomial.multiply::<L>(&self.features[polynomial.feature], &mut values);
                    }
                    values.scale(*scale);
                    let level = self.residualise(lanes, &mut values);
                    repeated.push(Column {
                        polynomials: polynomials.clone(),
                        values,
                        scale: *scale,
                        level,
                    });
                }
                repeated
            },
        )
    }

    /// Whitens values and regresses the intercept out of them. Returns its coefficient.
    #[inline(always)]
    pub fn residualise<L: Lanes>(&self, lanes: L, values: &mut Values) -> f64 {
        self.whiten(values);
        let level = dot(lanes, values, &self.intercept) / self.intercept_square;
        values.add_scaled::<L>(-level, &self.intercept);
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
