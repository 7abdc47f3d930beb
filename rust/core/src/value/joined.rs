//! How far to move from a simulated game towards a scored one.
//!
//! The scored game errs through noise, and through what its predictors fail to learn. What those
//! leave of a disagreement is an error of the simulation's law.

use super::scored::Top;
use crate::error::{require_finite, require_length};
use crate::{Error, Result};

/// The scores of one size err together, and so have few degrees of freedom. Their variance counts
/// this many times, or chance alone would often give them weight.
const CAUTION: f64 = 2.0;
/// A simulation that nothing else speaks against is overruled only by three standard errors.
const CAUTION_IF_TRUSTED: f64 = 9.0;
/// Otherwise the score of one player is the plainer estimate, and much of its noise is that of rows
/// which the simulation takes too.
const CAUTION_FOR_ONE: f64 = 0.5;

/// What two games give for some subsets. The last is that of all players.
#[derive(Clone, Copy, Debug)]
pub struct Comparison<'a> {
    /// The number of each subset's players.
    pub sizes: &'a [usize],
    /// The closed indices of the simulation.
    pub simulated: &'a [f64],
    /// The held-out scores.
    pub scored: &'a [f64],
    /// Their errors, `(subsets, batches)`, whose squares sum to their variances.
    pub errors: &'a [f64],
    /// The held-out R² of the model that is simulated.
    pub reached: f64,
    /// Whether the simulation's law passed its tests, and its model is the whole surrogate.
    pub trusted: bool,
}

impl Comparison<'_> {
    /// Returns the scored game's weight for each size of subset, from none to all players.
    ///
    /// Differences count `slack` times. Sizes without subsets are interpolated.
    pub fn weights(&self, slack: f64) -> Result<Vec<f64>> {
        let top = self.top()?;
        let (count, explained) = (self.sizes.len() - 1, self.simulated[self.sizes.len() - 1]);
        // Where predictors lag behind the model, their disagreement proves nothing.
        let lag = (self.reached - top.closed).max(0.0);
        let errors: Vec<_> = self.errors.chunks_exact(self.errors.len() / (count + 1)).collect();
        let mut by_size = vec![None; top.players + 1];
        for at in 0..count {
            let (closed, size) = (self.scored[at], self.sizes[at]);
            let difference = slack * (top.stretched(closed, size, explained) - self.simulated[at]);
            // Both games are scaled to the same worth, so an error in that is no disagreement.
            let ratio = (closed / top.closed.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let own = errors[at].iter().zip(errors[count]).map(|(own, top)| own - ratio * top);
            // A score is a lower bound, so one that falls short may do so by all of the lag. One
            // player is given that excuse only where the simulation is trusted.
            let short = difference < 0.0 && (self.trusted || size > 1);
            let bias = lag * if short { 1.0 } else { top.learning_share(closed, size) };
            let evidence: &mut Evidence = by_size[size].get_or_insert_default();
            evidence.add(difference, caution(size, self.trusted) * squares(own), bias);
        }
        Ok(interpolated(&Vec::from_iter(by_size.iter().map(|each| each.map(Evidence::weight)))))
    }

    fn top(&self) -> Result<Top> {
        let count = self.sizes.len();
        require_length("simulated", self.simulated.len(), count)?;
        require_length("scored", self.scored.len(), count)?;
        [self.simulated, self.scored, self.errors]
            .into_iter()
            .try_for_each(|values| require_finite("closed indices and their errors", values))?;
        if count == 0 || self.errors.is_empty() || !self.errors.len().is_multiple_of(count) {
            return Err(Error::invalid("errors", format!("have {count} rows"), self.errors.len()));
        }
        let players = self.sizes[count - 1];
        if players > u16::MAX.into() || self.sizes.iter().any(|&size| size > players) {
            return Err(Error::invalid("sizes", "end with that of all players", players));
        }
        Ok(Top { closed: self.scored[count - 1], players })
    }
}

