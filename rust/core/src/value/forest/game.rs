//! The total-index game of a projected forest.
//!
//! With v the share that a projection explains, the value of A is v(needed) − v(D∖A). It is exactly
//! 0 if D∖A holds all needed players or their substitutes, and otherwise positive.

use super::Selection;
use super::projections::Size;
use crate::allocation::{chain_values, order_values};
use crate::game::zeros;
use crate::sets::{distinct, places, those};
use crate::value::{Plan, Purpose, TimeBudget, Timed, ValueFunction};
use crate::{Result, Run};

/// The seconds that one tree takes to project one row.
const ROW_COST: f64 = 8e-8;
/// The share of the usual time. The forest's bias soon exceeds the error of sampling.
const TIME_SHARE: f64 = 1.0 / 3.0;
/// The seconds of one core that a lattice and a sampler aim at, by asking fewer trees.
const LATTICE_SECONDS: f64 = 0.7;
const SAMPLER_SECONDS: f64 = 4.0;
/// The fewest trees of a value. A row needs two that have not seen it, which half of the rows have
/// among four trees. Noise averages out over random orders, but not in a lattice.
const FEWEST_SAMPLED: usize = 4;
const FEWEST_ENUMERATED: usize = 16;
/// A sampled value gives up rows once it has the fewest trees, but keeps this many, for fewer rows
/// make coarser cells, which is a bias.
const SAMPLED_ROWS: usize = 1024;

pub(crate) struct ForestGame<'a> {
    fit: &'a Selection,
    needed: Vec<bool>,
    budget: TimeBudget,
    /// Its players: those that the forest has seen.
    pub active: Vec<usize>,
}

impl<'a> ForestGame<'a> {
    pub fn new(fit: &'a Selection, budget: TimeBudget) -> Self {
        let seen = &fit.forest.seen;
        Self { fit, needed: fit.needed(), budget, active: those(seen.len(), |at| seen[at]) }
    }

    /// Whether chains get values so noisy that they bias PME, which their errors do not show.
    pub fn has_rough_chains(&self) -> bool {
        self.size(Purpose::Chain).trees < FEWEST_ENUMERATED
    }

    /// The set of the active players that are no `members`.
    fn others(&self, members: impl IntoIterator<Item = bool>) -> Vec<bool> {
        let mut known = vec![false; self.needed.len()];
        self.active.iter().zip(members).for_each(|(&at, member)| known[at] = !member);
        known
    }

    /// Whether a set predicts as well as all players.
    fn suffices(&self, known: &[bool]) -> bool {
        let replaced = |at| self.fit.substitutes.iter().any(|&(own, by)| own == at && known[by]);
        (0..known.len()).all(|at| !self.needed[at] || known[at] || replaced(at))
    }

    fn needed_of(&self, known: &[bool]) -> Vec<bool> {
        known.iter().zip(&self.needed).map(|(known, needed)| known & needed).collect()
    }

    fn has_only_needed(&self, known: &[bool]) -> bool {
        known.iter().zip(&self.needed).all(|(&known, &needed)| needed || !known)
    }

    /// The least that is lost by knowing only a set that does not suffice.
    ///
    /// A subset of the needed players loses at least what each absent one does. Others may make up
    /// for nearly all of it, but then still leave what one row is worth.
    fn least(&self, known: &[bool]) -> f64 {
        if !self.has_only_needed(known) {
            return self.fit.q2 / self.fit.forest.rows() as f64;
        }
        let absent = self.fit.losses.iter().zip(known).filter(|(_, known)| !**known);
        absent.fold(0.0, |most, (loss, _)| loss.max(most))
    }

    /// What a set loses, given what it and the `whole` of the needed players explain by the same
    /// trees. Few trees explain less than the forest, so that is scaled to its Q².
    fn lost(&self, explained: f64, whole: f64) -> f64 {
        self.fit.q2 * (1.0 - explained / whole.max(self.fit.q2 / 2.0))
    }

    fn lattice_size(&self, sets: f64) -> Size {
        let rows = self.fit.forest.rows();
        Size { trees: self.trees(LATTICE_SECONDS, sets * rows as f64, FEWEST_ENUMERATED), rows }
    }

