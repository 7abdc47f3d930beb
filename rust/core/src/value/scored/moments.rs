//! A predictor for any subset of many players: a regression on their curves, and on the boosted
//! predictor of those among them that are in each team.
//!
//! Once the regressors' products are summed, no subset needs the rows.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::curves::Curves;
use super::predictors::Predictors;
use crate::data::Binned;
use crate::linalg::Factor;
use crate::simd::{Kernel, Lanes, dot};
use crate::value::coalitions;
use crate::{Result, Run};

/// The penalty on each slope, in variances of a residual: a priori, slopes are about 0.3. It keeps
/// regressions from fitting the differences between the folds' versions of one curve.
const RIDGE: f64 = 10.0;
/// Each sum of squares is raised by this share too, which covers rounding in single precision.
const ROUNDING: f64 = 1e-5;
/// The lines of the output and of the constant. The curves follow, and then the teams' predictors.
pub(super) const OUTPUT: usize = 0;
pub(super) const CONSTANT: usize = 1;

/// The sums of products of all regressors and the output, in each batch of rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub(super) layout: Layout,
    /// For each batch, the lower triangle of the products, over the number of all rows. Each batch
    /// has its share of the penalty too, which stands last.
    sums: Arc<[f32]>,
}

/// What the lines and the batches of some [`Moments`] stand for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    /// The line at which each player's curves start, and where the last player's end.
    pub starts: Vec<usize>,
    /// The players of each team.
    pub teams: Vec<Vec<usize>>,
    /// For each team, the line of each subset's predictor, by bit mask.
    pub predictors: Vec<Vec<usize>>,
    /// The fold of each batch.
    pub folds: Vec<usize>,
}

impl Moments {
    /// Fits the regressors. `owners` gives the player of each column.
    pub fn new(sample: &Binned, owners: &[usize], run: &Run) -> Result<Self> {
        let Curves { of_players, teams, places, of_teams, left } =
            Curves::new(&Predictors::new(sample, owners, run)?)?;
        let ones = vec![1.0; sample.rows()];
        let (mut lines, mut starts) = (vec![&sample.y, &ones], vec![]);
        for curves in &of_players {
            starts.push(lines.len());
            lines.extend(curves);
        }
        starts.push(lines.len());
        let line = |place: Option<usize>| place.map_or(CONSTANT, |at| lines.len() + at);
        let predictors =
            places.into_iter().map(|team| team.into_iter().map(line).collect()).collect();
        lines.extend(&of_teams);
        let (folds, batches): (_, Vec<_>) = sample.folds.batches().unzip();
        let penalty = (RIDGE * left / (sample.rows() * batches.len()) as f64) as f32;
        let products = |(): &mut (), at: usize| {
            let rows = batches[at].clone();
            let mut sums =
                run.level().run(Products { lines: &lines, weights: &sample.weights, rows });
            sums.push(penalty);
            Ok(sums)
        };
        let sums = run.map(batches.len(), || (), products)?.concat().into();
        Ok(Self { layout: Layout { starts, teams, predictors, folds }, sums })
    }

    /// The number of players.
    pub fn players(&self) -> usize {
        self.layout.starts.len() - 1
    }

    /// The number of batches.
    pub fn batches(&self) -> usize {
        self.layout.folds.len()
    }

    /// The number of all players' curves.
    pub fn curves(&self) -> usize {
        self.layout.starts[self.players()] - self.layout.starts[0]
    }

    /// Returns the held-out losses of some subsets, as [`losses`](super::losses) does.
    pub fn losses(&self, subsets: &[bool], run: &Run) -> Result<Vec<f64>> {
        let (subsets, folds) = (coalitions(subsets, self.players())?, &self.layout.folds);
        let others = |fold| self.total(folds.iter().map(move |&own| f64::from(own != fold)));
        let training: Vec<_> = (0..=folds.iter().copied().max().unwrap_or(0)).map(others).collect();
        let losses = |(): &mut (), at: usize| {
            let mut lines = vec![OUTPUT, CONSTANT];
            lines.extend(self.curves_of(subsets[at], None).chain(self.predictors_of(subsets[at])));
            let residuals: Vec<_> = training.iter().map(|sums| residual(sums, &lines)).collect();
            let batches = self.sums.chunks_exact(self.size()).zip(folds);
            Ok(Vec::from_iter(batches.map(|(sums, &fold)| square(sums, &residuals[fold]))))
        };
        Ok(run.map(subsets.len(), || (), losses)?.concat())
    }

