//! Pick-freeze pairs: a surrogate on the base rows of a design, and on their redraws.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::failure::Failure;
use super::fused::{self, Fused, TILE};
use crate::data::Matrix;
use crate::error::require_finite;
use crate::law::{BLOCK, Block, REPLICATES, Redraws, Sampler, ScoreSampler, values_of};
use crate::learner::{Model, Predictor};
use crate::remote::{Kind, to_bytes};
use crate::stats::substream;
use crate::{Result, Run};

/// The rough time of one task. It is long enough to be worth sending to a worker.
const TASK_NANOSECONDS: f64 = 2.5e8;
/// Redraws are gathered up to about this many numbers before they are predicted.
const GATHERED: usize = 1 << 18;

/// A coalition, as the law's columns to draw again, and the base rows on which to measure it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Request {
    pub drawn: Vec<bool>,
    pub first: usize,
    pub count: usize,
}

/// What is returned for each request.
#[derive(Serialize, Deserialize)]
pub(super) enum Statistic {
    /// Each replicate's mean of the variance among a row's predictions (Jansen 1999).
    ///
    /// Each row keeps to one posterior draw, which gives the posterior mean of the game. The game of
    /// the posterior mean would leave out what the rows leave unsure, and so understate weak inputs.
    Variance,
    /// For `rows` that are drawn in proportion to the probability h of an outcome: each replicate's
    /// mean of (h − h')² / (h + h'), and last the mean squared change of the predictions.
    Changes { rows: Matrix, outcome: Failure },
    /// So many predictions for each of some `rows`, all with the same donors.
    Predictions { rows: Matrix, draws: usize },
}

/// One block of base rows.
struct Base {
    outputs: Vec<f64>,
    rows: Rows,
}

enum Rows {
    Fused(fused::Rows),
    /// With each row's donors, and the number of its posterior draw.
    Plain {
        block: Block,
        pairing: Vec<usize>,
        numbers: Vec<usize>,
    },
}

/// A surrogate under a law. A worker that gets it makes the base rows again.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pairs {
    pub(super) model: Model,
    #[serde(serialize_with = "write_sampler", deserialize_with = "read_sampler")]
    pub(super) sampler: Arc<dyn Sampler>,
    /// The number of the law's columns.
    width: usize,
    seed: u64,
    statistic: Statistic,
    /// Whether rows are redrawn and predicted in one pass.
    fuses: bool,
    #[serde(skip)]
    cache: Mutex<Cache>,
    #[serde(skip)]
    bytes: OnceLock<Vec<u8>>,
}

#[derive(Default)]
struct Cache {
    fused: Option<Arc<Fused>>,
    blocks: Vec<Arc<Base>>,
}

fn write_sampler<S: Serializer>(
    sampler: &Arc<dyn Sampler>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    sampler
        .as_scores()
        .ok_or_else(|| serde::ser::Error::custom("a caller's sampler"))?
        .serialize(serializer)
}

fn read_sampler<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> std::result::Result<Arc<dyn Sampler>, D::Error> {
    Ok(Arc::new(ScoreSampler::deserialize(deserializer)?))
}

/// Blocks of base rows, with the fused form of their model if it has one.
type Blocks = (Option<Arc<Fused>>, Vec<Arc<Base>>);

impl Pairs {
    pub(super) fn new(
        model: Model,
        sampler: Arc<dyn Sampler>,
        width: usize,
        seed: u64,
        statistic: Statistic,
    ) -> Self {
        let suits = sampler.as_scores().is_some_and(|scores| Fused::suits(&scores.bootstrap));
        let fuses =
            matches!(statistic, Statistic::Variance) && suits && model.as_average().is_some();
        Self {
            model,
            sampler,
            width,
            seed,
            statistic,
            fuses,
            cache: Mutex::default(),
            bytes: OnceLock::new(),
        }
    }

    /// The same by the general path, which the fused one specialises.
    #[cfg(test)]
    pub(super) fn unfused(self) -> Self {
        Self { fuses: false, ..self }
    }

    /// The redraws of each row.
    pub(super) fn draws(&self) -> usize {
        if let Statistic::Predictions { draws, .. } = self.statistic {
            draws
        } else {
            self.sampler.draws()
        }
    }

    /// The rough time of one redraw and its prediction.
    pub(super) fn nanoseconds(&self) -> f64 {
        match (self.model.as_average(), self.sampler.as_scores()) {
            (Some(model), Some(scores)) if self.fuses => {
                scores.search_nanoseconds + Fused::nanoseconds(model, scores.columns.len())
            }
            _ => self.sampler.nanoseconds() + self.model.nanoseconds(),
        }
    }

    /// The predictions of at least so many base rows.
    pub(super) fn outputs(&self, rows: usize, run: &Run) -> Result<Vec<f64>> {
        Ok(self.base(rows, run)?.1.iter().flat_map(|base| &base.outputs).copied().collect())
    }

