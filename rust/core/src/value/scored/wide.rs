//! The value function of many players, from regressions on their curves and teams.

use super::Regressions;
use super::constraints::Constrained;
use crate::allocation::{chain_values, order_values};
use crate::stats::add_scaled;
use crate::value::{Coalitions, Plan, Pme, Purpose, ValueFunction, superset};
use crate::{Result, Run};

/// The time of one core up to which a lattice is preferred. Each sampler may spend a third of it.
const NANOSECONDS: f64 = 3e9;
/// Beyond that, a lattice may still cost this many times the least sampling, for it is exact.
const EXACTNESS: f64 = 4.0;
/// More sampled values than this, or than so many for each pair of players, are never needed.
const AMPLE_VALUES: usize = 200_000;
const AMPLE_A_PAIR: usize = 128;
/// The coalitions of a lattice that are valued at a time, which bounds the memory.
const BATCH: usize = 1 << 14;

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
            2000.0 + terms.len() as f64 * curves * curves * (3.0 + 0.08 * curves) / part
        });
        let (allowed, listed) =
            (effort * NANOSECONDS, |count: usize| 2_f64.powi(count as i32) * fresh);
        let budget = |fewest: usize| {
            let affordable = ((allowed / 3.0 / step) as usize)
                .min(AMPLE_VALUES.max(AMPLE_A_PAIR * players * players));
            coalitions.budget().unwrap_or(affordable.max(fewest))
        };
        let (idle, sampling) = (
            Vec::from_iter(game.constraints.needed.iter().map(|is| !is)),
            (chain_values(players) + order_values(players)) as f64 * step,
        );
        let free = idle.iter().filter(|&&idle| !idle).count();
        let few = coalitions == Coalitions::Auto
            && listed(free) <= allowed.max(chain_values(free) as f64 * step);
        let plan = match coalitions
            .enumerates(players, listed(players) <= allowed.max(EXACTNESS * sampling))?
        {
            true => Plan::Lattice,
            false => Plan::Sampled {
                orders: budget(order_values(players)),
                pme: if few {
                    Pme::Sublattice(idle)
                } else {
                    Pme::Chains(budget(chain_values(free) + players))
                },
            },
        };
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

    fn lattice(&mut self, idle: &[bool], run: &Run) -> Result<Vec<f64>> {
        let (count, whole, mut found) = (
            1_usize << idle.iter().filter(|&&idle| !idle).count(),
            self.plan == Plan::Lattice,
            vec![],
        );
        for first in (0..count).step_by(BATCH) {
            let members = (first..count.min(first + BATCH)).flat_map(|mask| superset(idle, mask));
            found.extend(run.step(first / BATCH, count.div_ceil(BATCH), || match whole {
                // Each subset then comes before the one without its first player, and shares its work.
                true => self.closed(&Vec::from_iter(members.map(|member| !member)), run),
                false => self.values(&Vec::from_iter(members), &[], Purpose::Index, run),
            })?);
        }
        if whole {
            found.reverse();
            return self.game.lattice(&found);
        }
        Ok(found)
    }

    fn values(&mut self, members: &[bool], _: &[usize], _: Purpose, run: &Run) -> Result<Vec<f64>> {
        let known = Vec::from_iter(
            members.chunks(self.players()).flat_map(|members| self.game.known(members)),
        );
        let closed = self.closed(&known, run)?.into_iter().zip(known.chunks(self.players()));
        Ok(closed.map(|(closed, known)| self.game.total(known, closed, self.top)).collect())
    }
}
