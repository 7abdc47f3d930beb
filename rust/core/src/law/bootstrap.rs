//! The conditional residual bootstrap of normal scores, each piece of rows for its own coalition.
//!
//! A row keeps the regression of the drawn scores on the known ones, and takes the residuals of a
//! donor. For normal scores and an independent donor that is an exact conditional draw (Matheron's
//! rule). In a cluster of columns whose copula is not Gaussian, the donors are the row's nearest
//! neighbours in the sample, which makes the draw consistent. Under Student's law, the residuals are
//! scaled from the donor's distance from the centre to the row's own, which is exact too.

use std::ops::Range;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::ValueTable;
use super::donors::{Donors, Pool};
use crate::data::Matrix;
use crate::error::{require_finite, require_length};
use crate::linalg::Factor;
use crate::simd::{Kernel, Lanes};
use crate::value::{coalitions, is_subset, pieces};
use crate::{Error, Result, Run};

/// A task takes pieces until it has this many rows, so that nested ones share a factorisation.
const TASK_ROWS: usize = 1024;
/// A column with less residual variance than this is collinear with the known ones.
const COLLINEAR: f64 = 1e-10;
/// Regressions are applied to this many columns at a time.
const VECTOR: usize = 8;

/// A law of scores, ready to be redrawn from.
#[derive(Debug, Serialize, Deserialize)]
pub struct Bootstrap {
    pub(crate) sample: Vec<f64>,
    categorical: Vec<bool>,
    /// That sample, laid out for searches.
    #[serde(skip)]
    pool: OnceLock<Pool>,
    covariance: Matrix,
    /// The degrees of freedom, if the scores follow Student's law.
    pub(crate) df: Option<f64>,
    /// The columns of each cluster.
    clusters: Vec<Vec<usize>>,
    pub(crate) tables: Vec<ValueTable>,
    pub(crate) width: usize,
}

/// The rows to redraw, in the coordinates of their sampler.
///
/// For a [`Bootstrap`], those are a row's scores, and then the place of the sample's row behind it.
#[derive(Clone, Copy, Debug)]
pub struct Redraws<'a> {
    /// The rows.
    pub rows: &'a [f64],
    /// The donors of residuals, outside clusters.
    pub donors: &'a [f64],
    /// For each row, the donor of each draw.
    pub pairing: &'a [usize],
    /// Which rows are redrawn, piece after piece.
    pub places: &'a [usize],
}

impl Bootstrap {
    /// Takes the scores of the `sample` in which neighbours are sought, and their `covariance`.
    ///
    /// A category's score is its code, and its covariances are 0.
    pub fn new(
        sample: &[f64],
        covariance: &[f64],
        categorical: &[bool],
        clusters: Vec<Vec<usize>>,
        tables: Vec<ValueTable>,
    ) -> Result<Self> {
        let width = categorical.len();
        require_length("covariance", covariance.len(), width * width)?;
        require_finite("sample", sample)?;
        if sample.is_empty()
            || !sample.len().is_multiple_of(width)
            || clusters.iter().flatten().any(|&column| column >= width)
            || tables.iter().any(|table| table.column >= width || table.values.is_empty())
        {
            return Err(Error::invalid("sample", "match its clusters and tables", width));
        }
        let (sample, categorical) = (sample.to_vec(), categorical.to_vec());
        let (covariance, pool) = (Matrix::new(width, width, covariance.to_vec())?, OnceLock::new());
        Ok(Self { sample, categorical, pool, covariance, df: None, clusters, tables, width })
    }

    /// The covariance of the scores.
    pub fn covariance(&self) -> &Matrix {
        &self.covariance
    }

    /// The table of each wanted column.
    pub fn tables(&self) -> &[ValueTable] {
        &self.tables
    }

    /// The scores of each cluster.
    pub fn clusters(&self) -> &[Vec<usize>] {
        &self.clusters
    }

    pub(crate) fn pool(&self) -> &Pool {
        self.pool.get_or_init(|| Pool::new(&self.sample, &self.categorical))
    }

