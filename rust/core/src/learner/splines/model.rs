//! Posterior draws of a sum of terms, and their mean.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::term::{Polynomial, Term, predict};
use crate::data::Matrix;
use crate::learner::{Features, Predictor, require_columns};
use crate::sets::{distinct, places, those};
use crate::stats::{mean_square, minus, normal_cdf};
use crate::{Result, Run};

/// An input's importance in a draw is judged on this many rows.
const JUDGED_ROWS: usize = 128;

/// Adaptive splines. Their values stay within some bounds, and a probit spans just those.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Splines {
    pub(crate) features: Features,
    pub(crate) draws: Vec<Vec<Term>>,
    pub(super) mean: Vec<Term>,
    pub(crate) bounds: (f64, f64),
    pub(crate) probit: bool,
}

impl Splines {
    /// The value at each point of the one of some `models` that `which` names.
    pub(super) fn values(
        &self,
        models: &[Vec<Term>],
        points: &Matrix,
        which: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let (features, (low, high)) = (self.features.at(points), self.bounds);
        let mut sums = predict(features.values(), features.width(), models, which, run)?;
        for sum in &mut sums {
            *sum = if self.probit {
                low + (high - low) * normal_cdf(*sum)
            } else {
                sum.max(low).min(high)
            };
        }
        Ok(sums)
    }

    /// At each point, the prediction of the draw that its number picks.
    pub(crate) fn predict_draws(
        &self,
        points: &Matrix,
        numbers: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let which = Vec::from_iter(numbers.iter().map(|number| number % self.draws.len()));
        self.values(&self.draws, points, &which, run)
    }

    /// One of the draws, with just the columns that it uses.
    pub(crate) fn draw(&self, rng: &mut impl Rng) -> Self {
        let terms = self.draws[rng.random_range(..self.draws.len())].clone();
        self.of_terms(vec![terms.clone()], terms, self.bounds)
    }

    /// The splines of other terms in the same features, less the columns that those do not use.
    pub(super) fn of_terms(
        &self,
        draws: Vec<Vec<Term>>,
        mean: Vec<Term>,
        bounds: (f64, f64),
    ) -> Self {
        let factors = draws.iter().flatten().flat_map(|term| &term.1);
        let used = distinct(factors.map(|factor| self.features.column_of(factor.feature)));
        let all =
            Self { features: self.features.clone(), draws, mean, bounds, probit: self.probit };
        all.only(&used, |_| 0.0)
    }

    /// The splines with all but some columns `held` at a value.
    pub(crate) fn only(&self, columns: &[usize], held: impl Fn(usize) -> f64) -> Self {
        let features = &self.features;
        let kept = those(features.width(), |at| columns.contains(&features.column_of(at)));
        // A factor in another column becomes part of the weight.
        let holding = |(weight, factors): &Term| {
            let mut term = (*weight, vec![]);
            for &factor @ Polynomial { feature, .. } in factors {
                match kept.binary_search(&feature) {
                    Ok(feature) => term.1.push(Polynomial { feature, ..factor }),
                    Err(_) => {
                        term.0 *=
                            factor.at(features.value(feature, held(features.column_of(feature))))
                    }
                }
            }
            term
        };
        let all = |terms: &Vec<Term>| terms.iter().map(holding).collect();
        let (draws, mean) = (self.draws.iter().map(all).collect(), all(&self.mean));
        Self {
            features: features.only(columns),
            draws,
            mean,
            bounds: self.bounds,
            probit: self.probit,
        }
    }

    /// For each draw, half the mean squared change when each of the columns is shuffled.
    ///
    /// Draws that are a `period` apart are judged on the same rows.
    pub(crate) fn importances(&self, x: &Matrix, period: usize, run: &Run) -> Result<Matrix> {
        let changes = |at: usize, run: &Run| {
            // A draw uses few of the columns of a wide table.
            let own = self.of_terms(vec![self.draws[at].clone()], vec![], self.bounds);
            let rows = (at % period * JUDGED_ROWS..).take(JUDGED_ROWS).map(|row| row % x.rows());
            let (points, mut found) =
                (x.select(rows, own.columns()), vec![0.0; self.columns().len()]);
            let values = |points: &Matrix| own.values(&own.draws, points, &[0; JUDGED_ROWS], run);
            let plain = values(&points)?;
            for (column, place) in places(own.columns(), self.columns()).into_iter().enumerate() {
                found[place] =
                    mean_square(&minus(&values(&points.shuffled(column))?, &plain)) / 2.0;
            }
            Ok(found)
        };
        let found = run.part(0.0, 0.0, || run.spread(self.draws.len(), true, changes))?;
        Matrix::new(self.draws.len(), self.columns().len(), found.concat())
    }

    /// The mean number of terms in a draw.
    pub(crate) fn terms(&self) -> f64 {
        self.draws.iter().map(Vec::len).sum::<usize>() as f64 / self.draws.len() as f64
    }

    /// The rough time of one prediction by a draw.
    pub(crate) fn nanoseconds(&self) -> f64 {
        10.0 + 4.0 * self.features.width() as f64 + self.terms()
    }
}

impl Predictor for Splines {
    fn columns(&self) -> &[usize] {
        &self.features.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, self.columns())?;
        self.values(std::slice::from_ref(&self.mean), points, &vec![0; points.rows()], run)
    }
}
