//! The proportional value, by Gibbs insertion.
//!
//! It is the mean marginal contribution when orders are drawn with probability proportional to
//! 1 / ∏ v(prefix). A step takes one player out of the current order, values each prefix with and
//! without it, and puts it back at a position drawn from its exact conditional law.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::cache::Cache;
use super::chain::{Chain, Move};
use super::{Effort, Estimate, OnDemand, Tally};
use crate::{Error, Result};

/// The number of independent chains, whose spread gives the standard errors.
pub const CHAINS: usize = 8;
/// A standard error is trusted only after this many sweeps beyond the burn-in.
pub(crate) const FEWEST_SWEEPS: usize = 3;
/// Chains disagree when the variance of their means is this many times what independent sweeps
/// would give, as in the Gelman-Rubin diagnostic.
const DISAGREEMENT: f64 = 12.0;
/// That variance must also exceed this share of the one within a chain, or else mere
/// autocorrelation would count as disagreement in a long run.
const LEAST_BETWEEN: f64 = 0.5;

/// Estimates the extended proportional value, with zeros as in
/// [`proportional`](crate::allocation::proportional).
///
/// A sweep over m players that are not in the zero coalition takes about m² values for each chain.
/// The budget must allow two, the first of which is a burn-in.
pub fn proportional(game: &mut impl OnDemand, tolerance: f64, effort: Effort) -> Result<Estimate> {
    if !(tolerance >= 0.0 && tolerance.is_finite()) {
        return Err(Error::invalid("tol", "be finite and at least 0", tolerance));
    }
    let mut rng = Pcg64::seed_from_u64(effort.seed);
    let mut cache = Cache::new(game, effort, &mut rng)?;
    let players = cache.players();
    let (mut chains, rivals) = start(&mut cache, tolerance, &mut rng)?;
    let mut movers = chains[0].order[chains[0].fixed..].to_vec();
    movers.sort_unstable();
    let sweep_cost = CHAINS * movers.len() * movers.len();
    cache.require(2 * sweep_cost + CHAINS * movers.len())?;

    let (mut tallies, mut as_last) = (vec![Tally::new(players); CHAINS], Tally::new(players));
    // Sweeps count only once the zero coalition has stopped growing.
    let mut zeros = None;
    loop {
        let moves = sweep(&mut chains, &movers, &mut cache, &mut rng)?;
        let best = chains.iter().max_by_key(|chain| chain.zeros).expect("there are chains").clone();
        let settled = zeros.replace(best.zeros) == Some(best.zeros);
        let spent = !cache.affords(sweep_cost.max(1));
        if !settled {
            as_last = Tally::new(players);
            tallies.fill(as_last.clone());
        }
        if settled || spent {
            for (tally, moves) in tallies.iter_mut().zip(&moves) {
                tally.add(&moves.iter().map(|step| step.contribution).collect::<Vec<_>>());
                as_last.add(&moves.iter().map(|step| step.as_last).collect::<Vec<_>>());
            }
        }
        if spent || tallies[0].count >= FEWEST_SWEEPS && across(&tallies).reaches(effort) {
            let mut estimate = finish(&tallies, &as_last.means, &chains, effort, &mut cache)?;
            estimate.chains_disagree |= !settled;
            return Ok(estimate);
        }
        for chain in &mut chains {
            if chain.zeros < best.zeros {
                *chain = Chain { stream: chain.stream, ..best.clone() };
            }
            for (at, &one) in rivals.iter().enumerate() {
                for &other in &rivals[..at] {
                    if cache.affords(sweep_cost + 3 * players) {
                        chain.exchange([one, other], &mut cache, &mut rng)?;
                    }
                }
            }
        }
    }
}

