//! Rounds of chains.
//!
//! Each chain leaves out one fold of the rows, which validates it at no cost. The chains choose
//! inputs, shapes and interactions, so their draws show what the rows leave unsure.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::chain::Draw;
use super::rows::{Grouping, Table};
use super::schedule::{Effort, NARROW, sample};
use super::{Splines, Term};
use crate::data::{Levels, Matrix, Partition, Sample, Structure};
use crate::learner::validation::{Gain, errors_in_sample};
use crate::learner::{Features, Fit, Learner};
use crate::sets::{members, pick, those};
use crate::stats::{TINY, add_scaled, dot, mean, variance};
use crate::{Result, Run};

const CHAINS: usize = 8;
/// Draws from each chain. A large table leaves less unsure, and each draw costs more.
const DRAWS: usize = 16;
const DRAWS_IF_LARGE: usize = 4;
/// A chain starts on this many rows, and takes more at need. Coefficients are fitted to the second.
const CHAIN_ROWS: usize = 2000;
const MOST_ROWS: usize = 32_000;
/// A chain ends after these moves or nanoseconds, whichever come first. They are for ten inputs and
/// a thousand rows: more inputs need more moves, and more of both bring more terms.
const MOVES: f64 = 12_000.0;
const SECONDS: f64 = 0.07;
/// A brief round makes this share of those, which costs the scored game no accuracy.
const BRIEF_EFFORT: f64 = 0.4;
/// More rounds of chains are run until those agree on the inputs' importances, to this share of the
/// variance misplaced. Below so many rows, their own error dwarfs that, and the aim is relaxed.
const AGREEMENT: f64 = 0.006;
const FEW_ROWS: f64 = 300.0;
const MOST_ROUNDS: f64 = 4.0;
/// Then the draws are thinned to this many, for prediction groups rows by draw.
const MOST_DRAWS: usize = 128;
/// The mean prediction averages this many draws, for it costs as much as all of them.
const AVERAGED: usize = 16;
/// Predictions stay within this share of the outputs' range beyond it. Where no rows hold them
/// down, products of terms can grow without limit.
const BEYOND: f64 = 0.25;
/// Chains give up all but one row of each cluster only if they gain this many standard errors.
const SURE: f64 = 2.5;

/// Adaptive splines, from as many rounds of chains as it takes for those to agree.
#[derive(Clone, Copy, Debug, Default)]
pub struct AdaptiveSplines;

impl Learner for AdaptiveSplines {
    type Predictor = Splines;

    fn fit(&self, sample: &Sample, y: &[f64], run: &Run) -> Result<Fit<Splines>> {
        sample.check_output(y)?;
        let fitter = Fitter::start(sample, y, &sample.distinct(), Length::Full, run)?;
        let rounds = fitter.rounds(run)?;
        fitter.finish(rounds, run)
    }
}

impl Splines {
    /// The last terms of one chain on some numeric columns, with their errors in sample. That is
    /// quick, and will do for a control variate.
    pub fn of_one_chain(x: &Matrix, columns: &[usize], y: &[f64], run: &Run) -> Result<Fit<Self>> {
        let all = Vec::from_iter(0..x.width());
        if columns.iter().any(|column| !all.contains(column)) || y.len() != x.rows() || y.is_empty()
        {
            return Err(crate::Error::invalid("columns and y", "match the rows", y.len()));
        }
        let y = &y[..y.len().min(MOST_ROWS)];
        let chains = Chains::new(Features::of(x, y.len(), &vec![false; all.len()], columns), x, y);
        let draws = chains.sample(&[Vec::from_iter(0..y.len())], 1, 0, run)?;
        let terms = draws[0].with(&draws[0].mean);
        let predictor = chains.splines(vec![terms.clone()], terms);
        Ok(Fit { residuals: errors_in_sample(&predictor, x, y, run)?, predictor })
    }
}

/// The draws of one chain for each fold, and their errors on the rows that each has left out.
struct Round {
    draws: Vec<Draw>,
    residuals: Vec<f64>,
}

/// How long a round takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Length {
    Full,
    /// Long enough to find the inputs that matter, where another model will do the rest.
    Brief,
}

