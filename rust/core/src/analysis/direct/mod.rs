//! The estimators that fit no law, and take all rows for independent draws.

mod forest;
mod neighbors;

use serde::{Deserialize, Serialize};

use self::forest::{FEWEST_ROWS, FEWEST_TREES};
use super::{Effects, Method, Options, Plugins, Scale};
use crate::allocation::{Indices, Shares};
use crate::data::{Matrix, Table};
use crate::event::Distance;
use crate::inference::{HALF_EFFORT, HALVES, Intervals, random_half};
use crate::notes::Notes;
use crate::remote::{Kind, to_bytes};
use crate::sets::{distinct, members, pick, places};
use crate::stats::substream;
use crate::value::TimeBudget;
use crate::{Error, Result, Run};

/// A bias that falls as the cube root of the rows, as a forest's roughly does, is four times what
/// halving the rows adds to it. Three quarters of that count as a standard error, for what is added
/// is itself measured roughly.
const FOREST_DRIFT: f64 = 3.0;

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Estimator {
    Neighbors { k: usize, scale: Scale, noisy: bool },
    Forest { trees: Option<usize> },
}

/// An estimator on a table. It is plain data, so that a worker can repeat it on half of the rows.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Direct {
    estimator: Estimator,
    /// The inputs that vary, and the outputs or their event's indicators, in random order.
    x: Matrix,
    y: Matrix,
    categorical: Vec<bool>,
    /// The players that have such inputs, their names, and the place among them of each input's.
    active: Vec<usize>,
    names: Vec<String>,
    owners: Vec<usize>,
    players: usize,
    titles: Vec<String>,
    distance: Distance,
    budget: TimeBudget,
    seed: u64,
}

impl Direct {
    /// The estimator that the options ask for, unless that is the surrogate.
    pub fn of(table: &Table, options: &Options) -> Result<Option<Self>> {
        let (event, seed) = (options.event, options.seed);
        let distance = event.map_or(Distance::L2, |event| event.distance);
        let (estimator, least, reason) = match options.method {
            Method::Surrogate => return Ok(None),
            Method::Neighbors { k, scale, noisy } => {
                let reason = format!("k={k} neighbours");
                (Estimator::Neighbors { k, scale, noisy }, k.saturating_add(1), reason)
            }
            Method::ProjectedForest { .. } if distance != Distance::L2 => {
                let rule = "be 'l2' to go with a forest, which is scored by squared errors";
                return Err(Error::invalid("the event's distance", rule, format!("{distance:?}")));
            }
            Method::ProjectedForest { trees: Some(trees @ ..FEWEST_TREES) } => {
                return Err(Error::invalid("trees", format!("be at least {FEWEST_TREES}"), trees));
            }
            Method::ProjectedForest { trees } => {
                (Estimator::Forest { trees }, FEWEST_ROWS, "a forest".into())
            }
        };
        let least = least.saturating_mul(if options.confidence.is_some() { 2 } else { 1 });
        if table.rows() < least {
            let rule = format!("have at least {least} rows for {reason}");
            return Err(Error::invalid("X", rule, table.rows()));
        }
        let (mut table, varying) = (table.shuffled(seed), table.varying());
        if let Some(event) = event {
            table.y.values_mut().iter_mut().for_each(|y| *y = event.indicator(*y));
        }
        let owners = pick(&table.owners, &varying);
        let (active, columns) = (distinct(owners.iter().copied()), members(&table.owners));
        let TimeBudget { seconds, .. } = TimeBudget::default();
        let Options { coalitions, memory, .. } = *options;
        Ok(Some(Self {
            estimator,
            x: table.x.select(0..table.rows(), &varying),
            categorical: pick(&table.categorical, &varying),
            names: active
                .iter()
                .map(|&at| pick(&table.columns, &columns[at]).join(" + "))
                .collect(),
            owners: places(&owners, &active),
            active,
            players: table.players(),
            titles: (0..table.y.width()).map(|at| table.title(at)).collect(),
            distance,
            budget: TimeBudget { coalitions, seconds, memory, outputs: table.y.width() },
            y: table.y,
            seed,
        }))
    }