    /// The wanted values for each place and each draw, in that order.
    ///
    /// Piece p has `counts[p]` places, and row p of `drawn` marks its columns to draw.
    pub fn redraw(
        &self,
        redraws: Redraws,
        drawn: &[bool],
        counts: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let drawn = coalitions(drawn, self.width)?;
        require_length("counts", counts.len(), drawn.len())?;
        let ranges = pieces(counts, redraws.places.len())?;
        let (rows, donors) =
            (redraws.rows.len() / (self.width + 1), redraws.donors.len() / (self.width + 1));
        if redraws.pairing.is_empty()
            || !redraws.pairing.len().is_multiple_of(rows)
            || redraws.pairing.iter().any(|&donor| donor >= donors)
            || redraws.places.iter().any(|&place| place >= rows)
        {
            return Err(Error::invalid("donors", "match the rows and the donors", rows));
        }
        let all: Vec<_> = drawn.into_iter().zip(ranges).collect();
        let tasks: Vec<_> =
            all.chunk_by(|one, next| one.1.start / TASK_ROWS == next.1.start / TASK_ROWS).collect();
        let draws = redraws.pairing.len() / rows;
        let task = |(): &mut (), at: usize| {
            run.level().run(Task { law: self, pieces: tasks[at], redraws, draws, run })
        };
        Ok(run.map(tasks.len(), || (), task)?.concat())
    }
}

/// A cluster in which neighbours are sought, and its known columns, in which they must be near.
pub(crate) struct Search<'a> {
    pub cluster: &'a [usize],
    pub metric: Vec<usize>,
}

/// The regression of a coalition's wanted scores on the known ones. A smaller coalition than the
/// last reuses its factorisation.
pub(crate) struct Conditioning<'a> {
    law: &'a Bootstrap,
    factor: Factor<'a>,
    unknown: Vec<bool>,
    /// The drawn scores, one for each table that has one.
    pub targets: Vec<usize>,
    /// A row for each pivot. Padded to whole vectors, those need no scalar remainder.
    coefficients: Vec<f64>,
    padded: Vec<usize>,
    pub searches: Vec<Search<'a>>,
}

impl<'a> Conditioning<'a> {
    pub fn new(law: &'a Bootstrap) -> Self {
        Self {
            law,
            factor: Factor::new(law.covariance.values(), law.width, COLLINEAR),
            unknown: vec![true; law.width],
            targets: vec![],
            coefficients: vec![],
            padded: vec![],
            searches: vec![],
        }
    }

    #[inline(always)]
    pub fn on_all_but(&mut self, drawn: &[bool]) {
        let law = self.law;
        self.targets.clear();
        self.targets.extend(law.tables.iter().map(|table| table.column).filter(|&at| drawn[at]));
        if !is_subset(drawn, &self.unknown) {
            self.factor = Factor::new(law.covariance.values(), law.width, COLLINEAR);
            self.unknown.fill(true);
        }
        for (column, unknown) in self.unknown.iter_mut().enumerate() {
            if !drawn[column] && std::mem::take(unknown) {
                self.factor.push(column);
            }
        }
        let search = |cluster: &'a Vec<usize>| {
            let metric: Vec<_> = cluster.iter().copied().filter(|&at| !drawn[at]).collect();
            let wanted = cluster.iter().any(|column| self.targets.contains(column));
            (wanted && !metric.is_empty()).then_some(Search { cluster, metric })
        };
        self.searches = law.clusters.iter().filter_map(search).collect();
        self.padded.clone_from(&self.targets);
        self.padded.resize(self.targets.len().next_multiple_of(VECTOR).max(VECTOR), 0);
        self.factor.regression(&self.padded, &mut self.coefficients);
    }

    /// The known scores that the others do not determine.
    pub fn pivots(&self) -> &[usize] {
        self.factor.pivots()
    }

    /// The Cholesky factor of the pivots' covariance, row by row up to the diagonal.
    pub fn root(&self) -> impl Iterator<Item = f64> {
        let columns = self.factor.columns().chunks_exact(self.law.width);
        let row = move |(at, &pivot): (usize, &usize)| {
            columns.clone().take(at + 1).map(move |column| column[pivot])
        };
        self.pivots().iter().enumerate().flat_map(row)
    }

    /// The slope of a target on a pivot, given the places of both.
    #[inline(always)]
    pub fn slope(&self, pivot: usize, target: usize) -> f64 {
        self.coefficients[pivot * self.padded.len() + target]
    }
}

