//! The value function of many players, from regressions on their curves and teams.

use super::Regressions;
use super::constraints::Constrained;
use crate::stats::add_scaled;
use crate::value::{
    BATCH, Coalitions, Plan, Purpose, TimeBudget, Timed, ValueFunction, WayToPme, resolution_of,
};
use crate::{Result, Run};

/// The seconds of one core up to which a lattice is preferred. Each sampler may spend a third.
const SECONDS: f64 = 3.0;

/// Regressions, each with its weight in a sum.
pub(super) type Terms<'a> = [(f64, &'a Regressions)];

/// The share of the variance that each of some subsets leaves, by such a sum.
pub(super) fn left(terms: &Terms, known: &[bool], run: &Run) -> Result<Vec<f64>> {
    let mut sums = vec![];
    for (weight, regressions) in terms {
        let left = run.part(0.0, 0.0, || regressions.left(known, run))?;
        sums.resize(left.len(), 0.0);
        add_scaled(&mut sums, *weight, &left);
    }
    Ok(sums)
}

pub(super) struct Wide<'a> {
    game: Constrained<'a>,
    terms: &'a Terms<'a>,
    /// The scores that single players keep, if any.
    alone: Option<&'a [f64]>,
    /// The score of all players.
    top: f64,
    plan: Plan,
}

impl<'a> Wide<'a> {
    /// Plans for a share `effort` of the usual time.
    pub fn new(
        game: Constrained<'a>,
        terms: &'a Terms,
        alone: Option<&'a [f64]>,
        coalitions: Coalitions,
        effort: f64,
        run: &Run,
    ) -> Result<Self> {
        let (players, curves) = (game.scorer.players(), terms[0].1.curves() as f64);
        // A factorisation of about half of the curves, or a step of one of all.
        let [fresh, step] = [6.0, players as f64].map(|part| {
            2e-6 + 1e-9 * terms.len() as f64 * curves * curves * (3.0 + 0.08 * curves) / part
        });
        let budget = TimeBudget { coalitions, seconds: effort * SECONDS, ..TimeBudget::default() };
        let lattice = (players as f64).exp2() * fresh;
        let timed = Timed { budget, players, lattice, copies: 2, value: [fresh, step, step] };
        coalitions.enumerates(players, false)?;
        let mut plan = timed.plan();
        if let Plan::Sampled { pme, .. } = &mut plan {
            *pme = WayToPme::Known(
                timed.way_to_pme(game.constraints.needed.iter().map(|is| !is).collect()),
            );
        }
        let mut wide = Self { game, terms, alone, top: 0.0, plan };
        wide.top = wide.closed(&vec![true; players], run)?[0];
        Ok(wide)
    }

    fn closed(&self, known: &[bool], run: &Run) -> Result<Vec<f64>> {
        let closed = |(left, known): (f64, &[bool])| {
            let mut members = (0..known.len()).filter(|&at| known[at]);
            match (self.alone, members.next(), members.next()) {
                (Some(alone), Some(only), None) => alone[only],
                _ => self.game.scorer.between * (1.0 - left),
            }
        };
        Ok(left(self.terms, known, run)?
            .into_iter()
            .zip(known.chunks(self.players()))
            .map(closed)
            .collect())
    }
}

impl ValueFunction for Wide<'_> {
    fn players(&self) -> usize {
        self.game.scorer.players()
    }

    fn plan(&self) -> Plan {
        self.plan.clone()
    }

    fn resolution(&self) -> f64 {
        resolution_of(self.game.scorer.y.len())
    }

    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        let (players, count, mut found) = (self.players(), 1_usize << self.players(), vec![]);
        for first in (0..count).step_by(BATCH) {
            // Each subset comes before the one without its first player, and shares its work.
            let known = (first..count.min(first + BATCH))
                .flat_map(|mask| (0..players).map(move |at| mask >> at & 1 == 0));
            let closed = || self.closed(&Vec::from_iter(known), run);
            found.extend(run.step(first / BATCH, count.div_ceil(BATCH), closed)?);
        }
        found.reverse();
        self.game.lattice(&found)
    }

    fn values(&mut self, members: &[bool], _: &[usize], _: Purpose, run: &Run) -> Result<Vec<f64>> {
        let known = Vec::from_iter(
            members.chunks(self.players()).flat_map(|members| self.game.known(members)),
        );
        let closed = self.closed(&known, run)?.into_iter().zip(known.chunks(self.players()));
        Ok(closed.map(|(closed, known)| self.game.total(known, closed, self.top)).collect())
    }
}
