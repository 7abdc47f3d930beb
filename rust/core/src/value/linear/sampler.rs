//! Sampled shares of a linear model whose correlations are far from singular.
//!
//! Independent streams of random orders, or chains of Gibbs insertion, run in rounds that grow.

use std::f64::consts::FRAC_2_PI;

use rand::{Rng, SeedableRng};
use rand_distr::Gumbel;
use rand_pcg::Pcg64;

use super::model::Solver;
use super::{Model, Sweeps};
use crate::allocation::sampled::{
    CHAINS, Estimate, FEWEST_SWEEPS, default_budget, default_standard_error, stands_out,
};
use crate::data::Matrix;
use crate::notes::{Notes, percent};
use crate::stats::{add_scaled, ascending, dot, extremes, mean, substream, variance};
use crate::{Error, Result};

/// Streams of random orders. One pair each is all that a very wide model may need.
const STREAMS: usize = 16;
/// The least and the most steps of a first round, and the seconds that it may take between them. A
/// chain's first sweep is burn-in.
const FIRST_PAIRS: (usize, usize) = (1, 8);
const FIRST_SWEEPS: (usize, usize) = (2, 32);
const FIRST_SECONDS: f64 = 0.05;
/// Differences below this share of the total are rounding.
const ROUNDING: f64 = 1e-9;
/// One step in this many of a chain is burn-in, so that the start's bias falls with the error.
const BURN_IN: usize = 4;
/// Without a target of the user's, the default one is pursued for this many seconds. It asks ever
/// more of wider models, so after that it is enough that little of the total is misplaced.
const PATIENCE: f64 = 0.3;
/// That little, with three standard deviations to spare; and a little below the share at which a
/// note is due, because the errors are estimates, and correlated.
const MISPLACED: f64 = 0.009;
const NOTED: f64 = 0.01;
/// However wide the model, chains may take this many sweeps, which unstructured correlations need.
const SWEEPS: f64 = 64.0;
/// Strong chains and factors need a thousand, and may take this many times the seconds of a lattice.
const OVERTIME: f64 = 5.0;
/// From this variance inflation factor on, others stand in for a player so well that insertions take
/// over five sweeps to change who is first, and exchanges are worth their cost.
const VIF_THRESHOLD: f64 = 5.0;
/// Among hundreds of players some stand out by chance, so errors below this share do not count.
const HARMLESS: f64 = 1e-3;
/// The general sampler remembers values, and counts this many as one once it has seen them all.
const REPEATS: usize = 8;

/// Shares, and their standard errors.
type Found = (Vec<f64>, Vec<f64>);

/// Each stream's mean gains over some steps and, for chains, their mean squares.
struct Round {
    steps: usize,
    means: Matrix,
    squares: Option<Matrix>,
}

/// A way to sample.
struct Method {
    name: &'static str,
    /// What a step of all its streams takes.
    values: usize,
    seconds: f64,
    /// The least and the most steps of the first round, and those allowed by default.
    first: (usize, usize),
    most: f64,
    /// The times that it may spend the budget's seconds, if that allows more.
    overtime: f64,
}

pub(super) struct Sampler<'a> {
    pub model: &'a Model,
    pub solver: Solver<'a>,
}

