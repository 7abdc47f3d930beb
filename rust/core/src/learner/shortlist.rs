//! The inputs of a very wide table that are worth offering to the splines, by sure independence
//! screening (Fan and Lv 2008).

use super::{Fit, Predictor};
use crate::Result;
use crate::data::{BASIS, Sample, bases};
use crate::sets::{distinct, pick};
use crate::stats::{TINY, ascending, centred, dot};

/// The list has this many inputs, or one for so many rows, which is as many as those can resolve.
const FEWEST: usize = 200;
const ROWS_AN_INPUT: usize = 4;

/// The columns of a first `fit`, and those that best predict the output or that fit's errors: alone,
/// or times one of its columns.
pub(super) fn shortlist(
    sample: &Sample,
    y: &[f64],
    fit: &Fit<impl Predictor>,
) -> Result<Vec<usize>> {
    let (all, most) = (sample.distinct(), FEWEST.max(y.len() / ROWS_AN_INPUT));
    if all.len() <= most {
        return Ok(all);
    }
    let (known, errors) = (fit.predictor.columns(), centred(&fit.residuals));
    let functions =
        bases(&sample.scores.head(errors.len(), &all), &pick(&sample.categorical, &all))?;
    let times = |&column: &usize| {
        let scores = centred(&sample.scores.head(errors.len(), &[column]).into_values());
        Vec::from_iter(scores.iter().zip(&errors).map(|(score, error)| score * error))
    };
    let mut strengths = vec![0.0_f64; all.len()];
    for target in known.iter().map(times).chain([centred(&y[..errors.len()]), errors.clone()]) {
        let total = dot(&target, &target).max(TINY);
        for (strength, own) in strengths.iter_mut().zip(functions.times(&target).chunks(BASIS)) {
            *strength = strength.max(dot(own, own) / total);
        }
    }
    let strongest = ascending(&strengths).into_iter().rev().take(most).map(|at| all[at]);
    Ok(distinct(strongest.chain(known.iter().copied())))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64;

    use super::*;
    use crate::Run;
    use crate::data::Matrix;
    use crate::learner::Learner;
    use crate::learner::process::GaussianProcess;

    #[test]
    fn an_input_that_only_interacts_is_listed() {
        let (mut rng, run) = (Pcg64::seed_from_u64(0), &Run::new(1));
        let x = Matrix::from_fn(150, 1500, |_, _| rng.sample(StandardNormal));
        let y = Vec::from_iter(x.iter().map(|x| 0.9 * x[5] + 0.4 * x[5] * x[900]));
        let sample = Sample::plain(x, &[false; 1500], run).unwrap();
        let listed =
            shortlist(&sample, &y, &GaussianProcess.fit(&sample, &y, run).unwrap()).unwrap();
        assert!(listed.contains(&5) && listed.contains(&900) && listed.len() < FEWEST + 40);
    }
}
