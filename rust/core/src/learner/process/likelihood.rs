//! Tuning a Gaussian process by its likelihood.
//!
//! The covariance is σ² (M + a L + g (1 + a) I): a Matérn 5/2 kernel M with one length scale for
//! each column, a linear kernel L, and a nugget. σ² and the mean have closed forms.

use serde::{Deserialize, Serialize};

use super::covariance::{matern_matrix, matern_slopes};
use crate::data::Matrix;
use crate::learner::Features;
use crate::linalg::{Cholesky, gram, product};
use crate::sets::{pick, those};
use crate::stats::{TINY, centred, dot, extremes, mean_square};
use crate::{Result, Run};

/// Bounds on the logarithms of an inverse length scale, of a, and of g.
const INVERSE_LENGTH: (f64, f64) = (-8.0, 4.0);
const TREND: (f64, f64) = (-8.0, 10.0);
const NUGGET: (f64, f64) = (-23.0, 6.0);
/// A step changes no logarithm by more than this.
const LONGEST_STEP: f64 = 2.0;
/// It is taken only if it promises this gain in log likelihood for each row, which is a thousandth
/// off the variance of the errors.
const WORTHWHILE: f64 = 5e-4;
/// Where the likelihood is flat, this curvature keeps a parameter from drifting.
const LEAST_CURVATURE: f64 = 0.02;

/// The logarithms of each column's inverse length scale, of a and of g.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tuning(Vec<f64>);

impl Tuning {
    /// A start at which typical rows are well correlated.
    pub fn initial(columns: usize) -> Self {
        Self([vec![(columns as f64).sqrt().recip().ln(); columns], vec![-1.0, -4.0]].concat())
    }

    fn columns(&self) -> usize {
        self.0.len() - 2
    }

    /// The inverse length scale of each feature.
    pub fn scales(&self, features: &Features) -> Vec<f64> {
        features.owners.iter().map(|&owner| self.0[owner].exp()).collect()
    }

    /// The variance of each linear coefficient, relative to the Matérn part.
    pub fn trend(&self) -> f64 {
        self.0[self.columns()].exp()
    }

    /// The variance of the noise, relative to the Matérn part.
    pub fn nugget(&self) -> f64 {
        self.0[self.columns() + 1].exp() * (1.0 + self.trend())
    }

    /// The parameters of the columns at some places.
    pub fn only(&self, places: &[usize]) -> Self {
        Self([&pick(&self.0, places), &self.0[self.columns()..]].concat())
    }

    /// A start for more rows. Where a parameter has vanished, so has its gradient.
    pub fn warm_start(&self) -> Self {
        let (scales, rest) = self.0.split_at(self.columns());
        let least = extremes(scales).1.min(0.0) - 3.5;
        Self(
            scales
                .iter()
                .map(|scale| scale.max(least))
                .chain([rest[0], rest[1].max(-16.0)])
                .collect(),
        )
    }

    fn bounds(&self) -> Vec<(f64, f64)> {
        [vec![INVERSE_LENGTH; self.columns()], vec![TREND, NUGGET]].concat()
    }

    fn moved(&self, step: &[f64]) -> Self {
        let parameters = self.0.iter().zip(step).zip(self.bounds());
        Self(parameters.map(|((now, step), (low, high))| (now + step).clamp(low, high)).collect())
    }
}

/// Parameters with their log likelihood.
#[derive(Clone, Debug)]
pub(super) struct Tuned {
    pub tuning: Tuning,
    pub likelihood: f64,
}

/// The features over their length scales, the covariance's factor, and C⁻¹y.
struct Solution {
    tuned: Tuned,
    scaled: Matrix,
    factor: Cholesky,
    weights: Vec<f64>,
}

/// The log likelihood of the first rows of a table.
pub(super) struct Likelihood<'a> {
    features: &'a Features,
    values: Matrix,
    y: Vec<f64>,
    run: &'a Run,
}

impl<'a> Likelihood<'a> {
    /// Takes as many rows of `x` as `y` has.
    pub fn new(features: &'a Features, x: &Matrix, y: &[f64], run: &'a Run) -> Self {
        let values = features.of_rows(x, y.len());
        let columns = Vec::from_iter((0..values.width()).map(|at| centred(&values.column(at))));
        Self { features, values: Matrix::from_columns(y.len(), &columns), y: centred(y), run }
    }

    /// That of some parameters. Without features, it is that of pure noise.
    pub fn at(&self, tuning: Tuning) -> Result<Tuned> {
        let likelihood = match self.features.width() {
            0 => -(self.y.len() as f64) / 2.0 * mean_square(&self.y).max(TINY).ln(),
            _ => self.solve(tuning.clone())?.map_or(f64::NEG_INFINITY, |at| at.tuned.likelihood),
        };
        Ok(Tuned { tuning, likelihood })
    }