impl Sampler<'_> {
    pub fn shapley(&self, notes: &mut Notes) -> Result<Found> {
        let (form, players, Solver { budget, seed, run, .. }) =
            (self.model.form()?, self.model.players(), self.solver);
        let mut rng = Pcg64::seed_from_u64(substream(seed, [0]));
        let streams = budget
            .coalitions
            .budget()
            .map_or(STREAMS, |own| (own / (2 * players)).clamp(2, STREAMS));
        let advance = |pairs: usize| {
            let seeds = Vec::from_iter((0..streams).map(|_| rng.random()));
            let means = Matrix::new(streams, players, form.random_orders(&seeds, pairs, run)?)?;
            Ok(Round { steps: pairs, means, squares: None })
        };
        let (values, factors) = (2 * streams * players, 4e-11 * self.cube());
        let seconds = 2.0 * streams as f64 * (factors + self.gains_cost());
        let most = default_budget(players) as f64 / values as f64;
        let method = Method {
            name: "Shapley value",
            values,
            seconds,
            first: FIRST_PAIRS,
            most,
            overtime: 0.5,
        };
        self.until_precise(&method, advance, notes)
    }

    /// Each player must be worth something `alone`.
    pub fn pme(&self, alone: &[f64], notes: &mut Notes) -> Result<Found> {
        let precision = self.model.correlations.precision();
        let inflated =
            |at| self.model.variables(at).any(|own| precision[(own, own)] >= VIF_THRESHOLD);
        self.chains(alone, &Vec::from_iter((0..alone.len()).map(inflated)), notes)
    }

    fn chains(&self, alone: &[f64], rivals: &[bool], notes: &mut Notes) -> Result<Found> {
        let (form, players, run) = (self.model.form()?, alone.len(), self.solver.run);
        let mut rng = Pcg64::seed_from_u64(substream(self.solver.seed, [1]));
        // For an additive game, these orders are exact draws.
        let gumbel = Gumbel::new(0.0, 1.0).expect("a positive scale");
        let mut order =
            || ascending(&Vec::from_iter(alone.iter().map(|own| own.ln() + rng.sample(gumbel))));
        let (mut orders, mut started) = (Vec::from_iter((0..CHAINS).map(|_| order())), false);
        let advance = |sweeps: usize| {
            let first = !std::mem::replace(&mut started, true);
            let burn_in = if first { (sweeps / BURN_IN).max(1) } else { 0 };
            let (seeds, counted) = (&rng.random::<[u64; CHAINS]>(), sweeps - burn_in);
            let chains = form.sweep(&orders, Sweeps { seeds, rivals, burn_in, counted }, run)?;
            let means = Matrix::from_fn(CHAINS, players, |chain, at| chains[chain].means[at]);
            let squares = Matrix::from_fn(CHAINS, players, |chain, at| chains[chain].squares[at]);
            orders = chains.into_iter().map(|chain| chain.order).collect();
            Ok(Round { steps: counted, means, squares: Some(squares) })
        };
        let moves = 2e-10 * self.cube() + 8e-8 * (players * players) as f64;
        let method = Method {
            name: "proportional value",
            values: CHAINS * players * players,
            seconds: CHAINS as f64 * (moves + self.gains_cost()),
            first: FIRST_SWEEPS,
            most: SWEEPS,
            overtime: OVERTIME,
        };
        self.until_precise(&method, advance, notes)
    }

    fn cube(&self) -> f64 {
        (self.model.coefficients.len() as f64).powi(3)
    }

    /// The seconds of all players' gains at all places, given the solves.
    fn gains_cost(&self) -> f64 {
        let sizes = (0..self.model.players()).map(|at| self.model.variables(at).len() as f64);
        let each = sizes.map(|size| size * if size > 1.0 { 4e-8 + 1e-9 * size } else { 2e-8 });
        2e-6 + self.model.coefficients.len() as f64 * each.sum::<f64>()
    }

    /// The budget of values, and the steps that it allows.
    fn allowed(&self, method: &Method) -> Result<(usize, usize)> {
        let (Solver { budget, portion, .. }, fewest) = (self.solver, method.first.0);
        let Some(values) = budget.coalitions.budget() else {
            let affordable = portion * budget.seconds * method.overtime / method.seconds;
            let steps = ((budget.effort() * method.most).max(affordable) as usize).max(2 * fewest);
            return Ok((steps * method.values, steps));
        };
        if values < fewest * method.values {
            let rule = format!("be at least {} for this game", fewest * method.values);
            return Err(Error::invalid("budget", rule, values));
        }
        let repeats = if values.ilog2() as usize >= self.model.players() { REPEATS } else { 1 };
        Ok((values, values.saturating_mul(repeats) / method.values))
    }

    fn until_precise(
        &self,
        method: &Method,
        mut advance: impl FnMut(usize) -> Result<Round>,
        notes: &mut Notes,
    ) -> Result<Found> {
        let (Solver { budget: time, portion, run, .. }, worth) = (self.solver, self.model.worth());
        let (wanted, (budget, allowed)) = (time.coalitions.standard_error(), self.allowed(method)?);
        let target = wanted.unwrap_or(default_standard_error(worth, self.model.players()));
        let telling = wanted.unwrap_or(target.max(HARMLESS * worth)).max(ROUNDING * worth);
        let patience = portion * PATIENCE.min(time.seconds / 3.0) / method.seconds;
        let mut steps = ((portion * FIRST_SECONDS / method.seconds) as usize)
            .clamp(method.first.0, method.first.1);
        let (mut rounds, mut spent, mut done, mut needed) = (vec![], 0, 0.0, 0.0);
        loop {
            steps = steps.min(allowed - spent);
            let width =
                (1.0 - done) * steps as f64 / (steps as f64 + 1.0).max(needed - spent as f64);
            rounds.push(run.part(done, width, || advance(steps))?);
            (spent, done) = (spent + steps, done + width);
            let kept = settled(&rounds);
            let pooled = pooled(kept);
            // It takes two rounds or more to show that chains agree and do not drift.
            let trusted =
                pooled.squares.is_none() || kept.len() > 1 && pooled.steps >= FEWEST_SWEEPS;
            let (shares, errors) = estimate(&pooled.means, worth);
            let chains_disagree =
                (0..errors.len()).any(|at| errors[at] > telling && pooled.stands_out(at));
            // Errors fall as the root of the steps, which tells how many are needed in all.
            let steps_for = |target: f64, error: f64| {
                spent as f64 * (error / target.max(f64::MIN_POSITIVE)).powi(2)
            };
            needed = steps_for(target, extremes(&errors).1).min(allowed as f64);
            if wanted.is_none() && time.coalitions.budget().is_none() {
                needed = needed.min(steps_for(MISPLACED * worth, misplaced(&errors)).max(patience));
            }
            if spent == allowed || needed <= spent as f64 && trusted && !chains_disagree {
                let found = Estimate {
                    shares,
                    errors,
                    evaluations: spent * method.values,
                    chains_disagree,
                };
                notes.0.extend(found.warnings(method.name, wanted, budget));
                if wanted.is_none() && misplaced(&found.errors) > NOTED * worth {
                    notes.add(format!(
                        "sampling ended while it may still misplace over {} of the {}; see \
                         sampling_error, or give pme.Sampling a larger budget",
                        percent(NOTED),
                        method.name
                    ));
                }
                return Ok((found.shares, found.errors));
            }
            // Sweeps come in antithetic pairs. Growing by a quarter overshoots little.
            steps = 2 * (spent / 8).max(1);
        }
    }
}

