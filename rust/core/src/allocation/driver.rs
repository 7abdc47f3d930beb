//! From any value function to its shares, over all coalitions or a sample of them.

use super::sampled::{self, CHAINS, Effort, FEWEST_SWEEPS, OnDemand};
use super::{Indices, Shares};
use crate::notes::Notes;
use crate::sets::those;
use crate::stats::substream;
use crate::value::{Plan, Pme, Purpose, ValueFunction, WayToPme};
use crate::{Result, Run};

/// The Latin squares of orders that even a costly game is given.
const FEWEST_SQUARES: usize = 8;

/// How many values the chains of the proportional value need at least.
pub(crate) fn chain_values(players: usize) -> usize {
    CHAINS * (players + 2) * (FEWEST_SWEEPS * players + 2)
}

/// How many the orders of the Shapley value need.
pub(crate) fn order_values(players: usize) -> usize {
    2 * FEWEST_SQUARES * players * players
}

/// The shares of a game. Sampling stops at the standard error that is `wanted`, or else at a small
/// share of what all players are worth.
pub(crate) fn share_out(
    game: &mut dyn ValueFunction,
    wanted: Option<f64>,
    seed: u64,
    notes: &mut Notes,
    run: &Run,
) -> Result<Shares> {
    let count = game.players();
    let Plan::Sampled { orders, pme } = game.plan() else {
        return Shares::of_lattice(game.lattice(run)?, run);
    };
    let rows = [true, false]
        .into_iter()
        .flat_map(|alone| (0..count * count).map(move |at| (at / count == at % count) == alone));
    let members = Vec::from_iter(rows.chain(vec![true; count]));
    let edges =
        run.part(0.0, 0.1, || game.values(&members, &vec![0; 2 * count + 1], Purpose::Index, run))?;
    let (alone, others, worth) = (&edges[..count], &edges[count..2 * count], edges[2 * count]);
    let mut shares =
        Shares { errors: Some(Indices::zeros(count)), game: None, ..Shares::zeros(count) };
    if worth <= 0.0 {
        return Ok(shares);
    }
    let mut sample = |game: &mut dyn ValueFunction, purpose, budget| {
        let standard_error =
            wanted.unwrap_or(sampled::default_standard_error(worth, count).max(game.resolution()));
        let (effort, common) = (
            Effort { standard_error, budget, seed: substream(seed, [purpose as usize]) },
            game.common_error(),
        );
        let mut asked = Asked { game, purpose, alone, spent: 0, budget, run };
        let (found, name) = match purpose {
            Purpose::Chain => {
                (sampled::proportional(&mut asked, 0.0, effort)?, "proportional value")
            }
            _ => (sampled::shapley(&mut asked, effort)?, "Shapley value"),
        };
        notes.0.extend(found.warnings(name, wanted, budget));
        // Streams differ in what all players are worth, so the precise value sets the total.
        let scale = Some(found.shares.iter().sum::<f64>())
            .filter(|&total| total > 0.0)
            .map_or(1.0, |total| worth / total);
        let both = found.shares.iter().zip(&found.errors);
        Result::<(Vec<_>, Vec<_>)>::Ok(
            both.map(|(share, error)| (scale * share, scale * error.hypot(common * share))).unzip(),
        )
    };
    let (shapley, of_shapley) = run.part(0.1, 0.4, || sample(game, Purpose::Order, orders))?;
    let pme = match pme {
        WayToPme::Known(pme) => pme,
        WayToPme::Cheaper(timed) => timed.way_to_pme(idle_players(game, alone, run)?),
    };
    let (pme, of_pme) = run.part(0.5, 0.5, || match pme {
        Pme::Chains(budget) => sample(game, Purpose::Chain, budget),
        Pme::Sublattice(idle) => {
            let within = Shares::of_lattice(game.sublattice(&idle, run)?, run)?;
            Ok((within.among(&those(count, |at| !idle[at]), count).indices.pme, vec![0.0; count]))
        }
    })?;
    let first_order = others.iter().map(|value| worth - value).collect();
    (shares.indices, shares.explained) =
        (Indices { pme, shapley, first_order, total_order: alone.to_vec() }, worth);
    Ok(Shares {
        errors: Some(Indices { pme: of_pme, shapley: of_shapley, ..Indices::zeros(count) }),
        ..shares
    })
}

/// The players that are worth nothing alone, if they are worth nothing together.
fn idle_players(game: &mut dyn ValueFunction, alone: &[f64], run: &Run) -> Result<Vec<bool>> {
    let idle = Vec::from_iter(alone.iter().map(|&value| value <= 0.0));
    let together = || game.values(&idle, &[0], Purpose::Index, run);
    let matter = idle.contains(&true) && run.part(0.5, 0.0, together)?[0] > 0.0;
    Ok(if matter { vec![false; idle.len()] } else { idle })
}

/// A value function as one sampler sees it.
struct Asked<'a> {
    game: &'a mut dyn ValueFunction,
    purpose: Purpose,
    /// The precise value of each player.
    alone: &'a [f64],
    spent: usize,
    budget: usize,
    run: &'a Run,
}

impl OnDemand for Asked<'_> {
    fn players(&self) -> usize {
        self.alone.len()
    }

    fn values(&mut self, membership: &[bool], streams: &[usize]) -> Result<Vec<f64>> {
        let [start, width] =
            [self.spent, streams.len()].map(|count| count as f64 / self.budget as f64);
        self.spent += streams.len();
        self.run.check()?;
        let mut values = self
            .run
            .part(start, width, || self.game.values(membership, streams, self.purpose, self.run))?;
        if self.purpose == Purpose::Chain && self.varies_by_stream() {
            // So few rows can miss a change by chance, and a zero would wipe out its members.
            for (value, members) in values.iter_mut().zip(membership.chunks(self.alone.len())) {
                *value = self
                    .alone
                    .iter()
                    .zip(members)
                    .filter(|(_, is)| **is)
                    .fold(*value, |most, (own, _)| most.max(*own));
            }
        }
        Ok(values)
    }

    fn varies_by_stream(&self) -> bool {
        self.game.varies_by_stream()
    }
}
