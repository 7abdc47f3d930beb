//! The default learner: a Gaussian process, splines and boosted trees, each as far as it helps.

use super::average::{Average, weight_of_process};
use super::link::Link;
use super::process::{self, Process};
use super::shortlist::shortlist;
use super::splines::{Fitter, Length};
use super::tree_stack::TreeStack;
use super::validation::q_squared;
use super::{Ensemble, Fit, Learner, Predictor};
use crate::data::Sample;
use crate::stats::{mean, sorted};
use crate::{Result, Run};

/// Splines are not tried where the process leaves less than this unexplained. Under the rows' own
/// law, the second over the root of their number will do, up to the third, for that law errs more.
const NEARLY_EXACT: f64 = 0.005;
const OF_THE_LAW: f64 = 0.3;
const LOOSEST: f64 = 0.01;
/// This share of the errors is capped for that: an outermost row that is left out is extrapolated
/// to, which no model does well. Uncapped, Q² must be the second, or it would look like a failure.
const OUTERMOST: f64 = 0.003;
const LEAST_UNCAPPED: f64 = 0.9;
/// The process must lead by this many standard errors for half of the weight. The splines' errors
/// come from single chains on fewer rows, and the process's from a tuning that saw them all.
const OPTIMISM_MARGIN: f64 = 3.0;
/// A draft whose absolute errors are this many times the splines' will not come to lead.
const BEATEN: f64 = 1.15;
/// Splines get one round of chains if the trees' squared error is within this factor of theirs.
const RIVALLED: f64 = 1.1;

/// Averages a Gaussian process and adaptive splines by how well each validates, and stacks boosted
/// trees on that. Each later model is fitted only if the earlier ones leave it room to help.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Stacking {
    /// Whether the law that matters is stated, and is not that of the rows.
    pub stated: bool,
    /// Whether the output is known to have no noise.
    pub exact: bool,
}

impl Learner for Stacking {
    type Predictor = Ensemble;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Ensemble>> {
        sample.check_output(y)?;
        let trees = TreeStack::new(sample, y, run);
        let contest = Contest { options: *self, sample, y, trees: &trees, run };
        let Fit { predictor, mut residuals } = run.part(0.0, 0.9, || contest.smooth())?;
        let link = Link::of(&residuals, sample, y).filter(|_| !predictor.columns.is_empty());
        if let Some(link) = &link {
            residuals.iter_mut().zip(y).for_each(|(error, y)| *error = y - link.at(y - *error));
        }
        run.part(0.9, 0.1, || {
            trees.on(Fit { predictor: Ensemble::smooth(predictor, link), residuals })
        })
    }
}

/// The choice between the two smooth models.
struct Contest<'a> {
    options: Stacking,
    sample: &'a Sample,
    y: &'a [f64],
    trees: &'a TreeStack<'a>,
    run: &'a Run,
}

impl<'a> Contest<'a> {
    fn smooth(&self) -> Result<Fit<Average>> {
        let (&Self { sample, y, run, .. }, mut chains) = (self, None);
        if !sample.structure.scales.is_empty() {
            return super::neighbouring::fit(sample, y, run);
        }
        let beaten = |draft: &Fit<Option<Process>>| {
            if self.weight(draft, None) > 0.0 {
                return Ok(false);
            }
            let size = |errors: &[f64]| mean(errors.iter().map(|error| error.abs()));
            let columns = shortlist(sample, y, draft)?;
            let splines = chains.insert(Fitter::start(sample, y, &columns, Length::Full, run)?);
            Ok(size(&draft.residuals) > BEATEN * size(splines.residuals()))
        };
        let mut process = run.part(0.0, 0.4, || process::select_and_fit(sample, y, run, beaten))?;
        // Leaving one row out flatters the process, so look closer wherever it seems to count.
        let mut validated = false;
        let mut weight = |process: &mut Fit<Option<Process>>, splines: Option<&[f64]>| {
            if !validated && self.weight(process, splines) > 0.0 {
                (process.residuals, validated) =
                    (process::validate(process, sample, y, run)?, true);
            }
            Result::Ok(self.weight(process, splines))
        };
        if weight(&mut process, None)? < 1.0 {
            let chains = chains.map_or_else(|| run.part(0.4, 0.2, || self.chains(&process)), Ok)?;
            if weight(&mut process, Some(chains.residuals()))? < 1.0 {
                // Where trees rival the splines, the scored game counts for more, and one round will do.
                let rounds = chains.rounds(run)?;
                let rivalled = rounds > 1 && self.trees_within(RIVALLED, chains.residuals())?;
                let splines =
                    run.part(0.6, 0.4, || chains.finish(if rivalled { 1 } else { rounds }, run))?;
                let weight = weight(&mut process, Some(&splines.residuals))?;
                if weight < 1.0 {
                    return Average::of_both(splines, process, weight, sample, run);
                }
            }
        }
        Ok(Average::of_process(process))
    }

    /// A first round of chains, given the process. It is brief if trees predict better than both.
    fn chains(&self, process: &Fit<Option<Process>>) -> Result<Fitter<'a>> {
        let columns = &shortlist(self.sample, self.y, process)?;
        if self.trees_within(1.0, &process.residuals)? {
            let brief = Fitter::start(self.sample, self.y, columns, Length::Brief, self.run)?;
            if self.trees_within(1.0, brief.residuals())? {
                return Ok(brief);
            }
        }
        Fitter::start(self.sample, self.y, columns, Length::Full, self.run)
    }

    /// Under a stated law there is no scored game to take over, so trees are no rival.
    fn trees_within(&self, factor: f64, residuals: &[f64]) -> Result<bool> {
        Ok(!self.options.stated && self.trees.error_ratio(residuals)? < factor)
    }

    /// The process's weight beside the errors of splines. Without those, it has all the weight if
    /// what it leaves may be ignored, and otherwise none.
    fn weight(&self, process: &Fit<Option<Process>>, splines: Option<&[f64]>) -> f64 {
        let (errors, Stacking { stated, exact }) = (&process.residuals, self.options);
        if process.predictor.columns().is_empty() {
            return 0.0;
        }
        if let Some(splines) = splines {
            // Without noise, a process that validates as well is the better guide between the rows.
            return weight_of_process(errors, splines, if exact { 0.0 } else { OPTIMISM_MARGIN });
        }
        let of_the_law = if stated { 0.0 } else { OF_THE_LAW / (self.y.len() as f64).sqrt() };
        let sizes = sorted(errors.iter().map(|error| error.abs()));
        let cap = sizes[((1.0 - OUTERMOST) * (sizes.len() - 1) as f64).ceil() as usize];
        let capped = Vec::from_iter(sizes.iter().map(|size| size.min(cap)));
        let left = 1.0 - q_squared(&capped, self.y);
        f64::from(
            left < of_the_law.clamp(NEARLY_EXACT, LOOSEST)
                && q_squared(errors, self.y) > LEAST_UNCAPPED,
        )
    }
}
