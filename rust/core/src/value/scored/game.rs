//! The scored game: a boosted predictor for every subset of a few players, or regressions on the
//! curves and teams of many.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use super::constraints::Constraints;
use super::wide::Wide;
use super::{Moments, Regressions, Scorer, Scores};
use crate::allocation::{Shares, share_out};
use crate::law::FittedLaw;
use crate::notes::Notes;
use crate::stats::{add_scaled, minus};
use crate::value::{Coalitions, Purpose, ValueFunction, mask_of, superset};
use crate::{Result, Run};

/// Every subset is boosted for up to this many players.
const MOST_NARROW: usize = 9;
/// The most players, for the moments grow with their square, and the fewest rows for each. A player
/// has about three curves.
const MOST_PLAYERS: usize = 200;
const ROWS_A_PLAYER: usize = 10;
/// Subsets × rows are at most the first number, some ten seconds of one core. Below the second, the
/// rows are dealt out to folds again, up to so many times.
const MOST_WORK: usize = 1 << 23;
const REPEATED: usize = 1 << 17;
const MOST_REPEATS: usize = 4;
/// What predictors have yet to learn is about this many times what they learn as their rows grow
/// from half to four fifths: 1.7 if the error falls with the rows, and 3.8 if with their root.
const UNLEARNT: f64 = 2.5;

impl Scorer {
    /// Whether every subset can be boosted.
    pub fn is_narrow(&self) -> bool {
        self.players() <= MOST_NARROW
    }

    /// Whether the rows can give the whole game, and not just first-order indices.
    pub fn can_score_all(&self) -> bool {
        self.is_narrow() || self.players() <= MOST_PLAYERS.min(self.y.len() / ROWS_A_PLAYER)
    }

    fn learn(&self, law: &FittedLaw, run: &Run) -> Result<Learnt> {
        if !self.is_narrow() {
            return self.moments(law.sample(), run).map(Learnt::Wide);
        }
        let (count, idle) = (1 << self.players(), vec![false; self.players()]);
        let scorer =
            Self { y: self.y.iter().copied().take(MOST_WORK / count).collect(), ..self.clone() };
        let known = Vec::from_iter((0..count).flat_map(|mask| superset(&idle, mask)));
        scorer
            .score(
                law.sample(),
                &known,
                (REPEATED / (count * scorer.y.len())).clamp(1, MOST_REPEATS),
                run,
            )
            .map(Learnt::Narrow)
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Learnt {
    /// The scores of all subsets, by bit mask.
    Narrow(Scores),
    Wide(Moments),
}

impl Learnt {
    fn scores_of(&self, scorer: &Scorer, known: &[bool], run: &Run) -> Result<Scores> {
        Ok(match self {
            Self::Narrow(all) => {
                all.take(&Vec::from_iter(known.chunks(scorer.players()).map(mask_of)))
            }
            Self::Wide(moments) => {
                let losses = |subsets: &[bool]| run.part(0.0, 0.0, || moments.losses(subsets, run));
                Scores::of(known, scorer.players(), losses)?.scaled(scorer.between)
            }
        })
    }
}

/// The game that held-out rows give, among the players of a scorer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ScoredGame {
    scorer: Scorer,
    learnt: Learnt,
    /// What predictors learn from half of the rows, for intervals.
    halves: Option<Learnt>,
    /// The score of each player. In a wide game it is better than the regression's.
    alone: Vec<f64>,
    constraints: Constraints,
}

impl ScoredGame {
    /// Takes the players that the surrogate has `used`, and a way from the score of all players to
    /// what they are worth.
    pub fn new(
        scorer: Scorer,
        law: &FittedLaw,
        alone: Vec<f64>,
        used: &[bool],
        worth: impl Fn(f64) -> f64,
        run: &Run,
    ) -> Result<Self> {
        let learnt = scorer.learn(law, run)?;
        let constraints =
            Constraints::of(used, worth, |probes| learnt.scores_of(&scorer, probes, run))?;
        Ok(Self { scorer, learnt, halves: None, alone, constraints })
    }

