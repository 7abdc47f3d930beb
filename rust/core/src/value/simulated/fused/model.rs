//! The posterior draws of a surrogate, evaluated on a tile of rows.

use super::{Process, TILE, Tile};
use crate::learner::splines::{MOST_FACTORS, Polynomial, Term};
use crate::simd::Lanes;
use crate::stats::golden;
use crate::{Error, Result};

/// One draw of splines. Its terms are sorted by their order, so that no loop has to ask for it.
#[derive(Debug, Default)]
struct Draw {
    constant: f32,
    /// For each order, the factors of term after term. The first of each holds its weight.
    factors: [Vec<Polynomial>; MOST_FACTORS],
}

/// Draws of splines and a Gaussian process, of which each tile takes one.
#[derive(Debug)]
pub struct Model {
    draws: Vec<Draw>,
    bounds: [f32; 2],
    probit: bool,
    process: Option<Process>,
    /// The share of the tiles that take the process.
    weight: f64,
}

/// Which features have changed, if they are so few that only their terms should be evaluated.
pub(super) struct Changed<'a> {
    pub moved: &'a [bool],
    /// The features and the sum of the terms before the change.
    pub before: (&'a [Tile], &'a Tile),
}

impl Model {
    /// Splines stay within `bounds`, and a `probit` spans just those. The process has a weight.
    pub fn new(
        draws: &[Vec<Term>],
        bounds: [f32; 2],
        probit: bool,
        process: Option<(Process, f64)>,
    ) -> Result<Self> {
        if draws.is_empty() && process.is_none()
            || draws.iter().flatten().any(|term| term.1.len() > MOST_FACTORS)
        {
            return Err(Error::invalid("draws", "hold a model of short terms", draws.len()));
        }
        let sorted = |terms: &Vec<Term>| {
            let mut draw = Draw::default();
            for (weight, factors) in terms {
                let Some((first, rest)) = factors.split_first() else {
                    draw.constant += *weight as f32;
                    continue;
                };
                let coefficients = first.coefficients.map(|each| each * *weight as f32);
                draw.factors[rest.len()].push(Polynomial { coefficients, ..*first });
                draw.factors[rest.len()].extend(rest);
            }
            draw
        };
        let (process, weight) = process.unzip();
        let weight = if draws.is_empty() { 1.0 } else { weight.unwrap_or(0.0) };
        Ok(Self { draws: draws.iter().map(sorted).collect(), bounds, probit, process, weight })
    }

    /// For the tile of this `number`: the sum of the terms, and the prediction that follows from it.
    #[inline(always)]
    pub(super) fn predict<L: Lanes>(
        &self,
        lanes: L,
        number: usize,
        features: &[Tile],
        changed: Option<Changed>,
    ) -> [Tile; 2] {
        let uniform = golden(number);
        if let Some(process) = self.process.as_ref().filter(|_| uniform < self.weight) {
            return [process.predict(lanes, features); 2];
        }
        let place = (uniform - self.weight) / (1.0 - self.weight) * self.draws.len() as f64;
        let draw = &self.draws[(place as usize).min(self.draws.len() - 1)];
        let mut sums = changed.as_ref().map_or(Tile([draw.constant; TILE]), |by| *by.before.1);
        add_terms::<1, L>(&draw.factors[0], features, changed.as_ref(), &mut sums);
        add_terms::<2, L>(&draw.factors[1], features, changed.as_ref(), &mut sums);
        add_terms::<3, L>(&draw.factors[2], features, changed.as_ref(), &mut sums);
        let ([low, high], mut values) = (self.bounds, sums);
        if self.probit {
            for value in &mut values.0 {
                *value = low + (high - low) * normal_cdf(*value);
            }
        }
        for value in &mut values.0 {
            *value = if *value > low { *value } else { low };
            *value = if *value < high { *value } else { high };
        }
        [sums, values]
    }
}

/// Adds all terms of one order, or else the changes in those that have `changed`.
#[inline(always)]
fn add_terms<const ORDER: usize, L: Lanes>(
    factors: &[Polynomial],
    features: &[Tile],
    changed: Option<&Changed>,
    sums: &mut Tile,
) {
    let (terms, mut total) = (factors.as_chunks::<ORDER>().0, *sums);
    if let Some(Changed { moved, before }) = changed {
        for term in terms {
            if term.iter().any(|factor| moved[factor.feature]) {
                let (new, old) = (product::<L>(term, features), product::<L>(term, before.0));
                for at in 0..TILE {
                    total.0[at] += new[at] - old[at];
                }
            }
        }
    } else {
        for term in terms {
            let values = product::<L>(term, features);
            for (sum, value) in total.0.iter_mut().zip(values) {
                *sum += value;
            }
        }
    }
    *sums = total;
}

#[inline(always)]
fn product<L: Lanes>(term: &[Polynomial], features: &[Tile]) -> [f32; TILE] {
    let mut products = [1.0; TILE];
    for factor in term {
        factor.multiply::<L>(&features[factor.feature].0, &mut products);
    }
    products
}

/// The normal law to 2e-7, without an exponential (Abramowitz and Stegun 1964, 26.2.19).
#[inline(always)]
fn normal_cdf(x: f32) -> f32 {
    const SERIES: [f32; 7] =
        [5.383e-6, 4.889_06e-5, 3.800_36e-5, 3.277_626_3e-3, 0.021_141_006, 0.049_867_347, 1.0];
    let (size, mut power) = (if x.abs() < 8.0 { x.abs() } else { 8.0 }, 0.0);
    for coefficient in SERIES {
        power = power * size + coefficient;
    }
    for _ in 0..4 {
        power *= power;
    }
    if x < 0.0 { 0.5 / power } else { 1.0 - 0.5 / power }
}