    /// Better parameters, after so many Newton steps at most, or once they have `enough`.
    ///
    /// The curvature is the average information (Gilmour et al. 1995), damped as by Levenberg. It
    /// costs little more than the gradient, and spares most of the steps of a quasi-Newton method.
    pub fn maximise(&self, start: &Tuning, steps: usize, enough: f64) -> Result<Tuned> {
        let Some(mut best) = self.first_solution(start)? else { return self.at(start.clone()) };
        let (mut radius, worthwhile) = (LONGEST_STEP, WORTHWHILE * self.y.len() as f64);
        for _ in 0..steps {
            if best.tuned.likelihood >= enough {
                break;
            }
            let (now, (gradient, information)) = (best.tuned.clone(), self.derivatives(&best)?);
            loop {
                let step = damped_step(&gradient, &information, &now.tuning, radius);
                let promised = dot(&step, &gradient) - dot(&step, &information.times(&step)) / 2.0;
                if promised.is_nan() || promised < worthwhile {
                    return Ok(now);
                }
                let trial = self.solve(now.tuning.moved(&step))?;
                let gain = trial
                    .as_ref()
                    .map_or(f64::NEG_INFINITY, |at| at.tuned.likelihood - now.likelihood);
                let longest = step.iter().fold(0.0, |most, step| step.abs().max(most));
                radius =
                    (longest * if gain < promised / 4.0 { 0.35 } else { 3.0 }).min(LONGEST_STEP);
                if let Some(trial) = trial.filter(|_| gain > 0.0) {
                    if gain.max(promised / 2.0) < 2.0 * worthwhile {
                        return Ok(trial.tuned);
                    }
                    best = trial;
                    break;
                }
            }
        }
        Ok(best.tuned)
    }

    /// Raises the nugget until the covariance has a factor.
    fn first_solution(&self, start: &Tuning) -> Result<Option<Solution>> {
        let mut step = vec![0.0; start.0.len()];
        while step[start.columns() + 1] < NUGGET.1 - NUGGET.0 {
            if let Some(solution) = self.solve(start.moved(&step))? {
                return Ok(Some(solution));
            }
            step[start.columns() + 1] += LONGEST_STEP;
        }
        Ok(None)
    }

    fn solve(&self, tuning: Tuning) -> Result<Option<Solution>> {
        let (scaled, rows) =
            (self.values.scaled(&tuning.scales(self.features)), self.y.len() as f64);
        let mut covariance = matern_matrix(&scaled, &scaled, self.run)?;
        covariance.add_gram(tuning.trend(), self.values.t());
        covariance.add_to_diagonal(tuning.nugget());
        let Ok(factor) = Cholesky::of(covariance) else { return Ok(None) };
        let weights = factor.solve(&self.y);
        let variance = dot(&self.y, &weights).max(TINY) / rows;
        let likelihood = -(rows * variance.ln() + factor.log_determinant()) / 2.0;
        let solution = Solution { tuned: Tuned { tuning, likelihood }, scaled, factor, weights };
        Ok(likelihood.is_finite().then_some(solution))
    }

    /// The gradient of the log likelihood, and its curvature.
    ///
    /// Along a change dC of the covariance, with weights w, the slope is half of
    /// wᵀ dC w / σ² − tr(C⁻¹ dC). For a length scale, dC is the slopes times the squared gaps.
    fn derivatives(&self, at: &Solution) -> Result<(Vec<f64>, Matrix)> {
        let Solution { tuned: Tuned { tuning, .. }, scaled, factor, weights } = at;
        let (rows, trend, nugget) = (weights.len(), tuning.trend(), tuning.nugget());
        let (mut slopes, with_trend) = (matern_slopes(scaled, self.run)?, trend / (1.0 + trend));

        // Each parameter's dC w.
        let mut changes = self.gaps(&slopes, scaled, weights);
        let linear = self.values.times(&self.values.combine(weights));
        changes.extend(&Matrix::from_fn(2, rows, |which, row| {
            [trend * linear[row] + with_trend * nugget * weights[row], nugget * weights[row]][which]
        }));

        // Each one's tr(C⁻¹ dC). The gaps vanish on the diagonal.
        let inverse = factor.inverse();
        slopes.values_mut().iter_mut().zip(inverse.values()).for_each(|(slope, by)| *slope *= by);
        (0..rows).for_each(|row| slopes[(row, row)] = 0.0);
        let ones = vec![1.0; rows];
        let mut traces = self.gaps(&slopes, scaled, &ones).times(&ones);
        let of_nugget = nugget * (0..rows).map(|row| inverse[(row, row)]).sum::<f64>();
        let linear = factor.whiten(self.values.transposed()).into_values();
        traces.extend([trend * dot(&linear, &linear) + with_trend * of_nugget, of_nugget]);

        let (along, total) = (changes.times(weights), dot(&self.y, weights).max(TINY));
        let (precision, products) = (rows as f64 / total, gram(factor.whiten(changes).t()));
        let gradient =
            along.iter().zip(traces).map(|(along, trace)| (precision * along - trace) / 2.0);
        let information = Matrix::from_fn(along.len(), along.len(), |a, b| {
            precision * (products[(a, b)] - along[a] * along[b] / total) / 2.0
        });
        Ok((gradient.collect(), information))
    }

