//! The simulated closed indices that scores are compared with.

use super::output::Output;
use super::setting::Setting;
use crate::allocation::Shares;
use crate::notes::Notes;
use crate::sets::{count_of, distinct, pick, those};
use crate::stats::ascending;
use crate::value::Coalitions;
use crate::value::simulated::Effort;
use crate::{Result, Run};

/// Many players are compared as this many groups, whose lattice is quick to simulate.
const GROUPS: usize = 5;

/// The closed indices of some subsets of groups of the active players.
pub(super) struct Subsets {
    /// The group of each active player.
    pub groups: Vec<usize>,
    /// The subsets, by rising bit mask. The last holds all groups.
    pub masks: Vec<usize>,
    pub closed: Vec<f64>,
}

impl Subsets {
    /// Those that a simulation has valued, with each of a few `active` players in its own group.
    pub fn of(shares: &Shares, active: &[usize]) -> Self {
        let (count, all, explained) =
            (active.len(), (1_usize << active.len()) - 1, shares.explained);
        let only = |mask: usize| active[mask.trailing_zeros() as usize];
        let closed = |mask: usize| match &shares.game {
            Some(game) => {
                let known = |player: &usize| {
                    active.binary_search(player).is_ok_and(|at| mask >> at & 1 == 1)
                };
                Some(
                    explained
                        - game.values[game
                            .players
                            .iter()
                            .rev()
                            .fold(0, |bits, player| 2 * bits + usize::from(!known(player)))],
                )
            }
            None if mask == all => Some(explained),
            None if mask.is_power_of_two() => Some(shares.indices.first_order[only(mask)]),
            None => (all - mask)
                .is_power_of_two()
                .then(|| explained - shares.indices.total_order[only(all - mask)]),
        };
        let (masks, closed) = (1..=all).filter_map(|mask| Some((mask, closed(mask)?))).unzip();
        Self { groups: (0..count).collect(), masks, closed }
    }

    /// Simulates an output among a few groups of its `active` players.
    ///
    /// They are dealt out by their `strengths`, so that each group is worth something.
    pub fn in_groups(
        setting: Setting,
        output: &Output,
        active: &[usize],
        strengths: &[f64],
        effort: f64,
        run: &Run,
    ) -> Result<Self> {
        let mut labels = vec![GROUPS; setting.players()];
        for (rank, at) in ascending(strengths).into_iter().rev().enumerate() {
            labels[active[at]] = rank % GROUPS;
        }
        let owners = pick(&labels, setting.owners);
        let mut grouped = setting;
        (grouped.owners, grouped.coalitions) = (&owners, Coalitions::All);
        let draft =
            grouped.simulate(output, Effort::Share(effort), &mut Notes::default(), run)?.shares;
        Ok(Self { groups: pick(&labels, active), ..Self::of(&draft, &Vec::from_iter(0..GROUPS)) })
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        count_of(&self.groups)
    }

    /// Which groups each subset holds, or which players, given the `owners`.
    pub fn known(&self, owners: &[usize]) -> Vec<bool> {
        self.masks
            .iter()
            .flat_map(|mask| owners.iter().map(move |group| mask >> group & 1 == 1))
            .collect()
    }

    /// The groups alone, and together from the strongest on, given the players' `strengths`.
    pub fn few(&self, strengths: &[f64]) -> Self {
        let mut sums = vec![0.0; self.count()];
        self.groups
            .iter()
            .zip(strengths)
            .for_each(|(&group, strength)| sums[group] += strength.max(0.0));
        let bits = ascending(&sums).into_iter().rev().map(|group| 1 << group);
        let growing = bits.clone().scan(0, |mask, bit| {
            *mask += bit;
            Some(*mask)
        });
        let wanted = distinct(bits.chain(growing));
        let kept = those(self.masks.len(), |at| wanted.contains(&self.masks[at]));
        Self {
            groups: self.groups.clone(),
            masks: pick(&self.masks, &kept),
            closed: pick(&self.closed, &kept),
        }
    }
}
