//! One output's effects from those of several completions, by the rules of Rubin (1987).

use crate::allocation::{Indices, Lattice, Shares};
use crate::analysis::Effects;
use crate::data::Matrix;
use crate::inference::Intervals;
use crate::sets::{distinct, those};
use crate::stats::{dot, mean, student_quantile};
use crate::{Result, Run};

/// The games of more players than this together are pooled by their indices.
const MOST_PLAYERS: usize = 20;

/// The mean effects. The first completion's intervals, at some `level`, stand for those of all.
pub(in crate::analysis) fn pooled(
    mut each: Vec<Effects>,
    level: Option<f64>,
    run: &Run,
) -> Result<Effects> {
    let all = Vec::from_iter(each.iter().map(|effects| effects.shares.clone()));
    let (shares, q2) = (mean_shares(&all, run)?, mean(each.iter().filter_map(|own| own.q2)));
    let mut first = each.swap_remove(0);
    if let (Some(intervals), Some(level)) = (&mut first.intervals, level) {
        for (index, intervals) in intervals.each_mut().into_iter().enumerate() {
            let estimates = Vec::from_iter(all.iter().map(|own| &own.indices.each()[index][..]));
            widen(intervals, &estimates, shares.indices.each()[index], level);
        }
    }
    Ok(Effects { shares, q2: first.q2.map(|_| q2), ..first })
}

/// The shares of the mean game. A player that most completions have no use for stays unused.
fn mean_shares(all: &[Shares], run: &Run) -> Result<Shares> {
    let count = all[0].players();
    let unused = |player: usize| {
        2 * all.iter().filter(|own| own.indices.pme[player] == 0.0).count() > all.len()
    };
    let games: Option<Vec<&Lattice>> = all.iter().map(|own| own.game.as_ref()).collect();
    let players = distinct(games.iter().flatten().flat_map(|game| game.players.clone()));
    if let Some(games) = games.filter(|_| (1..=MOST_PLAYERS).contains(&players.len())) {
        let values = Vec::from_iter(games.iter().map(|game| game.widened(&players).values));
        let idle: usize =
            those(players.len(), |at| unused(players[at])).iter().map(|at| 1 << at).sum();
        let value = |mask: usize| {
            if mask & !idle == 0 { 0.0 } else { mean(values.iter().map(|own| own[mask])) }
        };
        return Ok(Shares::of_lattice((0..values[0].len()).map(value).collect(), run)?
            .among(&players, count));
    }
    let average = |of: &dyn Fn(&Shares) -> Indices| {
        let each = Vec::from_iter(all.iter().map(of));
        let entry = |index: usize, at: usize| mean(each.iter().map(|own| own.each()[index][at]));
        Indices::from_fn(|index| Vec::from_iter((0..count).map(|at| entry(index, at))))
    };
    let (mut indices, explained) =
        (average(&|own| own.indices.clone()), mean(all.iter().map(|own| own.explained)));
    for player in those(count, unused) {
        (indices.pme[player], indices.total_order[player]) = (0.0, 0.0);
    }
    let kept: f64 = indices.pme.iter().sum();
    indices.pme.iter_mut().filter(|_| kept > 0.0).for_each(|share| *share *= explained / kept);
    let errors = average(&|own| own.errors.clone().unwrap_or_else(|| Indices::zeros(count)));
    Ok(Shares { indices, explained, game: None, errors: Some(errors) })
}

/// Moves the intervals of the first of some `estimates` to the `pooled` one, and adds their spread.
fn widen(intervals: &mut Intervals, estimates: &[&[f64]], pooled: &[f64], level: f64) {
    let count = estimates.len() as f64;
    let scale = ((1.0 + 1.0 / count) / (count - 1.0)).sqrt();
    let between = Matrix::from_fn(estimates.len(), pooled.len(), |own, at| {
        scale * (estimates[own][at] - pooled[at])
    });
    let quantile = student_quantile(count - 1.0, (1.0 + level) / 2.0);
    for (at, &share) in pooled.iter().enumerate() {
        let further = quantile * dot(&between.column(at), &between.column(at)).sqrt();
        let [below, above] = [intervals.low[at], intervals.high[at]]
            .map(|bound| (bound - estimates[0][at]).hypot(further));
        (intervals.low[at], intervals.high[at]) =
            ((share - below).max(share.min(0.0)), (share + above).min(share.max(1.0)));
    }
    intervals.deviations.extend(&between);
}
