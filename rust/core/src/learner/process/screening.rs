//! Choosing the inputs of a Gaussian process, and validating that choice.

use super::nystrom::Process;
use super::stepwise::Stepwise;
use super::tuner::Tuner;
use crate::data::{Sample, mid_ranks};
use crate::learner::validation::{Split, errors_in_sample, permutation_importances};
use crate::learner::{Fit, Predictor};
use crate::sets::{pick, those, union};
use crate::stats::{centred, mean_square, median};
use crate::{Result, Run};

/// The rows on which tuning ends. Its time grows with their cube.
const TUNING_ROWS: usize = 500;
/// The share of the variance that a process may give up for fewer inducing points.
const SLACK: f64 = 1e-6;
/// Tables wider than this are screened before a process is tuned.
const WIDE: usize = 20;
/// A draft shows on this many rows how the process will do.
const DRAFT_ROWS: usize = 1000;
/// The probability that screening lets a column without effect through, and that one is taken back.
const SCREENING_LEVEL: f64 = 0.02;
const RECALL_LEVEL: f64 = 1e-4;
/// An input is a mere trace if it moves less than this share of the variance, and of the error.
const TRACE: f64 = 1e-4;
const TRACE_OF_ERROR: f64 = 0.1;
/// With fewer rows than this for each column, leaving one out flatters the tuned process.
const ROWS_A_COLUMN: usize = 25;
/// With more, it flatters it by about this many rows' errors for each tuned parameter: the two of
/// Akaike's criterion, and one for the choice of inputs.
const OPTIMISM: f64 = 3.0;

type Fitted = Fit<Option<Process>>;

/// A process of the inputs that it needs, with its leave-one-out errors.
///
/// One of many inputs and rows is slow to finish, so it is given up if a draft is `beaten`.
pub(crate) fn select_and_fit(
    sample: &Sample,
    y: &[f64],
    run: &Run,
    beaten: impl FnOnce(&Fitted) -> Result<bool>,
) -> Result<Fitted> {
    let all = sample.distinct();
    let screened = (all.len() > WIDE).then(|| Stepwise::new(sample)).transpose()?;
    let chosen = screened.as_ref().map_or_else(|| Ok(all.clone()), |by| screen(by, y, run))?;
    let mut fit = Fit { predictor: None, residuals: centred(y) };
    if !chosen.is_empty() {
        let mut tuner = Tuner::new(sample, y, &chosen, TUNING_ROWS, run)?;
        let slow = chosen.len() > WIDE && y.len() > ROWS_A_COLUMN * chosen.len();
        if slow && beaten(&tuner.fit(DRAFT_ROWS, SLACK)?)? {
            return Ok(fit);
        }
        tuner.remove_unneeded()?;
        fit = without_traces(tuner.fit(y.len(), SLACK)?, sample, y, run)?;
    }
    let kept = fit.predictor.columns();
    if kept == all {
        return Ok(fit);
    }

    // Tuning saw a few hundred rows. All of them may show a weak effect that those did not.
    let stepwise = screened.map_or_else(|| Stepwise::new(sample), Ok)?;
    let errors = errors_in_sample(&fit.predictor, &sample.x, &y[..stepwise.rows()], run)?;
    let missed = stepwise.additions(&errors, kept, RECALL_LEVEL, run)?;
    if missed.is_empty() {
        return Ok(fit);
    }
    let wider =
        Tuner::new(sample, y, &union(kept, &missed), TUNING_ROWS, run)?.fit(y.len(), SLACK)?;
    let wider = without_traces(wider, sample, y, run)?;
    Ok(if mean_square(&wider.residuals) < mean_square(&fit.residuals[..wider.residuals.len()]) {
        wider
    } else {
        fit
    })
}

/// Errors that allow for the tuning, and that leave out whole clusters.
pub(crate) fn validate(fit: &Fitted, sample: &Sample, y: &[f64], run: &Run) -> Result<Vec<f64>> {
    let width = sample.distinct().len();
    let few = y.len() < ROWS_A_COLUMN * width;
    let Some(process) = fit.predictor.as_ref().filter(|_| few || sample.clusters().is_some())
    else {
        let inflation = (1.0 + OPTIMISM * (width + 2) as f64 / y.len() as f64).sqrt();
        return Ok(fit.residuals.iter().map(|error| error * inflation).collect());
    };
    let splits = Split::all(sample);
    let errors = |at: usize, run: &Run| {
        let (rows, own) = (&splits[at].train, pick(y, &splits[at].train));
        let part = match few {
            true => select_and_fit(&sample.take(rows, run)?, &own, run, |_| Ok(false))?,
            false => process
                .refit(&sample.x.take(rows.iter().copied()), &own, process.columns(), run)?
                .map(Some),
        };
        splits[at].errors(&part.predictor, &sample.x, y, run)
    };
    Ok(Split::gather(&splits, &run.part(0.0, 0.0, || run.spread(splits.len(), true, errors))?))
}

/// Removes inputs that only polish an interpolant: the likelihood keeps them, by chance.
fn without_traces(fit: Fitted, sample: &Sample, y: &[f64], run: &Run) -> Result<Fitted> {
    let Some(process) = &fit.predictor else { return Ok(fit) };
    let (columns, changes) =
        (process.columns(), permutation_importances(process, &sample.x, TUNING_ROWS, run)?);
    // Leaving out one row says nothing of the error along a column whose values repeat.
    let least = (mean_square(&fit.residuals) * TRACE_OF_ERROR).min(TRACE);
    let repeated = |at: usize| sample.structure.repeated[columns[at]];
    let kept = those(columns.len(), |at| changes[at] > if repeated(at) { TRACE } else { least });
    if kept.is_empty() || kept.len() == columns.len() {
        return Ok(fit);
    }
    Ok(process.refit(&sample.x, y, &pick(columns, &kept), run)?.map(Some))
}

/// The columns that move the output's mean or, as pure interactions do, its spread.
fn screen(stepwise: &Stepwise, y: &[f64], run: &Run) -> Result<Vec<usize>> {
    let (by_mean, middle) =
        (stepwise.additions(y, &[], SCREENING_LEVEL, run)?, median(y.iter().copied()));
    let spread =
        mid_ranks(&Vec::from_iter(y[..stepwise.rows()].iter().map(|y| (y - middle).abs())));
    Ok(union(&by_mean, &stepwise.additions(&spread, &by_mean, SCREENING_LEVEL / 4.0, run)?))
}
