//! The indices of one total-index game.

use serde::{Deserialize, Serialize};

use super::proportional_and_shapley;
use crate::sets::{pick, places};
use crate::{Game, Result, Run};

/// One thing for each of the four indices: by default, its value for each player.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Indices<T = Vec<f64>> {
    /// Proportional marginal effects.
    pub pme: T,
    /// Shapley effects.
    pub shapley: T,
    /// What each player explains alone.
    pub first_order: T,
    /// What is lost without each player.
    pub total_order: T,
}

impl<T> Indices<T> {
    /// The four, in the order of the fields.
    pub fn each(&self) -> [&T; 4] {
        [&self.pme, &self.shapley, &self.first_order, &self.total_order]
    }

    pub(crate) fn each_mut(&mut self) -> [&mut T; 4] {
        [&mut self.pme, &mut self.shapley, &mut self.first_order, &mut self.total_order]
    }

    /// Takes a function of the place in that order.
    pub(crate) fn from_fn(entry: impl FnMut(usize) -> T) -> Self {
        let [pme, shapley, first_order, total_order] = std::array::from_fn(entry);
        Self { pme, shapley, first_order, total_order }
    }

    pub(crate) fn map<U>(&self, change: impl Fn(&T) -> U) -> Indices<U> {
        Indices::from_fn(|at| change(self.each()[at]))
    }
}

impl Indices {
    pub(crate) fn zeros(players: usize) -> Self {
        Self::from_fn(|_| vec![0.0; players])
    }

    /// Combines two sets of indices, given the place of the index and a player's two values.
    pub(crate) fn zip(&self, other: &Self, combine: impl Fn(usize, f64, f64) -> f64) -> Self {
        let pairs = |at: usize| self.each()[at].iter().zip(other.each()[at]);
        Self::from_fn(|at| pairs(at).map(|(&one, &other)| combine(at, one, other)).collect())
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        self.map(|index| index.iter().map(|value| value * factor).collect())
    }

    /// Gives the players some `places` among `count`. The others get zeros.
    pub(crate) fn among(&self, places: &[usize], count: usize) -> Self {
        self.map(|index| {
            let mut wide = vec![0.0; count];
            places.iter().zip(index).for_each(|(&at, &value)| wide[at] = value);
            wide
        })
    }
}

/// The total indices of all coalitions of some players. Any others change no value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lattice {
    /// Those players, in rising order.
    pub players: Vec<usize>,
    /// The values, by bit mask.
    pub values: Vec<f64>,
}

impl Lattice {
    /// The same game among more players.
    pub(crate) fn widened(&self, players: &[usize]) -> Self {
        let own = places(&self.players, players);
        let narrow = |mask: usize| {
            own.iter().enumerate().map(|(bit, at)| (mask >> at & 1) << bit).sum::<usize>()
        };
        Self {
            players: players.to_vec(),
            values: (0..1 << players.len()).map(|mask| self.values[narrow(mask)]).collect(),
        }
    }
}

/// How the variance of one output, or of its event, is shared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shares {
    /// The share of each player.
    pub indices: Indices,
    /// The share of all players together.
    pub explained: f64,
    /// The game, where all its coalitions were valued.
    pub game: Option<Lattice>,
    /// Otherwise, the Monte Carlo standard errors of PME and Shapley effects.
    pub errors: Option<Indices>,
}

impl Shares {
    /// Those of the game with these values. One whose players explain nothing, or less, gives zeros.
    pub(crate) fn of_lattice(mut values: Vec<f64>, run: &Run) -> Result<Self> {
        let all = values.len() - 1;
        if values[all] <= 0.0 {
            values.fill(0.0);
        }
        let game = Game::new(&values)?;
        let (pme, shapley) = run.part(0.0, 0.0, || proportional_and_shapley(game, run))?;
        let players = Vec::from_iter(0..game.players());
        let first_order =
            players.iter().map(|player| values[all] - values[all - (1 << player)]).collect();
        let total_order = players.iter().map(|player| values[1 << player]).collect();
        let indices = Indices { pme, shapley, first_order, total_order };
        Ok(Self {
            indices,
            explained: values[all],
            game: Some(Lattice { players, values }),
            errors: None,
        })
    }

    /// Those of an output with nothing to share.
    pub(crate) fn zeros(players: usize) -> Self {
        let game = Some(Lattice { players: vec![0], values: vec![0.0; 2] });
        Self { indices: Indices::zeros(players), explained: 0.0, game, errors: None }
    }

    /// Those of a sum of games, each of which is among all players but depends on its own block.
    ///
    /// Every index is then that of the player's block alone, the proportional value too.
    pub(crate) fn of_blocks(blocks: impl IntoIterator<Item = Self>, players: usize) -> Self {
        let add = |sum: &Indices, own: &Indices| sum.zip(own, |_, sum, own| sum + own);
        let mut all = Self { game: None, ..Self::zeros(players) };
        for Self { indices, explained, errors, .. } in blocks {
            (all.indices, all.explained) = (add(&all.indices, &indices), all.explained + explained);
            all.errors = all.errors.into_iter().chain(errors).reduce(|sum, own| add(&sum, &own));
        }
        all
    }

    pub(crate) fn players(&self) -> usize {
        self.indices.pme.len()
    }

    /// Those of the game times a factor.
    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.game.iter_mut().flat_map(|game| &mut game.values).for_each(|value| *value *= factor);
        let (indices, errors) =
            (self.indices.scaled(factor), self.errors.map(|errors| errors.scaled(factor)));
        Self { indices, explained: self.explained * factor, errors, game: self.game }
    }

    /// Gives its players some `places` among `count`. The others get zeros.
    pub(crate) fn among(self, places: &[usize], count: usize) -> Self {
        let game = self.game.map(|game| Lattice { players: pick(places, &game.players), ..game });
        Self {
            indices: self.indices.among(places, count),
            errors: self.errors.map(|errors| errors.among(places, count)),
            game,
            ..self
        }
    }

    /// Clips the shares that the noise of sampled values took below 0, and keeps their sum.
    pub(crate) fn without_negatives(mut self) -> Self {
        for index in [&mut self.indices.pme, &mut self.indices.shapley] {
            let positive: f64 = index.iter().map(|share| share.max(0.0)).sum();
            if positive > 0.0 && index.iter().any(|&share| share < 0.0) {
                index
                    .iter_mut()
                    .for_each(|share| *share = share.max(0.0) * self.explained / positive);
            }
        }
        self
    }
}
