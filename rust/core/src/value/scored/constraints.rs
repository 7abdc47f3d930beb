//! From scores to a total-index game that keeps what is known of it.

use serde::{Deserialize, Serialize};

use super::{Scorer, Scores, Top, monotone};
use crate::law::{FittedLaw, Law};
use crate::stats::{quantile, sorted};
use crate::value::{mask_of, superset};
use crate::{Game, Result};

/// What is known of a game besides its scores.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Constraints {
    /// The players that the surrogate uses, or that the rows show to matter.
    pub needed: Vec<bool>,
    /// Those whose total index is too small, or too unsure, to show an effect.
    pub unresolved: Vec<bool>,
    /// What all players are worth.
    explained: f64,
    /// The standard error of a small total index.
    resolution: f64,
}

impl Constraints {
    /// The spread of an output may depend on other players than those that the surrogate has `used`,
    /// and so may an event. So the scores of all but each player, and of those in use, are probed.
    pub fn of(
        used: &[bool],
        worth: impl Fn(f64) -> f64,
        score: impl FnOnce(&[bool]) -> Result<Scores>,
    ) -> Result<Self> {
        let count = used.len();
        let all_but_each = Vec::from_iter((0..count * count).map(|at| at / count != at % count));
        let scores = score(&[&all_but_each, used, &vec![true; count]].concat())?;
        let totals = scores.below_last();
        let named = (0..count).any(|at| !used[at] && totals.is_telling(at));
        let needed = (0..count)
            .map(|at| used[at] || totals.is_telling(if named { at } else { count }))
            .collect();
        // Strong players have larger errors.
        let resolution =
            quantile(&sorted((0..count).map(|at| totals.standard_error(at))), 0.25).max(1e-12);
        let unresolved = (0..count).map(|at| !totals.is_telling(at)).collect();
        Ok(Self { needed, unresolved, explained: worth(scores.closed[count + 1]), resolution })
    }

    /// The same, where all players are worth a little more.
    pub fn shifted(&self, change: f64) -> Self {
        Self { explained: (self.explained + change).clamp(0.0, 1.0), ..self.clone() }
    }

    /// Adds the law, which knows the copies and exact relations of a scorer's columns.
    pub fn on<'a>(&'a self, law: &'a FittedLaw, scorer: &'a Scorer) -> Constrained<'a> {
        Constrained { constraints: self, law, scorer }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Constrained<'a> {
    pub constraints: &'a Constraints,
    law: &'a FittedLaw,
    pub scorer: &'a Scorer,
}

impl Constrained<'_> {
    /// The players that are known beside a coalition: the others, and those that they determine.
    pub fn known(&self, members: &[bool]) -> Vec<bool> {
        let columns = || self.scorer.columns.iter().zip(&self.scorer.owners);
        let (mut drawn, mut known) =
            (vec![true; self.law.sample().x.width()], vec![true; members.len()]);
        columns().for_each(|(&column, &owner)| drawn[column] = members[owner]);
        self.law.reduce(&mut drawn);
        columns().for_each(|(&column, &owner)| known[owner] &= !drawn[column]);
        known
    }

    /// The total index of the players that are not `known`, given the closed index of those that
    /// are, and that of all.
    pub fn total(&self, known: &[bool], closed: f64, top: f64) -> f64 {
        let Constraints { needed, explained, resolution, .. } = self.constraints;
        let (top, size) = (
            Top { closed: top, players: known.len() },
            known.iter().filter(|&&known| known).count(),
        );
        let matters = known.iter().zip(needed).any(|(&known, &needed)| needed && !known);
        if matters { top.total(closed, size, *explained, *resolution) } else { 0.0 }
    }

    /// The game by bit mask, given the closed index of every subset.
    pub fn lattice(&self, closed: &[f64]) -> Result<Vec<f64>> {
        let closed = monotone(Game::new(&[&[0.0], &closed[1..]].concat())?);
        let idle = vec![false; self.scorer.players()];
        let value = |mask| {
            let known = self.known(&Vec::from_iter(superset(&idle, mask)));
            self.total(&known, closed[mask_of(&known)], closed[closed.len() - 1])
        };
        Ok((0..closed.len()).map(value).collect())
    }
}
