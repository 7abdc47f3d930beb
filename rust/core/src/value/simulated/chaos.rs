//! The game of a surrogate in closed form, from its polynomial chaos under a Gaussian copula.
//!
//! In normal scores z with correlations R, let the surrogate be bᵀz + zᵀQz + Σ c_kj H_k(z_j), with
//! orthonormal Hermite polynomials from the third on. Knowing a set S then explains
//! bᵀCb + 2 tr((QC)²) + Σ c_kᵀ C^∘k c_k, where C = R[:, S] R[S, S]⁻¹ R[S, :], by Mehler's formula.
//! A value takes about a microsecond and has no noise, so chains can run a hundred times as long.

use super::game::Players;
use crate::allocation::{chain_values, order_values};
use crate::data::Matrix;
use crate::law::ScoreSampler;
use crate::linalg::{Cholesky, product};
use crate::sets::{distinct, pick, those};
use crate::simd::{Kernel, Lanes};
use crate::stats::{add_scaled, centred, dot, mean_square};
use crate::value::{Plan, Pme, Purpose, ValueFunction, WayToPme, chains, is_subset};
use crate::{Result, Run};

/// The degrees beyond the second. Higher polynomials live in tails that no sample reaches.
const HIGHER: usize = 4;
/// It keeps factorisations sound under exact relations.
const RIDGE: f64 = 1e-9;
/// Sums over the entries of C run in this many independent lanes.
const LANES: usize = 16;

/// The coefficients of a function of some scores.
#[derive(Clone, Debug)]
pub(super) struct Chaos {
    linear: Vec<f64>,
    quadratic: Matrix,
    /// For each entry of a triangle of C, the weight of each of its higher powers.
    weights: [Vec<f64>; HIGHER],
    /// The share of the function's variance that is left out.
    pub left: f64,
}

impl Chaos {
    /// Projects the values `y` at evenly spread rows of scores `z`, which have a `correlation`.
    ///
    /// Degrees are orthogonal, so each follows from moments of what the others leave. A second pass
    /// removes the noise that the later ones lent to the first two.
    pub fn of(z: &Matrix, y: &[f64], correlation: &Matrix) -> Result<Self> {
        let (size, rows, mut left) = (z.width(), z.rows() as f64, centred(y));
        let factor = |degree: usize| {
            let power = |one, other| correlation[(one, other)].powi(degree as i32);
            let mut gram = Matrix::from_fn(size, size, power);
            gram.add_to_diagonal(RIDGE);
            Cholesky::of(gram)
        };
        let regress = |degree: usize, left: &mut Vec<f64>| {
            let basis = Matrix::from_fn(z.rows(), size, |row, at| hermite(degree, z[(row, at)]));
            let mut slopes = factor(degree)?.solve(&basis.combine(left));
            slopes.iter_mut().for_each(|slope| *slope /= rows);
            add_scaled(left, -1.0, &basis.times(&slopes));
            Result::Ok(slopes)
        };
        let dual = product(z.view(), factor(1)?.inverse().view());
        let (mut linear, mut quadratic) = (vec![0.0; size], Matrix::zeros(size, size));
        let mut higher = vec![];
        for pass in 0..2 {
            add_scaled(&mut linear, 1.0, &regress(1, &mut left)?);
            left = centred(&left);
            let weighted = |row: usize, at| left[row] * dual[(row, at)] / (2.0 * rows);
            let step = product(Matrix::from_fn(z.rows(), size, weighted).t(), dual.view());
            add_scaled(quadratic.values_mut(), 1.0, step.values());
            let halves = product(z.view(), step.view());
            let forms = Vec::from_iter(halves.iter().zip(z.iter()).map(|(half, z)| dot(half, z)));
            add_scaled(&mut left, -1.0, &centred(&forms));
            for degree in (3..3 + HIGHER).filter(|_| pass == 0) {
                higher.push(regress(degree, &mut left)?);
            }
        }
        let weights = std::array::from_fn(|at| triangle_of_products(&higher[at]));
        Ok(Self { linear, quadratic, weights, left: mean_square(&left) / mean_square(&centred(y)) })
    }

