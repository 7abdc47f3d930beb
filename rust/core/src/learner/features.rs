//! Columns as the smooth learners see them: standardised, warped, or as indicators of levels.

use serde::{Deserialize, Serialize};

use crate::data::{Levels, Matrix, mid_ranks};
use crate::sets::{distinct, places};
use crate::stats::{argmax, centred, dot, lower_quantile, mean, mean_and_deviation};
use crate::stats::{normal_quantile, sorted, variance};

/// The commonest levels of a category get a feature each. The rest are left to the trees.
const MOST_LEVELS: usize = 40;
/// A row that the features were not scaled on may be an outlier of any size.
const FARTHEST: f64 = 1e6;
/// A column is warped beyond this skewness or kurtosis, which are about an exponential law's,
const SKEWNESS: f64 = 1.5;
const KURTOSIS: f64 = 8.0;
/// and only with more values than this, for a kernel can tell fewer apart as they are.
const FEWEST_TO_WARP: usize = 20;
/// A warp is chosen on this many rows, less this share of them at either end.
const WARP_ROWS: usize = 2000;
const TRIMMED: f64 = 0.01;
/// It turns logarithmic at one of these quantiles of the distance from its origin.
const TURNS: [f64; 4] = [0.0, 0.1, 0.5, 0.9];

/// A function of one column.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Transform {
    Standard { mean: f64, deviation: f64 },
    Warped(Warp),
    Indicator { level: f64 },
}

/// A map from some columns to features of about unit scale.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Features {
    pub columns: Vec<usize>,
    /// For each feature, the place of its column among those, and its function.
    pub owners: Vec<usize>,
    transforms: Vec<Transform>,
}

impl Features {
    /// The features of some columns, scaled on the first `rows`, with no warps.
    pub fn of(x: &Matrix, rows: usize, categorical: &[bool], columns: &[usize]) -> Self {
        Self::from_iter(columns.iter().flat_map(|&column| {
            let values = x.head(rows, &[column]).into_values();
            let transforms =
                if categorical[column] { indicators(&values) } else { vec![standard(&values)] };
            transforms.into_iter().map(move |transform| (column, transform))
        }))
    }

    /// The same with skewed or long-tailed columns warped, if there are any.
    pub fn warped(&self, x: &Matrix, rows: usize) -> Option<Self> {
        let warps = self.warps(x, rows);
        let features =
            self.iter().zip(&warps).map(|((column, plain), warp)| (column, warp.unwrap_or(plain)));
        warps.iter().any(Option::is_some).then(|| features.collect())
    }

    /// These features, and after them those columns warped.
    pub fn with_warps(&self, x: &Matrix, rows: usize) -> Self {
        let warps = self.iter().zip(self.warps(x, rows));
        self.iter().chain(warps.filter_map(|((column, _), warp)| Some((column, warp?)))).collect()
    }

    /// The features of some of the columns.
    pub fn only(&self, columns: &[usize]) -> Self {
        self.iter().filter(|(column, _)| columns.contains(column)).collect()
    }

    pub fn width(&self) -> usize {
        self.owners.len()
    }

    /// The table's column behind a feature.
    pub fn column_of(&self, feature: usize) -> usize {
        self.columns[self.owners[feature]]
    }

    /// One feature, given its column's value.
    #[inline]
    pub fn value(&self, feature: usize, x: f64) -> f64 {
        match self.transforms[feature] {
            Transform::Standard { mean, deviation } => {
                ((x - mean) / deviation).clamp(-FARTHEST, FARTHEST)
            }
            Transform::Warped(warp) => warp.at(x),
            Transform::Indicator { level } => f64::from(x == level),
        }
    }

    /// The features of points that hold just the columns in use.
    pub fn at(&self, points: &Matrix) -> Matrix {
        Matrix::from_fn(points.rows(), self.width(), |row, at| {
            self.value(at, points[(row, self.owners[at])])
        })
    }

    /// Those of the first rows of a table that holds all columns.
    pub fn of_rows(&self, x: &Matrix, rows: usize) -> Matrix {
        self.at(&x.head(rows, &self.columns))
    }

    fn iter(&self) -> impl Iterator<Item = (usize, Transform)> {
        (0..self.width()).map(|at| (self.column_of(at), self.transforms[at]))
    }

    fn warps(&self, x: &Matrix, rows: usize) -> Vec<Option<Transform>> {
        let warp = |at: usize| {
            let Transform::Standard { .. } = self.transforms[at] else { return None };
            let values = x.head(rows, &[self.column_of(at)]).into_values();
            let moment = |power| mean(values.iter().map(|&x| self.value(at, x).powi(power)));
            let odd = moment(3).abs() > SKEWNESS || moment(4) > KURTOSIS;
            odd.then(|| Warp::of(&values)).flatten().map(Transform::Warped)
        };
        (0..self.width()).map(warp).collect()
    }
}

