//! One fit, by Newton's method with backtracking.
//!
//! Under separation no coefficients attain the least loss, but the losses still tend to it, by a
//! factor of e in each step. So convergence is judged by the loss, never by the coefficients.

use super::likelihood::{Pass, Rows, Sums};
use crate::data::Matrix;
use crate::linalg::Cholesky;
use crate::stats::dot;
use crate::{Error, Result, Run};

/// A fit ends when the Newton decrement, times the most that a margin still moves, is below this.
/// The loss that the last step predicts is then right to half as much: the curvature of a row
/// changes by at most the exponential of its move (generalised self-concordance).
const TOLERANCE: f64 = 2e-13;
/// Larger moves count as this. They persist under separation, where the decrement is the error.
const LARGEST_MOVE: f64 = 10.0;
/// A Hessian is used again only if no margin has moved by more than this since.
const FRESH: f64 = 0.2;
/// Added to the Hessian's diagonal, as a share of it and outright. Separation leaves directions
/// whose curvature is below rounding, and this keeps the steps along them short.
pub(super) const RIDGE: (f64, f64) = (1e-14, 1e-18);
/// Armijo's rule: the share of the decrease that the slope promises, which a step must deliver.
const SUFFICIENT: f64 = 1e-4;
/// What is left of a step that fails. Steps that fail tend to be far too long.
const SHRINK: f64 = 0.25;
/// Separation takes some 40 passes, and about as many again for each order of wild values.
const MOST_PASSES: usize = 1000;
/// A fit that rounding keeps from [`TOLERANCE`] still counts if its decrement is below this.
const ACCEPTABLE: f64 = 1e-9;

/// The rows, with what the stopping rules need to know of them.
pub(super) struct Problem {
    pub rows: Rows,
    /// The largest size of each variable.
    pub sizes: Vec<f64>,
    /// Below this loss the fit is perfect: for two outcomes, every row is on its own side.
    pub perfect: f64,
    /// The size of the terms that cancel in the loss, which sets its rounding error.
    pub terms: f64,
}

/// The least loss of some variables, and coefficients that come close to it: for all variables, and
/// then for any absorbed levels.
#[derive(Clone, Default)]
pub(super) struct Fit {
    pub loss: f64,
    pub coefficients: Vec<f64>,
}

/// The room for fits, which a thread reuses.
#[derive(Default)]
pub(super) struct Newton {
    sums: Sums,
    point: Vec<f64>,
    trial: Vec<f64>,
    step: Vec<f64>,
}

impl Newton {
    /// Fits independent `variables`, from a `guess` unless that is worse than the fit of a subset.
    /// Where the constant is not among them, the absorbed levels take its place.
    pub fn fit(
        &mut self,
        problem: &Problem,
        variables: &[usize],
        guess: &[f64],
        subset: &Fit,
        run: &Run,
    ) -> Result<Fit> {
        if subset.loss == 0.0 {
            return Ok(subset.clone());
        }
        self.start(problem, variables, guess, run)?;
        if guess != subset.coefficients && self.sums.loss > subset.loss {
            self.start(problem, variables, &subset.coefficients, run)?;
        }
        let loss = self.descend(problem, variables, run)?;
        let mut coefficients = vec![0.0; guess.len()];
        variables.iter().zip(&self.point).for_each(|(&at, &value)| coefficients[at] = value);
        let effects = &self.point[variables.len()..];
        coefficients[problem.sizes.len()..][..effects.len()].copy_from_slice(effects);
        Ok(Fit { loss, coefficients })
    }

    fn start(&mut self, problem: &Problem, used: &[usize], from: &[f64], run: &Run) -> Result<()> {
        self.trial.clear();
        self.trial.extend(used.iter().map(|&at| from[at]));
        if !used.contains(&0) {
            self.trial.extend(from[problem.sizes.len()..].iter().map(|effect| from[0] + effect));
        }
        self.pass(problem, used, true, run)
    }

