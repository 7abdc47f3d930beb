//! The steps of an analysis: fit the outputs and the law, value the games, and resample.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::check::{CRUDE_LAW, Check};
use super::join::Join;
use super::output::{Fitting, Output, Replication};
use super::{Effects, Options, Plugins, Validation};
use crate::allocation::{Indices, Shares};
use crate::data::{Matrix, Partition, Points, Sample, Structure, Table};
use crate::error::require_length;
use crate::event::Event;
use crate::inference::{DRAW_EFFORT, DRAWS, Intervals, half};
use crate::law::{FittedLaw, Law, sample_of};
use crate::learner::Predictor;
use crate::notes::Notes;
use crate::remote::{Kind, to_bytes};
use crate::sets::{count_of, pick};
use crate::stats::{golden, mean, substream};
use crate::value::Coalitions;
use crate::value::simulated::{Effort, Simulation};
use crate::{Error, Result, Run};

/// Fewer points than this cannot both fit and validate a surrogate.
const FEWEST_POINTS: usize = 10;
/// Each of several folds needs a cluster, and a variance between fewer than ten is off by half.
const FEWEST_CLUSTERS: usize = 4;
const FEW_CLUSTERS: usize = 10;
/// Between independent blocks, interactions may be ignored up to this share of what is unexplained,
/// which is about what chance gives them, or up to the second share of the variance, that of the
/// Monte Carlo error.
const IGNORED: f64 = 0.05;
const LEAST_IGNORED: f64 = 0.004;

/// The law under which outputs are analysed.
#[derive(Serialize, Deserialize)]
enum Inputs {
    Fitted(Box<FittedLaw>),
    /// The law itself is a plugin. These are the runs, and some rows of it.
    Stated {
        sample: Box<Sample>,
        rows: Matrix,
    },
}

/// The question, and the inputs that it is put to.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub sample: &'a Sample,
    pub law: &'a dyn Law,
    /// Rows of that law, if it is stated.
    stated: Option<&'a Matrix>,
    pub owners: &'a [usize],
    pub event: Option<Event>,
    pub coalitions: Coalitions,
    pub seed: u64,
    plugins: &'a Plugins,
}

/// The simulated shares of one output, with its variance and the probability of its event.
pub(super) struct Simulated {
    pub shares: Shares,
    variance: f64,
    probability: Option<f64>,
}

