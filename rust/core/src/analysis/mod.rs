//! The whole default on a table, in one call.
//!
//! | Step | Where |
//! |---|---|
//! | Impute any blanks, and repeat the rest on each completion | [`impute`] |
//! | Merge replicates, and recognise clusters and designs | [`data`](crate::data) |
//! | Fit and validate a surrogate of each output | [`learner`](crate::learner) |
//! | Fit the law of the inputs, unless it is stated | [`law`](crate::law) |
//! | Simulate the game, score it on held-out rows, and join the two | [`value`](crate::value) |
//! | Share it out | [`allocation`](crate::allocation) |
//! | Repeat on halves of the rows, for intervals | [`inference`](crate::inference) |

mod blanks;
mod check;
mod direct;
mod estimate;
mod fitted;
mod job;
mod join;
mod options;
mod output;
mod resampling;
mod setting;
mod subsets;

pub use blanks::{Imputation, impute};
pub use fitted::Fitted;
pub use job::Job;
pub use options::{DistanceFunction, Method, Options, Plugins, Scale};
pub use output::{TRUSTED, TRUSTED_EXACT};

use self::direct::Direct;
use self::estimate::Estimate;
use crate::allocation::{Indices, Lattice, Shares};
use crate::data::Table;
use crate::inference::Intervals;
use crate::notes::{Note, Notes};
use crate::sets::distinct;
use crate::value::Coalitions;
use crate::{Result, Run};

/// The games of several outputs are kept if they have at most this many players together.
const MOST_COMMON_PLAYERS: usize = 20;
/// Each completion of a table with blanks costs an analysis. With a third of the information missing,
/// these are within 3 % of the precision of infinitely many.
const COMPLETIONS: usize = 5;

/// What [`analyze`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The effects on each output.
    pub outputs: Vec<Effects>,
    /// What their reader should know.
    pub notes: Vec<Note>,
    /// The surrogates and the law, if that is the method.
    pub fitted: Option<Fitted>,
}

/// The effects of the players on one output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effects {
    /// They sum to what is explained.
    pub shares: Shares,
    /// Their confidence intervals, if those were asked for.
    pub intervals: Option<Indices<Intervals>>,
    /// The mean of the output.
    pub mean: f64,
    /// The variance of the output in its own units, or that of the event's indicator.
    pub variance: f64,
    /// The probability of the event.
    pub probability: Option<f64>,
    /// Its confidence interval, where it is simulated and not counted in the rows.
    pub probability_interval: Option<(f64, f64)>,
    /// The share of the output's variance that is predicted out of sample, where a model is fitted.
    pub q2: Option<f64>,
    /// The surrogate, if that is the method.
    pub surrogate: Option<Validation>,
}

/// How a surrogate predicts rows that it has not seen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// Its kind, in words.
    pub name: String,
    /// The outputs of those rows.
    pub observed: Vec<f64>,
    /// The predictions of those.
    pub predicted: Vec<f64>,
}

/// Estimates PME and Shapley effects from a table of runs.
///
/// The same rows give the same result in any order, and on any threads or workers.
///
/// ```
/// use pme_core::data::{Matrix, Table};
/// use pme_core::{Options, Run, analyze};
///
/// // The output is the first input plus twice the third. The second merely follows the first.
/// let spread = |row: usize, step: f64| (row as f64 * step).fract();
/// let x = Matrix::from_fn(500, 3, |row, column| match column {
///     0 => spread(row, 0.819_172_5),
///     1 => spread(row, 0.819_172_5) + spread(row, 0.671_043_6),
///     _ => spread(row, 0.549_700_5),
/// });
/// let y = Matrix::from_fn(500, 1, |row, _| x.row(row)[0] + 2.0 * x.row(row)[2]);
///
/// let analysis = analyze(&Table::new(x, y)?, &Options::default(), &Run::new(2))?;
/// let indices = &analysis.outputs[0].shares.indices;
/// assert!((indices.pme[0] - 0.2).abs() < 0.02 && indices.pme[1] == 0.0);
/// assert!(indices.shapley[1] > 0.02);
/// # Ok::<(), pme_core::Error>(())
/// ```
pub fn analyze(table: &Table, options: &Options, run: &Run) -> Result<Analysis> {
    options.check(table)?;
    let steps = if table.has_blanks() { on_completions } else { all_steps };
    options.within(run, || steps(table, options, run))
}

