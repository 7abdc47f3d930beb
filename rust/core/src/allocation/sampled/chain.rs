//! One Markov chain on orders of arrival, whose law is proportional to 1 / ∏ v(prefix).
//!
//! A prefix of value zero gives an order infinite weight, so no step lowers the number of those.

use rand::Rng;
use rand_pcg::Pcg64;

use super::OnDemand;
use super::cache::{Cache, Path};
use crate::Result;

/// The number of zero prefixes, and the logarithm of the weight of the others.
type Weight = (usize, f64);

/// Two estimates of a player's share, from one step.
#[derive(Clone, Copy, Default)]
pub(super) struct Move {
    /// Its marginal contribution, averaged over all positions.
    pub contribution: f64,
    /// The game's worth times its probability of arriving last. This is noisier, but never
    /// negative.
    pub as_last: f64,
}

#[derive(Clone)]
pub(super) struct Chain {
    pub order: Vec<usize>,
    /// This many players at the front are known to stay there.
    pub fixed: usize,
    /// The number of players in the longest zero prefix.
    pub zeros: usize,
    pub stream: usize,
    pub tolerance: f64,
}

impl Chain {
    /// Takes a player out, and returns the paths of the others without and with it.
    pub fn remove(&mut self, player: usize) -> [Path; 2] {
        self.order.retain(|&other| other != player);
        let with = [&self.order[..self.fixed], &[player], &self.order[self.fixed..]].concat();
        [
            Path { order: self.order.clone(), shortest: self.fixed, stream: self.stream },
            Path { order: with, shortest: self.fixed + 1, stream: self.stream },
        ]
    }

    /// Puts the player back at a random position, given the values of those two paths.
    pub fn insert(
        &mut self,
        player: usize,
        without: &[f64],
        with: &[f64],
        rng: &mut Pcg64,
    ) -> Move {
        let mut without = self.lifted(without, &[]);
        without[0] = 0.0;
        let with = self.lifted(with, &without);
        // Moving one place later swaps one prefix with the player for one without it.
        let mut weights = vec![weight(&with)];
        for place in 1..with.len() {
            let (gained, lost) = (weight(&without[place..=place]), weight(&with[place - 1..place]));
            let last = weights[place - 1];
            weights.push((last.0 + gained.0 - lost.0, last.1 + gained.1 - lost.1));
        }
        let probabilities = probabilities(&weights);
        let place = draw(&probabilities, rng);
        self.order.insert(self.fixed + place, player);
        self.zeros = self.fixed + weights[place].0;
        let gains =
            (0..with.len()).map(|place| probabilities[place] * (with[place] - without[place]));
        Move {
            contribution: gains.sum(),
            as_last: probabilities[with.len() - 1] * with[with.len() - 1],
        }
    }

    /// Proposes to swap two players, one inside the zero prefix and one outside it, and accepts by
    /// Barker's rule.
    ///
    /// Inputs that stand in for each other have rival zero coalitions, and insertions alone would
    /// take very long to go from one to the other.
    pub fn exchange(
        &mut self,
        pair: [usize; 2],
        cache: &mut Cache<impl OnDemand>,
        rng: &mut Pcg64,
    ) -> Result<()> {
        let [one, other] =
            pair.map(|player| self.order.iter().take_while(|&&at| at != player).count());
        if (one < self.zeros) == (other < self.zeros) {
            return Ok(());
        }
        let mut swapped = self.order.clone();
        swapped.swap(one, other);
        if cache.of([swapped[..self.zeros].to_vec()].into_iter(), self.stream)?[0] > self.tolerance
        {
            return Ok(());
        }
        let paths = [self.order.clone(), swapped].map(|order| Path {
            order,
            shortest: 1,
            stream: self.stream,
        });
        let weights: Vec<_> =
            cache.along(&paths)?.iter().map(|values| weight(&self.lifted(values, &[]))).collect();
        let chosen = draw(&probabilities(&weights), rng);
        self.order.clone_from(&paths[chosen].order);
        self.zeros = weights[chosen].0;
        Ok(())
    }

    /// Values along a path. An estimate within the tolerance of zero takes the larger value of two
    /// subsets: the prefix before it, and the same entry of `beside`. True zeros become exactly 0.
    fn lifted(&self, values: &[f64], beside: &[f64]) -> Vec<f64> {
        let mut last = 0.0f64;
        let lift = |(at, &value): (usize, &f64)| {
            last = if value > self.tolerance {
                value
            } else {
                last.max(*beside.get(at).unwrap_or(&0.0))
            };
            last
        };
        values.iter().enumerate().map(lift).collect()
    }
}

fn weight(values: &[f64]) -> Weight {
    let logs = values.iter().filter(|&&value| value > 0.0).map(|value| -value.ln());
    (values.iter().filter(|&&value| value == 0.0).count(), logs.sum())
}

fn probabilities(weights: &[Weight]) -> Vec<f64> {
    let best =
        weights.iter().fold(weights[0], |best, &weight| if weight > best { weight } else { best });
    let relative = weights
        .iter()
        .map(|weight| if weight.0 == best.0 { (weight.1 - best.1).exp() } else { 0.0 });
    let relative: Vec<_> = relative.collect();
    let total: f64 = relative.iter().sum();
    relative.iter().map(|weight| weight / total).collect()
}

fn draw(probabilities: &[f64], rng: &mut Pcg64) -> usize {
    let (mut left, mut chosen) = (rng.random::<f64>(), 0);
    for (at, &probability) in probabilities.iter().enumerate() {
        if probability > 0.0 && left >= 0.0 {
            (left, chosen) = (left - probability, at);
        }
    }
    chosen
}
