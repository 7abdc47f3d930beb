//! Splines on rows that are near each other in time or space.
//!
//! Any slowly varying input can stand in for a slowly varying disturbance. An input that acts does
//! so between neighbours too, and in every block. So the errors are whitened at each scale, and an
//! input is kept only if held-out blocks then show a clear loss without it.

use super::average::Average;
use super::elimination::eliminate;
use super::splines::{Fitter, Length};
use super::validation::{Gain, permutation_importances};
use super::{Fit, Predictor};
use crate::data::Sample;
use crate::sets::{pick, without};
use crate::stats::ascending;
use crate::{Result, Run};

/// That loss is this many standard errors, by the spread of the blocks.
const SIGNIFICANT: f64 = 2.0;
/// The rows on which the inputs are put in order.
const RANKING_ROWS: usize = 1000;

pub(super) fn fit(sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Average>> {
    let finish = |chains: &Fitter, rounds| {
        let none = Fit { predictor: None, residuals: vec![] };
        Average::of_both(chains.finish(rounds, run)?, none, 0.0, sample, run)
    };
    let mut best =
        run.part(0.0, 0.4, || Fitter::start(sample, y, &sample.distinct(), Length::Full, run))?;
    let first = finish(&best, 1)?.predictor;
    let (mut kept, y) = (first.columns().to_vec(), &y[..best.residuals().len()]);
    let order = ascending(&permutation_importances(&first, &sample.x, RANKING_ROWS, run)?);
    eliminate(&pick(first.columns(), &order), |offered| {
        let columns = without(&kept, offered);
        let fewer = || run.part(0.4, 0.0, || best.among(sample, &columns, run));
        let trial = (!columns.is_empty()).then(fewer).transpose()?;
        let [own, without] = [best.residuals(), trial.as_ref().map_or(y, Fitter::residuals)]
            .map(|errors| best.whitened(errors));
        if Gain::of(&own, &without, sample).exceeds(0.0, SIGNIFICANT) {
            return Ok(false);
        }
        kept = columns;
        if let Some(trial) = trial {
            best = trial;
        }
        Ok(true)
    })?;
    if kept.is_empty() {
        return Ok(Fit { predictor: Average::default(), residuals: y.to_vec() });
    }
    if kept.len() == first.columns().len() && kept.len() < sample.distinct().len() {
        best = run.part(0.4, 0.2, || best.among(sample, &kept, run))?;
    }
    run.part(0.6, 0.4, || finish(&best, best.rounds(run)?))
}
