//! The deviances of logistic regressions on subsets of the players.
//!
//! Which fit starts from which depends only on the coalitions, so threads do not change a bit.

mod game;
mod likelihood;
mod newton;

use std::f64::consts::LN_2;
use std::ops::Range;

#[cfg(test)]
pub(crate) use game::GlmGame;
use likelihood::Rows;
use newton::{Fit, Newton, Problem};

use super::coalitions;
use crate::error::{require_finite, require_length};
use crate::game::{members, zeros};
use crate::linalg::Factor;
use crate::simd::{GROUP, Group};
use crate::{Error, Result, Run};

/// A task of the lattice holds the subsets of at most this many players. Its first fits have few
/// neighbours to start from, and this makes them rare.
const TASK_PLAYERS: usize = 8;
/// This many players are left out of the tasks, so that a small lattice has several.
const SPLIT_PLAYERS: usize = 3;
/// A start is extrapolated from the fits that lack some of at most this many players.
const EXTRAPOLATED: usize = 4;
/// A task of listed coalitions holds this many, each started from the one before.
const CHAIN: usize = 16;

/// A sample with a two-valued outcome.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    /// The variables, row by row, in units of their typical size. The first is the constant.
    pub design: &'a [f64],
    /// The outcome of each row. Both must occur.
    pub outcomes: &'a [bool],
    /// The weight of each row, which must be positive.
    pub weights: &'a [f64],
    /// Inner products of the variables, of which those with a pivot up to `tolerance` are null.
    pub gram: &'a [f64],
    /// See `gram`.
    pub tolerance: f64,
    /// How many variables are in every fit, and then how many each player owns.
    pub sizes: &'a [usize],
}

/// The fits of one outcome. Deviances are shares of that of the constant alone.
pub struct Glm {
    problem: Problem,
    rows: usize,
    gram: Vec<f64>,
    tolerance: f64,
    common: Range<usize>,
    owned: Vec<Range<usize>>,
    base: Fit,
    full: Fit,
}

impl Glm {
    /// Checks the sample, and fits it without any player and with all.
    pub fn new(sample: Sample<'_>, run: &Run) -> Result<Self> {
        let Sample { design, outcomes, weights, gram, tolerance, sizes } = sample;
        if sizes.len() < 2 || sizes.contains(&0) {
            return Err(Error::invalid(
                "sizes",
                "be two or more, all positive",
                format!("{sizes:?}"),
            ));
        }
        let width = sizes.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
        require_length("design", design.len(), width.saturating_mul(outcomes.len()))?;
        require_length("weights", weights.len(), outcomes.len())?;
        require_length("gram", gram.len(), width.saturating_mul(width))?;
        require_finite("design", design)?;
        require_finite("gram", gram)?;
        if let Some(weight) = weights.iter().find(|weight| !(weight.is_finite() && **weight > 0.0))
        {
            return Err(Error::invalid("weights", "be positive and finite", weight));
        }
        let mut totals = [0.0; 2];
        outcomes.iter().zip(weights).for_each(|(&one, weight)| totals[usize::from(one)] += weight);
        let [no, yes] = totals;
        let null = yes * (no / yes).ln_1p() + no * (yes / no).ln_1p();
        if !(null.is_finite() && null > 0.0) {
            let got = format!("total weights of {no:e} and {yes:e}");
            return Err(Error::invalid("y", "have weight on both of its values", got));
        }
        let mut owned = super::pieces(sizes, width)?;
        let mut start = Fit { loss: 1.0, coefficients: vec![0.0; width] };
        start.coefficients[0] = (yes / no).ln();
        let mut this = Self {
            problem: problem(sample, width, null),
            rows: outcomes.len(),
            gram: gram.to_vec(),
            tolerance,
            common: owned.remove(0),
            owned,
            base: Fit::default(),
            full: Fit::default(),
        };
        let (newton, all) = (&mut Newton::default(), 0..this.owned.len());
        this.base = this.fit(newton, 0..0, &start.coefficients, &start, run)?;
        this.full = this.fit(newton, all, &this.base.coefficients, &this.base, run)?;
        Ok(this)
    }

    /// The deviance without any player, and that with all.
    pub fn extremes(&self) -> (f64, f64) {
        (self.base.loss, self.full.loss)
    }

    /// The coefficients of the fit with all players. Under separation, they are only far out.
    pub fn coefficients(&self) -> &[f64] {
        &self.full.coefficients
    }

