//! The steps of an analysis: fit the outputs and the law, and value the games.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::check::{CRUDE_LAW, Check};
use super::join::Join;
use super::output::{Fitting, Output};
use super::setting::{Setting, Simulated};
use super::{Effects, Options, Plugins, Validation};
use crate::allocation::{Indices, Shares};
use crate::data::{Matrix, Partition, Points, Sample, Structure, Table};
use crate::error::require_length;
use crate::event::Event;
use crate::law::{FittedLaw, Law, sample_of};
use crate::learner::Predictor;
use crate::notes::{Notes, Significant};
use crate::sets::{count_of, pick};
use crate::stats::{extremes, substream};
use crate::value::Coalitions;
use crate::value::simulated::Effort;
use crate::{Error, Result, Run};

/// Fewer points than this cannot both fit and validate a surrogate.
const FEWEST_POINTS: usize = 10;
/// Each of several folds needs a cluster, and a variance between fewer than ten is off by half.
const FEWEST_CLUSTERS: usize = 4;
const FEW_CLUSTERS: usize = 10;

/// The law under which outputs are analysed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Inputs {
    Fitted(Box<FittedLaw>),
    /// The law itself is a plugin. These are the runs, and some rows of it.
    Stated {
        sample: Box<Sample>,
        rows: Matrix,
    },
}

/// One output, with the way to its shares.
#[derive(Serialize, Deserialize)]
pub(super) struct Analysed {
    pub output: Output,
    /// The output with the part of its surrogate that is simulated, if the rows were heard.
    pub simulated: Option<Output>,
    pub join: Option<Join>,
    /// The Monte Carlo errors of shares that were only simulated.
    pub errors: Option<Indices>,
}

/// All that is fitted to a table. It is plain data, so that a worker can resample it.
#[derive(Serialize, Deserialize)]
pub(super) struct Estimate {
    pub inputs: Inputs,
    pub outputs: Vec<Analysed>,
    pub owners: Vec<usize>,
    pub fixed: Vec<(usize, f64)>,
    pub event: Option<Event>,
    coalitions: Coalitions,
    pub seed: u64,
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
        let outputs = outputs.into_iter().map(Analysed::from).collect();
        Ok(Self { inputs, outputs, owners: table.owners, fixed: vec![], event, coalitions, seed })
    }

    /// The same surrogates, under the law, the event and the coalitions of other options.
    pub fn under(&self, options: &Options, fixed: &[(usize, f64)], run: &Run) -> Result<Self> {
        let inputs = match &options.plugins.law {
            Some(law) => Inputs::Stated {
                sample: Box::new(self.inputs.sample().clone()),
                rows: sample_of(&**law, substream(self.seed, [0]), run)?,
            },
            None => self.inputs.clone(),
        };
        Ok(Self {
            inputs,
            outputs: self.outputs.iter().map(|each| each.output.clone().into()).collect(),
            owners: self.owners.clone(),
            fixed: fixed.to_vec(),
            event: options.event,
            coalitions: options.coalitions,
            seed: self.seed,
        })
    }

    /// Values each output's game, and shares it out. Given the `table`, games are checked on it.
    pub fn effects(
        &mut self,
        table: Option<&Table>,
        plugins: &Plugins,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<Effects>> {
        let (mut outputs, mut found) = (std::mem::take(&mut self.outputs), vec![]);
        let (setting, count) = (self.setting(&self.inputs, self.seed, plugins)?, outputs.len());
        for (at, each) in outputs.iter_mut().enumerate() {
            let Simulated { shares, errors, variance, probability } =
                run.step(at, count, || match (&self.inputs, table) {
                    (Inputs::Fitted(law), Some(table)) => {
                        let (variance, probability) = table.variance_of(at, self.event);
                        let shares = each.joined(setting, law, notes, run)?;
                        Ok(Simulated { shares, errors: None, variance, probability })
                    }
                    _ => setting.simulate(&each.output, Effort::Full, notes, run),
                })?;
            each.errors = errors.or_else(|| shares.errors.clone());
            let output = &each.output;
            if let Some(event) = self.event.filter(|&event| output.is_beyond(event)) {
                let (least, most) = extremes(&output.raw);
                notes.warn(format!(
                    "the event {event} lies beyond all runs, whose outputs go from {:.4} to {:.4}: \
                     its probability and its shares rest on extrapolation alone, and may be many \
                     times off. Its interval allows for that; runs near the event would settle it",
                    Significant(least),
                    Significant(most)
                ));
            }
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
                mean: run.part(1.0, 0.0, || match table.filter(|_| setting.is_observed()) {
                    Some(table) => Ok(table.mean_of(at)),
                    None => setting.mean(output, run),
                })?,
                variance,
                probability,
                probability_interval: None,
                q2: Some(output.q2),
                surrogate: Some(Validation { name, observed, predicted }),
            });
        }
        self.outputs = outputs;
        Ok(found)
    }

    /// See [`Fitted::total_index`](super::Fitted::total_index).
    pub fn total_index(
        &self,
        Analysed { output, simulated, join, .. }: &Analysed,
        members: &[bool],
        plugins: &Plugins,
        run: &Run,
    ) -> Result<f64> {
        require_length("members", members.len(), count_of(&self.owners))?;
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

    pub fn setting<'a>(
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
            fixed: &self.fixed,
            owners: &self.owners,
            event: self.event,
            coalitions: self.coalitions,
            seed,
            plugins,
        })
    }
}

impl Inputs {
    pub fn sample(&self) -> &Sample {
        match self {
            Self::Fitted(law) => law.sample(),
            Self::Stated { sample, .. } => sample,
        }
    }

    pub fn take(&self, kept: &[usize], run: &Run) -> Result<Self> {
        Ok(match self {
            Self::Fitted(law) => Self::Fitted(Box::new(law.take(kept, run)?)),
            Self::Stated { sample, rows } => {
                Self::Stated { sample: Box::new(sample.take(kept, run)?), rows: rows.clone() }
            }
        })
    }
}

impl From<Output> for Analysed {
    fn from(output: Output) -> Self {
        Self { output, simulated: None, join: None, errors: None }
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
