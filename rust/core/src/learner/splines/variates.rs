//! The random variates of the Gibbs steps.
//!
//! They are not those of `rand_distr`, for a checkpoint of a wide model holds rows that follow from
//! the splines of its control variate, and so from these very numbers.

use rand::Rng;
use rand_pcg::Pcg64;

/// A standard normal variate, by Marsaglia's polar method.
pub(super) fn normal(rng: &mut Pcg64) -> f64 {
    loop {
        let [a, b] = rng.random::<[f64; 2]>().map(|uniform| 2.0 * uniform - 1.0);
        let square = a * a + b * b;
        if square > 0.0 && square < 1.0 {
            return a * (-2.0 * square.ln() / square).sqrt();
        }
    }
}

/// One that exceeds a bound: by plain rejection, or in the tail from an exponential (Robert 1995).
pub(super) fn normal_above(bound: f64, rng: &mut Pcg64) -> f64 {
    if !bound.is_finite() {
        return 0.0;
    }
    let rate = (bound + bound.hypot(2.0)) / 2.0;
    loop {
        if bound < 0.0 {
            let variate = normal(rng);
            if variate > bound {
                return variate;
            }
        } else {
            let variate = bound - (1.0 - rng.random::<f64>()).ln() / rate;
            if rng.random::<f64>() < (-(variate - rate).powi(2) / 2.0).exp() {
                return variate;
            }
        }
    }
}

/// A chi-squared variate, by the Wilson-Hilferty approximation.
pub(super) fn chi_squared(df: usize, rng: &mut Pcg64) -> f64 {
    let variance = 2.0 / (9.0 * df as f64);
    df as f64 * (1.0 - variance + normal(rng) * variance.sqrt()).max(0.1).powi(3)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn truncated_normals_have_the_inverse_mills_ratio_as_their_mean() {
        let mut rng = Pcg64::seed_from_u64(0);
        for (bound, mean) in [(-9.0, 0.0), (-0.5, 0.5092), (0.0, 0.7979), (3.0, 3.2831)] {
            let sum: f64 = (0..40_000).map(|_| normal_above(bound, &mut rng)).sum();
            assert!((sum / 40_000.0 - mean).abs() < 0.02, "{bound}");
        }
    }
}