/// Chains that have run a first round.
pub(crate) struct Fitter<'a> {
    chains: Chains<'a>,
    first: Round,
}

impl<'a> Fitter<'a> {
    /// Offers them some `columns`. With clusters, an earlier round measures their spread.
    pub fn start(
        sample: &'a Sample,
        y: &'a [f64],
        columns: &[usize],
        length: Length,
        run: &Run,
    ) -> Result<Self> {
        let (rows, effort) =
            if length == Length::Brief { (CHAIN_ROWS, BRIEF_EFFORT) } else { (MOST_ROWS, 1.0) };
        let (x, y) = (&sample.x, &y[..rows.min(y.len())]);
        let plain = Features::of(x, y.len(), &sample.categorical, columns);
        let mut chains = Chains { effort, ..Chains::new(plain.with_warps(x, y.len()), x, y) };
        let Structure { groupings, scales, .. } = &sample.structure;
        chains.groupings =
            groupings.iter().chain(scales).map(|by| (by.take(0..y.len()), 1.0)).collect();
        let trial = chains.round(0, run)?;
        if chains.groupings.is_empty() {
            return Ok(Self { chains, first: trial });
        }
        // Where blocks are nested, each scale has what the finer ones leave.
        let mut errors = trial.residuals.clone();
        for (at, (groups, ratio)) in chains.groupings.iter_mut().enumerate().rev() {
            *ratio = variance_ratio(&errors, groups);
            if at >= groupings.len() {
                whiten(&mut errors, groups, *ratio);
            }
        }
        let mut first = chains.round(0, run)?;
        // Group effects presume that an input acts alike within and between groups. If it does not,
        // as with imputed copies of a row, allowing more for them predicts worse (Hausman 1978).
        if scales.is_empty()
            && dot(&first.residuals, &first.residuals) > dot(&trial.residuals, &trial.residuals)
        {
            chains.thinned = true;
            let thinned = chains.round(0, run)?;
            chains.thinned =
                Gain::of(&thinned.residuals, &first.residuals, sample).exceeds(0.0, SURE);
            if chains.thinned {
                first = thinned;
            }
        }
        Ok(Self { chains, first })
    }

    /// A first round on other `columns`, with the same groups.
    pub fn among(&self, sample: &Sample, columns: &[usize], run: &Run) -> Result<Self> {
        let Chains { x, y, .. } = self.chains;
        let features =
            Features::of(x, y.len(), &sample.categorical, columns).with_warps(x, y.len());
        let chains = Chains { features, groupings: self.chains.groupings.clone(), ..self.chains };
        Ok(Self { first: chains.round(0, run)?, chains })
    }

    /// The errors of that round.
    pub fn residuals(&self) -> &[f64] {
        &self.first.residuals
    }

    /// Some errors, made independent by the spread of their groups' effects.
    pub fn whitened(&self, errors: &[f64]) -> Vec<f64> {
        let mut errors = errors.to_vec();
        self.chains
            .groupings
            .iter()
            .for_each(|(groups, ratio)| whiten(&mut errors, groups, *ratio));
        errors
    }

    /// The splines of so many rounds in all.
    pub fn finish(&self, rounds: usize, run: &Run) -> Result<Fit<Splines>> {
        let more = rounds - 1;
        let round = |at: usize| run.step(at, more, || self.chains.round(at + 1, run));
        let rounds = (0..more).map(round).collect::<Result<Vec<_>>>()?;
        Ok(self.chains.pooled(&Vec::from_iter([&self.first].into_iter().chain(&rounds))))
    }

