//! From a linear model to its shares: on one lattice, block by block, or by sampling.

use std::ops::Range;
use std::sync::Arc;

use super::game::{LinearGame, ROUNDING, Transform, costs};
use super::sampler::Sampler;
use super::{Correlations, QuadraticForm};
use crate::allocation::{Indices, Shares, share_out};
use crate::data::Matrix;
use crate::error::{require_finite, require_length};
use crate::linalg::Cholesky;
use crate::notes::{Note, Notes};
use crate::sets::{components, members, pairs, pick, those};
use crate::stats::{dot, substream};
use crate::value::{Coalitions, Purpose, TimeBudget, ValueFunction, coalitions};
use crate::{Error, Result, Run};

/// The most players of a block that gets a lattice: half a second, and 270 MB. A model may have many
/// blocks, and none of their games is kept.
const LARGEST_BLOCK: usize = 24;
/// A correlation this small is the rounding of a few operations, whatever the matrix.
const UNCORRELATED: f64 = 16.0 * f64::EPSILON;
/// Leaving out a correlation moves shares by about its size times both standardised coefficients,
/// whose squares are at most the variance inflation factors. Up to this much is negligible.
const NEGLIGIBLE: f64 = 1e-12;

/// A linear model of one output, in standard units.
///
/// ```
/// use pme_core::Run;
/// use pme_core::data::Matrix;
/// use pme_core::value::TimeBudget;
/// use pme_core::value::linear::{Correlations, Model};
///
/// // The output is the first of two correlated inputs.
/// let correlations = Correlations::new(Matrix::new(2, 2, vec![1.0, 0.8, 0.8, 1.0])?)?;
/// let model = Model::new(correlations.into(), &[1, 1], vec![1.0, 0.0])?;
/// let (shares, _notes) = model.shares(TimeBudget::default(), 0, &Run::new(1))?;
/// assert!(shares.indices.pme[1] == 0.0 && (shares.indices.shapley[1] - 0.32).abs() < 1e-12);
/// # Ok::<(), pme_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) correlations: Arc<Correlations>,
    pub(super) coefficients: Vec<f64>,
    /// Where each player's variables start, and where the last ones end.
    bounds: Vec<usize>,
}

impl Model {
    /// Players own `sizes` consecutive variables.
    pub fn new(
        correlations: Arc<Correlations>,
        sizes: &[usize],
        coefficients: Vec<f64>,
    ) -> Result<Self> {
        require_length("coefficients", coefficients.len(), correlations.matrix.rows())?;
        require_finite("coefficients", &coefficients)?;
        let mut bounds = vec![0_usize];
        sizes.iter().for_each(|&size| bounds.push(bounds[bounds.len() - 1].saturating_add(size)));
        if sizes.contains(&0) || bounds[sizes.len()] != coefficients.len() {
            return Err(Error::invalid(
                "sizes",
                "give each variable a player",
                format!("{sizes:?}"),
            ));
        }
        Ok(Self { correlations, coefficients, bounds })
    }

    /// Its shares, of which the Shapley effects are LMG and PME is PMVD, and what to know of them.
    ///
    /// They have neither a game nor errors if they are exact, but found block by block.
    pub fn shares(&self, budget: TimeBudget, seed: u64, run: &Run) -> Result<(Shares, Vec<Note>)> {
        let mut notes = Notes::default();
        let shares = if self.lattice_seconds(budget).is_some() {
            self.by_driver(budget, None, seed, &mut notes, run)?
        } else {
            let budget = TimeBudget { outputs: 1, ..budget };
            Solver { budget, seed, portion: 1.0, pme_only: false, run }.shares(self, &mut notes)?
        };
        Ok((shares, notes.0))
    }

    /// The shares of a target whose total indices are a function of the variance's, as those of an
    /// event under normal inputs are. All players together are worth 1.
    pub fn shares_through(
        &self,
        transform: Transform,
        budget: TimeBudget,
        seed: u64,
        run: &Run,
    ) -> Result<(Shares, Vec<Note>)> {
        let mut notes = Notes::default();
        Ok((self.by_driver(budget, Some(transform), seed, &mut notes, run)?, notes.0))
    }

    /// The total index of each row of a membership matrix.
    pub fn values(&self, membership: &[bool], run: &Run) -> Result<Vec<f64>> {
        let streams = vec![0; coalitions(membership, self.players())?.len()];
        let mut game = LinearGame::new(self, TimeBudget::default(), None)?;
        game.values(membership, &streams, Purpose::Index, run)
    }

    /// The rough seconds of [`Self::shares`], if that values all coalitions.
    pub fn lattice_seconds(&self, budget: TimeBudget) -> Option<f64> {
        costs(self, budget, 0.0).lattice_seconds()
    }

