//! The simulated game: pick-freeze on a surrogate, under a fitted or a stated law.
//!
//! The total index of a coalition is half the mean squared change in the surrogate when the
//! coalition's inputs are drawn again given the others (Jansen 1999).

mod budget;
mod calibrated;
pub mod calibration;
mod chaos;
mod failure;
pub mod fused;
mod game;
mod importance;
mod pairs;
mod search;
mod target;

pub(crate) use budget::Effort;
pub(crate) use calibrated::Distances;
pub(crate) use failure::Failure;
pub(crate) use pairs::{Pairs, Request};

use rand::SeedableRng;
use rand_pcg::Pcg64;

use self::budget::{Budget, Runs};
use self::calibrated::Calibrated;
use self::chaos::{Chaos, ChaosGame};
use self::game::{Players, Simulated};
use self::pairs::Statistic;
use self::search::Search;
use self::target::{RareOutcome, Target, Variance};
use super::{Coalitions, resolution_of};
use crate::allocation::{Indices, Shares, share_out};
use crate::data::Matrix;
use crate::event::Distance;
use crate::law::{BLOCK, Law};
use crate::learner::{Model, Predictor};
use crate::notes::{Notes, thousands, two_digits};
use crate::sets::{components, count_of, distinct, linked_by, pick, those};
use crate::stats::{extremes, substream};
use crate::{Result, Run};

/// A larger Monte Carlo error than this gets a note.
const NOTICEABLE: f64 = 0.0075;
/// From this many players on, each coalition gets few redraws.
const FEWEST_PLAYERS: usize = 14;
/// A polynomial chaos then stands for a surrogate if it leaves less of the variance than sampled redraws
/// would misplace. It is fitted to so many rows for each pair of inputs, and to the third at least.
const LEFT_BY_CHAOS: f64 = 0.03;
const ROWS_A_PAIR: usize = 40;
const FEWEST_FOR_CHAOS: usize = 1 << 14;

/// A surrogate under a law, and the question to it.
#[derive(Clone, Copy)]
pub(crate) struct Simulation<'a> {
    pub model: &'a Model,
    pub law: &'a dyn Law,
    /// The player of each column.
    pub owners: &'a [usize],
    /// The rows that the law was fitted to or, for an event, those of its rarer outcome.
    pub rows: Option<usize>,
    pub coalitions: Coalitions,
    pub effort: Effort,
    pub seed: u64,
}

/// The players that a model of some `columns` uses, or that can stand in for one that it uses.
pub(crate) fn used_players(law: &dyn Law, owners: &[usize], columns: &[usize]) -> Vec<usize> {
    let substitutes = law.substitutes();
    let labels = pick(&substitutes, columns);
    distinct(pick(owners, &those(owners.len(), |at| labels.contains(&substitutes[at]))))
}

/// Those players, and all that any chain of dependence links to one. No value depends on others.
pub(crate) fn active_players(law: &dyn Law, owners: &[usize], used: &[usize]) -> Vec<usize> {
    let blocks = independent_blocks(law, owners);
    let labels = pick(&blocks, &those(owners.len(), |at| used.contains(&owners[at])));
    distinct(pick(owners, &those(owners.len(), |at| labels.contains(&blocks[at]))))
}

/// A label for each column. Columns with different labels are independent, and of different players.
fn independent_blocks(law: &dyn Law, owners: &[usize]) -> Vec<usize> {
    components(owners.len(), linked_by(&law.components()).into_iter().chain(linked_by(owners)))
}

/// The players that a model's game depends on.
struct Part<'a> {
    active: Vec<usize>,
    columns: Vec<usize>,
    players: Players<'a>,
}

