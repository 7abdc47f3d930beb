//! What the allocations ask of a value function.

use serde::{Deserialize, Serialize};

use super::Timed;
use crate::{Error, Result, Run};

/// No lattice is forced on more players than this, whose values take gigabytes.
const MOST_FORCED: usize = 24;
/// The coalitions of a lattice that are listed at once.
pub(crate) const BATCH: usize = 1 << 14;

/// Whether all coalitions are valued, or a sample of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Coalitions {
    /// Whichever the estimated cost favours.
    #[default]
    Auto,
    /// All of them.
    All,
    /// A sample, even of few.
    Sampled {
        /// Stop once no share has a larger Monte Carlo error.
        standard_error: Option<f64>,
        /// The most coalitions to value, for each of the Shapley and the proportional value.
        budget: Option<usize>,
    },
}

impl Coalitions {
    /// Whether the lattice of some players is valued, given whether it is `affordable`.
    pub(crate) fn enumerates(self, players: usize, affordable: bool) -> Result<bool> {
        match self {
            Self::All if players > MOST_FORCED => Err(Error::OutOfMemory { players }),
            Self::All => Ok(true),
            Self::Auto => Ok(affordable && players <= MOST_FORCED),
            Self::Sampled { .. } => Ok(false),
        }
    }

    pub(crate) fn standard_error(self) -> Option<f64> {
        if let Self::Sampled { standard_error, .. } = self { standard_error } else { None }
    }

    pub(crate) fn budget(self) -> Option<usize> {
        if let Self::Sampled { budget, .. } = self { budget } else { None }
    }
}

/// What a value is for, and so how precise it must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A first-order or total index, whose error nothing averages out.
    Index,
    /// A step along one of many random orders, which need only be unbiased.
    Order,
    /// A step of a Markov chain, whose law noise would bias.
    Chain,
}

impl Purpose {
    pub const ALL: [Self; 3] = [Self::Index, Self::Order, Self::Chain];
}

/// The coalitions that a value function can afford.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Plan {
    Lattice,
    /// So many values along `orders` for the Shapley value, and a way to PME.
    Sampled {
        orders: usize,
        pme: WayToPme,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WayToPme {
    Known(Pme),
    /// Whichever costs less, once the values of single players show who is idle.
    Cheaper(Timed),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Pme {
    /// The supersets of some idle players. Those are worth nothing together, so they arrive first,
    /// and PME needs no other coalition.
    Sublattice(Vec<bool>),
    /// Chains, with a budget of values.
    Chains(usize),
}

/// A total-index game: a coalition is worth the variance that is left when only the other players
/// are known. Costs follow from sizes alone, never from a clock, so that one seed gives one result.
pub(crate) trait ValueFunction {
    fn players(&self) -> usize;

    fn plan(&self) -> Plan;

    /// The values of the supersets of some `idle` players, by the bit mask of the others.
    fn sublattice(&mut self, idle: &[bool], run: &Run) -> Result<Vec<f64>> {
        let (count, mut found) = (1 << idle.iter().filter(|&&idle| !idle).count(), vec![0.0]);
        for first in (1..count).step_by(BATCH) {
            let masks = first..count.min(first + BATCH);
            let members = Vec::from_iter(masks.clone().flat_map(|mask| superset(idle, mask)));
            found.extend(run.step(first / BATCH, count.div_ceil(BATCH), || {
                self.values(&members, &vec![0; masks.len()], Purpose::Index, run)
            })?);
        }
        Ok(found)
    }

    /// All values, by bit mask.
    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        self.sublattice(&vec![false; self.players()], run)
    }

    /// The value of each row of `members`. Most rows contain the row before them.
    fn values(
        &mut self,
        members: &[bool],
        streams: &[usize],
        purpose: Purpose,
        run: &Run,
    ) -> Result<Vec<f64>>;

    /// Whether each stream has its own random numbers, so that their noise averages out.
    fn varies_by_stream(&self) -> bool {
        false
    }

    /// The relative error that all values share, which no sampler can see.
    fn common_error(&self) -> f64 {
        0.0
    }

    /// The standard error of a share below which sampling gains nothing, for the rows err more.
    fn resolution(&self) -> f64 {
        0.0
    }
}

/// A [`ValueFunction::resolution`] for so many rows: a third of the error that they give a large share.
pub(crate) fn resolution_of(rows: usize) -> f64 {
    0.1 / (rows as f64).sqrt()
}

/// The bit mask of a coalition of few players.
pub(crate) fn mask_of(members: &[bool]) -> usize {
    members.iter().rev().fold(0, |bits, &is| 2 * bits + usize::from(is))
}

/// The members of the superset of some `idle` players that a bit mask of the others gives.
pub(crate) fn superset(idle: &[bool], mut mask: usize) -> impl Iterator<Item = bool> {
    idle.iter().map(move |&idle| {
        let member = idle || mask & 1 == 1;
        mask >>= usize::from(!idle);
        member
    })
}