/// The pooled analyses of several completions. Notes and fits are those of the last to be drawn.
fn on_completions(table: &Table, options: &Options, run: &Run) -> Result<Analysis> {
    let drawn =
        run.part(0.0, 0.4, || impute(table, Imputation::Flexible, COMPLETIONS, options.seed, run))?;
    let (plain, mut found) = (Options { confidence: None, ..options.clone() }, vec![]);
    for (at, x) in drawn.into_iter().rev().enumerate() {
        let (table, options) = (table.completed(x), if at == 0 { options } else { &plain });
        let own =
            run.part(0.4, 0.6, || run.step(at, COMPLETIONS, || all_steps(&table, options, run)))?;
        found.push(Analysis { fitted: own.fitted.filter(|_| at == 0), ..own });
    }
    let pool = |at: usize| {
        let each = found.iter().map(|own| own.outputs[at].clone()).collect();
        run.part(1.0, 0.0, || blanks::pooled(each, options.confidence, run))
    };
    let mut outputs = (0..table.y.width()).map(pool).collect::<Result<Vec<_>>>()?;
    align(&mut outputs, options.coalitions);
    Ok(Analysis { outputs, ..found.swap_remove(0) })
}

fn all_steps(table: &Table, options: &Options, run: &Run) -> Result<Analysis> {
    let (mut notes, first) = (Notes::default(), estimating(options));
    let Some(direct) = Direct::of(table, options)? else {
        let fit = run.part(0.0, first / 2.0, || Estimate::fit(table, options, &mut notes, run))?;
        return concluded(fit, Some(table), options, notes, run);
    };
    let mut outputs = run.part(0.0, first, || direct.effects(table, options, &mut notes, run))?;
    if let Some(level) = options.confidence {
        let plugins = &options.plugins;
        run.part(first, 1.0 - first, || direct.add_intervals(&mut outputs, level, plugins, run))?;
    }
    align(&mut outputs, options.coalitions);
    Ok(Analysis { outputs, notes: notes.0, fitted: None })
}

/// The steps after the fit. Given its `table`, that took half of the estimate's time.
fn concluded(
    mut fit: Estimate,
    table: Option<&Table>,
    options: &Options,
    mut notes: Notes,
    run: &Run,
) -> Result<Analysis> {
    let (first, plugins) = (estimating(options), &options.plugins);
    let done = table.map_or(0.0, |_| first / 2.0);
    let mut outputs =
        run.part(done, first - done, || fit.effects(table, plugins, &mut notes, run))?;
    if let Some(level) = options.confidence {
        run.part(first, 1.0 - first, || fit.add_intervals(&mut outputs, level, plugins, run))?;
        if table.is_some() && plugins.law.is_none() {
            outputs.iter_mut().for_each(|each| each.probability_interval = None);
        }
    }
    align(&mut outputs, options.coalitions);
    Ok(Analysis { outputs, notes: notes.0, fitted: Some(Fitted(fit.into(), plugins.clone())) })
}

/// The estimate's share of the time. Intervals take several times as long.
fn estimating(options: &Options) -> f64 {
    if options.confidence.is_some() { 0.3 } else { 1.0 }
}

/// Gives all outputs games among the same players, or else none.
fn align(outputs: &mut [Effects], coalitions: Coalitions) {
    let games: Option<Vec<_>> = outputs.iter().map(|each| each.shares.game.as_ref()).collect();
    let common = |games: Vec<&Lattice>| {
        let players = distinct(games.iter().flat_map(|game| game.players.clone()));
        let alike = games.iter().all(|game| game.players == players);
        let fits = alike || players.len() <= MOST_COMMON_PLAYERS || coalitions == Coalitions::All;
        fits.then_some(players)
    };
    let players =
        games.and_then(common).filter(|_| !matches!(coalitions, Coalitions::Sampled { .. }));
    for Effects { shares, .. } in outputs {
        let zeros = Indices::zeros(shares.players());
        shares.game = shares.game.take().zip(players.as_ref()).map(|(game, players)| {
            if game.players == *players { game } else { game.widened(players) }
        });
        shares.errors = shares.game.is_none().then(|| shares.errors.take().unwrap_or(zeros));
    }
}
