//! Histogram gradient boosting of regression trees (Friedman 2001; Ke et al. 2017).
//!
//! Every fold has a model that has not seen it. All grow in step, and stop when their joint error
//! on the held-out rows no longer falls. The loss is squared error, with predictions held to the
//! range of the output: for a yes/no output that is the Brier score.
//!
//! ```
//! use pme_core::data::{Folds, Binned};
//! use pme_core::{Run, learner::boosting};
//!
//! let x: Vec<_> = (0..400).map(f64::from).collect();
//! let y: Vec<_> = x.iter().map(|&x| f64::from(x > 99.5)).collect();
//! let (run, rows) = (Run::new(1), Vec::from_iter(0..400));
//! let sample = Binned::new(&x, &[false], &y, &[1.0; 400], Folds::new(&rows, 5, 0)?, &run)?;
//! let fit = boosting::boost(&sample, &run)?;
//! let predicted = fit.trees.predict(&[20.0, 300.0], 1, &run)?;
//! assert!(predicted[0].abs() < 0.02 && (predicted[1] - 1.0).abs() < 0.02);
//! # Ok::<(), pme_core::Error>(())
//! ```

mod grower;
mod histogram;
mod learner;
mod routing;
mod trees;

pub(crate) use grower::Scratch;
pub use learner::{BoostedTrees, TreeModel};
pub(crate) use learner::{Grown, MOST_ROWS};
pub use trees::Trees;

use rand::SeedableRng;
use rand_pcg::Pcg32;

use self::grower::{Grow, Node};
use self::histogram::Layout;
use crate::data::Binned;
use crate::{Result, Run};

/// Progress is too slow long before this.
const MOST_TREES: usize = 1000;
/// For a model that starts from nothing. A lower rate gains 0.002 of R² for twice the time.
const FROM_COLD: Pace = Pace { rate: 0.12, least_gain: 2.0, patience: 10, least_progress: 5e-5 };

/// How fast boosting learns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// The share of each tree that is added.
    pub rate: f32,
    /// A large tree ends where no split gains this many variances of a residual.
    pub least_gain: f32,
    /// Boosting ends once so many last trees have on average gained less than this share of the
    /// variance, times the root of the share that is left, as the noise of a held-out loss goes.
    pub patience: usize,
    pub least_progress: f64,
}

/// Boosted trees, and what validates them.
#[derive(Debug)]
#[non_exhaustive]
pub struct Boosting {
    /// The model of all rows.
    pub trees: Trees,
    /// For each fold, the model of the other rows.
    pub folds: Vec<Trees>,
    /// For each row, the prediction of the model that has not seen it.
    pub held_out: Vec<f64>,
    /// For each column, what its splits gain in the later half of the trees, which learn the detail.
    pub detail: Vec<f64>,
}

/// Fits trees to the output of a sample.
pub fn boost(sample: &Binned, run: &Run) -> Result<Boosting> {
    let (order, count) = (&sample.folds.order, sample.folds.count());
    let (columns, start) = (Vec::from_iter(0..sample.width()), vec![0.0; sample.rows()]);
    let mut models: Vec<_> =
        (0..=count).map(|fold| Model::new(start.clone(), fold as u64)).collect();
    Booster::new(sample, &columns, FROM_COLD).boost(&mut models, &mut vec![], true, run)?;

    let mut held_out = vec![0.0; sample.rows()];
    for (fold, model) in models[..count].iter().enumerate() {
        for at in sample.folds.rows(fold) {
            held_out[order[at]] = sample.mean + f64::from(model.best[at]) * sample.deviation;
        }
    }
    let unbinned = |model: &Model| Trees::of(&model.trees[..model.kept], sample, &columns);
    let (trees, folds) = (unbinned(&models[count]), models[..count].iter().map(unbinned).collect());
    let later = models.iter().flat_map(|model| &model.trees[model.kept / 2..model.kept]);
    Ok(Boosting { trees, folds, held_out, detail: gains(sample, &columns, later) })
}

/// Whether the first few trees predict anything of a sample's output.
pub(crate) fn finds_anything(sample: &Binned, run: &Run) -> Result<bool> {
    let start = |fold| Model::new(vec![0.0; sample.rows()], fold as u64);
    let mut models = Vec::from_iter((0..sample.folds.count()).map(start));
    let pace = Pace { patience: 3, least_progress: f64::INFINITY, ..FROM_COLD };
    let booster = Booster::new(sample, &Vec::from_iter(0..sample.width()), pace);
    booster.boost(&mut models, &mut vec![], true, run)?;
    Ok(models[0].has_trees())
}

