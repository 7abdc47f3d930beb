//! Finding where the inputs' dependence is more than a Gaussian copula.
//!
//! Under a Gaussian copula, the residual of each normal score given the others is independent of
//! them. Where tests find otherwise, residuals must come from neighbours. Only columns that depend
//! on each other need to be near, which keeps the neighbours close in a wide table.

use serde::{Deserialize, Serialize};

use super::shrinkage::shrink;
use crate::data::{BASIS, Levels, Matrix, Partition, Sample, bases, key};
use crate::linalg::{Cholesky, gram, product};
use crate::pinned::Pinned;
use crate::sets::{components, distinct, pairs, pick, places, those};
use crate::stats::{TINY, centred, chi_squared_tail, cumulative, dot, effective_rows};
use crate::stats::{normal_cdf, normal_quantile, variance, weighted_mean};
use crate::{Result, Run};

/// The rows that the tests use.
const ROWS: usize = 4000;
/// The probability of any false finding in one family of tests. One costs precision, not validity.
const LEVEL: f64 = 0.02;
/// Products of pairs of columns are tested for up to this many columns.
const WIDEST_FOR_PRODUCTS: usize = 40;
/// Each task tests this many columns against all others.
const STRIP: usize = 16;

type Pairs = Vec<(usize, usize)>;

/// The form of the dependence among columns.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Dependence {
    /// Columns with different labels show no dependence.
    pub components: Vec<usize>,
    /// Whether the dependence within a column's component is more than a Gaussian copula.
    pub non_gaussian: Vec<bool>,
    /// The shrunk correlations of the numeric columns' scores. A copy has none: see its original.
    pub correlation: Matrix,
}

impl Dependence {
    /// Tests some distinct columns of a sample, and takes the others for independent.
    /// Pairs of columns that are `related` stay linked.
    pub fn of(
        sample: &Sample,
        tested: &[usize],
        related: &[(usize, usize)],
        run: &Run,
    ) -> Result<Self> {
        let width = sample.x.width();
        let (mut odd, mut linked, mut correlation) = (vec![], vec![], Matrix::identity(width));
        if sample.structure.design.is_none() && tested.len() > 1 {
            let tests = Tests::new(sample, tested, run)?;
            let in_sample = |pairs: Pairs| {
                Vec::from_iter(pairs.into_iter().map(|(a, b)| (tested[a], tested[b])))
            };
            (odd, linked) =
                (in_sample(tests.beyond_gaussian()?), in_sample(tests.dependent(&tests.bases)?));
            let numeric =
                Vec::from_iter(tested.iter().copied().filter(|&at| !sample.categorical[at]));
            let (worth, efficiency) = (
                effective_rows(&sample.weights),
                tests.efficiency.block(&places(&numeric, tested)),
            );
            let rows = efficiency.scaled(&vec![worth; numeric.len()]);
            correlation.set_block(&numeric, &shrink(&correlations(sample, &numeric), &rows)?);
            linked.extend(related);
        }
        let (copies, correlated) = (
            sample.originals.iter().copied().enumerate(),
            pairs(width).filter(|&pair| correlation[pair] != 0.0),
        );
        let components =
            components(width, copies.chain(correlated).chain(linked).chain(odd.iter().copied()));
        let odd = distinct(odd.iter().map(|pair| components[pair.0]));
        Ok(Self {
            non_gaussian: components.iter().map(|label| odd.contains(label)).collect(),
            components,
            correlation,
        })
    }
}

/// Rows that follow the weighted law about as they are, by rejection.
pub(super) fn typical_rows(weights: &[f64]) -> Vec<usize> {
    let ceiling = weighted_mean(weights.iter().copied(), weights);
    let totals =
        cumulative(&Vec::from_iter(weights.iter().map(|weight| (weight / ceiling).min(1.0))));
    let whole = |row: usize| (totals[row] + 1e-9) as usize;
    those(weights.len(), |row| whole(row) > row.checked_sub(1).map_or(0, whole))
}

/// The covariance of some scores. Those of categories count as 0.
pub(super) fn score_covariance(scores: &Matrix, categorical: &[bool], weights: &[f64]) -> Matrix {
    let total: f64 = weights.iter().sum();
    let (sums, roots) = (
        scores.combine(weights),
        Vec::from_iter(weights.iter().map(|weight| (weight / total).sqrt())),
    );
    let centred = |row: usize, at: usize| {
        (scores[(row, at)] - sums[at] / total) * roots[row] * f64::from(!categorical[at])
    };
    gram(Matrix::from_fn(scores.rows(), scores.width(), centred).view())
}

