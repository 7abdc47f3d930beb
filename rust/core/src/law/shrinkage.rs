//! Shrinking a sample's correlations by empirical Bayes.
//!
//! Fisher's z of each pair is 0, or comes from a normal slab. The slab's weight, mean and width are
//! averaged over a grid, by how well each explains all the pairs.

use crate::Result;
use crate::data::Matrix;
use crate::linalg::{Cholesky, eigen};
use crate::sets::{components, members, pairs};
use crate::stats::{chi_squared_tail, dot, extremes, median};

const WEIGHTS: [f64; 7] = [0.003, 0.03, 0.1, 0.25, 0.5, 0.75, 0.97];
/// Slabs about 0 have these widths. Others, for correlations that are all much alike, are centred
/// on the median z and have the narrow ones.
const WIDTHS: [f64; 4] = [0.2, 0.4, 0.8, 1.6];
const NARROW: [f64; 4] = [0.01, 0.04, 0.1, 0.2];
/// The prior probability of that second kind, and the pairs that it takes to have a median.
const ALIKE: f64 = 0.1;
const FEWEST_ALIKE: usize = 6;
/// A correlation that is probably 0, and is shrunk below this, is dropped. It would move no share
/// by more than about 0.01, and exact independence gives exact zeros and saves work.
const NEGLIGIBLE: f64 = 0.04;
/// Among more columns than this, chance alone links independent blocks, at a great cost in work. A
/// link is sure at this level over all pairs. Between two blocks, others must sum to the third.
const WIDE: usize = 16;
const LEVEL: f64 = 0.02;
const FAINT_BRIDGE: f64 = 0.12;
/// The grid is weighed on at most this many pairs.
const PAIRS: usize = 5000;

/// Fisher's z of one pair, and its variance.
#[derive(Clone, Copy)]
struct Fisher {
    z: f64,
    variance: f64,
}

/// A prior: z is 0 or, with a probability of `weight`, normal.
struct Slab {
    mean: f64,
    width: f64,
    weight: f64,
}

impl Slab {
    /// The posterior log odds that a z comes from the slab.
    fn log_odds(&self, Fisher { z, variance }: Fisher) -> f64 {
        let total = variance + self.width.powi(2);
        let factor =
            ((variance / total).ln() + z * z / variance - (z - self.mean).powi(2) / total) / 2.0;
        factor + (self.weight / (1.0 - self.weight)).ln()
    }

    /// The log likelihood of a z, beside that of its being 0.
    fn evidence(&self, pair: Fisher) -> f64 {
        let odds = self.log_odds(pair);
        (-self.weight).ln_1p() + odds.max(0.0) + (-odds.abs()).exp().ln_1p()
    }

    /// The correlation, if its z comes from the slab.
    fn correlation(&self, Fisher { z, variance }: Fisher) -> f64 {
        (self.mean + (z - self.mean) * self.width.powi(2) / (variance + self.width.powi(2))).tanh()
    }
}

/// The posterior means of correlations that each rest on so many `rows`.
pub(super) fn shrink(correlation: &Matrix, rows: &Matrix) -> Result<Matrix> {
    let size = correlation.rows();
    let fisher = |pair: (usize, usize)| Fisher {
        z: correlation[pair].clamp(-1.0 + 1e-12, 1.0 - 1e-12).atanh(),
        variance: (rows[pair] - 3.0).max(0.5).recip(),
    };
    let all = Vec::from_iter(pairs(size).map(fisher));
    let (slabs, mut matrix) = (posterior(&all), Matrix::identity(size));
    for ((one, other), &pair) in pairs(size).zip(&all) {
        let (mut real, mut shrunk) = (0.0, 0.0);
        for (probability, slab) in &slabs {
            let share = probability / (1.0 + (-slab.log_odds(pair)).exp());
            (real, shrunk) = (real + share, shrunk + share * slab.correlation(pair));
        }
        if real > 0.5 || shrunk.abs() > NEGLIGIBLE {
            (matrix[(one, other)], matrix[(other, one)]) = (shrunk, shrunk);
        }
    }
    if size > WIDE {
        let is_sure = |pair: &Fisher| {
            chi_squared_tail(pair.z.powi(2) / pair.variance, 1.0) < LEVEL / all.len() as f64
        };
        let sure =
            pairs(size).zip(&all).filter(|(_, pair)| is_sure(pair)).map(|(places, _)| places);
        matrix = without_faint_bridges(&matrix, &components(size, sure));
    }
    let linked = components(size, pairs(size).filter(|&pair| matrix[pair] != 0.0));
    for set in members(&linked).iter().filter(|set| set.len() > 2) {
        let block = plausible(
            &matrix.block(set),
            &correlation.block(set),
            median(rows.block(set).into_values()),
        )?;
        matrix.set_block(set, &block);
    }
    Ok(matrix)
}

