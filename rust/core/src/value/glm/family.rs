//! The laws of an outcome, and a sample in the form that their likelihoods take.

use std::f64::consts::LN_2;

use super::Sample;
use super::likelihood::Rows;
use super::newton::Problem;
use crate::simd::{GROUP, Group};
use crate::stats::{dot, extremes, weighted_mean};
use crate::{Error, Result};

/// A Poisson fit whose loss is below this, over the size of its terms, is perfect but for rounding.
const ROUNDING: f64 = 1e-14;

/// The law of an outcome given the inputs, with its canonical link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Outcomes are 0 or 1.
    Logistic,
    /// Outcomes are counts or rates. Coefficients are for outcomes in units of their mean.
    Poisson,
}

impl Sample<'_> {
    /// The rows in groups, weighted so that the constant alone has a loss of 1, and that constant.
    pub(super) fn problem(&self, width: usize) -> Result<(Problem, f64)> {
        let &Self { design, outcomes, weights, family, .. } = self;
        let (logistic, total) = (family == Family::Logistic, weights.iter().sum::<f64>());
        let fits = |y: f64| if logistic { y == 0.0 || y == 1.0 } else { y >= 0.0 };
        if let Some(y) = outcomes.iter().find(|&&y| !fits(y)) {
            return Err(Error::invalid(
                "y",
                if logistic { "be 0 or 1" } else { "be at least 0" },
                y,
            ));
        }
        let (null, constant, counts) = if logistic {
            let yes = dot(outcomes, weights);
            let no = dot(&Vec::from_iter(outcomes.iter().map(|y| 1.0 - y)), weights);
            (yes * (no / yes).ln_1p() + no * (yes / no).ln_1p(), (yes / no).ln(), None)
        } else {
            let mean = weighted_mean(outcomes.iter().copied(), weights);
            let y = Vec::from_iter(outcomes.iter().map(|y| y / mean));
            let logarithms = Vec::from_iter(y.iter().map(|&y| if y > 0.0 { y.ln() } else { 0.0 }));
            let losses =
                Vec::from_iter(y.iter().zip(&logarithms).map(|(y, log)| 1.0 - y + y * log));
            let counts = groups(&y).zip(groups(&logarithms)).map(Into::into).collect();
            (dot(&losses, weights), 0.0, Some(counts))
        };
        if !(null.is_finite() && null > 0.0) {
            return Err(Error::invalid(
                "y",
                "vary under its weights",
                format!("a deviance of {null:e}"),
            ));
        }

        let mut columns = vec![vec![Group::default(); weights.len().div_ceil(GROUP)]; width];
        let mut sizes = vec![0.0f64; width];
        for (at, (row, &y)) in design.chunks_exact(width).zip(outcomes).enumerate() {
            for ((column, size), &value) in columns.iter_mut().zip(&mut sizes).zip(row) {
                column[at / GROUP].0[at % GROUP] =
                    if logistic && y == 0.0 { -value } else { value };
                *size = size.max(value.abs());
            }
        }
        let (perfect, terms) = match logistic {
            // A row on the wrong side costs log 2 or more. Half of that leaves room for rounding.
            true => (extremes(weights).0 / null * LN_2 / 2.0, 1.0),
            false => (ROUNDING * total / null, (total / null).max(1.0)),
        };
        let weights = groups(weights).map(|group| group.times(1.0 / null)).collect();
        let codes = self.absorbed.map_or(vec![], |absorbed| absorbed.codes.to_vec());
        Ok((
            Problem { rows: Rows { columns, weights, counts, codes }, sizes, perfect, terms },
            constant,
        ))
    }
}

fn groups(values: &[f64]) -> impl Iterator<Item = Group> {
    values.chunks(GROUP).map(|rows| Group::column(rows, 1, 0))
}
