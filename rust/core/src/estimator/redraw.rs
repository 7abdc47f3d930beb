//! Drawing some inputs again given the others, from a sample alone, by a residual bootstrap.
//!
//! The normal scores of the drawn columns are regressed on those of the others. A query keeps its
//! fitted values, takes the residuals of a donor row, and is mapped back to observed values. Under
//! a Gaussian copula any row is a valid donor. Under other dependence the donors are the query's
//! nearest neighbours, which makes the draw consistent.

use super::levels::Levels;
use crate::error::require_finite;
use crate::law::bootstrap::{COLLINEAR, VECTOR, multiply};
use crate::law::donors::{Donors, Pool};
use crate::linalg::Factor;
use crate::simd::{Kernel, Lanes};
use crate::value::{chains, coalitions, is_subset};
use crate::{Error, Result, Run};

/// At most this many nested coalitions share one factorisation, and so one thread.
const LONGEST_CHAIN: usize = 16;

/// A sample of inputs, ready to be redrawn from.
#[derive(Debug)]
pub struct Redrawer {
    scores: Vec<f64>,
    covariance: Vec<f64>,
    categorical: Vec<bool>,
    clusters: Vec<Option<usize>>,
    levels: Vec<Levels>,
    pool: Pool,
}

/// The points to redraw.
#[derive(Clone, Copy, Debug)]
pub struct Queries<'a> {
    /// Their inputs, row by row.
    pub x: &'a [f64],
    /// For each, the row of the sample that it came from, which is not its neighbour.
    pub origins: &'a [usize],
    /// For each, equally many random rows: one donor for each draw, unless neighbours are needed.
    pub donors: &'a [usize],
}

impl Redrawer {
    /// Takes the rows `x` in random order, their `scores`, and the scores' `covariance`.
    ///
    /// A category's score is its code, and its covariances are 0. Columns whose dependence on each
    /// other is not a Gaussian copula share a cluster number. Neighbours are sought among the
    /// first `pool` rows.
    pub fn new(
        x: &[f64],
        scores: &[f64],
        covariance: &[f64],
        categorical: &[bool],
        clusters: &[Option<usize>],
        pool: usize,
        run: &Run,
    ) -> Result<Self> {
        let width = categorical.len();
        let whole = !x.is_empty() && x.len().is_multiple_of(width) && scores.len() == x.len();
        if !whole || covariance.len() != width * width || clusters.len() != width {
            return Err(Error::invalid(
                "x",
                format!("have rows of {width}, like the rest"),
                x.len(),
            ));
        }
        require_finite("scores", scores)?;
        let levels = |(): &mut (), at: usize| {
            let pairs = x[at..].iter().copied().zip(scores[at..].iter().copied());
            Ok(Levels::new(pairs.step_by(width).collect(), categorical[at]))
        };
        Ok(Self {
            scores: scores.to_vec(),
            covariance: covariance.to_vec(),
            categorical: categorical.to_vec(),
            clusters: clusters.to_vec(),
            levels: run.map(width, || (), levels)?,
            pool: Pool::new(
                &scores[..scores.len().min(pool.max(1).saturating_mul(width))],
                categorical,
            ),
        })
    }

    /// The `wanted` columns for each row of `drawn`, each query and each draw, in that order.
    ///
    /// A row of `drawn` marks the columns to draw again; the others keep their bits. A row that is
    /// contained in the one before it reuses that one's regression.
    pub fn redraw(
        &self,
        drawn: &[bool],
        queries: Queries,
        wanted: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let (width, count) = (self.categorical.len(), queries.origins.len());
        let coalitions = coalitions(drawn, width)?;
        let sized = !queries.donors.is_empty() && queries.donors.len().is_multiple_of(count);
        if !sized
            || queries.x.len() != count * width
            || wanted.iter().any(|&at| at >= width)
            || queries.donors.iter().any(|&row| row >= self.scores.len() / width)
        {
            return Err(Error::invalid("queries", "match the sample and each other", count));
        }
        let scores = queries.x.iter().zip(self.levels.iter().cycle());
        let scores: Vec<_> = scores.map(|(&value, levels)| levels.score(value)).collect();
        let ranges = chains(&coalitions, LONGEST_CHAIN, |before, now| is_subset(now, before));
        let task = |(): &mut (), at: usize| {
            let coalitions = &coalitions[ranges[at].clone()];
            run.level().run(Chain {
                sample: self,
                coalitions,
                queries,
                scores: &scores,
                wanted,
                run,
            })
        };
        Ok(run.map(ranges.len(), || (), task)?.concat())
    }