/// What the splits of each of the table's columns gain, in trees that were grown on some `columns`.
/// A contrast's gain goes to both of its own.
pub(crate) fn gains<'a>(
    sample: &Binned,
    columns: &[usize],
    trees: impl Iterator<Item = &'a Vec<Node>>,
) -> Vec<f64> {
    let (places, mut gains) = (sample.with_contrasts(columns), vec![0.0; sample.width()]);
    for node in trees.flatten() {
        if let &Node::Split { column, gain, .. } = node {
            let contrast = places[column].checked_sub(sample.width());
            for at in contrast.map_or([places[column]; 2], |at| sample.contrasts[at].pair) {
                gains[at] += f64::from(gain) / 2.0;
            }
        }
    }
    gains
}

/// One fold's model as it grows.
pub(crate) struct Model {
    /// Its predictions of all rows: now, and at the best round so far.
    latest: Vec<f32>,
    pub best: Vec<f32>,
    /// The loss of `latest` on its fold.
    loss: f64,
    rng: Pcg32,
    /// All trees that were grown, of which the best round had the first `kept`.
    trees: Vec<Vec<Node>>,
    kept: usize,
}

impl Model {
    /// A model that starts from some predictions.
    pub fn new(start: Vec<f32>, seed: u64) -> Self {
        let (latest, rng) = (start.clone(), Pcg32::seed_from_u64(seed));
        Self { latest, best: start, loss: 0.0, rng, trees: vec![], kept: 0 }
    }

    /// Whether any tree improved on the start.
    pub fn has_trees(&self) -> bool {
        self.kept > 0
    }

    /// All its trees, those that did not help too.
    pub fn tried(&self) -> &[Vec<Node>] {
        &self.trees
    }
}

/// Boosting on some columns of a sample, and on their contrasts.
pub(crate) struct Booster<'a> {
    sample: &'a Binned,
    layout: Layout<'a>,
    pace: Pace,
}

impl<'a> Booster<'a> {
    pub fn new(sample: &'a Binned, columns: &[usize], pace: Pace) -> Self {
        let places = sample.with_contrasts(columns).into_iter();
        let layout = Layout::new(places.map(|at| &sample.columns[at]).collect());
        Self { sample, layout, pace }
    }

    /// Adds a tree to each model, for as long as that helps. If `threaded`, they grow side by side.
    pub fn boost(
        &self,
        models: &mut [Model],
        scratches: &mut Vec<Scratch>,
        threaded: bool,
        run: &Run,
    ) -> Result<()> {
        scratches.resize_with(if threaded { models.len() } else { 1 }, Scratch::default);
        let Pace { patience, least_progress, .. } = self.pace;
        let start = models
            .iter()
            .enumerate()
            .map(|(fold, model)| self.sample.loss(&model.best, self.held(fold)));
        // The least loss after each number of rounds.
        let mut records = vec![start.sum::<f64>()];
        for count in 1..=MOST_TREES {
            if threaded {
                let tasks = models.iter_mut().zip(&mut *scratches).enumerate().collect();
                run.for_each(tasks, |(fold, (model, own))| self.grow(fold, model, own, run))?;
            } else {
                for (fold, model) in models.iter_mut().enumerate() {
                    self.grow(fold, model, &mut scratches[0], run)?;
                }
            }
            let loss: f64 = models.iter().map(|model| model.loss).sum();
            if loss < records[count - 1] {
                for model in &mut *models {
                    model.best.copy_from_slice(&model.latest);
                    model.kept = count;
                }
            }
            records.push(loss.min(records[count - 1]));
            let least = least_progress
                * patience as f64
                * (records[count] * self.sample.rows() as f64).sqrt();
            if count >= patience && records[count - patience] - records[count] <= least {
                break;
            }
        }
        Ok(())
    }

    /// Adds a tree to the model of a fold. That after the last fold holds out no rows.
    fn grow(&self, fold: usize, model: &mut Model, scratch: &mut Scratch, run: &Run) -> Result<()> {
        let (&Self { sample, ref layout, pace }, held) = (self, self.held(fold));
        let predictions = &mut model.latest;
        let tree = run.level().run(Grow {
            sample,
            layout,
            pace,
            held: held.clone(),
            predictions,
            scratch,
            rng: &mut model.rng,
        });
        model.loss = sample.loss(&model.latest, held);
        model.trees.push(tree);
        run.check()
    }

    fn held(&self, fold: usize) -> std::ops::Range<usize> {
        if fold < self.sample.folds.count() { self.sample.folds.rows(fold) } else { 0..0 }
    }
}
