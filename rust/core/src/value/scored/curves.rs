//! What the predictors of many players are made of: a few curves of each, and boosted teams.

use super::predictors::{Predictors, count};
use super::stack::{Predictions, Stack};
use super::teams;
use crate::Result;
use crate::data::Binned;
use crate::game::members;
use crate::learner::boosting::{self, Model};

/// The teams for each player, the most teams, and the players of each. All subsets of a team are
/// boosted. With fewer teams, PME depends on who meets whom. A few large ones cost as much, and favour
/// their members.
const TEAMS_A_PLAYER: usize = 2;
const MOST_TEAMS: usize = 32;
const TEAM: usize = 5;

/// Regressors, each with a value for every row that was found without that row's fold.
pub(super) struct Curves {
    /// For each player: the values and ranks of its numbers, the mean output given the player, and
    /// what it adds to the others.
    pub of_players: Vec<Vec<Vec<f32>>>,
    /// Players join them as far as trees draw on them, when those add to the sum of all curves.
    pub teams: Vec<Vec<usize>>,
    /// For each team, the place of each subset's boosted predictor among `of_teams`, by bit mask.
    /// Less than two players need none.
    pub places: Vec<Vec<Option<usize>>>,
    pub of_teams: Vec<Vec<f32>>,
    /// The share of the variance that the sum of all curves leaves.
    pub left: f64,
}

impl Curves {
    pub fn new(predictors: &Predictors) -> Result<Self> {
        let &Predictors { sample, players, run, .. } = predictors;
        let subset = |known: &dyn Fn(usize) -> bool| Vec::from_iter((0..players).map(known));
        let singles: Vec<_> = (0..players).map(|one| subset(&|player| player == one)).collect();
        let marginal = predictors.of_subsets(&slices(&singles), Predictions::clone)?;
        let everything = predictors.columns(|_| true);
        let views = predictors.views(&everything);
        let sum = run.level().run(Stack { sample, parents: marginal.iter().collect(), views });

        // One step of backfitting, for all players at once, so that none is favoured.
        let (plain, mut additive) = (held_out(sample, &sum), sum.clone());
        let of_players = run.map(players, Vec::new, |scratches, player| {
            let columns = predictors.columns(|other| other == player);
            let mut curves: Vec<_> =
                predictors.views(&columns).into_iter().map(Vec::from).collect();
            curves.push(held_out(sample, &marginal[player]));
            let models = predictors.boosted(sum.clone(), &columns, scratches, false)?;
            let partial = models.iter().any(Model::has_trees).then(|| {
                let better: Predictions = models.into_iter().map(|model| model.best).collect();
                let changes = held_out(sample, &better).into_iter().zip(&plain);
                curves.push(changes.map(|(better, plain)| better - plain).collect());
                better
            });
            Ok((curves, partial))
        })?;
        let (of_players, partial): (Vec<_>, Vec<_>) = of_players.into_iter().unzip();
        let parents: Vec<_> = partial.iter().flatten().chain([&sum]).collect();
        if parents.len() > 1 {
            additive = run.level().run(Stack { sample, parents, views: vec![] });
        }

        let left =
            sample.loss(&held_out(sample, &additive), 0..sample.rows()) / sample.rows() as f64;
        let models = predictors.boosted(additive, &everything, &mut vec![], true)?;
        let gains = boosting::gains(sample, &everything, models.iter().flat_map(Model::tried));
        let gain =
            |player| predictors.columns(|it| it == player).iter().map(|&at| gains[at]).sum::<f64>();
        let number = MOST_TEAMS.min(TEAMS_A_PLAYER * players);
        let teams = teams::deal(&Vec::from_iter((0..players).map(gain)), number, TEAM);

        let lattice = |team: &Vec<usize>| {
            let of_mask = |mask| subset(&|player| members(mask).any(|at| team[at] == player));
            Vec::from_iter((0..1 << team.len()).map(of_mask))
        };
        let lattices: Vec<_> = teams.iter().map(lattice).collect();
        let mut subsets = slices(&singles);
        subsets.retain(|single| lattices.iter().flatten().any(|each| each == single));
        let alone = subsets.len();
        let mut place = |subset| {
            (count(subset) > 1).then(|| {
                let known = subsets.iter().position(|other| *other == subset);
                known.unwrap_or_else(|| (subsets.len(), subsets.push(subset)).0) - alone
            })
        };
        let places = lattices.iter().map(|all| slices(all).into_iter().map(&mut place).collect());
        let places = places.collect();
        let mut of_teams = predictors.of_subsets(&subsets, |each| held_out(sample, each))?;
        Ok(Self { of_players, teams, places, of_teams: of_teams.split_off(alone), left })
    }
}

fn slices(subsets: &[Vec<bool>]) -> Vec<&[bool]> {
    subsets.iter().map(Vec::as_slice).collect()
}

/// Each row's prediction by the model of its fold.
fn held_out(sample: &Binned, predictions: &Predictions) -> Vec<f32> {
    let folds = predictions.iter().enumerate();
    folds.flat_map(|(fold, all)| &all[sample.folds.rows(fold)]).copied().collect()
}
