//! Checking one output's simulated game against the rows: first on a few subsets, then on all.

use super::join::Join;
use super::output::{Output, q_squared};
use super::setting::Setting;
use super::subsets::Subsets;
use crate::allocation::Shares;
use crate::data::is_constant;
use crate::event::Distance;
use crate::law::FittedLaw;
use crate::learner::Predictor;
use crate::notes::{Notes, percent, thousands};
use crate::sets::{pick, those, union};
use crate::stats::{extremes, interpolate};
use crate::value::joined::{Comparison, first_order_weights};
use crate::value::scored::{MOST_ROWS, ScoredGame, Scorer, Scores};
use crate::value::simulated::{Effort, active_players, used_players};
use crate::{Result, Run};

/// An event is scored if the rows hold this many of its rarer outcome.
const FEWEST_EVENTS: usize = 30;
/// A few subsets may miss the worst disagreement, so theirs counts this many times where anything
/// speaks against the simulation.
const SLACK: f64 = 2.0;
/// The rest are scored if those few then give the scored game this much weight at some size. Of many
/// players, the simulation stands alone below that weight, for a comparison of groups is rough.
const WORTH_SCORING: f64 = 0.5;
/// From this weight on, a draft of the simulation will do, for only the rest of its error counts. Of
/// many players there is no draft, and the scored game then stands alone.
const ENOUGH: f64 = 0.7;
/// A draft gets a share of the usual effort within these bounds. That effort grows with the rows, so
/// the share is this many over their number. Below half as many, a draft would only be repeated.
const DRAFT_EFFORTS: (f64, f64) = (0.125, 0.5);
const DRAFT_ROWS: usize = 2000;
/// All subsets are scored too if trees use further inputs, or add this share of the variance.
const TREES_MATTER: f64 = 0.004;
/// Trees are slow to simulate, so that is done only where they add this much, and where the law and
/// the lattice may well let it settle the game. If they are neither simulated nor scored, it warns.
const TREES_RULE: f64 = 0.03;
/// So does a first-order index that the rows move by this much, if they can correct no other.
const REFUTED: f64 = 0.1;
/// Beyond this many players, a doubted law takes minutes to simulate.
const QUICK_TO_SIMULATE: usize = 16;

/// The note on a game that is simulated under such a law, and not scored.
pub(super) const CRUDE_LAW: &str = "many inputs depend on each other beyond a Gaussian copula, and \
    the simulation keeps only their correlations. Held-out rows do not correct that here, so the \
    shares are rough, and total indices may be too high";

/// What the rows say of one output's game.
pub(super) struct Check<'a> {
    setting: Setting<'a>,
    law: &'a FittedLaw,
    /// The players that tell anything about the target, and whether the surrogate uses each.
    active: Vec<usize>,
    used: Vec<bool>,
    /// Their scorer, and the score of each.
    scorer: Scorer,
    alone: Scores,
    /// The output with its surrogate, and with the part of that which is simulated.
    whole: &'a Output,
    pub simulated: Output,
    /// The held-out R² of that part, for the target that is scored.
    reached: f64,
}