    /// The variance that is explained at each of some rising `ends`, as scores become `known`.
    ///
    /// The `correlation` is that of all scores, among which its own are the `targets`.
    fn explained(
        &self,
        (correlation, targets): (&Matrix, &[usize]),
        (known, ends): (&[usize], &[usize]),
        run: &Run,
    ) -> Result<Vec<f64>> {
        let mut among = correlation.block(known);
        among.add_to_diagonal(RIDGE);
        // C is the sum of the outer products of these rows.
        let cross = correlation.select(targets.iter().copied(), known);
        let steps = Cholesky::of(among)?.whiten(cross).transposed();
        let forms = product(product(steps.view(), self.quadratic.view()).view(), steps.t());
        let mut lower = vec![0.0];
        for (at, (step, forms)) in steps.iter().zip(forms.iter()).enumerate() {
            let of_pairs = 2.0 * dot(&forms[..at], forms) + forms[at].powi(2);
            lower.push(lower[at] + dot(step, &self.linear).powi(2) + 2.0 * of_pairs);
        }
        let mut explained = run.level().run(Powers { weights: &self.weights, steps: &steps, ends });
        add_scaled(&mut explained, 1.0, &pick(&lower, ends));
        Ok(explained)
    }
}

/// The orthonormal Hermite polynomial of a degree from 1 on.
fn hermite(degree: usize, z: f64) -> f64 {
    let (mut before, mut now, mut square) = (1.0, z, 1.0);
    for at in 1..degree {
        (before, now, square) = (now, z * now - at as f64 * before, square * (at + 1) as f64);
    }
    now / square.sqrt()
}

/// The products of all pairs, those of two different entries twice, padded to whole lanes.
fn triangle_of_products(values: &[f64]) -> Vec<f64> {
    let row = |one: usize| {
        (0..=one).map(move |other| values[one] * values[other] * (1.0 + f64::from(other < one)))
    };
    let mut products = Vec::from_iter((0..values.len()).flat_map(row));
    products.resize(products.len().next_multiple_of(LANES), 0.0);
    products
}

/// Σ c_kᵀ C^∘k c_k after so many steps as each of the `ends` says.
struct Powers<'a> {
    weights: &'a [Vec<f64>; HIGHER],
    steps: &'a Matrix,
    ends: &'a [usize],
}

impl Kernel for Powers<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Vec<f64> {
        let (mut triangle, mut done, mut found) = (vec![0.0; self.weights[0].len()], 0, vec![]);
        let weights = self.weights.each_ref().map(|own| own.as_chunks::<LANES>().0);
        for &end in self.ends {
            for step in (std::mem::replace(&mut done, end)..end).map(|at| self.steps.row(at)) {
                for (at, &one) in step.iter().enumerate() {
                    for (entry, &other) in
                        triangle[at * (at + 1) / 2..].iter_mut().zip(&step[..=at])
                    {
                        *entry = lanes.fused(one, other, *entry);
                    }
                }
            }
            let mut sums = [0.0; LANES];
            for (at, entries) in triangle.as_chunks::<LANES>().0.iter().enumerate() {
                let mut series = [0.0; LANES];
                for weights in weights.iter().rev() {
                    for lane in 0..LANES {
                        series[lane] = lanes.fused(series[lane], entries[lane], weights[at][lane]);
                    }
                }
                for lane in 0..LANES {
                    sums[lane] = lanes.fused(series[lane], entries[lane].powi(3), sums[lane]);
                }
            }
            found.push(sums.iter().sum());
        }
        found
    }
}

/// The total-index game of a chaos. All players together are worth 1.
pub(super) struct ChaosGame<'a> {
    chaos: Chaos,
    sampler: &'a ScoreSampler,
    players: &'a Players<'a>,
    /// The sampler's scores that the chaos is a function of.
    targets: Vec<usize>,
    variance: f64,
    /// The seconds that each sampler may take, unless all coalitions are valued.
    sampling: Option<f64>,
    resolution: f64,
}

impl<'a> ChaosGame<'a> {
    /// The scores of a sampler's wanted columns, if all are normal and none is wanted twice.
    pub fn targets(sampler: &ScoreSampler) -> Option<Vec<usize>> {
        let targets = Vec::from_iter(sampler.bootstrap.tables().iter().map(|table| table.column));
        let normal = sampler.bootstrap.df.is_none() && sampler.resampling.sets.is_empty();
        (normal && distinct(targets.iter().copied()).len() == targets.len()).then_some(targets)
    }

    /// Takes a chaos of those targets, and the statistical error below which sampling gains nothing.
    pub fn new(
        chaos: Chaos,
        sampler: &'a ScoreSampler,
        players: &'a Players,
        (sampling, resolution): (Option<f64>, f64),
        run: &Run,
    ) -> Result<Self> {
        let targets = Self::targets(sampler).unwrap_or_default();
        let law = (sampler.bootstrap.covariance(), &targets[..]);
        let variance = chaos.explained(law, (&targets, &[targets.len()]), run)?[0];
        Ok(Self { chaos, sampler, players, targets, variance, sampling, resolution })
    }