impl Setting<'_> {
    pub fn players(&self) -> usize {
        count_of(self.owners)
    }

    /// The shares sum to what the surrogate explains.
    pub fn simulate(
        &self,
        output: &Output,
        effort: Effort,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Simulated> {
        let &Self { law, owners, coalitions, seed, .. } = self;
        let (model, rows) =
            (&output.fit.predictor, self.stated.is_none().then_some(output.y.len()));
        let simulation = Simulation { model, law, owners, rows, coalitions, effort, seed };
        let Some(event) = self.event else {
            return self.of_variance(output, &simulation, notes, run);
        };
        let (seen, mut found) = (mean(output.raw.iter().map(|&y| event.indicator(y))), None);
        if output.predictable {
            let rows = rows.map(|rows| (rows as f64 * seen.min(1.0 - seen)) as usize);
            let distances = |p, q: &[f64]| self.plugins.distances(event.distance, p, q);
            found = Simulation { rows, ..simulation }.of_event(
                &output.failure(event, self.sample, run)?,
                &distances,
                notes,
                run,
            )?;
            if found.is_none() && self.stated.is_some() {
                notes.warn(format!("the surrogate never finds the event {event} under this law, or always does, so its shares are 0"));
            }
        }
        let (shares, p) = found.unwrap_or((Shares::zeros(self.players()), seen));
        let factor =
            if output.exact && shares.explained > 0.0 { shares.explained.recip() } else { 1.0 };
        Ok(Simulated {
            shares: shares.scaled(factor),
            variance: p * (1.0 - p),
            probability: Some(p),
        })
    }

    fn of_variance(
        &self,
        output: &Output,
        simulation: &Simulation,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Simulated> {
        let (tolerance, rows) = (
            LEAST_IGNORED.max(IGNORED * (1.0 - output.q2 / output.between)),
            self.stated.unwrap_or(&self.sample.x),
        );
        let found = output
            .predictable
            .then(|| simulation.of_variance(rows, tolerance, notes, run))
            .transpose()?
            .flatten();
        let noise = if output.exact { 0.0 } else { (1.0 - output.q2) / output.between };
        let (shares, variance) = match found {
            Some((shares, predicted)) if self.stated.is_some() => {
                (shares.scaled(predicted / (predicted + noise)), predicted + noise)
            }
            Some((shares, _)) => (shares.scaled(output.q2), output.between.recip()),
            None => (Shares::zeros(self.players()), output.between.recip()),
        };
        Ok(Simulated {
            shares,
            variance: variance * output.units.deviation * output.units.deviation,
            probability: None,
        })
    }
}

/// One output, with the way to its shares.
#[derive(Serialize, Deserialize)]
struct Analysed {
    output: Output,
    /// The output with the part of its surrogate that is simulated, if the rows were heard.
    simulated: Option<Output>,
    join: Option<Join>,
}

/// All that is fitted to a table. It is plain data, so that a worker can resample it.
#[derive(Serialize, Deserialize)]
pub(super) struct Estimate {
    inputs: Inputs,
    outputs: Vec<Analysed>,
    owners: Vec<usize>,
    event: Option<Event>,
    coalitions: Coalitions,
    seed: u64,
}

impl Estimate {
    pub fn fit(table: &Table, options: &Options, notes: &mut Notes, run: &Run) -> Result<Self> {
        let (&Options { event, coalitions, seed, .. }, Plugins { law, regressor, .. }) =
            (options, &options.plugins);
        let (table, mut unheard) = (table.shuffled(seed), Notes::default());
        // Notes on the rows tell how their law is read, which a stated law makes beside the point.
        let points = Points::of(&table, if law.is_some() { &mut unheard } else { notes }, run)?;
        if points.table.rows() < FEWEST_POINTS {
            let rule = format!(
                "have at least {FEWEST_POINTS} rows with distinct inputs to fit a surrogate"
            );
            return Err(Error::invalid("X", rule, points.table.rows()));
        }
        points.table.clusters.as_ref().map(|clusters| review(clusters, notes)).transpose()?;
        let mut own = points.table.clone();
        own.weights = own.weights.filter(|_| law.is_none());
        let (structure, weights) = (
            Structure::of(&own, if law.is_some() { &mut unheard } else { notes }, run)?,
            own.masses(),
        );
        let sample = Sample::new(own.x, &own.categorical, &weights, structure, run)?;

        let fitting = Fitting {
            table: &table,
            points: &points,
            sample: &sample,
            regressor: regressor.as_deref(),
            stated: law.is_some(),
        };
        let count = table.y.width();
        let fit = |at| {
            run.step(at, count, || fitting.output(at, options.exact.contains(&at), notes, run))
        };
        let outputs = (0..count).map(fit).collect::<Result<Vec<_>>>()?;
        if law.is_some() && outputs.iter().all(|output| !output.predictable) {
            notes.warn(
                "the outputs look unrelated to their rows: check that they are in the order of the \
                 rows, with which they are paired by position",
            );
        }
        let inputs = match law {
            Some(law) => Inputs::Stated {
                sample: Box::new(sample),
                rows: sample_of(&**law, substream(seed, [0]), run)?,
            },
            None => Inputs::Fitted(Box::new(FittedLaw::new(Arc::new(sample), run)?)),
        };
        let outputs = outputs
            .into_iter()
            .map(|output| Analysed { output, simulated: None, join: None })
            .collect();
        Ok(Self { inputs, outputs, owners: table.owners, event, coalitions, seed })
    }

    /// Values each output's game, and shares it out.
    pub fn effects(
        &mut self,
        table: &Table,
        plugins: &Plugins,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<Effects>> {
        let (mut outputs, mut found) = (std::mem::take(&mut self.outputs), vec![]);
        let (setting, count) = (self.setting(&self.inputs, self.seed, plugins)?, outputs.len());
        for (at, each) in outputs.iter_mut().enumerate() {
            let Simulated { shares, variance, probability } =
                run.step(at, count, || match &self.inputs {
                    Inputs::Fitted(law) => {
                        let (variance, probability) = table.variance_of(at, self.event);
                        let shares = each.joined(setting, law, notes, run)?;
                        Ok(Simulated { shares, variance, probability })
                    }
                    Inputs::Stated { .. } => {
                        setting.simulate(&each.output, Effort::Full, notes, run)
                    }
                })?;
            let output = &each.output;
            let name = match (output.fit.predictor.as_default(), &plugins.regressor) {
                (Some(model), _) if output.predictable => model.name(),
                (None, Some(regressor)) if output.predictable => regressor.name(),
                _ => "a constant".into(),
            };
            let predicted =
                Vec::from_iter(output.held_out().into_iter().map(|y| output.units.backward(y)));
            let observed = output.raw[..predicted.len()].to_vec();
            found.push(Effects {
                shares,
                intervals: None,
                variance,
                probability,
                q2: Some(output.q2),
                surrogate: Some(Validation { name, observed, predicted }),
            });
        }
        self.outputs = outputs;
        Ok(found)
    }

    pub fn add_intervals(
        &mut self,
        effects: &mut [Effects],
        level: f64,
        plugins: &Plugins,
        run: &Run,
    ) -> Result<()> {
        let count = self.outputs.len();
        for (at, each) in self.outputs.iter_mut().enumerate() {
            if let (Some(join), Inputs::Fitted(law)) = (&mut each.join, &self.inputs) {
                run.part(0.0, 0.1, || run.step(at, count, || join.game.prepare_draws(law, run)))?;
            }
        }
        let draws: Vec<Vec<Indices>> = run.part(0.1, 0.9, || match run.executor() {
            Some(executor) => {
                executor.run(&to_bytes(&(Kind::Resamples, &self))?, &Vec::from_iter(0..DRAWS), run)
            }
            None => run.spread(DRAWS, plugins.are_built_in(), |number, run| {
                self.resample(number, plugins, run)
            }),
        })?;
        let sample = self.inputs.sample();
        for (at, effects) in effects.iter_mut().enumerate() {
            // A removed input may hide in the noise.
            let floor =
                ((1.0 - self.outputs[at].output.q2).max(0.0) / sample.rows() as f64).sqrt() / 2.0;
            effects.intervals = Some(Indices::from_fn(|index| {
                let draws = Vec::from_iter(draws.iter().map(|draw| &draw[at].each()[index][..]));
                Intervals::of(effects.shares.indices.each()[index], &draws, floor, level, sample)
            }));
        }
        Ok(())
    }

    /// See [`Games::total_index`](super::Games::total_index).
    pub fn total_index(
        &self,
        output: usize,
        members: &[bool],
        plugins: &Plugins,
        run: &Run,
    ) -> Result<f64> {
        require_length("members", members.len(), count_of(&self.owners))?;
        let Some(Analysed { output, simulated, join }) = self.outputs.get(output) else {
            return Err(Error::invalid(
                "output",
                format!("be below {}", self.outputs.len()),
                output,
            ));
        };
        let (mut weight, mut scored) = (0.0, 0.0);
        if let (Some(join), Inputs::Fitted(law)) = (join, &self.inputs) {
            let members = pick(members, &join.active);
            weight = join.weights[members.iter().filter(|&&is| !is).count()];
            scored = join.game.total(law, &members, run)?;
        }
        if weight == 1.0 || !members.contains(&true) {
            return Ok(scored);
        }
        // The coalition is one player, and all others are a second.
        let owners = &Vec::from_iter(self.owners.iter().map(|&owner| usize::from(!members[owner])));
        let setting = Setting {
            owners,
            coalitions: Coalitions::All,
            ..self.setting(&self.inputs, self.seed, plugins)?
        };
        let own = simulated.as_ref().unwrap_or(output);
        let shares = setting.simulate(own, Effort::Full, &mut Notes::default(), run)?.shares;
        Ok(weight * scored + (1.0 - weight) * output.over(own) * shares.indices.total_order[0])
    }

    /// Each output's indices in one draw. That is of either game, by their weights, so that their
    /// disagreement is in the spread.
    pub fn resample(&self, number: usize, plugins: &Plugins, run: &Run) -> Result<Vec<Indices>> {
        let (sample, seed) = (self.inputs.sample(), substream(self.seed, [1, number]));
        let (rows, mut part) = (half(sample, self.seed, number), None);
        let mut draw = |Analysed { output, simulated, join }: &Analysed| {
            if let (Some(join), Inputs::Fitted(law)) =
                (join.as_ref().filter(|join| golden(number + 1) < join.weight()), &self.inputs)
            {
                return Ok(join
                    .game
                    .draw(law, seed, DRAW_EFFORT, run)?
                    .among(&join.active, count_of(&self.owners))
                    .indices);
            }
            if part.is_none() {
                part = Some(self.inputs.take(&rows, run)?);
            }
            // Under one law, common random numbers keep the Monte Carlo error out of the spread.
            let common = matches!(self.inputs, Inputs::Stated { .. });
            let setting = self.setting(
                part.as_ref().unwrap_or(&self.inputs),
                if common { self.seed } else { seed },
                plugins,
            )?;
            let by = plugins.regressor.as_deref().map_or(
                Replication::Posterior { seed, stated: setting.stated },
                Replication::Training,
            );
            let own = simulated.as_ref().unwrap_or(output);
            let found = setting.simulate(
                &own.replicate(sample, &rows, by, run)?,
                Effort::Share(DRAW_EFFORT),
                &mut Notes::default(),
                run,
            )?;
            Ok(found.shares.scaled(output.over(own)).indices)
        };
        self.outputs.iter().map(&mut draw).collect()
    }

    fn setting<'a>(
        &'a self,
        inputs: &'a Inputs,
        seed: u64,
        plugins: &'a Plugins,
    ) -> Result<Setting<'a>> {
        let (law, stated): (&dyn Law, _) = match (inputs, &plugins.law) {
            (Inputs::Fitted(law), _) => (&**law, None),
            (Inputs::Stated { rows, .. }, Some(law)) => (&**law, Some(rows)),
            (Inputs::Stated { .. }, None) => {
                return Err(Error::invalid("plugins.law", "be that of the analysis", "none"));
            }
        };
        Ok(Setting {
            sample: inputs.sample(),
            law,
            stated,
            owners: &self.owners,
            event: self.event,
            coalitions: self.coalitions,
            seed,
            plugins,
        })
    }
}

