//! The delete-a-group jackknife, over the independent replicates of a design.

use crate::law::REPLICATES;
use crate::stats::{centred, mean, variance};

/// The estimate from all replicates, and then those that each leave one out.
pub(crate) type Estimates = [f64; 1 + REPLICATES];

/// Those of a mean, given that of each replicate.
pub(crate) fn of_means(means: &[f64]) -> Estimates {
    let total: f64 = means.iter().sum();
    std::array::from_fn(|at| match at {
        0 => total / REPLICATES as f64,
        _ => (total - means[at - 1]) / (REPLICATES - 1) as f64,
    })
}

/// Those of the variance of rows that take turns among the replicates.
pub(crate) fn of_variance(values: &[f64]) -> Estimates {
    let centred = centred(values);
    let moments = |power| {
        Vec::from_iter(
            (0..REPLICATES)
                .map(|at| mean(centred[at..].iter().step_by(REPLICATES).map(|x| x.powi(power)))),
        )
    };
    let (own, squares) = (moments(1), of_means(&moments(2)));
    // The variance of the mean itself, from the spread of the replicates, makes this unbiased.
    let (means, of_mean) = (of_means(&own), variance(&own) / (REPLICATES - 1) as f64);
    std::array::from_fn(|at| squares[at] - means[at].powi(2) + of_mean)
}

/// The standard error that some estimates imply, each of which leaves one replicate out.
pub(crate) fn standard_error(estimates: &[f64]) -> f64 {
    ((estimates.len() - 1) as f64 * variance(estimates)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_one_row_for_each_replicate_it_gives_the_textbook_formulas() {
        let values = [1.0, 2.0, 4.0, 8.0, 0.0, -3.0, 5.0, 7.0];
        let unbiased = variance(&values) * 8.0 / 7.0;
        assert!((of_variance(&values)[0] - unbiased).abs() < 1e-12);
        assert!((standard_error(&of_means(&values)[1..]) - (unbiased / 8.0).sqrt()).abs() < 1e-12);
    }
}
