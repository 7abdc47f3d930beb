//! The deviances of logistic and Poisson regressions on subsets of the players.
//!
//! Which fit starts from which depends only on the coalitions, so threads do not change a bit.

mod family;
mod game;
mod levels;
mod likelihood;
mod newton;

use std::ops::Range;

pub use family::Family;
#[cfg(test)]
pub(crate) use game::GlmGame;
pub use levels::Absorbed;
use newton::{Fit, Newton, Problem};

use super::coalitions;
use crate::error::{require_finite, require_length};
use crate::game::{members, zeros};
use crate::linalg::Factor;
use crate::sets::count_of;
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

/// The sample of a generalised linear model.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    /// The variables, row by row, in units of their typical size. The first is the constant.
    pub design: &'a [f64],
    /// A category that has no variables in the design.
    pub absorbed: Option<Absorbed<'a>>,
    /// The law of the outcomes.
    pub family: Family,
    /// The outcome of each row. They must vary.
    pub outcomes: &'a [f64],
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
    /// The owner of any absorbed category among the `sizes`, and the inner products within it.
    absorbed: Option<(usize, Vec<f64>)>,
    tolerance: f64,
    common: Range<usize>,
    owned: Vec<Range<usize>>,
    base: Fit,
    full: Fit,
}

impl Glm {
    /// Checks the sample, and fits it without any player and with all.
    pub fn new(sample: Sample<'_>, run: &Run) -> Result<Self> {
        let Sample { design, outcomes, weights, gram, tolerance, sizes, absorbed, .. } = sample;
        let owner = absorbed.map(|absorbed| absorbed.owner);
        let empty = (0..sizes.len()).any(|at| sizes[at] == 0 && (at == 0 || Some(at) != owner));
        if sizes.len() < 2 || empty || owner >= Some(sizes.len()) {
            return Err(Error::invalid(
                "sizes",
                "be two or more, and give each player a variable or the absorbed category",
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
        let codes = absorbed.map_or(&[][..], |absorbed| absorbed.codes);
        if let Some(Absorbed { gram: within, .. }) = absorbed {
            require_length("the absorbed codes", codes.len(), outcomes.len())?;
            require_length("the absorbed gram", within.len(), gram.len())?;
            if let Some(code) = codes.iter().find(|&&code| code >= codes.len()) {
                return Err(Error::invalid(
                    "the absorbed codes",
                    "be below the rows' number",
                    code,
                ));
            }
        }
        let (mut owned, (problem, constant)) =
            (super::pieces(sizes, width)?, sample.problem(width)?);
        let mut start = Fit { loss: 1.0, coefficients: vec![0.0; width + count_of(codes)] };
        start.coefficients[0] = constant;
        let mut this = Self {
            problem,
            rows: outcomes.len(),
            gram: gram.to_vec(),
            absorbed: absorbed.map(|absorbed| (absorbed.owner, absorbed.gram.to_vec())),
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

    /// The coefficients of the fit with all players, and then the effects of any absorbed levels.
    /// Under separation, they are only far out.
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
        players: impl Iterator<Item = usize> + Clone,
        guess: &[f64],
        subset: &Fit,
        run: &Run,
    ) -> Result<Fit> {
        let within = self
            .absorbed
            .as_ref()
            .filter(|&&(owner, _)| owner == 0 || players.clone().any(|player| player + 1 == owner));
        let gram = within.map_or(&self.gram, |(_, gram)| gram);
        let mut factor = Factor::new(gram, self.problem.sizes.len(), self.tolerance);
        for variable in self.common.clone().chain(players.flat_map(|at| self.owned[at].clone())) {
            run.check()?;
            factor.push(variable);
        }
        if factor.pivots().contains(&0) == within.is_some() {
            let rule = "start above the tolerance, and below it within levels";
            return Err(Error::invalid("gram", rule, gram[0]));
        }
        newton.fit(&self.problem, factor.pivots(), guess, subset, run)
    }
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
