//! What an analysis has fitted, and the further questions that it can answer.

use std::fmt;
use std::sync::Arc;

use super::estimate::{Analysed, Estimate};
use super::output::Output;
use super::setting::Setting;
use super::{Analysis, Options, Plugins, concluded};
use crate::data::{Matrix, Table, Units};
use crate::error::{require_finite, require_length};
use crate::inference::half;
use crate::law::{BLOCK, Block, Fixing, Law, Redraws, values_of};
use crate::learner::{Model, Predictor};
use crate::notes::Notes;
use crate::sets::{pick, those};
use crate::stats::{cumulative, substream};
use crate::{Error, Result, Run};

/// The surrogates of a table's outputs, and the law of its inputs.
#[derive(Clone)]
pub struct Fitted(pub(super) Arc<Estimate>, pub(super) Plugins);

impl Fitted {
    /// Fits as [`analyze`](super::analyze) does, and values no coalition.
    pub fn of(table: &Table, options: &Options, run: &Run) -> Result<Self> {
        options.check(table)?;
        let fit =
            options.within(run, || Estimate::fit(table, options, &mut Notes::default(), run))?;
        Ok(Self(fit.into(), options.plugins.clone()))
    }

    /// The total index of the players that are `members`, for the output at one place.
    ///
    /// It takes a simulation of its own, and so has a Monte Carlo error of some thousandths.
    pub fn total_index(&self, output: usize, members: &[bool], run: &Run) -> Result<f64> {
        self.0.total_index(self.output(output)?, members, &self.1, run)
    }

    /// The analysis of the same surrogates under other `options`, with some columns `fixed`.
    ///
    /// The others keep their joint law. Without a law among the options, that is the present one.
    /// No row can check these games, so they are simulated alone.
    pub fn what_if(
        &self,
        fixed: &[(usize, f64)],
        options: &Options,
        run: &Run,
    ) -> Result<Analysis> {
        let (mut options, width) = (options.clone(), self.0.owners.len());
        options.plugins.law = options.plugins.law.or_else(|| self.1.law.clone());
        options.plugins.regressor.clone_from(&self.1.regressor);
        options.check_question(width)?;
        require_finite("fixed", &Vec::from_iter(fixed.iter().map(|own| own.1)))?;
        self.require_columns(&Vec::from_iter(fixed.iter().map(|own| own.0)))?;
        options.within(run, || {
            let fit = self.0.under(&options, fixed, run)?;
            concluded(fit, None, &options, Notes::default(), run)
        })
    }

    /// The Q² of an output's surrogate, and the standard deviation of its errors out of sample.
    pub fn accuracy(&self, output: usize) -> Result<(f64, f64)> {
        let &Output { q2, between, units, .. } = &self.output(output)?.output;
        Ok((q2, ((1.0 - q2).max(0.0) / between).sqrt() * units.deviation))
    }

    /// The columns that an output's surrogate uses, whether or not they are fixed.
    pub fn columns(&self, output: usize) -> Result<&[usize]> {
        Ok(self.output(output)?.output.fit.predictor.columns())
    }

    /// The surrogate of an output in its own units, and then so many `draws` of others that might
    /// as well have been fitted. A regressor that came fitted has none.
    pub fn predictors(
        &self,
        output: usize,
        draws: usize,
        run: &Run,
    ) -> Result<Vec<Arc<dyn Predictor>>> {
        let (output, setting) = (&self.output(output)?.output, self.setting()?);
        let pretrained = self.1.regressor.as_ref().is_some_and(|own| own.is_pretrained());
        let draw = |number: usize, run: &Run| {
            let (rows, seed) =
                (half(setting.sample, self.0.seed, number), substream(self.0.seed, [1, number]));
            Ok(self.in_own_units(
                &output.replicate(setting.sample, &rows, setting.replication(seed), run)?,
                true,
            ))
        };
        let count = if pretrained { 0 } else { draws };
        let drawn = run.spread(count, self.1.are_built_in(), draw)?;
        Ok([vec![self.in_own_units(output, output.predictable)], drawn].concat())
    }

    /// The probability of the event at each of some predictions of an output.
    pub fn chances(&self, output: usize, predictions: &[f64], run: &Run) -> Result<Vec<f64>> {
        let output = &self.output(output)?.output;
        let event = self.0.event.ok_or_else(|| Error::invalid("event", "be given", "none"))?;
        let failure = output.failure(event, self.0.inputs.sample(), run)?;
        Ok(predictions.iter().map(|&y| failure.probability(output.units.forward(y))).collect())
    }

