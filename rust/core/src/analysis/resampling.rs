//! Intervals from draws of the surrogate and of the law.

use super::estimate::{Analysed, Estimate, Inputs};
use super::output::{Output, Replication};
use super::setting::Setting;
use super::{Effects, Plugins};
use crate::allocation::Indices;
use crate::inference::{DRAW_EFFORT, DRAWS, Intervals, half};
use crate::notes::Notes;
use crate::remote::{Kind, to_bytes};
use crate::sets::count_of;
use crate::stats::{extremes, golden, substream};
use crate::value::simulated::Effort;
use crate::{Result, Run};

/// The Monte Carlo error of a simulated probability, relative to that of the rarer outcome, of which
/// the search finds some two thousand rows.
const RELATIVE_ERROR: f64 = 0.022;

/// One output's indices in one draw, and the probability of its event where that is simulated.
type Draw = (Indices, Option<f64>);

impl Estimate {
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
        let draws: Vec<Vec<Draw>> = run.part(0.1, 0.9, || match run.executor() {
            Some(executor) => {
                executor.run(&to_bytes(&(Kind::Resamples, &self))?, &Vec::from_iter(0..DRAWS), run)
            }
            None => run.spread(DRAWS, plugins.are_built_in(), |number, run| {
                self.resample(number, plugins, run)
            }),
        })?;
        let setting = self.setting(&self.inputs, self.seed, plugins)?;
        for (at, (each, effects)) in self.outputs.iter().zip(effects).enumerate() {
            let draws = Vec::from_iter(draws.iter().map(|draw| &draw[at]));
            run.part(1.0, 0.0, || each.add_intervals(effects, &draws, level, setting, run))?;
        }
        Ok(())
    }

    /// One draw for each output. That is of either game, by their weights, so that their
    /// disagreement is in the spread.
    pub fn resample(&self, number: usize, plugins: &Plugins, run: &Run) -> Result<Vec<Draw>> {
        let (sample, seed) = (self.inputs.sample(), substream(self.seed, [1, number]));
        let (rows, mut part) = (half(sample, self.seed, number), None);
        let mut draw = |Analysed { output, simulated, join, .. }: &Analysed| {
            if let (Some(join), Inputs::Fitted(law)) =
                (join.as_ref().filter(|join| golden(number + 1) < join.weight()), &self.inputs)
            {
                let shares = join.game.draw(law, seed, DRAW_EFFORT, run)?;
                return Ok((shares.among(&join.active, count_of(&self.owners)).indices, None));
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
            let own = simulated.as_ref().unwrap_or(output);
            let replicate = own.replicate(sample, &rows, setting.replication(seed), run)?;
            let (indices, probability) = setting.briefly(&replicate, run)?;
            Ok((indices.scaled(output.over(own)), probability))
        };
        self.outputs.iter().map(&mut draw).collect()
    }
}

impl Setting<'_> {
    pub(super) fn replication(&self, seed: u64) -> Replication<'_> {
        let posterior = Replication::Posterior { seed, stated: self.stated };
        self.plugins.regressor.as_deref().map_or(posterior, Replication::Training)
    }

    /// A simulation with the effort of one draw.
    fn briefly(&self, output: &Output, run: &Run) -> Result<Draw> {
        let found =
            self.simulate(output, Effort::Share(DRAW_EFFORT), &mut Notes::default(), run)?;
        Ok((found.shares.indices, found.probability))
    }
}

impl Analysed {
    fn add_intervals(
        &self,
        effects: &mut Effects,
        draws: &[&Draw],
        level: f64,
        setting: Setting,
        run: &Run,
    ) -> Result<()> {
        let (output, sample) = (&self.output, setting.sample);
        // Draws that share their random numbers share a Monte Carlo error too, which the surrogate
        // itself shows under those numbers. The estimate's own is smaller, and takes its place.
        let common = setting.stated.map(|_| setting.briefly(output, run)).transpose()?;
        // A removed input may hide in the noise.
        let floor = ((1.0 - output.q2).max(0.0) / sample.rows() as f64).sqrt() / 2.0;
        effects.intervals = Some(Indices::from_fn(|index| {
            let draws = Vec::from_iter(draws.iter().map(|draw| &draw.0.each()[index][..]));
            let control = common.as_ref().zip(self.errors.as_ref()).and_then(|(common, errors)| {
                let errors = &errors.each()[index][..];
                errors
                    .iter()
                    .any(|&error| error > 0.0)
                    .then_some((&common.0.each()[index][..], errors))
            });
            let estimate = effects.shares.indices.each()[index];
            Intervals::of(estimate, &draws, control, floor, level, sample)
        }));
        let drawn: Option<Vec<f64>> = draws.iter().map(|draw| draw.1).collect();
        let (Some(p), Some(drawn), Some(event)) = (effects.probability, drawn, setting.event)
        else {
            return Ok(());
        };
        let rarer = |q: f64| [if p <= 0.5 { q } else { 1.0 - q }];
        let (drawn, common) =
            (Vec::from_iter(drawn.into_iter().map(rarer)), common.and_then(|own| own.1).map(rarer));
        let error = [RELATIVE_ERROR * rarer(p)[0]];
        let control = common.as_ref().map(|common| (&common[..], &error[..]));
        let drawn = Vec::from_iter(drawn.iter().map(|own| &own[..]));
        let found = Intervals::of(&rarer(p), &drawn, control, 0.0, level, sample);
        let mut bounds = vec![rarer(found.low[0])[0], rarer(found.high[0])[0]];
        if output.is_beyond(event) {
            // Past the outermost run the model may do anything: level off, or leap into the event.
            let nearest = Setting { event: Some(event.within(extremes(&output.raw))), ..setting };
            bounds.push(event.indicator(output.raw[0]));
            bounds.extend(nearest.briefly(output, run)?.1);
        }
        effects.probability_interval = Some(extremes(&bounds));
        Ok(())
    }
}