    /// The rounds that it takes for the chains to agree.
    pub fn rounds(&self, run: &Run) -> Result<usize> {
        let (chains, rows) = (&self.chains, self.chains.y.len() as f64);
        let most =
            (MOST_ROUNDS / chains.size() / (rows / CHAIN_ROWS as f64).max(1.0).sqrt()) as usize;
        if most < 2 {
            return Ok(1);
        }
        let importances =
            chains.pooled(&[&self.first]).predictor.importances(chains.x, chains.draws(), run)?;
        let (count, width) = (importances.rows() / chains.draws(), importances.width());
        let mut shares = Matrix::zeros(count, width);
        for (at, draw) in importances.iter().enumerate() {
            add_scaled(shares.row_mut(at / chains.draws()), 1.0, draw);
        }
        let totals = shares.times(&vec![1.0; width]);
        let error = |at| {
            let shares = Vec::from_iter(
                (0..count).map(|chain| shares[(chain, at)] / totals[chain].max(TINY)),
            );
            (variance(&shares) / (count - 1).max(1) as f64).sqrt()
        };
        let misplaced = (0..width).map(error).sum::<f64>() / 2.0 * (rows / FEW_ROWS).min(1.0);
        Ok(((misplaced / AGREEMENT).powi(2).round() as usize).clamp(1, most))
    }
}

/// The data of the chains.
struct Chains<'a> {
    features: Features,
    x: &'a Matrix,
    y: &'a [f64],
    /// The least and the greatest output, and whether there are no others.
    range: (f64, f64),
    binary: bool,
    /// Each grouping, with the variance of its effects over that of the noise.
    groupings: Vec<(Partition, f64)>,
    /// Whether each chain takes one row of each cluster instead, which needs no group effects.
    thinned: bool,
    /// The share of the usual moves.
    effort: f64,
}

impl<'a> Chains<'a> {
    fn new(features: Features, x: &'a Matrix, y: &'a [f64]) -> Self {
        let levels = Levels::of(y).values;
        let (range, binary) = ((levels[0], levels[levels.len() - 1]), levels.len() == 2);
        Self { features, x, y, range, binary, groupings: vec![], thinned: false, effort: 1.0 }
    }

    fn draws(&self) -> usize {
        let small = self.y.len() <= 2 * CHAIN_ROWS && self.features.columns.len() <= NARROW;
        if small { DRAWS } else { DRAWS_IF_LARGE }
    }

    /// How many times more than ten inputs there are.
    fn width(&self) -> f64 {
        (self.features.columns.len() as f64 / 10.0).max(1.0)
    }

    /// How many times larger than ten inputs by a thousand rows a chain's table is.
    fn size(&self) -> f64 {
        self.width() * (self.y.len().min(CHAIN_ROWS) as f64 / 1000.0).max(1.0)
    }

    fn effects(&self) -> &[(Partition, f64)] {
        if self.thinned { &[] } else { &self.groupings }
    }

    fn probit(&self) -> bool {
        self.binary && self.effects().is_empty()
    }

    /// Runs one round, with folds of its own.
    fn round(&self, number: usize, run: &Run) -> Result<Round> {
        let (count, mut rng) = (self.y.len(), Pcg64::seed_from_u64(number as u64));
        let units =
            self.groupings.first().map_or_else(|| Partition::by(0..count), |by| by.0.clone());
        let mut turns = Vec::from_iter(0..units.count());
        turns.shuffle(&mut rng);
        let folds = Vec::from_iter(units.groups().iter().map(|&unit| turns[unit] % CHAINS));
        let own_rows = |fold: usize| {
            let mut rows = those(count, |row| folds[row] != fold);
            let start = fold * CHAIN_ROWS % rows.len().max(1);
            rows.rotate_left(start);
            if self.thinned {
                rows.shuffle(&mut rng);
                rows = pick(&rows, units.take(rows.iter().copied()).firsts());
            }
            rows
        };
        let (rows, each) =
            (Vec::from_iter((0..CHAINS.min(units.count())).map(own_rows)), self.draws());
        let draws = self.sample(&rows, each, (number * CHAINS) as u64, run)?;
        let means = Vec::from_iter(
            draws.chunks(each).map(|chain| averaged(chain.iter().map(|draw| draw.with(&draw.own)))),
        );
        let points = self.x.head(count, &self.features.columns);
        let held_out = self.splines(vec![], vec![]).values(&means, &points, &folds, run)?;
        Ok(Round { draws, residuals: crate::stats::minus(self.y, &held_out) })
    }

