//! Spending runs on the coalitions that the allocations ask for.

use rand::Rng;
use rand_pcg::Pcg64;

use super::budget::{CHAIN_ROWS, Runs};
use super::pairs::Request;
use super::target::Target;
use crate::allocation::sampled::CHAINS;
use crate::allocation::{Indices, Shares, chain_values, order_values, prefix_probabilities};
use crate::data::Partition;
use crate::inference::jackknife::{self, Estimates};
use crate::law::{Law, REPLICATES};
use crate::sets::those;
use crate::stats::{TINY, extremes};
use crate::value::{Coalitions, Plan, Pme, Purpose, ValueFunction, WayToPme, superset};
use crate::{Game, Result, Run};

/// The first base rows take one run in this many, up to a count that pins down a variance.
const BASE_SHARE: usize = 32;
const MOST_FIRST_ROWS: usize = 1 << 14;
/// The variance of the base rows divides every value, so it weighs more than any coalition. A base
/// row costs several redraws, and this many pin down even a skewed variance.
const BASE_WEIGHT: f64 = 1.5;
const MOST_BASE_ROWS: usize = 1 << 16;
/// A first-order index is one value's distance from 1, and no allocation averages its error.
const FIRST_ORDER_WEIGHT: f64 = 4.0;
/// Beside sampled coalitions, single players and their complements get one run in this many.
const INDEX_SHARE: usize = 14;
/// Even few players get this many values along orders, so that many base rows take part.
const FEWEST_ORDER_VALUES: usize = 4096;
/// A pilot tries each player alone on this many rows. One that is used counts for the second share.
const PILOT_ROWS: usize = 256;
const FAINT: f64 = 1e-4;
/// The pilot's law of PME's orders is rough, so this share of uniformly random ones is mixed in.
const UNIFORM_ORDERS: f64 = 0.3;

/// The players of a simulation.
pub(super) struct Players<'a> {
    pub law: &'a dyn Law,
    /// The player of each of the law's columns. A column that has none is never known.
    pub owners: Vec<Option<usize>>,
    /// The players that the model uses, or that can stand in for one.
    pub used: Vec<bool>,
}

impl Players<'_> {
    /// The columns that a coalition draws again.
    pub fn drawn(&self, members: &[bool]) -> Vec<bool> {
        let mut drawn =
            Vec::from_iter(self.owners.iter().map(|owner| owner.is_none_or(|at| members[at])));
        self.law.reduce(&mut drawn);
        drawn
    }
}

/// The game of a target, within some runs. All players together are worth 1.
///
/// Sampled orders and chains use different stretches of the base rows, so the samplers' errors
/// include the noise of the runs.
pub(super) struct Simulated<'a> {
    target: &'a mut dyn Target,
    players: &'a Players<'a>,
    runs: Runs,
    coalitions: Coalitions,
    rng: &'a mut Pcg64,
    /// The last lattice, with its jackknife replicates.
    lattice: Vec<Estimates>,
}

impl<'a> Simulated<'a> {
    pub fn new(
        target: &'a mut dyn Target,
        players: &'a Players,
        runs: Runs,
        coalitions: Coalitions,
        rng: &'a mut Pcg64,
        run: &Run,
    ) -> Result<Self> {
        target.extend(power_below((runs.total() / BASE_SHARE).min(MOST_FIRST_ROWS)), run)?;
        Ok(Self { target, players, runs, coalitions, rng, lattice: vec![] })
    }

    /// The Monte Carlo standard errors of the shares of that lattice.
    pub fn errors(&self, run: &Run) -> Result<Indices> {
        let lattice = &self.lattice;
        let replicate = |at: usize, run: &Run| {
            Shares::of_lattice(lattice.iter().map(|values| values[at + 1]).collect(), run)
        };
        let replicates =
            run.part(0.0, 0.0, || run.spread(REPLICATES, self.lattice.len() > 1 << 10, replicate))?;
        let error = |index: usize, player: usize| {
            jackknife::standard_error(&Vec::from_iter(
                replicates.iter().map(|shares| shares.indices.each()[index][player]),
            ))
        };
        Ok(Indices::from_fn(|index| {
            (0..self.players()).map(|player| error(index, player)).collect()
        }))
    }

