//! Small teams of players, within which interactions are learnt.
//!
//! These are random subspaces (Ho 1998), dealt out evenly and not at random: each player joins a
//! share of the teams that follows its weight, and meets as many others as it can.

/// Returns `count` teams of `size` players, or of all if there are fewer.
pub(super) fn deal(weights: &[f64], count: usize, size: usize) -> Vec<Vec<usize>> {
    let (players, shares) = (weights.len(), inclusion(weights, size));
    // How much more often each pair has met than chance would have it. A player meets itself in
    // each of its teams.
    let mut excess = vec![0.0; players * players];
    let team = |_| {
        for (at, excess) in excess.iter_mut().enumerate() {
            let (one, other) = (at / players, at % players);
            *excess -= shares[one] * if one == other { 1.0 } else { shares[other] };
        }
        let mut team: Vec<usize> = vec![];
        while team.len() < size.min(players) {
            let need = |&player: &usize| {
                let met: f64 = team.iter().map(|other| excess[player * players + other]).sum();
                let always = f64::from(shares[player] >= 1.0) * count as f64;
                always - excess[player * (players + 1)] - met / size as f64
            };
            let free = (0..players).filter(|player| !team.contains(player));
            team.extend(free.max_by(|a, b| need(a).total_cmp(&need(b))));
        }
        for one in &team {
            team.iter().for_each(|other| excess[one * players + other] += 1.0);
        }
        team
    };
    (0..count).map(team).collect()
}

/// Shares in proportion to the weights that add up to `size`, but none above 1.
fn inclusion(weights: &[f64], size: usize) -> Vec<f64> {
    let mut sorted = weights.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let unit = |full: usize| sorted[full..].iter().sum::<f64>() / (size - full) as f64;
    let unit = (0..size.min(sorted.len())).map(unit).fold(f64::INFINITY, f64::min);
    weights.iter().map(|weight| (weight / unit.max(f64::MIN_POSITIVE)).min(1.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memberships(teams: &[Vec<usize>], player: usize) -> usize {
        teams.iter().filter(|team| team.contains(&player)).count()
    }

    #[test]
    fn players_join_teams_in_proportion_to_their_weights() {
        let teams = deal(&[50.0, 2.0, 2.0, 1.0, 1.0, 1.0, 1.0, 0.0], 8, 3);
        let counts: Vec<_> = (0..8).map(|player| memberships(&teams, player)).collect();
        assert_eq!(counts, [8, 4, 4, 2, 2, 2, 2, 0]);
    }

    #[test]
    fn equal_players_meet_many_others() {
        let teams = deal(&[1.0; 9], 6, 3);
        let pairs = (0..9).flat_map(|one| (0..one).map(move |other| [one, other]));
        let met =
            |pair: &[usize; 2]| teams.iter().any(|team| pair.iter().all(|at| team.contains(at)));
        assert_eq!(pairs.filter(met).count(), 18);
    }
}