impl FromIterator<(usize, Transform)> for Features {
    fn from_iter<I: IntoIterator<Item = (usize, Transform)>>(features: I) -> Self {
        let (owners, transforms): (Vec<_>, _) = features.into_iter().unzip();
        let columns = distinct(owners.iter().copied());
        Self { owners: places(&owners, &columns), columns, transforms }
    }
}

fn standard(values: &[f64]) -> Transform {
    let (mean, deviation) = mean_and_deviation(values);
    // The deviation of a constant column is that of rounding.
    let varies = values.iter().any(|&value| value != values[0]) && deviation > 0.0;
    Transform::Standard { mean, deviation: if varies { deviation } else { mean.abs().max(1.0) } }
}

fn indicators(codes: &[f64]) -> Vec<Transform> {
    let levels = Levels::of(codes);
    let mut counted = Vec::from_iter(levels.rows.sizes().into_iter().zip(levels.values));
    counted.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    counted.iter().take(MOST_LEVELS).map(|&(_, level)| Transform::Indicator { level }).collect()
}

/// An inverse hyperbolic sine, which is like a logarithm far from its `origin`.
///
/// The result is held within `bounds`, so that a wild cell stays near the others, and standardised.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Warp {
    origin: f64,
    unit: f64,
    bounds: (f64, f64),
    mean: f64,
    deviation: f64,
}

impl Warp {
    /// The warp that brings the bulk of a column closest to its normal scores.
    fn of(column: &[f64]) -> Option<Self> {
        let values = Some(Levels::of(column).values).filter(|all| all.len() > FEWEST_TO_WARP)?;
        let first = sorted(column.iter().copied().take(WARP_ROWS));
        let (count, cut) = (first.len(), (TRIMMED * first.len() as f64).ceil() as usize);
        let scores = mid_ranks(&first).into_iter().map(|rank| normal_quantile(rank / count as f64));
        let (scores, bulk) =
            (centred(&Vec::from_iter(scores)[cut..count - cut]), &first[cut..count - cut]);
        let ends = [bulk[0], bulk[bulk.len() - 1]];
        if ends[0] == ends[1] {
            return None;
        }
        let origins = [0.0, values[0], values[values.len() - 1], bulk[bulk.len() / 2]];
        let trials = Vec::from_iter(origins.into_iter().flat_map(|origin| {
            let others = bulk.iter().filter(|&&x| x != origin);
            let distances = sorted(others.map(|x| (x / 2.0 - origin / 2.0).abs()));
            TURNS.map(|turn| Self::plain(origin, lower_quantile(&distances, turn)))
        }));
        let alignment = |warp: &Self| {
            let warped = warp.all(bulk);
            dot(&centred(&warped), &scores) / variance(&warped).sqrt().max(1e-9)
        };
        let best = trials[argmax(&Vec::from_iter(trials.iter().map(alignment)))];
        let [low, high] = ends.map(|x| best.at(x));
        let bounded = Self { bounds: (2.0 * low - high, 2.0 * high - low), ..best };
        let (mean, deviation) = mean_and_deviation(&bounded.all(column));
        (low < high).then_some(Self { mean, deviation, ..bounded })
    }

    fn plain(origin: f64, unit: f64) -> Self {
        let (unit, bounds) = (unit.max(f64::from_bits(1)), (f64::MIN, f64::MAX));
        Self { origin, unit, bounds, mean: 0.0, deviation: 1.0 }
    }

    fn at(&self, x: f64) -> f64 {
        let ratio = ((x / 2.0 - self.origin / 2.0) / self.unit).clamp(f64::MIN, f64::MAX);
        (libm::asinh(ratio).max(self.bounds.0).min(self.bounds.1) - self.mean) / self.deviation
    }

    fn all(&self, values: &[f64]) -> Vec<f64> {
        values.iter().map(|&x| self.at(x)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_over_many_decades_is_warped_to_its_logarithm() {
        let score = |row: usize| normal_quantile((row as f64 + 0.5) / 300.0);
        let x = Matrix::from_fn(300, 3, |row, at| {
            [score(row), (9.0 * score(row)).exp(), (row % 3) as f64][at]
        });
        let plain = Features::of(&x, 300, &[false, false, true], &[0, 1, 2]);
        assert_eq!(plain.with_warps(&x, 300).owners, [0, 1, 2, 2, 2, 1]);
        assert!(plain.only(&[0, 2]).warped(&x, 300).is_none());
        let warped = plain.warped(&x, 300).unwrap().of_rows(&x, 300);
        assert!(dot(&warped.column(0), &warped.column(1)) / 300.0 > 0.999);
    }
}
