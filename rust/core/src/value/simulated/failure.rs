//! From a surrogate's prediction to the probability of an event.

use serde::{Deserialize, Serialize};

use crate::data::{Levels, Units};
use crate::event::Event;
use crate::stats::{interpolate, isotonic, mean, quantile, sorted, variance};

/// Outputs pile up beside a threshold if this share of the rows, and more than two, have one value.
const ATOM: f64 = 0.01;
/// The errors are summed up by this many quantiles, each of which makes a step of this width.
const QUANTILES: usize = 100;
const STEP: f64 = 1e-9;

/// An event on the true output, given a prediction of it in standard units.
///
/// The surrogate's errors blur the threshold. That is wrong for an output that piles up beside it,
/// being discrete or clipped. The probability then comes from the rows' own outcomes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Failure {
    /// In standard units.
    pub event: Event,
    /// The standard deviation of the errors.
    pub noise: f64,
    /// The probability at some predictions or, if outputs pile up, at some margins.
    grid: Vec<f64>,
    probabilities: Vec<f64>,
    piled: bool,
}

impl Failure {
    /// Takes the outputs of some rows in their own units, and the `errors` of predicting them.
    pub fn new(event: Event, raw: &[f64], units: Units, errors: &[f64]) -> Self {
        let levels = Levels::of(raw);
        let [above, below] = [(event.above, true), (event.below, false)]
            .map(|(bound, is_lower)| bound.map(|bound| threshold(bound, is_lower, &levels, units)));
        let piled = [above, below].iter().flatten().any(|bound| bound.1);
        let standard =
            Event { above: above.map(|bound| bound.0), below: below.map(|bound| bound.0), ..event };
        let (grid, probabilities) = if piled {
            let margins =
                raw.iter().zip(errors).map(|(&y, error)| standard.margin(units.forward(y) - error));
            let Levels { values, rows } = Levels::of(&Vec::from_iter(margins));
            let outcomes = Vec::from_iter(raw.iter().map(|&y| event.indicator(y)));
            (values, isotonic(&rows.sums(&outcomes), &rows.sums(&vec![1.0; errors.len()])))
        } else {
            let ordered = sorted(errors.iter().copied());
            let errors = Vec::from_iter(
                (0..QUANTILES).map(|at| quantile(&ordered, (at as f64 + 0.5) / QUANTILES as f64)),
            );
            let bounds = [standard.above, standard.below].into_iter().flatten();
            let steps = bounds.flat_map(|bound| {
                errors.iter().flat_map(move |error| [-STEP, STEP].map(|side| bound - error + side))
            });
            let grid = Levels::of(&Vec::from_iter(steps)).values;
            let probabilities = grid
                .iter()
                .map(|at| mean(errors.iter().map(|error| standard.indicator(at + error))))
                .collect();
            (grid, probabilities)
        };
        Self { event: standard, noise: variance(errors).sqrt(), grid, probabilities, piled }
    }

    pub fn probability(&self, prediction: f64) -> f64 {
        let place = if self.piled { self.event.margin(prediction) } else { prediction };
        interpolate(place, &self.grid, &self.probabilities)
    }

    /// The same with the probabilities of the other outcome.
    pub(super) fn complement(&self) -> Self {
        Self { probabilities: self.probabilities.iter().map(|p| 1.0 - p).collect(), ..self.clone() }
    }
}

/// A bound in standard units, and whether outputs pile up beside it.
///
/// If they do, it moves to the middle of the gap between them, which leaves the event as it is.
fn threshold(
    bound: f64,
    is_lower: bool,
    Levels { values, rows }: &Levels,
    units: Units,
) -> (f64, bool) {
    let (at, sizes) = (
        values.partition_point(|&level| level < bound || is_lower && level == bound),
        rows.sizes(),
    );
    let piled = (1..values.len()).contains(&at)
        && sizes[at - 1].max(sizes[at]) as f64 > (ATOM * rows.groups().len() as f64).max(2.0);
    let place = if piled { values[at - 1].midpoint(values[at]) } else { bound };
    (units.forward(place).clamp(-1e100, 1e100), piled)
}
