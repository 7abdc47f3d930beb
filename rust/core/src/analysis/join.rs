//! The average of a simulated and a scored game.

use serde::{Deserialize, Serialize};

use crate::allocation::{Indices, Lattice, Shares};
use crate::notes::{Notes, percent};
use crate::sets::union;
use crate::stats::{mean, minus};
use crate::value::scored::ScoredGame;
use crate::{Result, Run};

/// The rows do not settle a disagreement if neither game has this weight. It gets a note if one
/// game's Shapley effects misplace the second share of the variance by the other's.
const SETTLED: f64 = 0.75;
const DISAGREEMENT: f64 = 0.1;
/// PME gets a note if this share of it goes to players whose total indices show no effect.
const UNRESOLVED: f64 = 0.3;

/// A scored game of the `active` players, and its weight by the number of them that are known.
#[derive(Serialize, Deserialize)]
pub(super) struct Join {
    pub game: ScoredGame,
    pub active: Vec<usize>,
    pub weights: Vec<f64>,
}

impl Join {
    pub fn weight(&self) -> f64 {
        mean_weight(&self.weights)
    }

    /// Tells if the PME of the joined `shares` is largely a ratio of errors.
    pub fn review(&self, shares: &Shares, notes: &mut Notes) {
        let players = self.active.iter().zip(self.game.unresolved());
        let held: f64 = players.filter(|each| *each.1).map(|(&at, _)| shares.indices.pme[at]).sum();
        if self.weight() >= SETTLED && held > UNRESOLVED * shares.explained {
            notes.add(format!(
                "{} of PME goes to inputs that others can stand in for, as far as the rows can tell. \
                 How they divide it is unsure, and moves with rng: join them with groups, or read \
                 the Shapley effects",
                percent(held / shares.explained)
            ));
        }
    }

    pub fn blended(
        &self,
        simulated: &Shares,
        scored: &Shares,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Shares> {
        blended(&self.weights, simulated, scored, notes, run)
    }
}

/// Each size counts alike, as in the Shapley value.
fn mean_weight(weights: &[f64]) -> f64 {
    if let [_, inner @ .., _] = weights
        && !inner.is_empty()
    {
        mean(inner.iter().copied())
    } else {
        weights[weights.len() - 1]
    }
}

/// The shares of the games' average or, if one was sampled, the average of their indices.
fn blended(
    weights: &[f64],
    simulated: &Shares,
    scored: &Shares,
    notes: &mut Notes,
    run: &Run,
) -> Result<Shares> {
    let (weight, count) = (mean_weight(weights), scored.players());
    let apart = minus(&scored.indices.shapley, &simulated.indices.shapley)
        .iter()
        .map(|gap| gap.abs())
        .sum::<f64>()
        / 2.0;
    if weight.max(1.0 - weight) < SETTLED && apart > DISAGREEMENT {
        notes.add(format!(
            "simulating the surrogate and scoring on held-out rows place {} of the variance \
             differently, and the rows cannot settle it: the shares lie between",
            percent(apart)
        ));
    }
    if let (Some(one), Some(other)) = (&simulated.game, &scored.game) {
        let (players, size) = (union(&one.players, &other.players), other.players.len());
        let by_mask =
            (0..1_usize << size).map(|mask| weights[size - mask.count_ones() as usize]).collect();
        let weights = Lattice { players: other.players.clone(), values: by_mask };
        let [one, other, weights] =
            [one, other, &weights].map(|game| game.widened(&players).values);
        let values = (0..one.len())
            .map(|mask| (1.0 - weights[mask]) * one[mask] + weights[mask] * other[mask])
            .collect();
        return Ok(Shares::of_lattice(values, run)?.among(&players, count));
    }
    let by_index = [weight, weight, weights[1], weights[weights.len() - 2]];
    let indices =
        simulated.indices.zip(&scored.indices, |at, one, other| one + by_index[at] * (other - one));
    let [one, other] = [simulated, scored]
        .map(|shares| shares.errors.clone().unwrap_or_else(|| Indices::zeros(count)));
    let errors = one.zip(&other, |_, one, other| ((1.0 - weight) * one).hypot(weight * other));
    Ok(Shares {
        explained: indices.shapley.iter().sum(),
        indices,
        game: None,
        errors: Some(errors),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disagreement_that_the_rows_cannot_settle_gets_a_note() {
        let run = Run::new(1);
        let [one, other] =
            [0.3, 0.7].map(|own| Shares::of_lattice(vec![0.0, own, 1.0 - own, 1.0], &run).unwrap());
        for (weight, told) in [(0.5, 1), (0.9, 0), (0.1, 0)] {
            let mut notes = Notes::default();
            let joined = blended(&[weight; 3], &one, &other, &mut notes, &run).unwrap();
            assert!((joined.indices.pme[0] - 0.3 - 0.4 * weight).abs() < 1e-12);
            assert_eq!(
                notes
                    .0
                    .iter()
                    .filter(|note| note.text.contains("place 40% of the variance"))
                    .count(),
                told
            );
        }
    }
}