    fn pass(&mut self, problem: &Problem, used: &[usize], hessian: bool, run: &Run) -> Result<()> {
        run.level().run(Pass {
            rows: &problem.rows,
            variables: used,
            coefficients: &self.trial,
            with_hessian: hessian,
            sums: &mut self.sums,
            run,
        })
    }

    /// Goes from the trial point of the last pass to the least loss, and returns that.
    fn descend(&mut self, problem: &Problem, variables: &[usize], run: &Run) -> Result<f64> {
        // The most that a margin has moved since the Hessian was summed.
        let (mut drift, mut passes, mut kept) = (0.0, 0, None);
        loop {
            self.point.clone_from(&self.trial);
            let loss = self.sums.loss;
            if loss < problem.perfect {
                return Ok(0.0);
            }
            let factor = match kept.take().filter(|_| drift > 0.0) {
                Some(factor) => kept.insert(factor),
                None => kept.insert(self.factorised()?),
            };
            // The decrement is twice the decrease that Newton's step predicts.
            let whitened = factor.forward(&self.sums.score);
            let decrement = dot(&whitened, &whitened) + self.sums.levels.decrement();
            self.step = factor.backward(&whitened);
            let moves = self.step.iter().zip(variables).map(|(step, &at)| step * problem.sizes[at]);
            let of_levels = self.sums.levels.steps(&self.step);
            let reach = moves.map(f64::abs).sum::<f64>()
                + of_levels.iter().fold(0.0, |most, step| step.abs().max(most));
            self.step.extend(&of_levels);
            if decrement * (drift + reach).min(LARGEST_MOVE) < TOLERANCE {
                // A long step was never checked, and might spoil the start of the next fit.
                if reach < 1.0 {
                    self.point.iter_mut().zip(&self.step).for_each(|(at, step)| *at += step);
                }
                return Ok(loss - decrement / 2.0);
            }
            // Each step about squares the decrement. If the next pass will be the last, the
            // Hessian at hand serves it.
            let last = of_levels.is_empty()
                && drift == 0.0
                && reach < FRESH
                && decrement.powi(2) * reach < TOLERANCE;
            let rounding = 4.0
                * f64::EPSILON
                * problem.terms
                * self.point.iter().fold(1.0, |sum, at| sum + at.abs());
            let mut length = 1.0;
            loop {
                passes += 1;
                if passes > MOST_PASSES {
                    return if decrement < ACCEPTABLE { Ok(loss) } else { Err(stalled(decrement)) };
                }
                for ((trial, at), step) in self.trial.iter_mut().zip(&self.point).zip(&self.step) {
                    *trial = at + length * step;
                }
                self.pass(problem, variables, !last, run)?;
                if self.sums.loss <= loss - SUFFICIENT * length * decrement + rounding {
                    break;
                }
                length *= SHRINK;
            }
            drift = if last { reach } else { 0.0 };
        }
    }

    /// The Cholesky factor of the Hessian, with as large a ridge as that takes.
    fn factorised(&self) -> Result<Cholesky> {
        let (count, hessian) = (self.sums.score.len(), &self.sums.hessian);
        let ridged = |ridge: f64| {
            Matrix::from_fn(count, count, |row, column| match hessian[column * count + row] {
                entry if row == column => entry.abs() * (1.0 + ridge) + RIDGE.1,
                entry => entry,
            })
        };
        let ridges = std::iter::successors(Some(RIDGE.0), |ridge| Some(10.0 * ridge));
        let mut matrices = ridges.take_while(|&ridge| ridge <= 1.0).map(ridged);
        matrices.find_map(|own| Cholesky::of(own).ok()).ok_or_else(|| stalled(f64::INFINITY))
    }
}

fn stalled(decrement: f64) -> Error {
    let rule = "let every fit converge, which wild values or near copies can prevent";
    Error::invalid("X", rule, format!("a Newton decrement of {decrement:.1e}"))
}