struct Task<'a> {
    law: &'a Bootstrap,
    pieces: &'a [(&'a [bool], Range<usize>)],
    redraws: Redraws<'a>,
    draws: usize,
    run: &'a Run,
}

impl Kernel for Task<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { law, pieces, redraws, draws, run } = self;
        let (width, stride, wanted) = (law.width, law.width + 1, law.tables.len());
        let first = pieces[0].1.start;
        let mut values = vec![0.0; (pieces[pieces.len() - 1].1.end - first) * draws * wanted];
        let mut conditioning = Conditioning::new(law);
        let (mut nearest, mut mixed) = (Donors::new(draws), vec![0.0; draws * stride]);
        // In reverse, the known columns mostly grow from one piece to the next.
        for (drawn, range) in pieces.iter().rev() {
            run.check()?;
            conditioning.on_all_but(drawn);
            let Conditioning { factor, coefficients, padded, searches, .. } = &conditioning;
            let mut shifts = vec![[0.0; VECTOR]; padded.len() / VECTOR];
            let (mut gaps, mut left) = (vec![0.0; factor.pivots().len()], vec![]);

            for at in range.clone() {
                let place = redraws.places[at];
                let own = &redraws.rows[place * stride..][..stride];
                let donor = |draw| {
                    &redraws.donors[redraws.pairing[place * draws + draw] * stride..][..stride]
                };
                if !searches.is_empty() {
                    for (draw, row) in mixed.chunks_exact_mut(stride).enumerate() {
                        row.copy_from_slice(donor(draw));
                    }
                }
                for Search { cluster, metric } in searches {
                    // The first donor's own row is a random start, which decides among ties.
                    let from = (own[width] as usize, donor(0)[width] as usize % law.pool().rows());
                    law.pool().search(lanes, metric, own, from, &mut nearest);
                    for (row, &(_, donor)) in mixed.chunks_exact_mut(stride).zip(&nearest.nearest) {
                        for &column in *cluster {
                            row[column] = law.sample[donor * width + column];
                        }
                    }
                }
                let spread = law.df.map(|df| (df, df + factor.squared_distance(own, &mut left)));
                for draw in 0..draws {
                    let row = &mut mixed[draw * stride..][..stride];
                    if let Some((df, own)) = spread {
                        let scale =
                            (own / (df + factor.squared_distance(donor(draw), &mut left))).sqrt();
                        row.iter_mut()
                            .zip(donor(draw))
                            .for_each(|(entry, score)| *entry = scale * score);
                    }
                    let donated =
                        if searches.is_empty() && spread.is_none() { donor(draw) } else { row };
                    for (gap, &pivot) in gaps.iter_mut().zip(factor.pivots()) {
                        *gap = own[pivot] - donated[pivot];
                    }
                    multiply(&gaps, coefficients.as_chunks().0, &mut shifts);
                    let mut shift = shifts.as_flattened().iter();
                    let row = &mut values[((at - first) * draws + draw) * wanted..][..wanted];
                    for (value, table) in row.iter_mut().zip(&law.tables) {
                        let column = table.column;
                        let shift = if drawn[column] { shift.next() } else { None };
                        *value = table.value(shift.map_or(own[column], |by| donated[column] + by));
                    }
                }
            }
        }
        Ok(values)
    }
}

/// The product of a vector and a matrix whose rows are as long as `product`.
#[inline(always)]
fn multiply(vector: &[f64], matrix: &[[f64; VECTOR]], product: &mut [[f64; VECTOR]]) {
    let groups = product.len();
    for (group, product) in product.iter_mut().enumerate() {
        let mut sums = [0.0; VECTOR];
        for (entry, row) in vector.iter().zip(matrix.chunks_exact(groups)) {
            for at in 0..VECTOR {
                sums[at] += entry * row[group][at];
            }
        }
        *product = sums;
    }
}