impl Round {
    /// Whether a player's chains differ by more than their own fluctuations explain.
    fn stands_out(&self, player: usize) -> bool {
        let (means, steps) = (self.means.column(player), self.steps as f64);
        self.squares.as_ref().is_some_and(|squares| {
            let within = mean(squares.column(player)) - dot(&means, &means) / means.len() as f64;
            stands_out(unbiased(&means), within * steps / (steps - 1.0), self.steps)
        })
    }
}

/// The rounds without a chain's burn-in: a share of the steps, and any that drift.
fn settled(mut rounds: &[Round]) -> &[Round] {
    if rounds[0].squares.is_some() {
        let mut burn_in = rounds.iter().map(|round| round.steps).sum::<usize>() / BURN_IN;
        while rounds[0].steps <= burn_in {
            (burn_in, rounds) = (burn_in - rounds[0].steps, &rounds[1..]);
        }
        while rounds.len() > 1 && drifts(&rounds[0].means, &pooled(&rounds[1..]).means) {
            rounds = &rounds[1..];
        }
    }
    rounds
}

/// Whether the chains have moved together, by three deviations of a sum over players.
///
/// They all start from the same law, so their spread cannot show what is left of its bias.
fn drifts(early: &Matrix, late: &Matrix) -> bool {
    let (chains, total) = (late.rows() as f64, mean_total(late));
    let moments = |at: usize| {
        let changes = Vec::from_iter(
            (0..late.rows()).map(|own| (late[(own, at)] - early[(own, at)]) / total),
        );
        (unbiased(&changes) / chains, mean(changes).powi(2))
    };
    let (noise, squares): (Vec<_>, Vec<_>) = (0..late.width()).map(moments).unzip();
    let deviation = (2.0 * chains / (chains - 1.0) * dot(&noise, &noise)).sqrt();
    squares.iter().sum::<f64>() > noise.iter().sum::<f64>() + 3.0 * deviation + ROUNDING * ROUNDING
}