    /// The sums of all batches, each with one of the `weights`.
    pub(super) fn total(&self, weights: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut total = vec![0.0; self.size()];
        for (sums, weight) in self.sums.chunks_exact(self.size()).zip(weights) {
            total.iter_mut().zip(sums).for_each(|(total, &sum)| *total += weight * f64::from(sum));
        }
        total
    }

    /// The lines of a subset's curves, but for those of a `smaller` one.
    pub(super) fn curves_of<'a>(
        &'a self,
        subset: &'a [bool],
        smaller: Option<&'a [bool]>,
    ) -> impl Iterator<Item = usize> + 'a {
        let starts = &self.layout.starts;
        let is_new = move |&player: &usize| subset[player] && smaller.is_none_or(|it| !it[player]);
        (0..subset.len()).filter(is_new).flat_map(|at| starts[at]..starts[at + 1])
    }

    /// The distinct lines of the predictors of a subset's players in each team.
    pub(super) fn predictors_of(&self, subset: &[bool]) -> Vec<usize> {
        let Layout { teams, predictors, .. } = &self.layout;
        let mask =
            |team: &[usize]| team.iter().rfold(0, |it, &at| 2 * it + usize::from(subset[at]));
        let lines = teams.iter().zip(predictors).map(|(team, lines)| lines[mask(team)]);
        let mut lines: Vec<_> = lines.filter(|&line| line != CONSTANT).collect();
        lines.sort_unstable();
        lines.dedup();
        lines
    }

    /// The number of sums of one batch.
    fn size(&self) -> usize {
        let Layout { starts, predictors, .. } = &self.layout;
        let ends = predictors.iter().flatten().map(|line| line + 1);
        place(ends.fold(starts[self.players()], usize::max), 0) + 1
    }
}

/// Where the product of two lines stands in a triangle.
#[inline(always)]
fn place(one: usize, other: usize) -> usize {
    let (row, column) = (one.max(other), one.min(other));
    row * (row + 1) / 2 + column
}

/// The sum of products of two lines.
#[inline(always)]
pub(super) fn product(sums: &[f64], one: usize, other: usize) -> f64 {
    sums[place(one, other)]
}

/// The products among some lines, with the penalty.
pub(super) fn gram(sums: &[f64], lines: &[usize]) -> Vec<f64> {
    let mut gram = Vec::with_capacity(lines.len() * lines.len());
    for (at, &one) in lines.iter().enumerate() {
        gram.extend(lines.iter().map(|&other| product(sums, one, other)));
        if one > CONSTANT {
            let square = &mut gram[at * lines.len() + at];
            *square += ROUNDING * *square + sums[sums.len() - 1];
        }
    }
    gram
}

/// The output less its regression on the other `lines`, as a weight for each line.
fn residual(sums: &[f64], lines: &[usize]) -> Vec<(usize, f64)> {
    let gram = gram(sums, lines);
    let (mut factor, mut solved) = (Factor::new(&gram, lines.len(), 0.0), vec![]);
    (1..lines.len()).for_each(|at| _ = factor.push(at));
    factor.regression(&[0], &mut solved);
    let terms = factor.pivots().iter().zip(solved).map(|(&at, slope)| (lines[at], -slope));
    terms.chain([(OUTPUT, 1.0)]).collect()
}

/// The sum of squares of a weighted sum of lines.
fn square(sums: &[f32], terms: &[(usize, f64)]) -> f64 {
    let with = |one| terms.iter().map(move |&(other, b)| b * f64::from(sums[place(one, other)]));
    terms.iter().map(|&(one, a)| a * with(one).sum::<f64>()).sum::<f64>().max(0.0)
}

/// The triangle of one batch.
struct Products<'a> {
    lines: &'a [&'a Vec<f32>],
    weights: &'a [f32],
    rows: Range<usize>,
}

impl Kernel for Products<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Vec<f32> {
        let (mut sums, count) = (vec![], self.weights.len() as f64);
        for (at, line) in self.lines.iter().enumerate() {
            let terms = line[self.rows.clone()].iter().zip(&self.weights[self.rows.clone()]);
            let weighted: Vec<_> = terms.map(|(value, weight)| value * weight).collect();
            for other in &self.lines[..=at] {
                sums.push((dot(&weighted, &other[self.rows.clone()]) / count) as f32);
            }
        }
        sums
    }
}