impl<'a> Check<'a> {
    /// Scores each player alone, unless the rows cannot speak to the game.
    pub fn of(
        setting: Setting<'a>,
        law: &'a FittedLaw,
        whole: &'a Output,
        run: &Run,
    ) -> Result<Option<Self>> {
        let (Setting { sample, owners, event, seed, .. }, count) = (setting, setting.players());
        let own = sample.structure.can_be_held_out() && whole.fit.predictor.as_default().is_some();
        if !(own && whole.predictable && sample.can_be_folded(MOST_ROWS)) {
            return Ok(None);
        }
        let (mut y, mut between, mut of_event) = (whole.y.clone(), whole.between, None);
        if let Some(event) = event {
            (y, between) = (whole.raw.iter().map(|&y| event.indicator(y)).collect(), 1.0);
            let failures = y.iter().take(MOST_ROWS).sum::<f64>() as usize;
            if event.distance != Distance::L2
                || failures.min(y.len().min(MOST_ROWS) - failures) < FEWEST_EVENTS
            {
                return Ok(None);
            }
            let failure = whole.failure(event, sample, run)?;
            let errors = whole
                .held_out()
                .into_iter()
                .zip(&y)
                .map(|(predicted, y)| y - failure.probability(predicted));
            of_event = Some(q_squared(&Vec::from_iter(errors), &y, &sample.weights));
        }
        y.truncate(MOST_ROWS);
        if is_constant(y.iter().copied()) {
            return Ok(None);
        }
        let all = Scorer {
            y,
            between,
            columns: (0..owners.len()).collect(),
            owners: owners.to_vec(),
            seed,
            halves: false,
        };
        let alone = all.score(
            sample,
            &Vec::from_iter((0..count * count).map(|at| at / count == at % count)),
            1,
            run,
        )?;
        let used = used_players(law, owners, whole.fit.predictor.columns());
        let active =
            active_players(law, owners, &union(&used, &those(count, |at| alone.is_telling(at))));
        let (scorer, alone, used) = (
            all.among(&active),
            alone.take(&active),
            active.iter().map(|at| used.contains(at)).collect(),
        );
        let smooth = whole.without_trees(&sample.weights);
        let with_trees = event.is_some()
            || whole.q2 - smooth.q2 > TREES_RULE && scorer.is_narrow() && law.is_trusted();
        let simulated = if with_trees { whole.clone() } else { smooth };
        let reached = of_event.unwrap_or(simulated.q2);
        Ok(Some(Self { setting, law, active, used, scorer, alone, whole, simulated, reached }))
    }

    /// The shares, and the join behind them if the scored game has any weight.
    pub fn shares(&self, notes: &mut Notes, run: &Run) -> Result<(Shares, Option<Join>)> {
        let (simulated, join) = run.part(0.0, 0.9, || {
            if self.scorer.is_narrow() { self.of_few(notes, run) } else { self.of_many(notes, run) }
        })?;
        let (join, count) = (
            join.filter(|join| join.weights.iter().any(|&weight| weight > 0.0)),
            self.setting.players(),
        );
        let Some(join) = join else {
            return Ok((simulated.unwrap_or_else(|| Shares::zeros(count)), None));
        };
        let scored = run
            .part(0.9, 0.1, || join.game.shares(self.law, self.setting.coalitions, notes, run))?
            .among(&self.active, count);
        let mut shares = match simulated {
            Some(simulated) => join.blended(&simulated, &scored, notes, run)?,
            None => scored,
        };
        if shares.game.is_none()
            && let Some(own) = run.part(1.0, 0.0, || self.among_used(notes, run))?
        {
            let own = own.scaled(shares.explained / self.whole.q2);
            if let Some(errors) = &mut shares.errors {
                errors.pme = own.errors.map_or(vec![0.0; count], |own| own.pme);
            }
            shares.indices.pme = own.indices.pme;
        } else {
            join.review(&shares, notes);
        }
        Ok((shares, Some(join)))
    }

    /// The shares among the used players, if nothing speaks against simulating those alone. Unused
    /// players arrive first, so PME is the same there, however they depend on the others.
    fn among_used(&self, notes: &mut Notes, run: &Run) -> Result<Option<Shares>> {
        let places = those(self.used.len(), |at| self.used[at]);
        if self.is_trusted()
            || self.leaves_out_trees()
            || self.setting.event.is_some()
            || places.len() == self.used.len()
        {
            return Ok(None);
        }
        let scorer = self.scorer.among(&places);
        let law = &self.law.of_columns(&scorer.columns, run)?;
        if !law.is_trusted() {
            return Ok(None);
        }
        let mut setting = self.setting;
        setting.law = law;
        let (active, used, alone) =
            (pick(&self.active, &places), vec![true; places.len()], self.alone.take(&places));
        let check = Check {
            setting,
            law,
            active,
            used,
            scorer,
            alone,
            simulated: self.simulated.clone(),
            ..*self
        };
        Ok(Some(check.shares(notes, run)?.0))
    }

