//! How far to go with a value function whose only cost is time.

use serde::{Deserialize, Serialize};

use super::{Coalitions, Plan, Pme, Purpose, WayToPme};
use crate::allocation::sampled::default_budget;
use crate::allocation::{chain_values, order_values};

/// The seconds of one core up to which a lattice is preferred to any sampling. By default, each
/// sampler may spend a third of it.
const SECONDS: f64 = 30.0;
/// Beyond that, a lattice may still cost this many times the least sampling, for it is exact.
const EXACTNESS: f64 = 4.0;
/// Unless it is forced, no lattice has more entries than this over all outputs: 2 GiB of them.
const LARGEST_LATTICE: f64 = (1 << 28) as f64;
/// The most free players for which PME is taken from the supersets of the zero coalition.
const LARGEST_SUBLATTICE: usize = 20;

/// What the game of one output may take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimeBudget {
    /// Whether all coalitions are valued.
    pub coalitions: Coalitions,
    /// The seconds of one core. They are estimated from sizes, and never read from a clock.
    pub seconds: f64,
    /// The bytes that lattices may take.
    pub memory: f64,
    /// How many outputs share that memory.
    pub outputs: usize,
}

impl Default for TimeBudget {
    fn default() -> Self {
        Self { coalitions: Coalitions::Auto, seconds: SECONDS, memory: 8e9, outputs: 1 }
    }
}

impl TimeBudget {
    /// The budget with a share of its time.
    pub(crate) fn part(self, share: f64) -> Self {
        Self { seconds: self.seconds * share, ..self }
    }

    /// Its time as a share of the usual.
    pub(crate) fn effort(self) -> f64 {
        self.seconds / SECONDS
    }
}

/// The costs of a value function, within a budget.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Timed {
    pub budget: TimeBudget,
    pub players: usize,
    /// The seconds of its lattice, and how many copies of that it holds at once.
    pub lattice: f64,
    pub copies: usize,
    /// The seconds of one value for each of [`Purpose::ALL`].
    pub value: [f64; 3],
}

impl Timed {
    pub fn plan(self) -> Plan {
        match self.lattice_seconds() {
            Some(_) => Plan::Lattice,
            None => Plan::Sampled {
                orders: self.values(Purpose::Order, order_values(self.players)),
                pme: WayToPme::Cheaper(self),
            },
        }
    }

    /// The cost of the lattice, if that is valued.
    pub fn lattice_seconds(&self) -> Option<f64> {
        let TimeBudget { coalitions, seconds, memory, outputs } = self.budget;
        let sampling = chain_values(self.players) as f64 * self.cost(Purpose::Chain)
            + order_values(self.players) as f64 * self.cost(Purpose::Order);
        let entries = (self.players as f64).exp2();
        // The allocations take one more table.
        let bytes = (size_of::<f64>() * (outputs * self.copies + 1)) as f64 * entries;
        let affordable = self.lattice <= seconds.max(EXACTNESS * sampling)
            && outputs as f64 * entries <= LARGEST_LATTICE
            && bytes <= memory;
        (coalitions == Coalitions::All || coalitions == Coalitions::Auto && affordable)
            .then_some(self.lattice)
    }

    /// The lattice of the players that are not `idle`, if chains cost no less.
    pub fn way_to_pme(&self, idle: Vec<bool>) -> Pme {
        let free = idle.iter().filter(|&&idle| !idle).count();
        let chains = chain_values(free) as f64 * self.cost(Purpose::Chain);
        let cheaper =
            (free as f64).exp2() * self.cost(Purpose::Index) <= self.budget.seconds.max(chains);
        if self.budget.coalitions == Coalitions::Auto && free <= LARGEST_SUBLATTICE && cheaper {
            Pme::Sublattice(idle)
        } else {
            Pme::Chains(self.values(Purpose::Chain, chain_values(free) + self.players))
        }
    }

    fn cost(&self, purpose: Purpose) -> f64 {
        self.value[purpose as usize]
    }

    /// The values that one sampler may ask for.
    fn values(&self, purpose: Purpose, fewest: usize) -> usize {
        let affordable = (self.budget.seconds / 3.0 / self.cost(purpose)) as usize;
        let usual = affordable.min(default_budget(self.players)).max(fewest);
        self.budget.coalitions.budget().unwrap_or(usual)
    }
}
