//! Random-order models.

use crate::{Error, Game, Result, Run};

/// Each player's mean marginal contribution under a given law on orders of arrival.
///
/// `orders` holds one permutation of the players after another, and `weights` one weight for each.
/// Weights are scaled to sum to 1.
pub fn random_order(game: Game, orders: &[usize], weights: &[f64], run: &Run) -> Result<Vec<f64>> {
    let (players, values) = (game.players(), game.values());
    if orders.len() != weights.len() * players {
        let rule = format!("have one entry for each of the {} orders", orders.len() / players);
        return Err(Error::invalid("weights", rule, weights.len()));
    }
    if let Some(weight) = weights.iter().find(|weight| !(weight.is_finite() && **weight >= 0.0)) {
        return Err(Error::invalid("weights", "be finite and at least 0", weight));
    }
    let total: f64 = weights.iter().sum();
    if !(total > 0.0 && total.is_finite()) {
        return Err(Error::invalid("weights", "have a positive, finite sum", total));
    }
    let mut shares = vec![0.0; players];
    for (order, weight) in orders.chunks_exact(players).zip(weights) {
        run.check()?;
        let mut arrived = 0;
        for &player in order {
            if player >= players || arrived >> player & 1 == 1 {
                return Err(Error::invalid(
                    "orders",
                    "name each player once",
                    format!("{order:?}"),
                ));
            }
            shares[player] += weight / total * (values[arrived | 1 << player] - values[arrived]);
            arrived |= 1 << player;
        }
    }
    Ok(shares)
}