impl Inputs {
    fn sample(&self) -> &Sample {
        match self {
            Self::Fitted(law) => law.sample(),
            Self::Stated { sample, .. } => sample,
        }
    }

    fn take(&self, kept: &[usize], run: &Run) -> Result<Self> {
        Ok(match self {
            Self::Fitted(law) => Self::Fitted(Box::new(law.take(kept, run)?)),
            Self::Stated { sample, rows } => {
                Self::Stated { sample: Box::new(sample.take(kept, run)?), rows: rows.clone() }
            }
        })
    }
}

impl Analysed {
    /// The simulated shares, joined with the scored ones as far as the rows call for that.
    fn joined(
        &mut self,
        setting: Setting,
        law: &FittedLaw,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Shares> {
        let Some(check) = run.part(0.0, 0.05, || Check::of(setting, law, &self.output, run))?
        else {
            if self.output.fit.predictor.columns().iter().any(|&column| law.is_crude(column)) {
                notes.add(CRUDE_LAW);
            }
            return Ok(setting.simulate(&self.output, Effort::Full, notes, run)?.shares);
        };
        let (shares, join) = run.part(0.05, 0.95, || check.shares(notes, run))?;
        (self.simulated, self.join) = (Some(check.simulated), join);
        Ok(shares)
    }
}

/// Refuses clusters that are too few to validate on, and warns of few.
fn review(clusters: &Partition, notes: &mut Notes) -> Result<()> {
    let (sizes, count) = (clusters.sizes(), clusters.count());
    if count < FEWEST_CLUSTERS {
        let rule =
            format!("number at least {FEWEST_CLUSTERS} to validate on (or else be an input)");
        return Err(Error::invalid("clusters", rule, count));
    }
    if sizes.iter().any(|size| size + FEWEST_POINTS / 2 > clusters.groups().len()) {
        return Err(Error::invalid(
            "clusters",
            "leave some rows outside the largest",
            format!("{sizes:?}"),
        ));
    }
    if count < FEW_CLUSTERS {
        notes.warn(format!("there are only {count} clusters, so Q² and the intervals are rough"));
    }
    Ok(())
}