    /// The values of coalitions that each hold the one before.
    fn along(&self, path: &[&[bool]], run: &Run) -> Result<Vec<f64>> {
        let (mut known, mut ends) = (vec![], vec![]);
        let mut unknown = vec![true; self.sampler.columns.len()];
        let mut open = vec![];
        for members in path.iter().rev() {
            for (at, drawn) in self.sampler.scores_in(&self.players.drawn(members)).enumerate() {
                known.extend((!drawn && std::mem::take(&mut unknown[at])).then_some(at));
            }
            ends.push(known.len());
            open.push(self.targets.iter().any(|&at| unknown[at]));
        }
        let (law, mut values) = (self.sampler.bootstrap.covariance(), vec![0.0; path.len()]);
        let explained = self.chaos.explained((law, &self.targets), (&known, &ends), run)?;
        for at in those(path.len(), |at| open[at]) {
            values[path.len() - 1 - at] = (1.0 - explained[at] / self.variance).max(RIDGE);
        }
        Ok(values)
    }
}

impl ValueFunction for ChaosGame<'_> {
    fn players(&self) -> usize {
        self.players.used.len()
    }

    fn plan(&self) -> Plan {
        let Some(seconds) = self.sampling else { return Plan::Lattice };
        let (players, size) = (self.players(), self.targets.len() as f64);
        let step = 4e-7 + 1e-9 * size * size + 1e-10 * (players * players) as f64;
        let (values, used) =
            ((seconds / step) as usize, self.players.used.iter().filter(|&&is| is).count());
        // A value off any path takes a factorisation of its own.
        let pme = match (used as f64).exp2() * size / 2.0 <= values as f64 {
            true => Pme::Sublattice(self.players.used.iter().map(|used| !used).collect()),
            false => Pme::Chains(values.max(chain_values(used) + players)),
        };
        Plan::Sampled { orders: values.max(order_values(players)), pme: WayToPme::Known(pme) }
    }

    fn values(&mut self, members: &[bool], _: &[usize], _: Purpose, run: &Run) -> Result<Vec<f64>> {
        let members = Vec::from_iter(members.chunks(self.players()));
        let paths = chains(&members, usize::MAX, is_subset);
        let along = |(): &mut (), at: usize| self.along(&members[paths[at].clone()], run);
        Ok(run.map(paths.len(), || (), along)?.concat())
    }

    fn resolution(&self) -> f64 {
        self.resolution
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::normal_block;

    #[test]
    fn it_explains_the_variances_of_conditional_means() {
        // Given the first score, the second is 0.6 of it, plus 0.8 of the noise. The third is apart.
        let noise = normal_block(3, 0, 0);
        let z = Matrix::from_fn(noise.rows(), 3, |row, at| {
            if at == 1 { 0.6 * noise[(row, 0)] + 0.8 * noise[(row, 1)] } else { noise[(row, at)] }
        });
        let correlation =
            Matrix::from_fn(3, 3, |a, b| if a + b == 1 { 0.6 } else { f64::from(a == b) });
        let y = Vec::from_iter(z.iter().map(|z| z[1] + z[0] * z[1] + z[0] * z[2] + z[1].sin()));
        let chaos = Chaos::of(&z, &y, &correlation).unwrap();
        // E[y | z] = 0.6 z + 0.6 z² + exp(−0.32) sin(0.6 z), and E[z sin(a z)] = a exp(−a² / 2).
        let sine = (-0.64_f64).exp() * (1.0 - (-0.72_f64).exp()) / 2.0;
        let first = 0.36 + 0.72 + sine + 0.72 * (-0.5_f64).exp();
        let all = 2.36 + (1.0 - (-2.0_f64).exp()) / 2.0 + 2.0 * (-0.5_f64).exp() + 1.0;
        for run in crate::Level::supported().into_iter().map(|level| Run::new(1).with_level(level))
        {
            let (law, path) = ((&correlation, &[0, 1, 2][..]), (&[0, 2, 1][..], &[0, 1, 2, 3][..]));
            let found = chaos.explained(law, path, &run).unwrap();
            let gaps = crate::stats::minus(&found, &[0.0, first, first + 1.0, all]);
            assert!(gaps.iter().all(|gap| gap.abs() < 0.03), "{gaps:?}");
        }
        let rough = Vec::from_iter(z.iter().map(|z| z[0] * z[1] * z[2]));
        assert!(chaos.left < 0.002 && Chaos::of(&z, &rough, &correlation).unwrap().left > 0.7);
    }
}