    /// The statistic of each request, from tasks that do not depend on who runs them.
    pub(super) fn measure(&self, requests: &[Request], run: &Run) -> Result<Vec<Vec<f64>>> {
        let most = (TASK_NANOSECONDS / self.nanoseconds() / self.draws() as f64) as usize;
        let tasks = batches(requests, most, |request| request.count);
        let sendable = self.is_built_in() && self.model.as_default().is_some();
        let Some(executor) = run.executor().filter(|_| sendable && !tasks.is_empty()) else {
            let task = |at: usize| run.step(at, tasks.len(), || self.run(tasks[at], run));
            return Ok((0..tasks.len()).map(task).collect::<Result<Vec<_>>>()?.concat());
        };
        if self.bytes.get().is_none() {
            self.bytes.set(to_bytes(&(Kind::Redraws, self))?).ok();
        }
        Ok(executor
            .run::<Vec<Vec<f64>>>(self.bytes.get().map_or(&[], Vec::as_slice), &tasks, run)?
            .concat())
    }

    /// One of those tasks.
    pub fn run(&self, requests: &[Request], run: &Run) -> Result<Vec<Vec<f64>>> {
        let end = requests
            .iter()
            .map(|request| request.first + request.count.next_multiple_of(TILE))
            .max();
        let (fused, blocks) = self.base(end.unwrap_or(0), run)?;
        let found = match (fused, self.sampler.as_scores()) {
            (Some(fused), Some(sampler)) => in_one_pass(&fused, sampler, &blocks, requests, run)?,
            _ => run.part(0.0, 0.0, || self.in_general(&blocks, requests, run))?,
        };
        found.iter().try_for_each(|each| require_finite("the changes of the surrogate", each))?;
        Ok(found)
    }

    fn is_built_in(&self) -> bool {
        are_built_in(&self.model, &*self.sampler)
    }

    /// The blocks that hold so many rows. They are made once.
    fn base(&self, rows: usize, run: &Run) -> Result<Blocks> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let (true, None, Some(model), Some(scores)) =
            (self.fuses, &cache.fused, self.model.as_average(), self.sampler.as_scores())
        {
            cache.fused = Some(Arc::new(Fused::of_average(model, scores.bootstrap.clone())?));
        }
        let (have, count, fused) = (cache.blocks.len(), rows.div_ceil(BLOCK), cache.fused.clone());
        let make =
            |at: usize, run: &Run| self.block(have + at, fused.as_deref(), run).map(Arc::new);
        cache.blocks.extend(
            run.part(0.0, 0.0, || {
                run.spread(count.saturating_sub(have), self.is_built_in(), make)
            })?,
        );
        Ok((fused, cache.blocks[..count].to_vec()))
    }

    fn block(&self, number: usize, fused: Option<&Fused>, run: &Run) -> Result<Base> {
        let (draws, mut rng) =
            (self.draws(), Pcg64::seed_from_u64(substream(self.seed, [number, 0])));
        let mut shuffled = |count: usize| {
            let mut order = Vec::from_iter(0..count);
            order.shuffle(&mut rng);
            order
        };
        let common = matches!(self.statistic, Statistic::Predictions { .. });
        let mut block = self.sampler.draw(self.seed, if common { 0 } else { number })?;
        if let Statistic::Changes { rows, .. } | Statistic::Predictions { rows, .. } =
            &self.statistic
        {
            block.rows = rows.take((number * BLOCK..).take(BLOCK).map(|row| row % rows.rows()));
        }
        let others = Vec::from_iter((1..draws).map(|_| shuffled(BLOCK)));
        let donor = |at: usize| match (at / draws, at % draws) {
            (_, draw) if common => draw * REPLICATES,
            (row, 0) => row,
            (row, draw) => others[draw - 1][row],
        };
        let pairing = Vec::from_iter((0..BLOCK * draws).map(donor));
        if let Some(fused) = fused {
            let rows = fused.rows(
                number * BLOCK,
                block.rows.values(),
                block.donors.values(),
                &pairing,
                run,
            )?;
            return Ok(Base { outputs: rows.outputs(), rows: Rows::Fused(rows) });
        }
        // Each number goes to one row of every replicate. Their order is random, for that of a
        // Sobol' sequence would tie the draws to the inputs.
        let numbers = Vec::from_iter(
            shuffled(BLOCK / REPLICATES).into_iter().flat_map(|number| [number; REPLICATES]),
        );
        let points =
            values_of(&*self.sampler, &block.rows, self.width, self.model.columns().len(), run)?;
        Ok(Base {
            outputs: self.predict(&points, &numbers, run)?,
            rows: Rows::Plain { block, pairing, numbers },
        })
    }

    /// An event's probability follows from the errors of the posterior mean, so it takes that.
    fn predict(&self, points: &Matrix, numbers: &[usize], run: &Run) -> Result<Vec<f64>> {
        match self.statistic {
            Statistic::Variance => self.model.predict_draws(points, numbers, run),
            _ => self.model.predict(points, run),
        }
    }

    fn in_general(
        &self,
        blocks: &[Arc<Base>],
        requests: &[Request],
        run: &Run,
    ) -> Result<Vec<Vec<f64>>> {
        let (draws, wanted) = (self.draws(), self.model.columns().len());
        let mut found = vec![vec![]; requests.len()];
        for (number, base) in blocks.iter().enumerate() {
            let Rows::Plain { block, pairing, numbers } = &base.rows else { continue };
            // A piece is a request's place, and its rows in this block.
            let pieces = requests.iter().enumerate().filter_map(|(at, request)| {
                let within = |row: usize| row.saturating_sub(number * BLOCK).min(BLOCK);
                Some((at, within(request.first)..within(request.first + request.count)))
                    .filter(|piece| !piece.1.is_empty())
            });
            for pieces in
                batches(&Vec::from_iter(pieces), GATHERED / (draws * wanted), |piece| piece.1.len())
            {
                run.check()?;
                let places = Vec::from_iter(pieces.iter().flat_map(|piece| piece.1.clone()));
                let drawn = Vec::from_iter(
                    pieces.iter().flat_map(|piece| &requests[piece.0].drawn).copied(),
                );
                let redraws = Redraws {
                    rows: block.rows.values(),
                    donors: block.donors.values(),
                    pairing,
                    places: &places,
                };
                let values = self.sampler.redraw(
                    redraws,
                    &drawn,
                    &Vec::from_iter(pieces.iter().map(|piece| piece.1.len())),
                    run,
                )?;
                let numbers = Vec::from_iter(
                    places.iter().flat_map(|&row| std::iter::repeat_n(numbers[row], draws)),
                );
                let predictions =
                    self.predict(&Matrix::new(numbers.len(), wanted, values)?, &numbers, run)?;
                let rows =
                    pieces.iter().flat_map(|(at, rows)| rows.clone().map(move |row| (*at, row)));
                for ((at, row), after) in rows.zip(predictions.chunks(draws)) {
                    self.statistic.add(
                        &mut found[at],
                        (row, requests[at].count),
                        base.outputs[row],
                        after,
                    );
                }
            }
        }
        Ok(found)
    }
}