/// Returns the weight of each player's own score in its first-order index.
///
/// One index that the rows refute is not outvoted by the many that they confirm.
pub fn first_order_weights(differences: &[f64], errors: &[f64], trusted: bool) -> Result<Vec<f64>> {
    require_length("errors", errors.len(), differences.len())?;
    let (mut common, mut weights) = (Evidence::default(), vec![]);
    for (&difference, error) in differences.iter().zip(errors) {
        let mut own = Evidence::default();
        own.add(difference, CAUTION_IF_TRUSTED * error * error, 0.0);
        common.add(difference, caution(1, trusted) * error * error, 0.0);
        weights.push(own.weight());
    }
    Ok(weights.into_iter().map(|own| own.max(common.weight())).collect())
}

/// Sums of squares: of some differences, and of what the scores' errors account for.
#[derive(Clone, Copy, Default)]
struct Evidence {
    disagreement: f64,
    excused: f64,
}

impl Evidence {
    /// A bias excuses the difference of its own subset, and no other.
    fn add(&mut self, difference: f64, variance: f64, bias: f64) {
        self.disagreement += difference * difference;
        self.excused += variance + bias.min(difference.abs()).powi(2);
    }

    /// The positive-part rule of James and Stein (1961).
    fn weight(self) -> f64 {
        if self.excused < self.disagreement { 1.0 - self.excused / self.disagreement } else { 0.0 }
    }
}

fn caution(size: usize, trusted: bool) -> f64 {
    match (trusted, size) {
        (true, _) => CAUTION_IF_TRUSTED,
        (false, 1) => CAUTION_FOR_ONE,
        (false, _) => CAUTION,
    }
}

fn squares(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum()
}

/// Fills in the weights of sizes that were not compared. One between two that were moves only as
/// far as the others leave no doubt.
fn interpolated(weights: &[Option<f64>]) -> Vec<f64> {
    let known: Vec<_> = (0..weights.len()).filter_map(|at| Some((at, weights[at]?))).collect();
    let most = known.iter().map(|&(_, weight)| weight).fold(0.0, f64::max);
    let of_size = |size: usize| {
        let after = known.partition_point(|&(at, _)| at <= size);
        match (known[..after].last(), known.get(after)) {
            (Some(&(low, a)), Some(&(high, b))) if low < size => {
                most * most * (a + (b - a) * (size - low) as f64 / (high - low) as f64)
            }
            (Some(&(_, weight)), _) | (None, Some(&(_, weight))) => weight,
            (None, None) => 0.0,
        }
    };
    (0..weights.len()).map(of_size).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weights(difference: f64, noise: f64, lag: f64) -> Vec<f64> {
        let scored = [0.3, 0.3, 0.6, 0.6, 0.8];
        let mut simulated = scored.map(|closed| closed - difference);
        simulated[4] = 0.8;
        let (sizes, errors) = (&[1, 1, 2, 2, 3], &[noise, noise, noise, noise, 0.0]);
        let (simulated, scored, reached) = (&simulated, &scored, 0.8 + lag);
        let comparison = Comparison { sizes, simulated, scored, errors, reached, trusted: false };
        comparison.weights(1.0).unwrap()
    }

    #[test]
    fn a_disagreement_counts_beyond_noise_and_learning_error() {
        assert!(weights(0.1, 0.005, 0.0).iter().all(|weight| *weight > 0.99));
        assert_eq!(weights(0.007, 0.01, 0.0), [0.0; 4]);
        let lagging = weights(0.1, 0.005, 0.3);
        assert!(lagging[1] > 0.99 && lagging[2] == 0.0);
    }

    #[test]
    fn sizes_that_were_not_compared_follow_the_others_with_doubt() {
        let found = interpolated(&[None, Some(0.5), None, Some(0.1), None]);
        let expected = [0.5, 0.5, 0.25 * 0.3, 0.1, 0.1];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12)
        );
    }

    #[test]
    fn one_refuted_index_is_not_outvoted() {
        let mut differences = [0.0; 200];
        differences[7] = 0.1;
        let weights = first_order_weights(&differences, &[0.01; 200], true).unwrap();
        assert!(weights[7] > 0.9 && weights[0] == 0.0);
    }
}