/// The slabs that have some posterior probability.
fn posterior(all: &[Fisher]) -> Vec<(f64, Slab)> {
    let mut kinds = WIDTHS.map(|width| (0.0, width, 1.0 - ALIKE)).to_vec();
    if all.len() >= FEWEST_ALIKE {
        let middle = median(all.iter().map(|pair| pair.z));
        kinds.extend(NARROW.map(|width| (middle, width, ALIKE)));
    }
    let weighed = kinds.into_iter().flat_map(|(mean, width, prior)| {
        WEIGHTS.map(|weight| {
            let (slab, some) = (
                Slab { mean, width, weight },
                all.iter().step_by(all.len().div_ceil(PAIRS).max(1)),
            );
            (prior.ln() + some.map(|&pair| slab.evidence(pair)).sum::<f64>(), slab)
        })
    });
    let (evidence, slabs): (Vec<f64>, Vec<_>) = weighed.unzip();
    let best = extremes(&evidence).1;
    let total: f64 = evidence.iter().map(|each| (each - best).exp()).sum();
    let probabilities = evidence.iter().map(|each| (each - best).exp() / total);
    probabilities.zip(slabs).filter(|(probability, _)| *probability > f64::EPSILON).collect()
}

/// Drops the correlations between `sets` that only faint, unsure links would join.
fn without_faint_bridges(matrix: &Matrix, sets: &[usize]) -> Matrix {
    let (size, count) = (sets.len(), members(sets).len());
    let mut bridges = Matrix::zeros(count, count);
    for (one, other) in pairs(size) {
        bridges[(sets[one].min(sets[other]), sets[one].max(sets[other]))] +=
            matrix[(one, other)].abs();
    }
    let joined = components(count, pairs(count).filter(|&pair| bridges[pair] > FAINT_BRIDGE));
    Matrix::from_fn(size, size, |one, other| {
        matrix[(one, other)] * f64::from(joined[sets[one]] == joined[sets[other]])
    })
}

/// Goes back towards the sample until its deviance is what chance gives.
///
/// Pair by pair, shrinkage can undo a near relation among several columns, or leave no valid matrix
/// at all. The true matrix has a deviance of about one for each pair.
fn plausible(shrunk: &Matrix, sample: &Matrix, rows: f64) -> Result<Matrix> {
    const STEPS: [f64; 6] = [1.0, 0.85, 0.7, 0.5, 0.3, 0.1];
    let (size, identity) = (sample.rows() as f64, Matrix::identity(sample.rows()));
    let ridged = |matrix: &Matrix| {
        let mut ridged = matrix.clone();
        ridged.add_to_diagonal(1e-9);
        ridged
    };
    // A sample with few rows for its columns is itself nearly singular, and is no standard.
    let sample = sample
        .towards(&identity, if rows < 4.0 * size { (size / rows).powi(2).min(0.5) } else { 0.0 });
    let (pairs, observed) = (size * (size - 1.0) / 2.0, ridged(&sample));
    let own: f64 = eigen(&observed)?.0.iter().map(|value| value.abs().ln()).sum();
    let fits = |matrix: &Matrix| {
        Cholesky::of(ridged(matrix)).is_ok_and(|factor| {
            let divergence = factor.log_determinant() - own
                + dot(factor.inverse().values(), observed.values())
                - size;
            (rows - size / 2.0).max(rows / 4.0) * divergence <= pairs + (2.0 * pairs).sqrt()
        })
    };
    let found = STEPS.into_iter().map(|share| sample.towards(shrunk, share)).find(fits);
    Ok(found.unwrap_or(sample))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64;

    use super::*;
    use crate::linalg::gram;
    use crate::stats::{mean_square, minus};

    /// The correlations of some rows, each a function of eight normal variates.
    fn observed(rows: usize, seed: u64, entry: fn(&[f64], usize) -> f64) -> Matrix {
        let mut rng = Pcg64::seed_from_u64(seed);
        let z = Matrix::from_fn(rows, 8, |_, _| rng.sample(StandardNormal));
        let sums = gram(Matrix::from_fn(rows, 8, |row, at| entry(z.row(row), at)).view());
        Matrix::from_fn(8, 8, |a, b| sums[(a, b)] / (sums[(a, a)] * sums[(b, b)]).sqrt())
    }

    #[test]
    fn it_beats_the_sample_on_sparse_correlations() {
        let truth =
            Matrix::from_fn(
                8,
                8,
                |a, b| if a == b { 1.0 } else { 0.6 * f64::from(a / 2 == b / 2) },
            );
        let error = |matrix: &Matrix| mean_square(&minus(matrix.values(), truth.values()));
        let (mut shrunk, mut plain) = (0.0, 0.0);
        for seed in 0..20 {
            let sample =
                observed(
                    60,
                    seed,
                    |z, at| if at % 2 == 0 { z[at] } else { 0.6 * z[at - 1] + 0.8 * z[at] },
                );
            shrunk += error(&shrink(&sample, &Matrix::from_fn(8, 8, |_, _| 60.0)).unwrap());
            plain += error(&sample);
        }
        assert!(shrunk < plain / 2.0, "{shrunk}, {plain}");
    }

    #[test]
    fn it_keeps_a_near_relation() {
        let sample =
            observed(100, 0, |z, at| if at == 2 { z[0] + z[1] + 0.05 * z[2] } else { z[at] });
        let shrunk = shrink(&sample, &Matrix::from_fn(8, 8, |_, _| 100.0)).unwrap();
        let [own, observed] = [shrunk, sample].map(|matrix| eigen(&matrix).unwrap().0[0]);
        assert!((own / observed - 1.0).abs() < 0.8, "{own}, {observed}");
    }
}