/// The rounds as one.
fn pooled(rounds: &[Round]) -> Round {
    let steps = rounds.iter().map(|round| round.steps).sum();
    let zeros = Matrix::zeros(rounds[0].means.rows(), rounds[0].means.width());
    let mut all =
        Round { steps, squares: rounds[0].squares.as_ref().map(|_| zeros.clone()), means: zeros };
    for round in rounds {
        let weight = round.steps as f64 / steps as f64;
        add_scaled(all.means.values_mut(), weight, round.means.values());
        if let (Some(sums), Some(own)) = (&mut all.squares, &round.squares) {
            add_scaled(sums.values_mut(), weight, own.values());
        }
    }
    all
}

/// The streams' mean, scaled to sum to the worth, and the errors of that ratio.
fn estimate(means: &Matrix, worth: f64) -> Found {
    let (total, streams) = (mean_total(means), means.rows() as f64);
    let totals = Vec::from_iter(means.iter().map(|own| own.iter().sum::<f64>() / total));
    let of_player = |at: usize| {
        let mut own = Vec::from_iter(means.iter().map(|own| own[at] / total));
        let share = mean(own.iter().copied());
        add_scaled(&mut own, -share, &totals);
        (worth * share, worth * (unbiased(&own) / streams).sqrt())
    };
    (0..means.width()).map(of_player).unzip()
}

/// The mean plus three deviations of half the sum of absolute normal errors.
fn misplaced(errors: &[f64]) -> f64 {
    let deviation = ((1.0 - FRAC_2_PI) * dot(errors, errors)).sqrt();
    (FRAC_2_PI.sqrt() * errors.iter().sum::<f64>() + 3.0 * deviation) / 2.0
}

fn mean_total(means: &Matrix) -> f64 {
    means.values().iter().sum::<f64>() / means.rows() as f64
}

fn unbiased(values: &[f64]) -> f64 {
    variance(values) * values.len() as f64 / (values.len() - 1) as f64
}

#[cfg(test)]
mod tests {
    use rand_distr::StandardNormal;

    use super::super::Correlations;
    use super::*;
    use crate::Run;
    use crate::value::{Coalitions, TimeBudget};

    #[test]
    fn a_round_that_still_drifts_is_burn_in() {
        for (bias, kept) in [(0.0, 2), (0.04, 1)] {
            let mut rng = Pcg64::seed_from_u64(0);
            let rounds = [(1, bias), (2, 0.0)].map(|(steps, bias)| {
                let means = Matrix::from_fn(CHAINS, 300, |_, at| {
                    1.0 + 0.04 * rng.sample::<f64, _>(StandardNormal) + f64::from(at < 50) * bias
                });
                Round { steps, squares: Some(means.clone()), means }
            });
            assert_eq!(settled(&rounds).len(), kept);
        }
    }

    #[test]
    fn without_exchanges_the_chains_of_near_copies_disagree() {
        let matrix =
            Matrix::from_fn(40, 40, |one, other| match (one == other, one / 2 == other / 2) {
                (true, _) => 1.0,
                (_, true) => 1.0 - 1e-6,
                _ => 0.3,
            });
        let model = Model::new(Correlations::new(matrix).unwrap().into(), &[1; 40], vec![0.1; 40]);
        let coalitions = Coalitions::Sampled { standard_error: None, budget: Some(400_000) };
        let (budget, run) = (TimeBudget { coalitions, ..TimeBudget::default() }, &Run::new(2));
        let solver = Solver { budget, seed: 0, portion: 1.0, pme_only: true, run };
        let sampler = Sampler { model: &model.unwrap(), solver };
        for exchanges in [false, true] {
            let mut notes = Notes::default();
            sampler.chains(&[1.0; 40], &[exchanges; 40], &mut notes).unwrap();
            assert_eq!(notes.0.iter().any(|note| note.text.contains("disagree")), !exchanges);
        }
    }
}