    fn by_driver(
        &self,
        budget: TimeBudget,
        transform: Option<Transform>,
        seed: u64,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Shares> {
        let mut game = LinearGame::new(self, budget, transform)?;
        share_out(&mut game, budget.coalitions.standard_error(), seed, notes, run)
    }

    pub(super) fn players(&self) -> usize {
        self.bounds.len() - 1
    }

    pub(super) fn variables(&self, player: usize) -> Range<usize> {
        self.bounds[player]..self.bounds[player + 1]
    }

    /// The share of the output's variance that all players explain.
    pub(super) fn worth(&self) -> f64 {
        dot(&self.coefficients, &self.correlations.matrix.times(&self.coefficients))
    }

    /// The total-index game, for correlations of full rank.
    pub(super) fn form(&self) -> Result<QuadraticForm> {
        let sizes = Vec::from_iter((0..self.players()).map(|at| self.variables(at).len()));
        QuadraticForm::new(self.correlations.precision().values(), &self.coefficients, &sizes, 0.0)
    }

    /// Each player's part of a vector, squared in the inverse of its block of a matrix.
    fn own_forms(&self, matrix: &Matrix, vector: &[f64]) -> Result<Vec<f64>> {
        let form = |own: Range<usize>| {
            let factor = Cholesky::of(matrix.block(&Vec::from_iter(own.clone())))?;
            Ok(factor.forward(&vector[own]).iter().map(|entry| entry * entry).sum())
        };
        (0..self.players()).map(|at| form(self.variables(at))).collect()
    }

    /// The terms of some players, in rising order, still in units of the whole output.
    fn restricted(&self, players: &[usize]) -> Result<Self> {
        if players.len() == self.players() {
            return Ok(self.clone());
        }
        let kept = Vec::from_iter(players.iter().flat_map(|&at| self.variables(at)));
        let sizes = Vec::from_iter(players.iter().map(|&at| self.variables(at).len()));
        let correlations = Correlations::new(self.correlations.matrix.block(&kept))?;
        Self::new(correlations.into(), &sizes, pick(&self.coefficients, &kept))
    }

    /// The players of each connected component of the correlations.
    fn independent_blocks(&self) -> Vec<Vec<usize>> {
        let (matrix, precision) = (&self.correlations.matrix, self.correlations.precision());
        let inflation =
            Vec::from_iter((0..matrix.rows()).map(|at| precision[(at, at)].max(1.0).sqrt()));
        let owners =
            Vec::from_iter((0..self.players()).flat_map(|at| self.variables(at).map(move |_| at)));
        let links = pairs(matrix.rows()).filter(|&(one, other)| {
            let limit = NEGLIGIBLE / (inflation[one] * inflation[other]);
            matrix[(one, other)].abs() > limit.max(UNCORRELATED)
        });
        members(&components(self.players(), links.map(|(one, other)| (owners[one], owners[other]))))
    }
}

/// Shares out a model that is a `portion` of the call's. Shapley effects may be spared.
#[derive(Clone, Copy)]
pub(super) struct Solver<'a> {
    pub budget: TimeBudget,
    pub seed: u64,
    pub portion: f64,
    pub pme_only: bool,
    pub run: &'a Run,
}

impl Solver<'_> {
    /// The sum of the shares of the blocks. Sampling that is forced takes the model whole.
    fn shares(self, model: &Model, notes: &mut Notes) -> Result<Shares> {
        let (count, worth, mut found, mut done) = (model.players(), model.worth(), vec![], 0.0);
        let blocks = match self.budget.coalitions {
            Coalitions::Auto => model.independent_blocks(),
            _ => vec![(0..count).collect()],
        };
        for players in blocks {
            let (block, width) = (model.restricted(&players)?, players.len() as f64 / count as f64);
            // Collinear inputs can cancel, and leave a block nothing but rounding.
            let singular = block.correlations.collinear().contains(&true);
            if block.worth() > if singular { ROUNDING * worth } else { 0.0 } {
                let seed = substream(self.seed, [players[0]]);
                let solver = Self { seed, portion: self.portion * width, ..self };
                let shares = self.run.part(done, width, || solver.of_block(&block, notes))?;
                found.push(Shares { game: None, ..shares }.among(&players, count));
            }
            self.run.check()?;
            done += width;
        }
        Ok(Shares::of_blocks(found, count))
    }

    fn of_block(self, model: &Model, notes: &mut Notes) -> Result<Shares> {
        let (count, small, run) = (model.players(), self.budget.part(self.portion), self.run);
        if count <= LARGEST_BLOCK && model.lattice_seconds(small).is_some() {
            return model.by_driver(small, None, self.seed, notes, run);
        }
        if !model.correlations.well_conditioned {
            return model.by_driver(self.budget, None, self.seed, notes, run);
        }
        let (matrix, precision) = (&model.correlations.matrix, model.correlations.precision());
        let (mut indices, mut errors) = (Indices::zeros(count), Indices::zeros(count));
        indices.first_order = model.own_forms(matrix, &matrix.times(&model.coefficients))?;
        indices.total_order = model.own_forms(precision, &model.coefficients)?;
        let sampler = Sampler { model, solver: self };
        if !self.pme_only {
            (indices.shapley, errors.shapley) = run.part(0.0, 0.5, || sampler.shapley(notes))?;
        }
        let used = those(count, |at| indices.total_order[at] > 0.0);
        if used.len() == count {
            (indices.pme, errors.pme) =
                run.part(0.5, 0.5, || sampler.pme(&indices.total_order, notes))?;
        } else if !used.is_empty() {
            // Unused players arrive first, which leaves the game of the model without them.
            let (rest, model) = (Self { pme_only: true, ..self }, model.restricted(&used)?);
            let found = run.part(0.5, 0.5, || rest.shares(&model, notes))?.among(&used, count);
            (indices.pme, errors.pme) =
                (found.indices.pme, found.errors.map_or(errors.pme, |own| own.pme));
        }
        Ok(Shares { indices, explained: model.worth(), game: None, errors: Some(errors) })
    }
}