    fn is_used(&self, members: &[bool]) -> bool {
        members.iter().zip(&self.players.used).any(|(&member, &used)| member && used)
    }

    /// The rows of each sampled value: a power of two that the base has.
    fn rows_for(&self, purpose: Purpose) -> usize {
        let (count, base) = (self.players(), self.target.rows());
        let Runs::Sampled { orders, pme, .. } = self.runs else { return base };
        let runs = match purpose {
            Purpose::Index => (orders + pme) / INDEX_SHARE / (2 * count),
            Purpose::Order => {
                orders
                    / self
                        .coalitions
                        .budget()
                        .unwrap_or(order_values(count).max(FEWEST_ORDER_VALUES))
            }
            Purpose::Chain => {
                (pme / chain_values(count)).min(self.target.draws() * CHAIN_ROWS.min(base / CHAINS))
            }
        };
        power_below((runs / self.target.draws()).min(base)).max(REPLICATES)
    }

    /// The probability that an order of PME starts with each coalition of the used players, as a
    /// pilot gives it. The game is taken to be additive.
    fn pme_weights(&self, run: &Run) -> Result<Vec<f64>> {
        let (count, used) = (self.players(), those(self.players(), |at| self.players.used[at]));
        let single = |&player: &usize| Request {
            drawn: self.players.drawn(&Vec::from_iter((0..count).map(|at| at == player))),
            first: 0,
            count: PILOT_ROWS,
        };
        let alone = self.target.measure(&Vec::from_iter(used.iter().map(single)), run)?;
        let (total, mut values) =
            (alone.iter().map(|own| own[0]).sum::<f64>().max(TINY), vec![0.0]);
        for own in alone {
            values.extend(Vec::from_iter(
                values.iter().map(|value| value + (own[0] / total).max(FAINT)),
            ));
        }
        let mixed = |(mask, own): (usize, f64)| {
            own + UNIFORM_ORDERS * (uniform_prefix(used.len(), mask) - own)
        };
        Ok(prefix_probabilities(Game::new(&values)?, run)?
            .into_iter()
            .enumerate()
            .map(mixed)
            .collect())
    }

    /// Spends runs on coalitions in proportion to their weights, and on base rows.
    fn by_weight(
        &mut self,
        drawn: &[Vec<bool>],
        weights: &[f64],
        runs: usize,
        run: &Run,
    ) -> Result<Vec<Estimates>> {
        // Coalitions that move the same columns have the same value. In this order, each is mostly
        // near the one before it.
        let same = Partition::by(drawn).in_order();
        let (weights, have, draws) = (same.sums(weights), self.target.rows(), self.target.draws());
        let with_base = [&[BASE_WEIGHT * extremes(&weights).1], &weights[..]].concat();
        let most =
            self.target.extend(allot(&with_base, runs / draws + have, MOST_BASE_ROWS)[0], run)?;
        let counts = allot(&weights, runs.saturating_sub(self.target.rows() - have) / draws, most);
        // An aligned stretch of a Sobol' sequence is as even as its start. Chosen at random, the
        // errors of many small coalitions average out.
        let room = counts.iter().fold(self.target.rows(), |room, &count| room.max(count));
        let request = |(&at, count): (&usize, usize)| Request {
            drawn: drawn[at].clone(),
            first: self.rng.random_range(..room / count) * count,
            count,
        };
        let values = self
            .target
            .measure(&Vec::from_iter(same.firsts().iter().zip(counts).map(request)), run)?;
        Ok(same.groups().iter().map(|&at| values[at]).collect())
    }
}