/// A covariance that is safe to regress on, however few `rows` it has for its columns.
pub(super) fn regularised(covariance: &Matrix, rows: usize) -> Matrix {
    let count = covariance.rows();
    let size = those(count, |at| covariance[(at, at)] != 0.0).len();
    let share = if rows < 10 * size { (size as f64 / rows as f64).powi(2).min(0.5) } else { 0.0 };
    Matrix::from_fn(count, count, |a, b| {
        covariance[(a, b)] * if a == b { 1.0 } else { 1.0 - share }
    })
}

fn correlations(sample: &Sample, numeric: &[usize]) -> Matrix {
    let count = numeric.len();
    let covariance = score_covariance(
        &sample.scores.head(sample.rows(), numeric),
        &vec![false; count],
        &sample.weights,
    );
    let deviation = |at: usize| covariance[(at, at)].max(TINY).sqrt();
    Matrix::from_fn(count, count, |a, b| {
        if a == b { 1.0 } else { covariance[(a, b)] / (deviation(a) * deviation(b)) }
    })
}

/// Tests of independence among some columns, on typical rows.
struct Tests<'a> {
    scores: Matrix,
    categorical: Vec<bool>,
    repeated: Vec<bool>,
    bases: Matrix,
    /// What a row is worth as evidence on each pair of columns: 1 over the design effect.
    efficiency: Matrix,
    run: &'a Run,
}

impl<'a> Tests<'a> {
    fn new(sample: &Sample, columns: &[usize], run: &'a Run) -> Result<Self> {
        let mut rows = typical_rows(&sample.weights);
        rows.truncate(ROWS);
        let (scores, categorical) = (
            sample.scores.select(rows.iter().copied(), columns),
            pick(&sample.categorical, columns),
        );
        let repeated = pick(&sample.structure.repeated, columns);
        let clusters = sample
            .clusters()
            .filter(|_| sample.structure.groupings.len() == 1)
            .map(|all| all.take(rows));
        let efficiency = efficiency(&scores, &repeated, clusters.as_ref());
        Ok(Self {
            bases: bases(&scores, &categorical)?,
            scores,
            categorical,
            repeated,
            efficiency,
            run,
        })
    }

    /// The pairs in which one column's residual depends on the other.
    fn beyond_gaussian(&self) -> Result<Pairs> {
        let residuals = bases(&self.residuals()?, &self.categorical)?;
        let mut odd = self.dependent(&residuals)?;
        if self.scores.width() <= WIDEST_FOR_PRODUCTS {
            odd.extend(self.dependent_on_products(&residuals)?);
        }
        Ok(odd)
    }

    /// Each numeric column's standardised residual given all others. Codes stay.
    ///
    /// Ties are first broken at random. Among tied rows, a residual would show nothing but the other
    /// columns, and so seem to depend on them.
    fn residuals(&self) -> Result<Matrix> {
        let (rows, width, mut stream) = (self.scores.rows(), self.scores.width(), Pinned::new());
        let untied = |at: usize| {
            let column = self.scores.column(at);
            if self.categorical[at] {
                return vec![0.0; rows];
            }
            if self.repeated[at] || Levels::of(&column).values.len() == rows {
                return centred(&column);
            }
            let ranks =
                Partition::by(column.iter().map(|&score| (key(score), key(stream.uniform()))));
            centred(&Vec::from_iter(
                ranks
                    .groups()
                    .iter()
                    .map(|&rank| normal_quantile((rank as f64 + 0.5) / rows as f64)),
            ))
        };
        let scores = Matrix::from_columns(rows, &Vec::from_iter((0..width).map(untied)));
        let mut covariance =
            regularised(&score_covariance(&scores, &self.categorical, &vec![1.0; rows]), rows);
        covariance.add_to_diagonal(1e-9);
        let residuals = product(scores.view(), Cholesky::of(covariance)?.inverse().view());
        let deviations =
            Vec::from_iter((0..width).map(|at| variance(&residuals.column(at)).sqrt().max(1e-30)));
        let entry = |row, at: usize| {
            if self.categorical[at] {
                self.scores[(row, at)]
            } else {
                residuals[(row, at)] / deviations[at]
            }
        };
        Ok(Matrix::from_fn(rows, width, entry))
    }