    /// The deviance of every coalition, by bit mask.
    pub fn lattice(&self, run: &Run) -> Result<Vec<f64>> {
        let mut losses = zeros(self.owned.len(), 1)?;
        let inner = self.owned.len().saturating_sub(SPLIT_PLAYERS).min(TASK_PLAYERS);
        run.plan(losses.len());
        run.for_each(losses.chunks_mut(1 << inner).enumerate().collect(), |(task, losses)| {
            let (mut newton, mut fits) = (Newton::default(), Vec::<Fit>::new());
            for (mask, loss) in losses.iter_mut().enumerate() {
                let (guess, subset) = match mask {
                    0 => (self.full.coefficients.clone(), &self.base),
                    _ => (extrapolate(&fits, mask), &fits[mask & (mask - 1)]),
                };
                // With the lowest player last, the subset's variables are all kept.
                let players: Vec<_> = members(task << inner | mask).collect();
                let fit = self.fit(&mut newton, players.into_iter().rev(), &guess, subset, run)?;
                *loss = fit.loss;
                fits.push(fit);
                run.advance(1);
            }
            Ok(())
        })?;
        Ok(losses)
    }

    /// The deviances of the rows of a membership matrix. Similar rows should follow each other.
    pub fn selected(&self, membership: &[bool], run: &Run) -> Result<Vec<f64>> {
        let coalitions = coalitions(membership, self.owned.len())?;
        let chains: Vec<_> = coalitions.chunks(CHAIN).collect();
        run.plan(coalitions.len());
        let losses = run.map(chains.len(), Newton::default, |newton, task| {
            let (mut losses, mut last) = (vec![], self.full.clone());
            for coalition in chains[task] {
                let players = (0..coalition.len()).filter(|&player| coalition[player]);
                last = self.fit(newton, players, &last.coefficients, &self.base, run)?;
                losses.push(last.loss);
                run.advance(1);
            }
            Ok(losses)
        })?;
        Ok(losses.concat())
    }

    /// Fits the common variables and those of some players, but for any that earlier ones span.
    fn fit(
        &self,
        newton: &mut Newton,
        players: impl Iterator<Item = usize>,
        guess: &[f64],
        subset: &Fit,
        run: &Run,
    ) -> Result<Fit> {
        let mut factor = Factor::new(&self.gram, guess.len(), self.tolerance);
        for variable in self.common.clone().chain(players.flat_map(|at| self.owned[at].clone())) {
            run.check()?;
            factor.push(variable);
        }
        if factor.pivots().first() != Some(&0) {
            return Err(Error::invalid("gram", "start above the tolerance", self.gram[0]));
        }
        newton.fit(&self.problem, factor.pivots(), guess, subset, run)
    }
}

/// The rows in groups, weighted so that the `null` loss becomes 1.
fn problem(sample: Sample<'_>, width: usize, null: f64) -> Problem {
    let weights =
        sample.weights.chunks(GROUP).map(|rows| Group::column(rows, 1, 0).times(1.0 / null));
    let weights: Vec<_> = weights.collect();
    let mut columns = vec![vec![Group::default(); weights.len()]; width];
    let mut sizes = vec![0.0f64; width];
    for (at, (row, &one)) in sample.design.chunks_exact(width).zip(sample.outcomes).enumerate() {
        for ((column, size), &value) in columns.iter_mut().zip(&mut sizes).zip(row) {
            column[at / GROUP].0[at % GROUP] = if one { value } else { -value };
            *size = size.max(value.abs());
        }
    }
    // A row on the wrong side costs log 2 or more. Half of that leaves room for rounding.
    let lightest = sample.weights.iter().copied().fold(f64::INFINITY, f64::min);
    Problem { rows: Rows { columns, weights }, sizes, separating: lightest / null * LN_2 / 2.0 }
}

/// Guesses a coalition's coefficients from those of its subsets, by inclusion and exclusion: as if
/// its lowest few players had no joint effect on them.
fn extrapolate(fits: &[Fit], mask: usize) -> Vec<f64> {
    let varied = members(mask).take(EXTRAPOLATED).fold(0, |bits, player| bits | 1 << player);
    let (mut guess, mut left_out) = (vec![0.0; fits[0].coefficients.len()], varied);
    while left_out != 0usize {
        let sign = if left_out.count_ones() % 2 == 1 { 1.0 } else { -1.0 };
        let known = &fits[mask ^ left_out].coefficients;
        guess.iter_mut().zip(known).for_each(|(entry, known)| *entry += sign * known);
        left_out = (left_out - 1) & varied;
    }
    guess
}
