//! A column's quantile function, with the accidents of a small sample smoothed out.
//!
//! It is an average of the sample's own quantiles and those of the uniform, normal and lognormal
//! laws, each by how well it fits. So it changes little when a row does.

use crate::data::{Levels, Units};
use crate::stats::{TINY, add_scaled, cumulative, interpolate, mean, normal_cdf, variance};

/// Anderson-Darling statistics at the 5 % level, for a fitted normal and a fitted uniform law. A
/// law at its limit weighs as much as the sample's own quantiles.
const NORMAL_LIMIT: f64 = 0.752;
const UNIFORM_LIMIT: f64 = 2.492;
/// Its weight goes as this power of the statistic, so that a typical fit weighs twenty times more.
const POWER: i32 = -4;
/// Over many decades, or beside a wild cell, a millionth of another law's quantiles swamps the
/// small values. So the sample's own stand alone if the average's ranks are off by this over the
/// root of the draws, which a fitted law seldom is, and by the second share.
const KOLMOGOROV: f64 = 1.0;
const UNSEEN: f64 = 0.02;
/// The surrogate is trusted this many standard deviations beyond the rows that it has seen.
const BEYOND: f64 = 0.5;

/// The law of a column's sorted distinct values, which is worth so many independent `draws`.
pub(super) struct Marginal<'a> {
    pub values: &'a [f64],
    pub probabilities: Vec<f64>,
    pub draws: f64,
}

impl Marginal<'_> {
    /// The place of the value at each of some normal scores.
    pub fn steps(&self, scores: &[f64]) -> Vec<usize> {
        let totals = cumulative(&self.probabilities[..self.values.len() - 1]);
        scores.iter().map(|&z| totals.partition_point(|&total| total < normal_cdf(z))).collect()
    }

    /// The smoothed quantiles at some normal scores.
    pub fn smooth(&self, scores: &[f64]) -> Vec<f64> {
        let (values, last) = (self.values, self.values.len() - 1);
        if last == 0 {
            return vec![values[0]; scores.len()];
        }
        let (middles, count) =
            (Levels::middles(&self.probabilities), self.draws.round_ties_even().max(2.0));
        let (units, levels) =
            (Units::of(values), Vec::from_iter(scores.iter().map(|&z| normal_cdf(z))));
        let at = |levels: &[f64], of: &[f64]| {
            Vec::from_iter(levels.iter().map(|&level| interpolate(level, &middles, of)))
        };
        let even = Vec::from_iter((0..count as usize).map(|row| (row as f64 + 0.5) / count));
        let standard = Vec::from_iter(values.iter().map(|&value| units.forward(value)));
        let (sample, low, range) =
            (at(&even, &standard), standard[0], standard[last] - standard[0]);

        let gap = range / (count - 1.0);
        let uniform =
            misfit(sample.iter().map(|x| (x - low + gap) / (gap * (count + 1.0)))) / UNIFORM_LIMIT;
        let spread = levels.iter().map(|level| low + range * level).collect();
        let mut fits =
            vec![(1.0, at(&levels, &standard)), (uniform, spread), normal(&sample, scores)];
        if values[0] > 0.0 && values[last] > 2.0 * values[0] {
            let (misfit, logarithms) =
                normal(&at(&even, &Vec::from_iter(values.iter().map(|x| x.ln()))), scores);
            fits.push((
                misfit,
                logarithms.iter().map(|x| units.forward(x.min(709.0).exp())).collect(),
            ));
        }
        let weight = |fit: &(f64, Vec<f64>)| fit.0.max(1e-3).powi(POWER);
        let (total, mut average) = (fits.iter().map(weight).sum::<f64>(), vec![0.0; scores.len()]);
        fits.iter().for_each(|fit| add_scaled(&mut average, weight(fit) / total, &fit.1));
        average.iter_mut().for_each(|quantile| *quantile = units.backward(*quantile));

        let halves = Vec::from_iter(values.iter().map(|value| value / 2.0));
        let off = |(quantile, level): (&f64, &f64)| {
            let distance = interpolate(quantile / 2.0, &halves, &middles)
                - level.clamp(middles[0], middles[last]);
            distance.abs() > (KOLMOGOROV / count.sqrt()).max(UNSEEN)
        };
        if average.iter().zip(&levels).any(off) {
            return at(&levels, &halves).into_iter().map(|half| 2.0 * half).collect();
        }
        average
    }
}

/// The misfit of the normal law to a sorted sample, and its quantiles at some scores.
fn normal(sample: &[f64], scores: &[f64]) -> (f64, Vec<f64>) {
    let (centre, count) = (mean(sample.iter().copied()), sample.len() as f64);
    let deviation = (variance(sample) * count / (count - 1.0)).sqrt().max(TINY);
    let standard = |x: &f64| (x - centre) / deviation;
    let (low, high) = (standard(&sample[0]) - BEYOND, standard(&sample[sample.len() - 1]) + BEYOND);
    let quantiles = scores.iter().map(|z| centre + deviation * z.max(low).min(high)).collect();
    (misfit(sample.iter().map(|x| normal_cdf(standard(x)))) / NORMAL_LIMIT, quantiles)
}

/// The Anderson-Darling statistic of sorted values of a distribution function.
fn misfit(probabilities: impl Iterator<Item = f64>) -> f64 {
    let clipped = Vec::from_iter(probabilities.map(|p| p.clamp(1e-16, 1.0 - 1e-16)));
    let pairs = clipped.iter().zip(clipped.iter().rev()).enumerate();
    -(clipped.len() as f64)
        - mean(
            pairs.map(|(at, (p, mirrored))| (2 * at + 1) as f64 * (p.ln() + (-mirrored).ln_1p())),
        )
}