    fn is_crude(&self) -> bool {
        self.scorer.columns.iter().any(|&column| self.law.is_crude(column))
    }

    /// Where the simulation is likely to be overruled, a draft of it comes first.
    fn of_few(&self, notes: &mut Notes, run: &Run) -> Result<(Option<Shares>, Option<Join>)> {
        let drafted = !self.is_trusted() && 2 * self.whole.y.len() >= DRAFT_ROWS;
        let first = if drafted { 0.05 } else { 0.5 };
        let mut shares = run.part(0.0, first, || match drafted {
            true => self.simulate(Effort::Draft(self.draft_effort()), &mut Notes::default(), run),
            false => self.simulate(Effort::Full, notes, run),
        })?;
        let mut join =
            run.part(first, 0.5, || self.join(&Subsets::of(&shares, &self.active), run))?;
        if drafted && join.as_ref().is_none_or(|join| join.weight() < ENOUGH) {
            shares = run.part(0.55, 0.45, || self.simulate(Effort::Full, notes, run))?;
            if let Some(join) = &mut join {
                join.weights =
                    self.weights_of(&join.game, &Subsets::of(&shares, &self.active), run)?;
            }
        }
        Ok((Some(shares.scaled(self.whole.over(&self.simulated))), join))
    }

    /// The join of many players has one weight for all sizes.
    fn of_many(&self, notes: &mut Notes, run: &Run) -> Result<(Option<Shares>, Option<Join>)> {
        let (mut join, count) = (None, self.active.len());
        if self.scorer.can_score_all() {
            let draft = || {
                Subsets::in_groups(
                    self.setting,
                    &self.simulated,
                    &self.active,
                    &self.alone.closed,
                    self.draft_effort(),
                    run,
                )
            };
            let draft = run.part(0.0, 0.1, draft)?;
            join = run.part(0.1, 0.5, || self.join(&draft, run))?;
        }
        if let Some(join) = &mut join {
            // The simulation may have neither a trusted law nor the better model to offer.
            let outdone = !self.is_trusted()
                && join.game.scores_of(&vec![true; count], run)?.closed[0]
                    >= self.reached - REFUTED * f64::from(self.is_crude());
            let weight = interpolate(join.weight(), &[WORTH_SCORING, ENOUGH], &[0.0, 1.0]);
            join.weights =
                vec![if count > QUICK_TO_SIMULATE && outdone { 1.0 } else { weight }; count + 1];
        }
        if join.as_ref().is_some_and(|join| join.weights[0] == 1.0) {
            return Ok((None, join));
        }
        let done = if join.is_some() { 0.6 } else { 0.1 };
        let shares = run.part(done, 1.0 - done, || self.simulate(Effort::Full, notes, run))?;
        Ok((
            Some(self.with_first_orders(shares.scaled(self.whole.over(&self.simulated)), notes)?),
            join,
        ))
    }

    fn simulate(&self, effort: Effort, notes: &mut Notes, run: &Run) -> Result<Shares> {
        Ok(self.setting.simulate(&self.simulated, effort, notes, run)?.shares)
    }

    fn draft_effort(&self) -> f64 {
        (DRAFT_ROWS as f64 / self.whole.y.len() as f64).clamp(DRAFT_EFFORTS.0, DRAFT_EFFORTS.1)
    }

    /// Whether nothing speaks against the simulation.
    fn is_trusted(&self) -> bool {
        self.law.is_trusted() && !self.leaves_out_trees()
    }

    fn leaves_out_trees(&self) -> bool {
        let [whole, simulated] =
            [self.whole, &self.simulated].map(|output| output.fit.predictor.columns().len());
        whole > simulated || self.whole.q2 - self.simulated.q2 > TREES_MATTER
    }