    /// The known columns in which donors must be near: those that share a cluster with a target.
    fn metric(&self, drawn: &[bool], targets: &[usize]) -> Vec<usize> {
        let shared =
            |at: usize| targets.iter().any(|&target| self.clusters[target] == self.clusters[at]);
        (0..drawn.len())
            .filter(|&at| !drawn[at] && self.clusters[at].is_some() && shared(at))
            .collect()
    }
}

struct Chain<'a> {
    sample: &'a Redrawer,
    coalitions: &'a [&'a [bool]],
    queries: Queries<'a>,
    /// The scores of the queries.
    scores: &'a [f64],
    wanted: &'a [usize],
    run: &'a Run,
}

impl Kernel for Chain<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { sample, coalitions, queries, scores, wanted, run } = self;
        let (width, draws) =
            (sample.categorical.len(), queries.donors.len() / queries.origins.len());
        let mut factor = Factor::new(&sample.covariance, width, COLLINEAR);
        let (mut known, mut coefficients) = (vec![false; width], vec![]);
        let mut donors = Donors::new(draws);
        let mut points = Vec::with_capacity(coalitions.len() * queries.donors.len() * wanted.len());
        for drawn in coalitions {
            for column in 0..width {
                if !drawn[column] && !std::mem::replace(&mut known[column], true) {
                    factor.push(column);
                }
            }
            let (places, targets): (Vec<_>, Vec<_>) =
                wanted.iter().copied().enumerate().filter(|&(_, column)| drawn[column]).unzip();
            // Padded to whole vectors, the regression's rows need no scalar remainder.
            let mut padded = targets.clone();
            padded.resize(targets.len().next_multiple_of(VECTOR).max(VECTOR), 0);
            factor.regression(&padded, &mut coefficients);
            let rows = coefficients.as_chunks::<VECTOR>().0;
            let metric = sample.metric(drawn, &targets);
            let mut shifts = vec![[0.0; VECTOR]; padded.len() / VECTOR];
            let mut gaps = vec![0.0; factor.pivots().len()];

            for (query, random) in queries.donors.chunks_exact(draws).enumerate() {
                run.check()?;
                let (x, own) =
                    (&queries.x[query * width..][..width], &scores[query * width..][..width]);
                if metric.is_empty() {
                    donors.nearest.iter_mut().zip(random).for_each(|(donor, &row)| donor.1 = row);
                } else {
                    let from = (queries.origins[query], random[0] % sample.pool.rows());
                    sample.pool.search(lanes, &metric, own, from, &mut donors);
                }
                for &(_, donor) in &donors.nearest {
                    let lent = &sample.scores[donor * width..][..width];
                    for (gap, &pivot) in gaps.iter_mut().zip(factor.pivots()) {
                        *gap = own[pivot] - lent[pivot];
                    }
                    multiply(&gaps, rows, &mut shifts);
                    let start = points.len();
                    points.extend(wanted.iter().map(|&column| x[column]));
                    for ((place, &column), shift) in
                        places.iter().zip(&targets).zip(shifts.as_flattened())
                    {
                        points[start + place] = sample.levels[column].value(lent[column] + shift);
                    }
                }
            }
        }
        Ok(points)
    }
}