    /// Some columns of the first runs, which are in random order.
    pub fn runs(&self, columns: &[usize], most: usize) -> Result<Matrix> {
        self.require_columns(columns)?;
        Ok(self.0.inputs.sample().x.head(most, columns))
    }

    /// Some columns of equally likely rows: those of a stated law, or else the table's own.
    pub fn rows(&self, columns: &[usize]) -> Result<Matrix> {
        self.require_columns(columns)?;
        let Setting { sample, stated, .. } = self.setting()?;
        let totals = cumulative(&sample.weights);
        let even = sample.weights.iter().all(|&weight| weight == sample.weights[0]);
        let resampled = |at: usize| {
            let mass = (at as f64 + 0.5) / BLOCK as f64 * totals[totals.len() - 1];
            totals.partition_point(|&total| total < mass)
        };
        let rows = match stated {
            Some(rows) => rows.head(BLOCK, columns),
            None if even => sample.x.head(BLOCK, columns),
            None => sample.x.select((0..BLOCK).map(resampled), columns),
        };
        Ok(self.held(rows, columns))
    }

    /// Some `columns` of one block of the law's rows, and then of their redraws in each of some
    /// sets of columns, given all others.
    pub fn pairs(
        &self,
        columns: &[usize],
        sets: &[Vec<usize>],
        block: usize,
        run: &Run,
    ) -> Result<Vec<Matrix>> {
        self.require_columns(&[columns, &sets.concat()].concat())?;
        let Setting { law, fixed, seed, .. } = self.setting()?;
        let (law, width) = (Fixing { law, fixed }, self.0.owners.len());
        let (labels, all) = (law.components(), Vec::from_iter(0..BLOCK));
        let wanted = pick(&labels, columns);
        let sampler =
            law.sampler(&those(width, |at| wanted.contains(&labels[at])), columns, true)?;
        let Block { rows, donors } = sampler.draw(substream(seed, [4]), block)?;
        let redraws =
            Redraws { rows: rows.values(), donors: donors.values(), pairing: &all, places: &all };
        let mut found = vec![values_of(&*sampler, &rows, width, columns.len(), run)?];
        for set in sets {
            let mut drawn = Vec::from_iter((0..width).map(|at| set.contains(&at)));
            law.reduce(&mut drawn);
            found.push(Matrix::new(
                BLOCK,
                columns.len(),
                sampler.redraw(redraws, &drawn, &[BLOCK], run)?,
            )?);
        }
        Ok(found.into_iter().map(|rows| self.held(rows, columns)).collect())
    }

    fn setting(&self) -> Result<Setting<'_>> {
        self.0.setting(&self.0.inputs, self.0.seed, &self.1)
    }

    fn output(&self, place: usize) -> Result<&Analysed> {
        let rule = || format!("be below {}", self.0.outputs.len());
        self.0.outputs.get(place).ok_or_else(|| Error::invalid("output", rule(), place))
    }

    fn require_columns(&self, columns: &[usize]) -> Result<()> {
        let width = self.0.owners.len();
        let needed = columns.iter().map(|column| column.saturating_add(1)).fold(width, usize::max);
        require_length("the inputs that the columns need", needed, width)
    }

    fn held(&self, mut rows: Matrix, columns: &[usize]) -> Matrix {
        for (at, column) in columns.iter().enumerate() {
            if let Some(&(_, value)) = self.0.fixed.iter().find(|own| own.0 == *column) {
                (0..rows.rows()).for_each(|row| rows[(row, at)] = value);
            }
        }
        rows
    }

    fn in_own_units(&self, output: &Output, predicts: bool) -> Arc<dyn Predictor> {
        let model = predicts.then(|| output.fit.predictor.holding(&self.0.fixed));
        Arc::new(InUnits(model, output.units))
    }
}

impl fmt::Debug for Fitted {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Fitted").finish_non_exhaustive()
    }
}

struct InUnits(Option<Model>, Units);

impl Predictor for InUnits {
    fn columns(&self) -> &[usize] {
        self.0.columns()
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        Ok(self.0.predict(points, run)?.into_iter().map(|y| self.1.backward(y)).collect())
    }
}