impl<'a> Simulation<'a> {
    /// The shares of the predictions' variance, and that variance, unless there is none.
    ///
    /// If the model is a sum over independent blocks, so is its game. Each index is then that within
    /// its block, times the block's share, so a few small lattices replace sampling. `rows` of the
    /// law show which interactions between blocks are below a variance of `tolerance` in all.
    pub fn of_variance(
        &self,
        rows: &Matrix,
        tolerance: f64,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Option<(Attempt, f64)>> {
        let (whole, pairs) = self.prepare(self.model, 0)?;
        let sampled = matches!(whole.first(&self.budget(&pairs, 1.0))?, Runs::Sampled { .. });
        let mut parts = vec![];
        if sampled && self.coalitions == Coalitions::Auto {
            let labels = independent_blocks(self.law, self.owners);
            let models =
                run.part(0.0, 0.0, || self.model.additive_parts(&labels, rows, tolerance, run))?;
            let prepare = |(at, model)| self.prepare(model, at);
            parts = models.iter().enumerate().map(prepare).collect::<Result<_>>()?;
        }
        let split = parts.len() > 1;
        let parts = if split { parts } else { vec![(whole, pairs)] };
        let mut parts = parts
            .into_iter()
            .map(|(part, pairs)| Ok((part, Variance::new(pairs, run)?)))
            .collect::<Result<Vec<_>>>()?;
        parts.retain(|part| part.1.varies());
        let (count, roughly) =
            (parts.len(), parts.iter().map(|part| part.1.variance[0]).sum::<f64>());
        let mut found = vec![];
        for (at, (part, mut target)) in parts.into_iter().enumerate() {
            // The blocks' errors add up, so each must be smaller than its share alone would ask.
            let budget = self.budget(&target.pairs, (target.variance[0] / roughly).sqrt());
            let (shares, errors) = run.step(at, count, || {
                if let Some(shares) = self.by_chaos(&target.pairs, &part, &budget, notes, run)? {
                    return Ok((shares, None));
                }
                let attempt =
                    |runs, notes: &mut Notes| self.attempt(&mut target, &part, runs, notes, run);
                precisely(attempt, part.first(&budget)?, &budget, notes, run)
            })?;
            found.push((shares, errors, target.variance[0]));
        }
        Ok(if split {
            added(found).map(|(shares, variance)| ((shares, None), variance))
        } else {
            found.pop().map(|(shares, errors, variance)| ((shares, errors), variance))
        })
    }

    /// The shares of an event, and its probability, unless the outcome is always the same.
    pub fn of_event(
        &self,
        failure: &Failure,
        distances: Distances,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Option<(Attempt, f64)>> {
        let (part, width, squared) =
            (self.part(self.model), self.owners.len(), failure.event.distance == Distance::L2);
        let sampler = self.law.sampler(&part.columns, self.model.columns(), true)?;
        let pairs = |statistic| {
            Pairs::new(
                self.model.clone(),
                sampler.clone(),
                width,
                substream(self.seed, [1]),
                statistic,
            )
        };
        let (nanoseconds, draws) = (
            sampler.nanoseconds() + self.model.nanoseconds(),
            if squared { sampler.draws() } else { calibrated::DRAWS },
        );
        let budget = Budget {
            effort: self.effort,
            coalitions: self.coalitions,
            rows: self.rows,
            nanoseconds,
            draws,
            weight: 1.0,
        };
        let (search, first) = (
            Search { model: self.model, sampler: &*sampler, width, failure, run },
            part.first(&budget)?,
        );
        let runs = (first.total(), budget.most(first.total()));
        let Some(split) =
            run.part(0.0, 0.0, || search.split(runs, self.rows.is_none(), self.seed))?
        else {
            return Ok(None);
        };
        let rng = &mut Pcg64::seed_from_u64(substream(self.seed, [2]));
        let (mut target, explained): (Box<dyn Target>, _) = if squared {
            let (target, explained) = RareOutcome::new(&split, pairs, rng);
            (Box::new(target), explained)
        } else {
            let target = Calibrated::new(&split, distances, pairs, rng, run)?;
            let explained = target.explained;
            (Box::new(target), explained)
        };
        let attempt = |runs: Runs, notes: &mut Notes| {
            let (shares, errors) = self.attempt(&mut *target, &part, runs, notes, run)?;
            Ok((shares.scaled(explained), errors.map(|errors| errors.scaled(explained))))
        };
        Ok(Some((precisely(attempt, first, &budget, notes, run)?, split.probability())))
    }

    fn part(&self, model: &Model) -> Part<'a> {
        let (&Self { law, owners, .. }, used) =
            (self, used_players(self.law, self.owners, model.columns()));
        let active = active_players(law, owners, &used);
        let owners = Vec::from_iter(owners.iter().map(|owner| active.binary_search(owner).ok()));
        let (columns, used) = (
            those(owners.len(), |at| owners[at].is_some()),
            active.iter().map(|at| used.contains(at)).collect(),
        );
        Part { active, columns, players: Players { law, owners, used } }
    }

    /// The players and the pairs of one of the models whose variances add up.
    fn prepare(&self, model: &Model, number: usize) -> Result<(Part<'a>, Pairs)> {
        let (part, seed) = (self.part(model), substream(self.seed, [0, number]));
        let sampler = self.law.sampler(&part.columns, model.columns(), false)?;
        Ok((part, Pairs::new(model.clone(), sampler, self.owners.len(), seed, Statistic::Variance)))
    }

    fn budget(&self, pairs: &Pairs, weight: f64) -> Budget {
        let &Self { effort, coalitions, rows, .. } = self;
        Budget {
            effort,
            coalitions,
            rows,
            nanoseconds: pairs.nanoseconds(),
            draws: pairs.draws(),
            weight,
        }
    }

    /// The shares in closed form, where players are many, the law has a Gaussian copula,
    /// and the model is nearly its chaos.
    fn by_chaos(
        &self,
        pairs: &Pairs,
        part: &Part,
        budget: &Budget,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Option<Shares>> {
        let normal = pairs.sampler.as_scores().filter(|own| ChaosGame::targets(own).is_some());
        let sampled = matches!(part.first(budget)?, Runs::Sampled { .. });
        let Some(sampler) = normal
            .filter(|_| part.active.len() >= FEWEST_PLAYERS && self.coalitions == Coalitions::Auto)
        else {
            return Ok(None);
        };
        // Its rows need only the model's own columns.
        let (columns, seed) = (pairs.model.columns(), substream(self.seed, [3]));
        let (own, size) = (self.law.sampler(columns, columns, false)?, columns.len());
        let rows = (ROWS_A_PAIR * size * size / 2).clamp(FEWEST_FOR_CHAOS, 4 * FEWEST_FOR_CHAOS);
        let Some(scores) = own.as_scores() else { return Ok(None) };
        let mut z = Matrix::zeros(0, size);
        for block in 0..rows.div_ceil(BLOCK) {
            z.extend(&own.rows(seed, block)?.head(BLOCK, &Vec::from_iter(0..size)));
        }
        let y = Pairs::new(
            pairs.model.clone(),
            own.clone(),
            self.owners.len(),
            seed,
            Statistic::Variance,
        )
        .outputs(rows, run)?;
        let chaos = Chaos::of(&z, &y, scores.bootstrap.covariance())?;
        if chaos.left.is_nan() || chaos.left > LEFT_BY_CHAOS {
            return Ok(None);
        }
        let limits = (sampled.then(|| budget.seconds()), self.rows.map_or(0.0, resolution_of));
        let mut game = ChaosGame::new(chaos, sampler, &part.players, limits, run)?;
        let shares = share_out(&mut game, None, self.seed, notes, run)?;
        Ok(Some(shares.among(&part.active, count_of(self.owners))))
    }

    fn attempt(
        &self,
        target: &mut dyn Target,
        part: &Part,
        runs: Runs,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Attempt> {
        let (rng, count) = (&mut Pcg64::seed_from_u64(self.seed), count_of(self.owners));
        let mut game = Simulated::new(target, &part.players, runs, self.coalitions, rng, run)?;
        let shares = share_out(&mut game, self.coalitions.standard_error(), self.seed, notes, run)?;
        let errors = (self.effort == Effort::Full && shares.game.is_some())
            .then(|| game.errors(run))
            .transpose()?;
        Ok((
            shares.among(&part.active, count),
            errors.map(|errors| errors.among(&part.active, count)),
        ))
    }
}

impl Part<'_> {
    fn first(&self, budget: &Budget) -> Result<Runs> {
        budget.first(self.active.len(), self.players.used.iter().filter(|&&used| used).count())
    }
}

/// Shares, with the Monte Carlo errors of a lattice where those were measured.
type Attempt = (Shares, Option<Indices>);

/// The shares of an attempt, or of a longer one if their error is too large.
fn precisely(
    mut attempt: impl FnMut(Runs, &mut Notes) -> Result<Attempt>,
    mut runs: Runs,
    budget: &Budget,
    notes: &mut Notes,
    run: &Run,
) -> Result<Attempt> {
    let error = |found: &Attempt| found.1.as_ref().map_or(0.0, largest_error);
    let first =
        if budget.effort == Effort::Full && matches!(runs, Runs::Lattice(_)) { 0.2 } else { 1.0 };
    let mut found = run.part(0.0, first, || attempt(runs, notes))?;
    if let Some(more) = budget.second(runs.total(), error(&found)) {
        runs = Runs::Lattice(more);
        found = run.part(first, 1.0 - first, || attempt(runs, notes))?;
    }
    if budget.weight * error(&found) > NOTICEABLE {
        notes.add(format!(
            "the shares keep a Monte Carlo standard error of about {}, after {} runs of the \
             surrogate; another rng moves them as much",
            two_digits(budget.weight * error(&found)),
            thousands(runs.total())
        ));
    }
    Ok(found)
}

/// An allocation averages many values. A first-order or total index is one, and counts for half.
/// Among many players, small errors add up, so a third of the sum of PME's counts too.
fn largest_error(errors: &Indices) -> f64 {
    let [pme, shapley, first, total] = errors.each().map(|index| extremes(index).1);
    pme.max(shapley).max(first.max(total) / 2.0).max(errors.pme.iter().sum::<f64>() / 3.0)
}

/// The shares of a sum, and its variance, from those of its independent blocks.
fn added(blocks: Vec<(Shares, Option<Indices>, f64)>) -> Option<(Shares, f64)> {
    let (total, players) =
        (blocks.iter().map(|own| own.2).sum::<f64>(), blocks.first()?.0.players());
    let scaled = |(shares, of_lattice, variance): (Shares, _, f64)| {
        Shares { errors: shares.errors.or(of_lattice), game: None, ..shares }
            .scaled(variance / total)
    };
    let sum = Shares::of_blocks(blocks.into_iter().map(scaled), players);
    let errors = sum.errors.or_else(|| Some(Indices::zeros(players)));
    Some((Shares { explained: 1.0, errors, ..sum }, total))
}

#[cfg(test)]
mod tests;