    /// Scores all subsets, unless a few show that the scored game would get no weight.
    fn join(&self, simulated: &Subsets, run: &Run) -> Result<Option<Join>> {
        if !self.leaves_out_trees() && !self.is_crude() {
            let (few, owners) =
                (simulated.few(&self.alone.closed), pick(&simulated.groups, &self.scorer.owners));
            let known = few.known(&Vec::from_iter(0..few.count()));
            let scores = run.part(0.0, 0.1, || {
                Scorer { owners, ..self.scorer.clone() }.score(self.setting.sample, &known, 1, run)
            })?;
            let slack = if self.is_trusted() { 1.0 } else { SLACK };
            if extremes(&self.weights(&scores, &few, slack)?).1 <= WORTH_SCORING {
                return Ok(None);
            }
        }
        let worth = |top: f64| {
            if self.setting.event.is_some() {
                self.reached.max(top).max(0.0)
            } else {
                self.whole.q2
            }
        };
        let game = run.part(0.1, 0.9, || {
            ScoredGame::new(
                self.scorer.clone(),
                self.law,
                self.alone.closed.clone(),
                &self.used,
                worth,
                run,
            )
        })?;
        Ok(Some(Join {
            weights: self.weights_of(&game, simulated, run)?,
            game,
            active: self.active.clone(),
        }))
    }

    fn weights_of(&self, game: &ScoredGame, simulated: &Subsets, run: &Run) -> Result<Vec<f64>> {
        self.weights(&game.scores_of(&simulated.known(&simulated.groups), run)?, simulated, 1.0)
    }

    /// The weight of some scores beside the simulation, by the number of groups that are known.
    fn weights(&self, scores: &Scores, simulated: &Subsets, slack: f64) -> Result<Vec<f64>> {
        let (explained, each) =
            (simulated.closed[simulated.closed.len() - 1], self.active.len() / simulated.count());
        if explained <= 0.0 {
            return Ok(vec![1.0; simulated.count() + 1]);
        }
        // The game of a surrogate's smooth part is scaled to what all of it explains.
        let factor = if self.setting.event.is_some() { 1.0 } else { self.whole.q2 / explained };
        let comparison = Comparison {
            sizes: &Vec::from_iter(
                simulated.masks.iter().map(|mask| each * mask.count_ones() as usize),
            ),
            simulated: &Vec::from_iter(simulated.closed.iter().map(|closed| factor * closed)),
            scored: &scores.closed,
            errors: scores.errors.values(),
            reached: self.reached,
            trusted: self.is_trusted(),
        };
        Ok(comparison.weights(slack)?.into_iter().step_by(each).collect())
    }

    /// Moves simulated first-order indices towards the scores.
    fn with_first_orders(&self, mut shares: Shares, notes: &mut Notes) -> Result<Shares> {
        let (first, count) = (&mut shares.indices.first_order, self.active.len());
        let gaps = Vec::from_iter(
            self.alone
                .closed
                .iter()
                .zip(&self.active)
                .map(|(closed, &at)| closed.max(0.0) - first[at]),
        );
        let errors = Vec::from_iter((0..count).map(|at| self.alone.standard_error(at)));
        let mut worst = 0.0_f64;
        for (at, weight) in
            first_order_weights(&gaps, &errors, self.is_trusted())?.into_iter().enumerate()
        {
            first[self.active[at]] += weight * gaps[at];
            worst = worst.max(weight * gaps[at].abs());
        }
        if !self.scorer.can_score_all() {
            self.warn_of_unchecked(worst, notes);
        }
        Ok(shares)
    }

    fn warn_of_unchecked(&self, worst: f64, notes: &mut Notes) {
        let limit =
            format!("Of {} players on {} rows", self.active.len(), thousands(self.scorer.y.len()));
        let further = self.whole.q2 - self.simulated.q2;
        if further > TREES_RULE {
            notes.warn(format!(
                "boosted trees explain a further {} of the variance. {limit}, only the first-order \
                 indices show who has that part, and the others may give an input too little, or 0: \
                 join inputs with groups",
                percent(further)
            ));
        } else if worst > REFUTED {
            notes.warn(format!(
                "held-out rows move a simulated first-order index by {worst:.2}, so the law that was \
                 fitted to the inputs is off. {limit}, no other index can be corrected: join inputs \
                 with groups, or take the shares as rough"
            ));
        } else if self.is_crude() {
            notes.add(CRUDE_LAW);
        }
    }
}