impl Statistic {
    /// Takes in the predictions of one `row` among a `count`, before and after its redraws.
    fn add(&self, found: &mut Vec<f64>, (row, count): (usize, usize), before: f64, after: &[f64]) {
        let (draws, weight) = (after.len() as f64, (REPLICATES as f64) / count as f64);
        let (sum, squares) = after.iter().fold((0.0, 0.0), |(sum, squares), y| {
            (sum + (y - before), squares + (y - before).powi(2))
        });
        match self {
            Self::Predictions { .. } => found.extend(after),
            Self::Variance => {
                found.resize(REPLICATES, 0.0);
                found[row % REPLICATES] += weight * (squares - sum * sum / (draws + 1.0)) / draws;
            }
            Self::Changes { outcome, .. } => {
                let own = outcome.probability(before);
                let change = |&y: &f64| {
                    Some(outcome.probability(y))
                        .filter(|&h| h != own)
                        .map_or(0.0, |h| (h - own).powi(2) / (h + own))
                };
                found.resize(REPLICATES + 1, 0.0);
                found[row % REPLICATES] += weight * after.iter().map(change).sum::<f64>() / draws;
                found[REPLICATES] += squares / draws / count as f64;
            }
        }
    }
}

/// [`Statistic::Variance`] by the fused kernel, on whole tiles of rows.
fn in_one_pass(
    fused: &Fused,
    sampler: &ScoreSampler,
    blocks: &[Arc<Base>],
    requests: &[Request],
    run: &Run,
) -> Result<Vec<Vec<f64>>> {
    let blocks = Vec::from_iter(
        blocks
            .iter()
            .filter_map(|base| if let Rows::Fused(rows) = &base.rows { Some(rows) } else { None }),
    );
    let scores =
        Vec::from_iter(requests.iter().flat_map(|request| sampler.scores_in(&request.drawn)));
    let tiles = requests.iter().zip(scores.chunks(sampler.columns.len()));
    let tiles = Vec::from_iter(tiles.map(|(own, drawn)| fused::Request {
        drawn,
        first: own.first / TILE,
        count: own.count.div_ceil(TILE),
    }));
    let sums = fused.sums(&blocks, &tiles, run)?;
    let means = |(sums, own): (&[f64], &fused::Request)| {
        sums.iter().map(|sum| sum / (own.count * TILE / REPLICATES) as f64).collect()
    };
    Ok(sums.chunks(REPLICATES).zip(&tiles).map(means).collect())
}

/// Whether neither calls back, so that both can be used on any thread or worker.
pub(super) fn are_built_in(model: &Model, sampler: &dyn Sampler) -> bool {
    model.is_built_in() && sampler.as_scores().is_some()
}

/// Groups consecutive items, closing each group once their sizes reach `most`.
pub(super) fn batches<T>(items: &[T], most: usize, size: impl Fn(&T) -> usize) -> Vec<&[T]> {
    let mut total = 0;
    let closes = |item: &T| {
        total += size(item);
        total >= most && std::mem::take(&mut total) > 0
    };
    items.split_inclusive(closes).collect()
}
