//! Descriptive statistics, ranks, and the distributions that the tests need.

use std::f64::consts::SQRT_2;

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::{erf::erfc_inv, gamma::checked_gamma_ur};

/// The least positive number that a divisor or the argument of a logarithm is raised to.
pub(crate) const TINY: f64 = 1e-300;

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    sum / count
}

pub(crate) fn mean_square(values: &[f64]) -> f64 {
    dot(values, values) / values.len() as f64
}

/// The mean, and the standard deviation with a divisor of n. Neither overflows.
pub(crate) fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let size = size_of(values);
    let centre = mean(values.iter().map(|x| x / size));
    (centre * size, mean(values.iter().map(|x| (x / size - centre).powi(2))).sqrt() * size)
}

pub(crate) fn variance(values: &[f64]) -> f64 {
    centred(values).iter().map(|x| x * x).sum::<f64>() / values.len() as f64
}

pub(crate) fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values.iter().copied());
    values.iter().map(|x| x - centre).collect()
}

/// The mean of the first values that have a weight.
pub(crate) fn weighted_mean(values: impl IntoIterator<Item = f64>, weights: &[f64]) -> f64 {
    let pairs = values.into_iter().zip(weights);
    let (sum, total) = pairs.fold((0.0, 0.0), |(sum, total), (x, w)| (sum + x * w, total + w));
    sum / total
}

/// The variance of the first values that have a weight. It is infinite only if it overflows.
pub(crate) fn weighted_variance(values: &[f64], weights: &[f64]) -> f64 {
    let size = size_of(values);
    let centre = weighted_mean(values.iter().map(|x| x / size), weights);
    weighted_mean(values.iter().map(|x| (x / size - centre).powi(2)), weights) * size * size
}

/// About the largest size of some values: a power of two, so that dividing by it is exact.
fn size_of(values: &[f64]) -> f64 {
    let (low, high) = extremes(values);
    libm::ldexp(0.5, libm::frexp(high.max(-low).max(f64::MIN_POSITIVE)).1)
}

/// The number of equal rows that would give a mean as precisely (Kish 1965).
pub(crate) fn effective_rows(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / dot(weights, weights)
}

/// The inner product, over the length of the shorter.
pub(crate) fn dot(one: &[f64], other: &[f64]) -> f64 {
    /// Sums that do not wait for each other, which the compiler can vectorise.
    const SUMS: usize = 8;
    let length = one.len().min(other.len());
    let (one, other) = (one[..length].as_chunks::<SUMS>(), other[..length].as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (a, b) in one.0.iter().zip(other.0) {
        sums = std::array::from_fn(|at| sums[at] + a[at] * b[at]);
    }
    sums.iter().sum::<f64>() + one.1.iter().zip(other.1).map(|(a, b)| a * b).sum::<f64>()
}

/// The differences, over the length of the shorter.
pub(crate) fn minus(one: &[f64], other: &[f64]) -> Vec<f64> {
    one.iter().zip(other).map(|(a, b)| a - b).collect()
}

/// Adds a multiple of some values to as many sums.
pub(crate) fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// The sums up to each value.
pub(crate) fn cumulative(values: &[f64]) -> Vec<f64> {
    let add = |total: &mut f64, value: &f64| {
        *total += value;
        Some(*total)
    };
    values.iter().scan(0.0, add).collect()
}

pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    let start = (f64::INFINITY, f64::NEG_INFINITY);
    values.iter().fold(start, |(low, high), &value| (low.min(value), high.max(value)))
}

pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The places of the values from the least up. Equal ones keep their order.
pub(crate) fn ascending(values: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..values.len());
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}

/// The place of the first of the greatest values.
pub(crate) fn argmax(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |best, at| if values[at] > values[best] { at } else { best })
}

/// A quantile of sorted values, by linear interpolation.
pub(crate) fn quantile(sorted: &[f64], level: f64) -> f64 {
    let place = level * (sorted.len() - 1) as f64;
    let (low, high) = (sorted[place as usize], sorted[place.ceil() as usize]);
    low + place.fract() * (high - low)
}