/// The chains, and the players that are worth nothing alone but cannot all be in one zero prefix.
///
/// If those players are worth nothing together, they are the largest zero coalition, and stay in
/// front. The others start in an order that is an exact draw for an additive game.
fn start(
    cache: &mut Cache<impl OnDemand>,
    tolerance: f64,
    rng: &mut Pcg64,
) -> Result<(Vec<Chain>, Vec<usize>)> {
    let players = cache.players();
    let alone = cache.of((0..players).map(|player| vec![player]), 1)?;
    let idle: Vec<_> = (0..players).filter(|&player| alone[player] <= tolerance).collect();
    let together = cache.of([idle.clone()].into_iter(), 1)?[0];
    let (fixed, rivals) = if together <= tolerance { (idle.len(), vec![]) } else { (0, idle) };
    let chain = |stream: usize| {
        let mut key = |value: f64| {
            let gumbel = -(-rng.random::<f64>().ln()).ln();
            if value > tolerance { (true, value.ln() + gumbel) } else { (false, gumbel) }
        };
        let keys: Vec<_> = alone.iter().map(|&value| key(value)).collect();
        let mut order: Vec<_> = (0..players).collect();
        order.sort_by(|&a, &b| keys[a].0.cmp(&keys[b].0).then(keys[a].1.total_cmp(&keys[b].1)));
        Chain { order, fixed, zeros: fixed, stream, tolerance }
    };
    Ok(((1..=CHAINS).map(chain).collect(), rivals))
}

/// Moves each player once in every chain, and returns each chain's moves. The
/// chains go in step, so that their values are asked for in one batch.
fn sweep(
    chains: &mut [Chain],
    movers: &[usize],
    cache: &mut Cache<impl OnDemand>,
    rng: &mut Pcg64,
) -> Result<Vec<Vec<Move>>> {
    let mut shares = vec![vec![Move::default(); cache.players()]; chains.len()];
    for &player in movers {
        let paths: Vec<_> = chains.iter_mut().flat_map(|chain| chain.remove(player)).collect();
        let values = cache.along(&paths)?;
        for ((chain, shares), values) in chains.iter_mut().zip(&mut shares).zip(values.chunks(2)) {
            shares[player] = chain.insert(player, &values[0], &values[1], rng);
        }
    }
    Ok(shares)
}

/// Whether the variance `between` the means of chains is more than that `within` them explains.
pub(crate) fn stands_out(between: f64, within: f64, sweeps: usize) -> bool {
    sweeps >= FEWEST_SWEEPS && between > within * (DISAGREEMENT / sweeps as f64).max(LEAST_BETWEEN)
}

/// The tally of the chains' means, whose spread gives the standard errors.
fn across(tallies: &[Tally]) -> Tally {
    let mut between = Tally::new(tallies[0].means.len());
    tallies.iter().for_each(|tally| between.add(&tally.means));
    between
}

/// Scales the shares to sum to the worth of the game.
fn finish(
    tallies: &[Tally],
    as_last: &[f64],
    chains: &[Chain],
    effort: Effort,
    cache: &mut Cache<impl OnDemand>,
) -> Result<Estimate> {
    let mut worth = 0.0;
    for chain in chains {
        worth += cache.of([chain.order.clone()].into_iter(), chain.stream)?[0] / CHAINS as f64;
    }
    // Only a true zero may come out as 0. Where a mean contribution is within one standard error
    // of zero, the estimate that is never negative replaces it.
    let between = across(tallies);
    let estimates = between.means.iter().zip(between.errors()).zip(as_last);
    let shares: Vec<_> =
        estimates.map(|((&mean, error), &last)| if mean > error { mean } else { last }).collect();
    let total: f64 = shares.iter().sum();
    let scale = if total > 0.0 { worth.max(0.0) / total } else { 0.0 };
    let errors: Vec<_> = between.errors().iter().map(|error| error * scale).collect();
    let sweeps = tallies[0].count;
    let disagrees = |player: usize| {
        let within =
            tallies.iter().map(|tally| tally.variance(player)).sum::<f64>() / CHAINS as f64;
        stands_out(between.variance(player), within, sweeps)
            && errors[player] > effort.standard_error.max(1e-9 * worth)
    };
    // Chains on different streams see different values. Their spread is then expected, and is
    // already part of the standard errors.
    let comparable = !cache.varies_by_stream();
    Ok(Estimate {
        shares: shares.iter().map(|share| share * scale).collect(),
        chains_disagree: comparable && (0..errors.len()).any(disagrees),
        errors,
        evaluations: cache.evaluations,
    })
}
