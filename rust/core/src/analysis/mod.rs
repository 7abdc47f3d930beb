//! The whole default on a table, in one call.
//!
//! | Step | Where |
//! |---|---|
//! | Merge replicates, and recognise clusters and designs | [`data`](crate::data) |
//! | Fit and validate a surrogate of each output | [`learner`](crate::learner) |
//! | Fit the law of the inputs, unless it is stated | [`law`](crate::law) |
//! | Simulate the game, score it on held-out rows, and join the two | [`value`](crate::value) |
//! | Share it out | [`allocation`](crate::allocation) |
//! | Repeat on halves of the rows, for intervals | [`inference`](crate::inference) |

mod check;
mod estimate;
mod job;
mod join;
mod options;
mod output;
mod subsets;

pub use job::Job;
pub use options::{DistanceFunction, Options, Plugins};
pub use output::{TRUSTED, TRUSTED_EXACT};

use self::estimate::Estimate;
use crate::allocation::{Indices, Shares};
use crate::data::Table;
use crate::inference::Intervals;
use crate::notes::{Note, Notes};
use crate::sets::distinct;
use crate::value::Coalitions;
use crate::{Result, Run};

/// The games of several outputs are kept if they have at most this many players together.
const MOST_COMMON_PLAYERS: usize = 20;

/// What [`analyze`] finds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The effects on each output.
    pub outputs: Vec<Effects>,
    /// What their reader should know.
    pub notes: Vec<Note>,
}

/// The effects of the players on one output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effects {
    /// They sum to what the surrogate explains.
    pub shares: Shares,
    /// Their confidence intervals, if those were asked for.
    pub intervals: Option<Indices<Intervals>>,
    /// The variance of the output in its own units, or that of the event's indicator.
    pub variance: f64,
    /// The probability of the event.
    pub probability: Option<f64>,
    /// The kind of surrogate, in words.
    pub surrogate: String,
    /// The share of the output's variance that it predicts out of sample.
    pub q2: f64,
    /// The outputs on which that was measured.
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
    let (mut notes, plugins) = (Notes::default(), &options.plugins);
    // Intervals take several times as long as the estimate.
    let half = if options.confidence.is_some() { 0.15 } else { 0.5 };
    let mut estimate = run.part(0.0, half, || Estimate::fit(table, options, &mut notes, run))?;
    let mut outputs = run.part(half, half, || estimate.effects(table, plugins, &mut notes, run))?;
    if let Some(level) = options.confidence {
        run.part(2.0 * half, 1.0 - 2.0 * half, || {
            estimate.add_intervals(&mut outputs, level, plugins, run)
        })?;
    }
    align(&mut outputs, options.coalitions);
    Ok(Analysis { outputs, notes: notes.0 })
}

/// Gives all outputs games among the same players, or else none.
fn align(outputs: &mut [Effects], coalitions: Coalitions) {
    let games: Option<Vec<_>> = outputs.iter().map(|each| each.shares.game.as_ref()).collect();
    let players = games.map(|games| distinct(games.iter().flat_map(|game| game.players.clone())));
    let fits = |players: &Vec<usize>| {
        players.len() <= MOST_COMMON_PLAYERS || coalitions == Coalitions::All || outputs.len() == 1
    };
    let players =
        players.filter(fits).filter(|_| !matches!(coalitions, Coalitions::Sampled { .. }));
    for Effects { shares, .. } in outputs {
        let zeros = Indices::zeros(shares.players());
        shares.game =
            shares.game.take().zip(players.as_ref()).map(|(game, players)| game.widened(players));
        shares.errors = shares.game.is_none().then(|| shares.errors.take().unwrap_or(zeros));
    }
}