    fn size(&self, purpose: Purpose) -> Size {
        let forest = &self.fit.forest;
        let count = match purpose {
            Purpose::Index => return Size { trees: forest.trees, rows: forest.rows() },
            Purpose::Order => order_values(self.players()),
            Purpose::Chain => chain_values(self.needed.iter().filter(|&&is| is).count()),
        };
        let seconds = self.budget.effort() * SAMPLER_SECONDS;
        let affordable = seconds / ((count * FEWEST_SAMPLED) as f64 * ROW_COST);
        let rows = (affordable as usize).max(SAMPLED_ROWS).min(forest.rows());
        Size { trees: self.trees(SAMPLER_SECONDS, (count * rows) as f64, FEWEST_SAMPLED), rows }
    }

    /// The trees that can project so many rows in some seconds.
    fn trees(&self, seconds: f64, rows: f64, fewest: usize) -> usize {
        let affordable = self.budget.effort() * seconds / (rows * ROW_COST);
        (affordable as usize).max(fewest).min(self.fit.forest.trees)
    }
}

impl ValueFunction for ForestGame<'_> {
    fn players(&self) -> usize {
        self.active.len()
    }

    fn plan(&self) -> Plan {
        let sets = (self.players() as f64).exp2();
        let cost = |size: Size| (size.trees * size.rows) as f64 * ROW_COST;
        Timed {
            budget: self.budget.part(TIME_SHARE),
            players: self.players(),
            lattice: sets * cost(self.lattice_size(sets)),
            // The explained shares, the values, and their copies among all players.
            copies: 4,
            value: Purpose::ALL.map(|purpose| cost(self.size(purpose))),
        }
        .plan()
    }

    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        let mut values = zeros(self.players(), 1)?;
        let known = |mask: usize| self.others((0..self.players()).map(|at| mask >> at & 1 == 1));
        // PME rests on the subsets of the needed players. They are few, so they get more trees.
        let (within, beyond): (Vec<_>, Vec<_>) = (0..values.len())
            .filter(|&mask| !self.suffices(&known(mask)))
            .partition(|&mask| self.has_only_needed(&known(mask)));
        for (step, masks) in [within, beyond].iter().enumerate() {
            let sets = [self.needed.clone()].into_iter().chain(masks.iter().map(|&at| known(at)));
            let queries = Vec::from_iter(sets.map(|set| (set, 0)));
            let size = self.lattice_size(queries.len() as f64);
            let found = run.step(step, 2, || self.fit.forest.explained(&queries, size, run))?;
            for (&mask, &explained) in masks.iter().zip(&found[1..]) {
                values[mask] = self.lost(explained, found[0]).max(self.least(&known(mask)));
            }
        }
        // A set predicts at least as well as its subsets, so no Shapley effect is negative.
        for bit in (0..self.players()).map(|player| 1 << player) {
            (0..values.len()).for_each(|mask| values[mask] = values[mask].min(values[mask | bit]));
        }
        Ok(values)
    }

    /// Values along random orders are not clipped, which would bias them.
    fn values(
        &mut self,
        members: &[bool],
        streams: &[usize],
        purpose: Purpose,
        run: &Run,
    ) -> Result<Vec<f64>> {
        let known = members.chunks(self.players()).map(|own| self.others(own.iter().copied()));
        let known = Vec::from_iter(known);
        let asked = those(known.len(), |at| !self.suffices(&known[at]));
        // A player that is not needed may blur the cells more than it tells.
        let blurs = |at: &usize| purpose == Purpose::Index && !self.has_only_needed(&known[*at]);
        let own_streams = Vec::from_iter(asked.iter().map(|&at| streams[at]));
        let wholes = distinct(own_streams.iter().copied());
        let queries = (wholes.iter().map(|&stream| (self.needed.clone(), stream)))
            .chain(asked.iter().map(|&at| (known[at].clone(), streams[at])))
            .chain(
                asked
                    .iter()
                    .filter(|at| blurs(at))
                    .map(|&at| (self.needed_of(&known[at]), streams[at])),
            );
        let found = self.fit.forest.explained(&Vec::from_iter(queries), self.size(purpose), run)?;
        let (explained, sharp) = found[wholes.len()..].split_at(asked.len());
        let (mut values, mut sharp) = (vec![0.0; known.len()], sharp.iter().copied());
        for ((&at, whole), &own) in asked.iter().zip(places(&own_streams, &wholes)).zip(explained) {
            // A forest that knows nothing predicts the mean, which is 0 but for chance.
            let own = if known[at].contains(&true) { own } else { 0.0 };
            let own = sharp.by_ref().take(blurs(&at).into()).fold(own, f64::max);
            let lost = self.lost(own, found[whole]);
            values[at] =
                if purpose == Purpose::Order { lost } else { lost.max(self.least(&known[at])) };
        }
        Ok(values)
    }

    fn varies_by_stream(&self) -> bool {
        true
    }
}