    /// The effects on each output of its `table`.
    pub fn effects(
        &self,
        table: &Table,
        options: &Options,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<Effects>> {
        if !run.part(0.0, 0.0, || table.shuffled(self.seed).recognise(run))?.independent {
            let misled = if self.is_forest() { "forest" } else { "neighbours" };
            notes.warn(format!(
                "the rows are replicated, clustered or designed, which misleads the {misled}; the \
                 default method allows for that"
            ));
        }
        let effects = |(at, (shares, q2))| {
            let (variance, probability) = table.variance_of(at, options.event);
            Effects {
                shares,
                intervals: None,
                mean: table.mean_of(at),
                variance,
                probability,
                probability_interval: None,
                q2,
                surrogate: None,
            }
        };
        Ok(self
            .shares(&options.plugins, notes, run)?
            .into_iter()
            .enumerate()
            .map(effects)
            .collect())
    }

    /// Intervals for the sampling error, and for a forest's bias, but not for that of neighbours.
    pub fn add_intervals(
        &self,
        effects: &mut [Effects],
        level: f64,
        plugins: &Plugins,
        run: &Run,
    ) -> Result<()> {
        let halves: Vec<Vec<Indices>> = match run.executor() {
            Some(executor) => {
                executor.run(&to_bytes(&(Kind::Halves, self))?, &Vec::from_iter(0..HALVES), run)?
            }
            None => run.spread(HALVES, false, |number, run| self.resample(number, plugins, run))?,
        };
        let drift = if self.is_forest() { FOREST_DRIFT } else { 0.0 };
        for (at, Effects { shares, intervals, .. }) in effects.iter_mut().enumerate() {
            let sampling = shares.errors.clone().unwrap_or_else(|| Indices::zeros(self.players));
            let found = intervals.insert(Indices::from_fn(|index| {
                let halves = Vec::from_iter(halves.iter().map(|half| &half[at].each()[index][..]));
                let [estimate, sampling] =
                    [&shares.indices, &sampling].map(|own| own.each()[index]);
                Intervals::of_halves(estimate, &halves, sampling, drift, level)
            }));
            found.pme.skew(&shares.indices.pme);
            if self.is_forest() {
                // Every half misses a weak input that the whole misses, so no spread can show it.
                for (found, index) in found.each_mut().into_iter().zip(shares.indices.each()) {
                    for &player in self.active.iter().filter(|&&player| index[player] == 0.0) {
                        found.reach(player, 1.0 - shares.explained, level);
                    }
                }
            }
        }
        Ok(())
    }

    /// Each output's indices in one half of the rows.
    pub fn resample(&self, number: usize, plugins: &Plugins, run: &Run) -> Result<Vec<Indices>> {
        let rows = random_half(self.x.rows(), self.seed, number);
        let [x, y] = [&self.x, &self.y].map(|own| own.take(rows.iter().copied()));
        let (budget, seed) = (self.budget.part(HALF_EFFORT), substream(self.seed, [1, number]));
        let half = Self { x, y, budget, seed, ..self.clone() };
        let found = half.shares(plugins, &mut Notes::default(), run)?;
        Ok(found.into_iter().map(|(shares, _)| shares.indices).collect())
    }

    fn is_forest(&self) -> bool {
        matches!(self.estimator, Estimator::Forest { .. })
    }

    /// Each output's shares, with the Q² of its forest.
    fn shares(
        &self,
        plugins: &Plugins,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<(Shares, Option<f64>)>> {
        let found = match self.estimator {
            Estimator::Neighbors { k, scale, noisy } => {
                self.by_neighbors(self.neighbor_rows(k, scale, plugins)?, noisy, notes, run)?
            }
            Estimator::Forest { trees } => self.by_forests(trees, notes, run)?,
        };
        Ok(found.into_iter().map(|(own, q2)| (own.among(&self.active, self.players), q2)).collect())
    }
}