    /// Tests each column's basis among some `functions` against the own basis of every other.
    fn dependent(&self, functions: &Matrix) -> Result<Pairs> {
        let (rows, width) = (self.scores.rows() as f64, self.scores.width());
        let ranks = |bases: &Matrix| {
            Vec::from_iter(
                bases.values().chunks(BASIS * bases.width()).map(|own| dot(own, own).round()),
            )
        };
        let (left, right, level) =
            (ranks(functions), ranks(&self.bases), LEVEL / width.pow(2) as f64);
        let strip = |(): &mut (), strip: usize| {
            let (first, count) = (strip * STRIP, STRIP.min(width - strip * STRIP));
            let products =
                product(functions.view().subrows(first * BASIS, count * BASIS), self.bases.t());
            let found = |&(one, other): &(usize, usize)| {
                let block = (0..BASIS)
                    .map(|at| &products.row((one - first) * BASIS + at)[other * BASIS..][..BASIS]);
                let statistic = self.efficiency[(one, other)]
                    * rows
                    * block.map(|row| dot(row, row)).sum::<f64>();
                // No tail is as thin as the level before this, and tails are slow to compute.
                one != other
                    && statistic > -level.ln()
                    && chi_squared_tail(statistic, (left[one] * right[other]).max(1.0)) < level
            };
            let all =
                (first..first + count).flat_map(|one| (0..width).map(move |other| (one, other)));
            Ok(Vec::from_iter(all.filter(found)))
        };
        Ok(self.run.map(width.div_ceil(STRIP), || (), strip)?.concat())
    }

    /// Finds dependence that no pair shows, as when one column is the product of two others.
    fn dependent_on_products(&self, residuals: &Matrix) -> Result<Pairs> {
        let (rows, width) = (self.scores.rows(), self.scores.width());
        let rank = |at: usize, score: f64| {
            if self.categorical[at] { score % 2.0 } else { normal_cdf(score) }
        };
        let ranks =
            Vec::from_iter((0..width).map(|at| {
                centred(&Vec::from_iter(self.scores.iter().map(|row| rank(at, row[at]))))
            }));
        let squared =
            |all: &Matrix| Matrix::from_fn(all.rows(), rows, |at, row| all[(at, row)].powi(2));
        let (squares, level) = (squared(residuals), LEVEL / width.pow(3) as f64);
        let with_later = |(): &mut (), one: usize| {
            let mut products = Matrix::from_fn(width - 1 - one, rows, |at, row| {
                ranks[one][row] * ranks[one + 1 + at][row]
            });
            for at in 0..products.rows() {
                let deviation = variance(products.row(at)).sqrt().max(1e-30);
                products.row_mut(at).iter_mut().for_each(|product| *product /= deviation);
            }
            // A residual whose spread follows one factor alone would widen the alignment with all
            // products, so each is scaled by its own spread.
            let (sums, spreads) = (
                product(products.view(), residuals.t()),
                product(squared(&products).view(), squares.t()),
            );
            let mut found = vec![];
            for (at, other) in (one + 1..width).enumerate() {
                for column in (0..width).filter(|&column| column != one && column != other) {
                    let own = (column * BASIS..).take(BASIS).map(|function| {
                        sums[(at, function)].powi(2) / spreads[(at, function)].max(1.0)
                    });
                    let worth =
                        self.efficiency[(column, one)].min(self.efficiency[(column, other)]);
                    if chi_squared_tail(worth * own.sum::<f64>(), BASIS as f64) < level {
                        found.extend([(column, one), (column, other)]);
                    }
                }
            }
            Ok(found)
        };
        Ok(self.run.map(width - 1, || (), with_later)?.concat())
    }
}

/// Where values repeat by design, each distinct pair of values is one draw (Kish 1965). In clusters,
/// the design effect follows from the two columns' intraclass correlations.
fn efficiency(scores: &Matrix, repeated: &[bool], clusters: Option<&Partition>) -> Matrix {
    let mean_size = |groups: &Partition| {
        groups.sizes().iter().map(|size| size.pow(2) as f64).sum::<f64>() / scores.rows() as f64
    };
    let size = clusters.map_or(1.0, mean_size);
    let intraclass = |at: usize| {
        let centred = centred(&scores.column(at));
        let sums = clusters.map_or(vec![], |clusters| clusters.sums(&centred));
        ((dot(&sums, &sums) / dot(&centred, &centred).max(TINY) - 1.0) / (size - 1.0).max(1e-9))
            .clamp(0.0, 1.0)
    };
    let within = Vec::from_iter((0..scores.width()).map(intraclass));
    Matrix::from_fn(scores.width(), scores.width(), |a, b| {
        let points = || Partition::by(scores.iter().map(|row| (key(row[a]), key(row[b]))));
        let by_design = if repeated[a] || repeated[b] { mean_size(&points()) } else { 1.0 };
        by_design.max(1.0 + (size - 1.0) * within[a] * within[b]).recip()
    })
}