    /// Runs a chain on each set of rows, and returns the draws of one after another.
    fn sample(&self, rows: &[Vec<usize>], draws: usize, seed: u64, run: &Run) -> Result<Vec<Draw>> {
        let (features, probit) = (self.features.of_rows(self.x, self.y.len()), self.probit());
        let middle = if probit { self.range.0.midpoint(self.range.1) } else { 0.0 };
        let grouping = |(by, ratio): &(Partition, f64)| Grouping {
            groups: by.groups().to_vec(),
            ratio: *ratio,
        };
        let table = Table {
            features: features.values(),
            y: &Vec::from_iter(self.y.iter().map(|y| y - middle)),
            views: members(&self.features.owners),
            groupings: self.effects().iter().map(grouping).collect(),
            probit,
        };
        // Beyond the narrow width, chains move a few inputs at a time, and a move costs no more.
        let nanoseconds = 1e9 * SECONDS * self.size() * self.width().min(NARROW as f64 / 10.0);
        let (moves, nanoseconds) =
            ((MOVES * self.width() * self.effort) as usize, (nanoseconds * self.effort) as usize);
        Ok(sample(&table, rows, Effort { moves, nanoseconds, draws, seed }, run)?.concat())
    }

    fn splines(&self, draws: Vec<Vec<Term>>, mean: Vec<Term>) -> Splines {
        let (low, high) = self.range;
        let margin = if self.binary { 0.0 } else { BEYOND * (high - low) };
        let (features, bounds) = (self.features.clone(), (low - margin, high + margin));
        Splines { features, draws, mean, bounds, probit: self.probit() }
    }

    fn pooled(&self, rounds: &[&Round]) -> Fit<Splines> {
        let all = Vec::from_iter(rounds.iter().flat_map(|round| &round.draws));
        // At even steps, back from the last.
        let thinned = |most: usize| {
            let (all, count) = (&all, most.min(all.len()));
            (0..count).rev().map(move |at| all[all.len() - 1 - at * all.len() / count])
        };
        let draws = thinned(MOST_DRAWS).map(|draw| draw.with(&draw.drawn)).collect();
        let predictor =
            self.splines(draws, averaged(thinned(AVERAGED).map(|draw| draw.with(&draw.mean))));
        let residuals =
            (0..self.y.len()).map(|row| mean(rounds.iter().map(|round| round.residuals[row])));
        Fit { predictor, residuals: residuals.collect() }
    }
}

/// The terms of the mean of some models. Draws of one chain share many, which are merged.
pub(super) fn averaged(models: impl ExactSizeIterator<Item = Vec<Term>>) -> Vec<Term> {
    let (count, terms) = (models.len() as f64, Vec::from_iter(models.flatten()));
    let keys = Vec::from_iter(
        terms.iter().map(|term| Vec::from_iter(term.1.iter().map(|factor| factor.key()))),
    );
    let same = Partition::by(&keys).in_order();
    let weights = same.sums(&Vec::from_iter(terms.iter().map(|term| term.0 / count)));
    weights
        .into_iter()
        .zip(same.firsts())
        .map(|(weight, &at)| (weight, terms[at].1.clone()))
        .collect()
}

/// Takes off the part of each group's mean that its effect adds, given a `ratio` of variances.
fn whiten(errors: &mut [f64], groups: &Partition, ratio: f64) {
    let (sums, sizes) = (groups.sums(errors), groups.sizes());
    for (error, &group) in errors.iter_mut().zip(groups.groups()) {
        *error -= sums[group] * Grouping::share(sizes[group] as f64, ratio);
    }
}

/// The variance between groups over that within them, by one-way analysis of variance.
fn variance_ratio(errors: &[f64], groups: &Partition) -> f64 {
    if groups.count() == errors.len() {
        return 0.0;
    }
    let sizes = groups.sums(&vec![1.0; errors.len()]);
    let means =
        Vec::from_iter(groups.sums(errors).iter().zip(&sizes).map(|(sum, size)| sum / size));
    let squares =
        errors.iter().zip(groups.groups()).map(|(error, &group)| (error - means[group]).powi(2));
    let within = squares.sum::<f64>() / (errors.len() - groups.count()) as f64;
    let between = mean(means.iter().zip(&sizes).map(|(mean, size)| mean * mean - within / size));
    (between / within.max(1e-4)).clamp(0.0, 1e3)
}