/// The greatest of sorted values that is not above that quantile.
pub(crate) fn lower_quantile(sorted: &[f64], level: f64) -> f64 {
    sorted[(level * (sorted.len() - 1) as f64) as usize]
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&sorted(values), 0.5)
}

/// The line through the points whose `xs` rise. It is level beyond both ends.
pub(crate) fn interpolate(x: f64, xs: &[f64], ys: &[f64]) -> f64 {
    match xs.partition_point(|&each| each <= x) {
        0 => ys[0],
        at if at == xs.len() => ys[at - 1],
        at => ys[at - 1] + (x - xs[at - 1]) / (xs[at] - xs[at - 1]) * (ys[at] - ys[at - 1]),
    }
}

/// The rising means that are nearest to those of some groups, given their weighted `sums` and their
/// `masses`, by pooling adjacent violators. A group without mass joins the one before it.
pub(crate) fn isotonic(sums: &[f64], masses: &[f64]) -> Vec<f64> {
    // A pool is its first group, its sum and its mass.
    let mut pools: Vec<(usize, f64, f64)> = vec![];
    for at in (0..sums.len()).filter(|&at| masses[at] > 0.0) {
        let mut pool = (if pools.is_empty() { 0 } else { at }, sums[at], masses[at]);
        while let Some(last) = pools.pop_if(|last| last.1 / last.2 * pool.2 >= pool.1) {
            pool = (last.0, pool.1 + last.1, pool.2 + last.2);
        }
        pools.push(pool);
    }
    let (mut means, mut end) = (vec![0.0; sums.len()], sums.len());
    for &(start, sum, mass) in pools.iter().rev() {
        means[start..end].fill(sum / mass);
        end = start;
    }
    means
}

pub(crate) fn normal_cdf(z: f64) -> f64 {
    libm::erfc(-z / SQRT_2) / 2.0
}

pub(crate) fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

pub(crate) fn student_quantile(df: f64, probability: f64) -> f64 {
    StudentsT::new(0.0, 1.0, df).map_or(f64::INFINITY, |law| law.inverse_cdf(probability))
}

/// The probability that a χ² variable exceeds a statistic.
pub(crate) fn chi_squared_tail(statistic: f64, df: f64) -> f64 {
    checked_gamma_ur(df / 2.0, statistic.min(f64::MAX) / 2.0).unwrap_or(1.0)
}

/// Fractions that fall evenly, and in no step with the powers of two of a design.
pub(crate) fn golden(number: usize) -> f64 {
    (number as f64 * 0.618_033_988_749_895).fract()
}

/// The seed of the independent stream that a path of numbers names, by the finaliser of SplitMix64.
pub(crate) fn substream<const N: usize>(seed: u64, path: [usize; N]) -> u64 {
    path.iter().fold(seed, |seed, &step| {
        let bits = seed.wrapping_add((step as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distributions_agree_with_their_tables() {
        assert!((normal_quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-14);
        for z in [-8.0, -2.5, 0.0, 0.3, 3.0] {
            assert!((normal_quantile(normal_cdf(z)) - z).abs() < 1e-12, "{z}");
        }
        assert!((chi_squared_tail(11.070_497_693_516_35, 5.0) - 0.05).abs() < 1e-10);
        assert_eq!([0.0, f64::INFINITY].map(|x| chi_squared_tail(x, 3.0)), [1.0, 0.0]);
    }

    #[test]
    fn moments_of_huge_values_do_not_overflow() {
        assert_eq!(mean_and_deviation(&[f64::MAX, -f64::MAX]), (0.0, f64::MAX));
    }

    #[test]
    fn quantiles_and_lines_interpolate() {
        let values = [0.0, 1.0, 4.0];
        assert_eq!((quantile(&values, 0.75), lower_quantile(&values, 0.75)), (2.5, 1.0));
        let line = [-1.0, 2.5, 9.0].map(|x| interpolate(x, &values, &[5.0, 6.0, 8.0]));
        assert_eq!(line, [5.0, 7.0, 8.0]);
    }
}
