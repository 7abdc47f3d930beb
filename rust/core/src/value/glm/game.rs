//! The total-index game of the deviance R²: the deviance without a coalition, less the least one.

use super::Glm;
use crate::allocation::{Shares, share_out};
use crate::notes::{Note, Notes};
use crate::value::{Plan, Purpose, TimeBudget, Timed, ValueFunction};
use crate::{Result, Run};

/// Each deviance is right to 1e-13 of the null one, so a difference below this is no loss.
const ROUNDING: f64 = 1e-12;
/// Passes over the rows for a fit in a lattice, and for one that has a single neighbour.
const LATTICE_PASSES: f64 = 2.5;
const CHAIN_PASSES: f64 = 4.0;

impl Glm {
    /// The shares of the deviance R², and what to know of them.
    pub fn shares(&self, budget: TimeBudget, seed: u64, run: &Run) -> Result<(Shares, Vec<Note>)> {
        let (mut game, mut notes) = (GlmGame { fits: self, budget }, Notes::default());
        let wanted = budget.coalitions.standard_error();
        Ok((share_out(&mut game, wanted, seed, &mut notes, run)?, notes.0))
    }

    /// The rough seconds of [`Self::shares`], if that values all coalitions.
    pub fn lattice_seconds(&self, budget: TimeBudget) -> Option<f64> {
        self.costs(budget).lattice_seconds()
    }

    fn costs(&self, budget: TimeBudget) -> Timed {
        // A typical fit has half of the players.
        let variables = (self.common.len() + self.problem.sizes.len()) as f64 / 2.0;
        let by_level = if self.absorbed.is_some() { 1e-9 * (2.0 + variables) } else { 0.0 };
        let row = 3e-9 + 4e-10 * variables + 5e-11 * variables.powi(2) + by_level;
        let pass = 2e-6 + self.rows as f64 * row;
        let players = self.owned.len();
        let lattice = (players as f64).exp2() * LATTICE_PASSES * pass;
        Timed { budget, players, lattice, copies: 1, value: [CHAIN_PASSES * pass; 3] }
    }
}

pub(crate) struct GlmGame<'a> {
    pub fits: &'a Glm,
    pub budget: TimeBudget,
}

impl ValueFunction for GlmGame<'_> {
    fn players(&self) -> usize {
        self.fits.owned.len()
    }

    fn plan(&self) -> Plan {
        self.fits.costs(self.budget).plan()
    }

    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        let deviances = self.fits.lattice(run)?;
        let least = deviances[deviances.len() - 1];
        Ok(lost(deviances, least))
    }

    fn values(&mut self, members: &[bool], _: &[usize], _: Purpose, run: &Run) -> Result<Vec<f64>> {
        // Reversed, the complements grow from one row to the next.
        let known = members.chunks(self.players()).rev().flatten().map(|member| !member);
        Ok(lost(self.fits.selected(&Vec::from_iter(known), run)?, self.fits.extremes().1))
    }
}

/// The excess of each deviance over the least, in reverse.
fn lost(mut deviances: Vec<f64>, least: f64) -> Vec<f64> {
    deviances.reverse();
    for own in &mut deviances {
        *own = if *own - least < ROUNDING { 0.0 } else { *own - least };
    }
    deviances
}