    /// The held-out scores of the rows of `known`.
    pub fn scores_of(&self, known: &[bool], run: &Run) -> Result<Scores> {
        self.learnt.scores_of(&self.scorer, known, run)
    }

    pub fn shares(
        &self,
        law: &FittedLaw,
        coalitions: Coalitions,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Shares> {
        let game = self.constraints.on(law, &self.scorer);
        match &self.learnt {
            Learnt::Narrow(scores) => Shares::of_lattice(game.lattice(&scores.closed)?, run),
            Learnt::Wide(moments) => {
                let terms = [(1.0, &on_all_rows(moments, run)?)];
                let mut wide = Wide::new(game, &terms, Some(&self.alone), coalitions, 1.0, run)?;
                Ok(share_out(&mut wide, coalitions.standard_error(), self.scorer.seed, notes, run)?
                    .without_negatives())
            }
        }
    }

    /// Whether each player's total index is too small, or too unsure, to show an effect.
    pub fn unresolved(&self) -> &[bool] {
        &self.constraints.unresolved
    }

    /// The total index of one coalition.
    pub fn total(&self, law: &FittedLaw, members: &[bool], run: &Run) -> Result<f64> {
        let game = self.constraints.on(law, &self.scorer);
        Ok(match &self.learnt {
            Learnt::Narrow(scores) => game.lattice(&scores.closed)?[mask_of(members)],
            Learnt::Wide(moments) => {
                let terms = [(1.0, &on_all_rows(moments, run)?)];
                let mut wide =
                    Wide::new(game, &terms, Some(&self.alone), Coalitions::Auto, 1.0, run)?;
                wide.values(members, &[0], Purpose::Index, run)?[0]
            }
        })
    }

    /// Fits what [`Self::draw`] needs.
    pub fn prepare_draws(&mut self, law: &FittedLaw, run: &Run) -> Result<()> {
        self.halves = Some(Scorer { halves: true, ..self.scorer.clone() }.learn(law, run)?);
        Ok(())
    }

    /// The shares that other rows, or predictors that had learnt all, might give.
    pub fn draw(&self, law: &FittedLaw, seed: u64, effort: f64, run: &Run) -> Result<Shares> {
        let mut rng = Pcg64::seed_from_u64(seed);
        let step = UNLEARNT * rng.sample::<f64, _>(StandardNormal);
        match (&self.learnt, self.halves.as_ref().unwrap_or(&self.learnt)) {
            (Learnt::Narrow(Scores { closed, errors }), Learnt::Narrow(halves)) => {
                let mut drawn = errors.times(&Vec::from_iter(
                    (&mut rng).sample_iter(StandardNormal).take(errors.width()),
                ));
                add_scaled(&mut drawn, step, &minus(closed, &halves.closed));
                let constraints = self.constraints.shifted(drawn[drawn.len() - 1]);
                add_scaled(&mut drawn, 1.0, closed);
                Shares::of_lattice(constraints.on(law, &self.scorer).lattice(&drawn)?, run)
            }
            (Learnt::Wide(moments), Learnt::Wide(halves)) => {
                let mut half =
                    Vec::from_iter((0..moments.batches()).map(|batch| (batch % 2) as f64));
                half.shuffle(&mut rng);
                let (half, whole) =
                    (Regressions::new(moments, &half, run)?, on_all_rows(moments, run)?);
                let terms = [(1.0, &half), (step, &whole), (-step, &on_all_rows(halves, run)?)];
                let everyone = vec![true; self.scorer.players()];
                let left = |terms| super::wide::left(terms, &everyone, run).map(|left| left[0]);
                let constraints = self
                    .constraints
                    .shifted(self.scorer.between * (left(&[(1.0, &whole)])? - left(&terms)?));
                let mut wide = Wide::new(
                    constraints.on(law, &self.scorer),
                    &terms,
                    None,
                    Coalitions::Auto,
                    effort,
                    run,
                )?;
                Ok(share_out(&mut wide, None, seed, &mut Notes::default(), run)?
                    .without_negatives())
            }
            _ => unreachable!("both are learnt among the same players"),
        }
    }
}

fn on_all_rows(moments: &Moments, run: &Run) -> Result<Regressions> {
    run.part(0.0, 0.0, || Regressions::new(moments, &vec![1.0; moments.batches()], run))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::data::{Matrix, Sample};
    use crate::stats::{dot, mean_square};
    use crate::value::contract;

    #[test]
    fn the_regressions_of_many_players_keep_the_contract() {
        let ((x, y), run, all) = (contract::sample(4000), &Run::new(2), vec![0, 1, 2]);
        let law = FittedLaw::new(Sample::plain(x, &[false; 3], run).unwrap().into(), run).unwrap();
        let scorer =
            Scorer { y, between: 1.0, columns: all.clone(), owners: all, seed: 0, halves: false };
        let moments = scorer.moments(law.sample(), run).unwrap();
        let (terms, learnt) =
            ([(1.0, &on_all_rows(&moments, run).unwrap())], Learnt::Wide(moments));
        let score = |probes: &[bool]| learnt.scores_of(&scorer, probes, run);
        let constraints = Constraints::of(&[true, false, true], |top| top, score).unwrap();
        let game =
            Wide::new(constraints.on(&law, &scorer), &terms, None, Coalitions::Auto, 1.0, run);
        contract::check(&mut game.unwrap(), 0.03);
    }

    /// The errors of some scores over their standard errors, for a line in equally correlated inputs.
    fn ratios(slopes: &[f64], correlation: f64, seed: u64) -> Vec<f64> {
        let (count, mut rng, run) = (slopes.len(), Pcg64::seed_from_u64(seed), Run::new(2));
        let z = Matrix::from_fn(1500, count + 2, |_, _| rng.sample(StandardNormal));
        let x = Matrix::from_fn(1500, count, |row, at| {
            (1.0 - correlation).sqrt() * z[(row, at)] + correlation.sqrt() * z[(row, count)]
        });
        let y = (0..1500).map(|row| dot(x.row(row), slopes) + z[(row, count + 1)]).collect();
        let law =
            FittedLaw::new(Arc::new(Sample::plain(x, &vec![false; count], &run).unwrap()), &run)
                .unwrap();
        let scorer = Scorer {
            y,
            between: 1.0,
            columns: (0..count).collect(),
            owners: (0..count).collect(),
            seed,
            halves: false,
        };
        let masks = (0..10).map(|_| rng.random_range(1..1 << count));
        let known = Vec::from_iter(
            masks.flat_map(|mask: usize| (0..count).map(move |at| mask >> at & 1 == 1)),
        );
        let scores = scorer.learn(&law, &run).unwrap().scores_of(&scorer, &known, &run).unwrap();
        // The variance of the conditional mean, by the Sherman-Morrison formula.
        let explained = |known: &[bool]| {
            let covariance = |at: usize| {
                (1.0 - correlation) * slopes[at] + correlation * slopes.iter().sum::<f64>()
            };
            let own = Vec::from_iter((0..count).filter(|&at| known[at]).map(covariance));
            let common = correlation * own.iter().sum::<f64>().powi(2)
                / (1.0 + (own.len() - 1) as f64 * correlation);
            (dot(&own, &own) - common) / (1.0 - correlation)
        };
        let total = 1.0 + explained(&vec![true; count]);
        let ratio = |(at, known)| {
            (scores.closed[at] - explained(known) / total) / scores.standard_error(at)
        };
        known.chunks(count).enumerate().map(ratio).collect()
    }

    #[test]
    fn scores_are_near_the_closed_indices_and_know_their_errors() {
        let many = Vec::from_iter((0..12).map(|at| 0.05 * f64::from(at)));
        for (slopes, correlation, samples) in [(&[1.0, 0.7, 0.0][..], 0.6, 12), (&many, 0.3, 5)] {
            let size = mean_square(&Vec::from_iter(
                (0..samples).flat_map(|seed| ratios(slopes, correlation, seed)),
            ))
            .sqrt();
            assert!((0.5..1.7).contains(&size), "{size}");
        }
    }
}
