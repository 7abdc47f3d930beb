//! Shapley-Owen interactions of pairs.

use super::shapley::{arrival_weights, shapley};
use crate::{Game, Result, Run};

/// The d × d matrix, row by row, of pair interactions, with Shapley values on its diagonal.
///
/// Entry (i, j) averages v(A∪{i,j}) − v(A∪i) − v(A∪j) + v(A) over the orders in which the pair
/// arrives as one player. Costs O(d² 2^d).
pub fn interactions(game: Game, run: &Run) -> Result<Vec<f64>> {
    let (players, values) = (game.players(), game.values());
    let weights = arrival_weights(players - 1);
    let pairs: Vec<_> = (0..players).flat_map(|i| (0..i).map(move |j| (i, j))).collect();
    run.plan(pairs.len());
    let interaction = |(): &mut (), pair: usize| {
        let (one, other) = (1usize << pairs[pair].0, 1usize << pairs[pair].1);
        let (mut sum, mut rest) = (0.0, 0usize);
        while rest < values.len() {
            let alone = values[rest | one] - values[rest];
            let together = values[rest | one | other] - values[rest | other];
            sum += weights[rest.count_ones() as usize] * (together - alone);
            rest = ((rest | one | other) + 1) & !(one | other);
        }
        run.advance(1);
        Ok(sum)
    };
    let mut matrix = vec![0.0; players * players];
    for (&(i, j), sum) in pairs.iter().zip(run.map(pairs.len(), || (), interaction)?) {
        matrix[i * players + j] = sum;
        matrix[j * players + i] = sum;
    }
    for (player, share) in shapley(game, run)?.into_iter().enumerate() {
        matrix[player * (players + 1)] = share;
    }
    Ok(matrix)
}
