//! The built-in sampler: rows of normal scores, whose columns are read from tables.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::table::{CELLS, cells};
use super::{BLOCK, Block, Bootstrap, REPLICATES, Redraws, Sampler, normal_block};
use crate::data::Matrix;
use crate::linalg::{eigen, product};
use crate::stats::{TINY, interpolate, normal_quantile, substream};
use crate::value::coalitions;
use crate::{Result, Run};

/// Smaller variances are zero but for rounding.
const NULL: f64 = 1e-12;

/// Scores that are taken from whole rows of a sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resampling {
    /// The sets of scores that share a row. That in which neighbours are sought comes last.
    pub sets: Vec<Vec<usize>>,
    /// The sample's scores, where there is such a set.
    pub scores: Matrix,
    /// The probability of the rows up to each but the last.
    pub cumulative: Vec<f64>,
    /// The rows that may be neighbours.
    pub pool: Vec<usize>,
    /// Each row's place among or beyond those.
    pub places: Vec<usize>,
}

/// A row's coordinates are its scores, and then the place of the sample's row behind it, if any.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScoreSampler {
    /// It redraws the scores.
    pub bootstrap: Arc<Bootstrap>,
    /// The law's column behind each score.
    pub columns: Vec<usize>,
    /// The scores that are drawn anew, from an elliptical law.
    pub fresh: Vec<usize>,
    /// The others.
    pub resampling: Resampling,
    /// The number of the law's columns.
    pub(super) width: usize,
    /// The symmetric root of the fresh scores' correlations, under which each variate mostly drives
    /// its own score.
    root: Matrix,
    /// For a Student law: some normal scores, and the logarithm of its radius at each.
    radii: Option<(Vec<f64>, Vec<f64>)>,
    /// The redraws of each row, and the rough time of the search for each one's donor.
    pub(super) draws: usize,
    pub(crate) search_nanoseconds: f64,
}

impl ScoreSampler {
    /// The sampler of some `columns` of a law that has `width`.
    pub(super) fn new(
        bootstrap: Bootstrap,
        columns: Vec<usize>,
        width: usize,
        fresh: Vec<usize>,
        resampling: Resampling,
    ) -> Result<Self> {
        let (values, vectors) = eigen(&bootstrap.covariance().block(&fresh))?;
        let roots = Vec::from_iter(
            values.iter().map(|&value| if value > NULL { value.sqrt() } else { 0.0 }),
        );
        let root = product(vectors.transposed().scaled(&roots).view(), vectors.view());
        let (radii, bootstrap) = (bootstrap.df.map(radii), Arc::new(bootstrap));
        Ok(Self {
            bootstrap,
            columns,
            fresh,
            resampling,
            width,
            root,
            radii,
            draws: 1,
            search_nanoseconds: 0.0,
        })
    }

    /// The normal variates behind a row: one for each fresh score, and one for a Student radius.
    pub(crate) fn variates(&self) -> usize {
        self.fresh.len() + usize::from(self.radii.is_some())
    }

    /// The rows with some variates. Scores that are resampled are left at 0.
    pub(crate) fn at(&self, variates: faer::MatRef<f64>) -> Matrix {
        let fresh = product(variates.subcols(0, self.fresh.len()), self.root.view());
        let mut rows = Matrix::zeros(variates.nrows(), self.columns.len() + 1);
        for (row, scores) in fresh.iter().enumerate() {
            let radius = |(at, logarithms): &(Vec<f64>, Vec<f64>)| {
                interpolate(variates[(row, scores.len())], at, logarithms).exp()
            };
            let radius = self.radii.as_ref().map_or(1.0, radius);
            self.fresh.iter().zip(scores).for_each(|(&at, score)| rows[(row, at)] = radius * score);
        }
        rows
    }

    /// The scores that a set of the law's columns draws again.
    pub(crate) fn scores_in<'a>(&'a self, drawn: &'a [bool]) -> impl Iterator<Item = bool> + 'a {
        self.columns.iter().map(|&column| drawn[column])
    }

    /// Fills in the resampled scores, by systematic resampling in each replicate.
    fn resample(&self, mut rows: Matrix, rng: &mut Pcg64) -> Matrix {
        let (Resampling { sets, scores, cumulative, places, .. }, size) =
            (&self.resampling, BLOCK / REPLICATES);
        for (set, replicate) in sets.iter().flat_map(|set| (0..REPLICATES).map(move |at| (set, at)))
        {
            let start: f64 = rng.random();
            let row_at = |step| {
                cumulative.partition_point(|&total| total < (step as f64 + start) / size as f64)
            };
            let mut drawn = Vec::from_iter((0..size).map(row_at));
            drawn.shuffle(rng);
            for (step, source) in drawn.into_iter().enumerate() {
                let row = rows.row_mut(step * REPLICATES + replicate);
                set.iter().for_each(|&at| row[at] = scores[(source, at)]);
                row[self.columns.len()] = places[source] as f64;
            }
        }
        rows
    }
}

impl Sampler for ScoreSampler {
    fn draw(&self, seed: u64, block: usize) -> Result<Block> {
        // The first half of a point draws a row, and the second half its donor.
        let (count, mut rng) = (self.variates(), Pcg64::seed_from_u64(substream(seed, [block])));
        let variates = normal_block(2 * count, seed, block);
        let [rows, donors] = [0, count]
            .map(|first| self.resample(self.at(variates.view().subcols(first, count)), &mut rng));
        Ok(Block { rows, donors })
    }

    fn rows(&self, seed: u64, block: usize) -> Result<Matrix> {
        let rng = &mut Pcg64::seed_from_u64(substream(seed, [block]));
        Ok(self.resample(self.at(normal_block(self.variates(), seed, block).view()), rng))
    }

    fn redraw(
        &self,
        redraws: Redraws,
        drawn: &[bool],
        counts: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let scores =
            coalitions(drawn, self.width)?.into_iter().flat_map(|drawn| self.scores_in(drawn));
        self.bootstrap.redraw(redraws, &Vec::from_iter(scores), counts, run)
    }

    fn nanoseconds(&self) -> f64 {
        let (scores, wanted) = (self.columns.len() as f64, self.bootstrap.tables().len() as f64);
        self.search_nanoseconds + 60.0 + wanted * (15.0 + 0.3 * scores)
    }

    fn draws(&self) -> usize {
        self.draws
    }

    fn as_scores(&self) -> Option<&ScoreSampler> {
        Some(self)
    }
}

/// Rising normal scores of a χ² variable c, and ½ log(df / c) at each. The grid spans tails of
/// about 1e-18.
fn radii(df: f64) -> (Vec<f64>, Vec<f64>) {
    let (spread, skew) = (10.0 * (2.0 / df).sqrt(), 90.0 / df);
    let logarithms = cells((-spread - skew).max(TINY.ln() / 2.0), (spread + skew).ln_1p(), CELLS);
    let score = |logarithm: f64| match logarithm < 0.0 {
        true => normal_quantile(gamma_lr(df / 2.0, df * logarithm.exp() / 2.0).max(TINY)),
        false => -normal_quantile(gamma_ur(df / 2.0, df * logarithm.exp() / 2.0).max(TINY)),
    };
    logarithms.map(|logarithm| (score(logarithm), -logarithm / 2.0)).unzip()
}
