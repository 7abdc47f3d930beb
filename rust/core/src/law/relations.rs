//! Columns that others determine exactly, as when fractions sum to 1.
//!
//! Redrawing such a column alone changes nothing. An estimated law would move it a little, and PME,
//! a ratio of total indices, would then be a ratio of errors.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::data::{Levels, Matrix, Partition, is_constant, key};
use crate::linalg::{Cholesky, Factor, gram};
use crate::sets::{pairs, pick, those};
use crate::stats::mean_and_deviation;

/// The rows that are examined.
const ROWS: usize = 4000;
/// The variance of a standardised column's own rounding, at least: that of single precision.
const ROUNDING: f64 = 1e-12;
/// A column with this many values or more may be rounded. With fewer, they are taken as exact.
const ROUNDED_VALUES: usize = 20;
/// A residual counts as rounding up to this many times the variance that rounding gives.
const TOLERATED: f64 = 2.0;
/// A residual variance must be below this, and a squared partial correlation above it: a column
/// with no part in a relation may seem to have one, through a huge slope.
const SMALL: f64 = 0.01;

/// Columns that are linear in each other, or whose logarithms are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relation {
    /// Their places among all columns.
    pub columns: Vec<usize>,
    /// Their correlations, on the scale on which they are linear.
    pub correlation: Matrix,
    /// The variance of each that counts as zero.
    pub tolerances: Vec<f64>,
}

impl Relation {
    /// Takes the columns that the known ones determine out of those that are `drawn`.
    ///
    /// # Panics
    ///
    /// If the sizes of its fields differ, or `drawn` lacks one of its columns.
    pub fn reduce(&self, drawn: &mut [bool]) {
        let (Self { columns, correlation, tolerances }, count) = (self, self.columns.len());
        let mut factor = Factor::new(correlation.values(), count, 0.0);
        let mut left = Vec::from_iter((0..count).map(|at| correlation[(at, at)]));
        for known in those(count, |at| !drawn[columns[at]]) {
            left.iter_mut()
                .zip(factor.push(known).unwrap_or(&[]))
                .for_each(|(left, entry)| *left -= entry * entry);
        }
        (0..count).for_each(|at| drawn[columns[at]] &= left[at] > tolerances[at]);
    }
}

/// Exact linear relations among columns, or among their logarithms, and the pairs that they link.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Relations {
    pub found: Vec<Relation>,
    pub links: Vec<(usize, usize)>,
}

impl Relations {
    /// Searches the `free` columns, if the rows are too many for a relation by chance.
    pub fn of(x: &Matrix, free: &[usize]) -> Result<Self> {
        let (mut relations, rows) = (Self::default(), || x.iter().take(ROWS));
        relations.search(x, free, |value| value)?;
        let positive =
            Vec::from_iter(free.iter().copied().filter(|&at| rows().all(|row| row[at] > 0.0)));
        relations.search(x, &positive, f64::ln)?;
        Ok(relations)
    }

    fn search(&mut self, x: &Matrix, columns: &[usize], scale: fn(f64) -> f64) -> Result<()> {
        let (x, count) = (x.head(ROWS, columns), columns.len());
        let keys = Vec::from_iter(x.values().iter().map(|&value| key(value)));
        if count < 3
            || x.rows() < 2 * count
            || Partition::by(keys.chunks(count)).count() < count + 3
        {
            return Ok(());
        }
        let standard = Vec::from_iter(
            (0..count).map(|at| standardised(&Vec::from_iter(x.iter().map(|row| scale(row[at]))))),
        );
        let rounding = Vec::from_iter(standard.iter().map(|column| rounding(column)));
        let mut correlation = gram(Matrix::from_columns(x.rows(), &standard).view())
            .scaled(&vec![1.0 / (x.rows() - 1) as f64; count]);
        correlation.add_to_diagonal(ROUNDING);
        let precision = Cholesky::of(correlation.clone())?.inverse();
        let (slope, residual) =
            (|of, on| precision[(on, of)] / precision[(of, of)], |at| precision[(at, at)].recip());
        let exact = those(count, |at| {
            let by_rounding: f64 = (0..count).map(|on| rounding[on] * slope(at, on).powi(2)).sum();
            residual(at) <= TOLERATED * by_rounding && residual(at) < SMALL
        });
        if exact.len() > 1 {
            let all = pairs(exact.len()).map(|(one, other)| (exact[one], exact[other]));
            let linked = all.filter(|&(one, other)| slope(one, other) * slope(other, one) > SMALL);
            self.links.extend(linked.map(|(one, other)| (columns[one], columns[other])));
            let tolerances = exact.iter().map(|&at| 2.0 * TOLERATED * residual(at)).collect();
            self.found.push(Relation {
                columns: pick(columns, &exact),
                correlation: correlation.block(&exact),
                tolerances,
            });
        }
        Ok(())
    }
}

/// A column with a mean of 0 and a sample variance of 1, or else all zeros.
fn standardised(column: &[f64]) -> Vec<f64> {
    let ((mean, deviation), rows) = (mean_and_deviation(column), column.len() as f64);
    let factor =
        if is_constant(column.iter().copied()) { 0.0 } else { ((rows - 1.0) / rows).sqrt() };
    column
        .iter()
        .map(|x| 2.0 * factor * ((x / 2.0 - mean / 2.0) / deviation.max(f64::from_bits(1))))
        .collect()
}

/// The variance of a column's rounding error, by Sheppard's correction.
fn rounding(column: &[f64]) -> f64 {
    let values = Levels::of(column).values;
    let step = values.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
    ROUNDING + if values.len() >= ROUNDED_VALUES { step * step / 12.0 } else { 0.0 }
}