    /// For each column and each row i, the sum over rows j of `slopes[i, j] weights[j]` times their
    /// squared gap in that column's features.
    fn gaps(&self, slopes: &Matrix, scaled: &Matrix, weights: &[f64]) -> Matrix {
        let (rows, width) = (scaled.rows(), scaled.width());
        let powers = Matrix::from_fn(rows, 2 * width + 1, |row, at| {
            let z = if at < 2 * width { scaled[(row, at / 2)] } else { 1.0 };
            weights[row] * if at % 2 == 0 { z } else { z * z }
        });
        let sums = product(slopes.view(), powers.view());
        let mut gaps = Matrix::zeros(self.features.columns.len(), rows);
        for (row, (z, sums)) in scaled.iter().zip(sums.iter()).enumerate() {
            for (at, (z, &owner)) in z.iter().zip(&self.features.owners).enumerate() {
                gaps[(owner, row)] +=
                    z * z * sums[2 * width] - 2.0 * z * sums[2 * at] + sums[2 * at + 1];
            }
        }
        gaps
    }
}

/// A Newton step within the bounds, in which no parameter moves much beyond the radius.
fn damped_step(gradient: &[f64], information: &Matrix, now: &Tuning, radius: f64) -> Vec<f64> {
    /// Each round triples some dampings, so this many reach any that is needed.
    const ROUNDS: usize = 40;
    let (bounds, longest) = (now.bounds(), 1.2 * radius);
    let room = |at: usize| (bounds[at].0 - now.0[at], bounds[at].1 - now.0[at]);
    let free = those(
        gradient.len(),
        |at| if gradient[at] > 0.0 { room(at).1 } else { -room(at).0 } > 1e-9,
    );
    // Each parameter gets the damping that alone would keep it within the radius.
    let alone = |&at: &usize| (gradient[at].abs() / radius - information[(at, at)]).max(0.0);
    let mut dampings = Vec::from_iter(free.iter().map(|at| alone(at) + LEAST_CURVATURE));
    let mut step = vec![0.0; gradient.len()];
    for _ in 0..ROUNDS {
        let mut system = information.block(&free);
        dampings.iter().enumerate().for_each(|(at, damping)| system[(at, at)] += damping);
        let Ok(factor) = Cholesky::of(system) else {
            dampings.iter_mut().for_each(|damping| *damping *= 3.0);
            continue;
        };
        let moves = factor.solve(&pick(gradient, &free));
        for (&at, change) in free.iter().zip(&moves) {
            step[at] = change.max(room(at).0.max(-longest)).min(room(at).1.min(longest));
        }
        let far = those(free.len(), |at| moves[at].abs() > longest);
        if far.is_empty() {
            break;
        }
        far.into_iter().for_each(|at| dampings[at] *= 3.0);
    }
    step
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    /// Two numbers, of which the output uses one, and a category.
    fn table() -> (Matrix, Features, Vec<f64>) {
        let mut rng = Pcg64::seed_from_u64(0);
        let x =
            Matrix::from_fn(80, 3, |row, at| if at == 2 { (row % 3) as f64 } else { rng.random() });
        let y = x.iter().map(|x| (5.0 * x[0]).sin() + x[2] + 0.2 * rng.random::<f64>()).collect();
        let features = Features::of(&x, 80, &[false, false, true], &[0, 1, 2]);
        (x, features, y)
    }

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let ((x, features, y), run) = (table(), Run::new(1));
        let (likelihood, tuning) = (Likelihood::new(&features, &x, &y, &run), Tuning::initial(3));
        let solution = likelihood.solve(tuning.clone()).unwrap().unwrap();
        for (at, slope) in likelihood.derivatives(&solution).unwrap().0.into_iter().enumerate() {
            let [down, up] = [-1e-5, 1e-5].map(|size| {
                let step = Vec::from_iter((0..5).map(|other| size * f64::from(other == at)));
                likelihood.at(tuning.moved(&step)).unwrap().likelihood
            });
            assert!(((up - down) / 2e-5 - slope).abs() < 1e-5 * slope.abs().max(1.0), "{at}");
        }
    }

    #[test]
    fn no_step_in_one_parameter_gains_much_on_the_maximum() {
        let ((x, features, y), run) = (table(), Run::new(1));
        let likelihood = Likelihood::new(&features, &x, &y, &run);
        let best = likelihood.maximise(&Tuning::initial(3), 25, f64::INFINITY).unwrap();
        assert!(best.tuning.0[1] < best.tuning.0[0] - 2.0, "{best:?}");
        for (at, size) in (0..5).flat_map(|at| [(at, -0.3), (at, 0.3)]) {
            let step = Vec::from_iter((0..5).map(|other| size * f64::from(other == at)));
            assert!(
                likelihood.at(best.tuning.moved(&step)).unwrap().likelihood < best.likelihood + 0.2
            );
        }
    }
}