impl ValueFunction for Simulated<'_> {
    fn players(&self) -> usize {
        self.players.used.len()
    }

    fn plan(&self) -> Plan {
        let Runs::Sampled { orders, pme, sublattice } = self.runs else { return Plan::Lattice };
        let values = |runs: usize, purpose| {
            (runs / self.target.draws() / self.rows_for(purpose))
                .min(self.coalitions.budget().unwrap_or(usize::MAX))
        };
        let unused = || Pme::Sublattice(self.players.used.iter().map(|used| !used).collect());
        Plan::Sampled {
            orders: values(orders, Purpose::Order),
            pme: WayToPme::Known(if sublattice {
                unused()
            } else {
                Pme::Chains(values(pme, Purpose::Chain))
            }),
        }
    }

    fn sublattice(&mut self, idle: &[bool], run: &Run) -> Result<Vec<f64>> {
        let (count, all) =
            (self.players(), (1_usize << idle.iter().filter(|&&idle| !idle).count()) - 1);
        let (runs, for_shapley) = match self.runs {
            Runs::Lattice(runs) => (runs, 0.5),
            Runs::Sampled { pme, .. } => (pme, 0.0),
        };
        let (pme, used) = (run.part(0.0, 0.0, || self.pme_weights(run))?, &self.players.used);
        let (mut masks, mut drawn, mut weights) = (vec![], vec![], vec![]);
        for mask in 1..all {
            let members = Vec::from_iter(superset(idle, mask));
            if self.is_used(&members) {
                let edge =
                    if mask.count_ones() as usize + 1 == count { FIRST_ORDER_WEIGHT } else { 1.0 };
                let among_used = (0..count)
                    .rev()
                    .filter(|&at| used[at])
                    .fold(0, |bits, at| 2 * bits + usize::from(members[at]));
                let follows_unused = (0..count).all(|at| used[at] || members[at]);
                weights.push(
                    for_shapley * edge * uniform_prefix(count, mask)
                        + f64::from(follows_unused) * pme[among_used],
                );
                drawn.push(self.players.drawn(&members));
                masks.push(mask);
            }
        }
        let values =
            if masks.is_empty() { vec![] } else { self.by_weight(&drawn, &weights, runs, run)? };
        self.lattice = vec![Estimates::default(); all + 1];
        self.lattice[all].fill(1.0);
        masks.into_iter().zip(values).for_each(|(mask, value)| self.lattice[mask] = value);
        Ok(self.lattice.iter().map(|values| values[0]).collect())
    }

    fn values(
        &mut self,
        members: &[bool],
        streams: &[usize],
        purpose: Purpose,
        run: &Run,
    ) -> Result<Vec<f64>> {
        let (members, count) =
            (Vec::from_iter(members.chunks(self.players())), self.rows_for(purpose));
        let mut values = Vec::from_iter(members.iter().map(|own| f64::from(!own.contains(&false))));
        let due = those(members.len(), |at| values[at] == 0.0 && self.is_used(members[at]));
        let request = |&at: &usize| Request {
            drawn: self.players.drawn(members[at]),
            first: streams[at] % (self.target.rows() / count) * count,
            count,
        };
        let measured = self.target.measure(&Vec::from_iter(due.iter().map(request)), run)?;
        due.into_iter().zip(measured).for_each(|(at, value)| values[at] = value[0]);
        Ok(values)
    }

    fn varies_by_stream(&self) -> bool {
        true
    }

    fn common_error(&self) -> f64 {
        self.target.common_error()
    }
}

/// The largest power of two that is at most a number, or 1.
fn power_below(number: usize) -> usize {
    1 << number.max(1).ilog2()
}

/// The probability that a uniformly random order starts with a coalition.
fn uniform_prefix(players: usize, mask: usize) -> f64 {
    (0..mask.count_ones() as usize).map(|at| (at + 1) as f64 / (players - at) as f64).product()
}

/// Powers of two from [`REPLICATES`] to `most`, about in proportion to some weights, within a budget.
fn allot(weights: &[f64], budget: usize, most: usize) -> Vec<usize> {
    let mut counts = vec![REPLICATES; weights.len()];
    let (mut left, mut open) = (
        budget.saturating_sub(REPLICATES * weights.len()),
        those(weights.len(), |at| weights[at] > 0.0),
    );
    loop {
        open.retain(|&at| counts[at] <= left && 2 * counts[at] <= most);
        // Double the neediest, and those nearly as needy, as far as the budget goes.
        let need = |at: usize| weights[at] / counts[at] as f64;
        let Some(greatest) = open.iter().map(|&at| need(at)).reduce(f64::max) else {
            return counts;
        };
        let mut needy =
            Vec::from_iter(open.iter().copied().filter(|&at| need(at) >= 0.8 * greatest));
        needy.sort_by(|&a, &b| need(b).total_cmp(&need(a)));
        for at in needy {
            let Some(rest) = left.checked_sub(counts[at]) else { break };
            (left, counts[at]) = (rest, 2 * counts[at]);
        }
    }
}
