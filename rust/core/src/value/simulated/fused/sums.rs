//! The sums of the inner variances of stretches of rows, each for its own coalition.

use super::model::Changed;
use super::rows::Base;
use super::{Fused, Rows, TILE, Tile};
use crate::law::Donors;
use crate::law::{Conditioning, REPLICATES, Search};
use crate::learner::splines::fused;
use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// A task has about this many tiles, so that nested coalitions share a factorisation.
const TASK_TILES: usize = 64;
/// If fewer than one feature in this many moves, only the terms that hold one are evaluated. They
/// cost twice as much as others, and telling which they are costs as much again.
const FEW: usize = 5;
/// A smaller slope among standard scores moves no score out of its cell.
const NEGLIGIBLE: f64 = 1e-6;

/// A coalition, and the tiles on which to measure it.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// The scores to draw again.
    pub drawn: &'a [bool],
    /// The first tile, counting through all blocks.
    pub first: usize,
    /// The number of tiles.
    pub count: usize,
}

impl Fused {
    /// For each request and group of rows, the sum of the variances among a row and its redraws.
    pub fn sums(&self, blocks: &[&Rows], requests: &[Request], run: &Run) -> Result<Vec<f64>> {
        let tiles: Vec<_> = blocks.iter().flat_map(|block| &block.tiles).collect();
        let draws = blocks.first().map_or(1, |block| block.draws);
        let fits = |each: &Request| {
            each.drawn.len() == self.law.width
                && each.first.saturating_add(each.count) <= tiles.len()
        };
        let own = |tile: &&Base| {
            tile.donated.len() == draws * self.law.width
                && tile.features.len() == self.features.len()
        };
        if !requests.iter().all(fits) || !tiles.iter().all(own) {
            return Err(Error::invalid("requests", "match the law and the rows", tiles.len()));
        }
        // A piece is a request's number, a part of it, and the number of its task.
        let (mut pieces, mut total) = (vec![], 0);
        for (number, request) in requests.iter().enumerate() {
            for start in (0..request.count).step_by(TASK_TILES) {
                let (first, count) = (request.first + start, TASK_TILES.min(request.count - start));
                pieces.push((number, Request { first, count, ..*request }, total / TASK_TILES));
                total += count;
            }
        }
        let tasks: Vec<_> = pieces.chunk_by(|one, next| one.2 == next.2).collect();
        run.plan(tasks.len());
        let task = |(): &mut (), at: usize| {
            run.advance(1);
            Ok(run.level().run(Task { fused: self, tiles: &tiles, pieces: tasks[at], draws }))
        };
        let mut sums = vec![0.0; requests.len() * REPLICATES];
        for (number, part) in run.map(tasks.len(), || (), task)?.into_iter().flatten() {
            sums[number * REPLICATES..].iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
        }
        Ok(sums)
    }
}

struct Task<'a> {
    fused: &'a Fused,
    tiles: &'a [&'a Base],
    pieces: &'a [(usize, Request<'a>, usize)],
    draws: usize,
}

impl Kernel for Task<'_> {
    type Output = Vec<(usize, [f64; REPLICATES])>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let (fused, law, draws) = (self.fused, &*self.fused.law, self.draws);
        let mut conditioning = Conditioning::new(law);
        let mut scratch = Scratch::new(fused, draws);
        let mut results = Vec::with_capacity(self.pieces.len());
        // In reverse, the known columns mostly grow from one piece to the next.
        for (number, piece, _) in self.pieces.iter().rev() {
            let mut sums = [0.0; REPLICATES];
            conditioning.on_all_but(piece.drawn);
            if !conditioning.targets.is_empty() {
                let plan = Plan::new(fused, &conditioning, piece.drawn);
                for &tile in &self.tiles[piece.first..][..piece.count] {
                    let variances = scratch.inner_variances(lanes, &plan, tile);
                    for part in variances.0.as_chunks::<REPLICATES>().0 {
                        for at in 0..REPLICATES {
                            sums[at] += f64::from(part[at]);
                        }
                    }
                }
            }
            results.push((*number, sums));
        }
        results
    }
}

/// How one coalition is redrawn.
struct Plan<'a> {
    searches: &'a [Search<'a>],
    /// The known scores that some drawn one depends on.
    pivots: Vec<usize>,
    /// Each drawn score, and the end of its slopes.
    targets: Vec<(usize, usize)>,
    slopes: Vec<(usize, f32)>,
    /// Which features move, and whether they are few.
    moved: Vec<bool>,
    few: bool,
    student: Option<Student<'a>>,
}

/// What it takes to find the radius of a row's known scores under Student's law.
struct Student<'a> {
    df: f32,
    pivots: &'a [usize],
    /// See [`Conditioning::root`].
    root: Vec<f32>,
}

impl Student<'_> {
    /// The degrees of freedom plus the squared Mahalanobis distance, by forward substitution.
    #[inline(always)]
    fn spread<L: Lanes>(&self, scores: &[Tile], steps: &mut [Tile]) -> Tile {
        let mut spread = Tile([self.df; TILE]);
        for (at, &pivot) in self.pivots.iter().enumerate() {
            let (row, mut step) = (&self.root[at * (at + 1) / 2..][..=at], scores[pivot]);
            for (earlier, &entry) in steps[..at].iter().zip(row) {
                for lane in 0..TILE {
                    step.0[lane] = fused::<L>(-entry, earlier.0[lane], step.0[lane]);
                }
            }
            for lane in 0..TILE {
                step.0[lane] *= row[at].recip();
                spread.0[lane] += step.0[lane] * step.0[lane];
            }
            steps[at] = step;
        }
        spread
    }
}

impl<'a> Plan<'a> {
    #[inline(always)]
    fn new(fused: &Fused, conditioning: &'a Conditioning, drawn: &[bool]) -> Self {
        let known = conditioning.pivots();
        let mut slopes = Vec::with_capacity(known.len() * conditioning.targets.len());
        let (mut targets, mut needed) = (vec![], vec![false; drawn.len()]);
        for (at, &target) in conditioning.targets.iter().enumerate() {
            for (step, &pivot) in known.iter().enumerate() {
                let slope = conditioning.slope(step, at);
                if slope.abs() > NEGLIGIBLE {
                    slopes.push((pivot, slope as f32));
                    needed[pivot] = true;
                }
            }
            targets.push((target, slopes.len()));
        }
        let pivots = known.iter().copied().filter(|&pivot| needed[pivot]).collect();
        let moved: Vec<_> = (0..fused.features.len()).map(|at| drawn[fused.score_of(at)]).collect();
        let few = FEW * moved.iter().filter(|&&is| is).count() < moved.len();
        let student = fused.law.df.map(|df| {
            let root = conditioning.root().map(|entry| entry as f32).collect();
            Student { df: df as f32, pivots: known, root }
        });
        Self { searches: &conditioning.searches, pivots, targets, slopes, moved, few, student }
    }
}

struct Scratch<'a> {
    fused: &'a Fused,
    /// For a known score, its distance from the donor's. For a drawn one, its new value.
    scores: Vec<Tile>,
    features: Vec<Tile>,
    /// The donors' scores, with those of neighbours in the clusters that are searched, or scaled to
    /// the row's own radius.
    donated: Vec<Tile>,
    nearest: Donors,
    query: Vec<f64>,
}

impl<'a> Scratch<'a> {
    fn new(fused: &'a Fused, draws: usize) -> Self {
        let (width, tiles) = (fused.law.width, |count| vec![Tile::default(); count]);
        Self {
            fused,
            scores: tiles(width),
            features: tiles(fused.features.len()),
            donated: tiles(draws * width),
            nearest: Donors::new(draws),
            query: vec![0.0; width],
        }
    }

    /// The unbiased variance among each row's own prediction and those of its redraws.
    #[inline(always)]
    fn inner_variances<L: Lanes>(&mut self, lanes: L, plan: &Plan, base: &Base) -> Tile {
        let width = self.scores.len();
        if !plan.searches.is_empty() {
            self.take_from_neighbours(lanes, plan, base);
        }
        if let Some(student) = &plan.student {
            self.scale_donors::<L>(student, base);
        }
        let plain = plan.searches.is_empty() && plan.student.is_none();
        let donors = if plain { &base.donated } else { &self.donated };
        let (mut changes, mut squares) = (Tile::default(), Tile::default());
        for donated in donors.chunks_exact(width) {
            redraw::<L>(plan, &base.scores, donated, &mut self.scores);
            for (at, feature) in self.features.iter_mut().enumerate() {
                *feature = if plan.moved[at] {
                    self.fused.look_up(at, &self.scores[self.fused.score_of(at)])
                } else {
                    base.features[at]
                };
            }
            let before = (&base.features[..], &base.outputs[0]);
            let changed = plan.few.then_some(Changed { moved: &plan.moved, before });
            let [_, after] = self.fused.model.predict(lanes, base.number, &self.features, changed);
            for at in 0..TILE {
                let change = after.0[at] - base.outputs[1].0[at];
                changes.0[at] += change;
                squares.0[at] += change * change;
            }
        }
        let draws = (donors.len() / width) as f32;
        for (square, change) in squares.0.iter_mut().zip(changes.0) {
            *square = (*square - change * change / (draws + 1.0)) / draws;
        }
        squares
    }

    #[inline(always)]
    fn scale_donors<L: Lanes>(&mut self, student: &Student, base: &Base) {
        let (own, width) = (student.spread::<L>(&base.scores, &mut self.scores), self.scores.len());
        for (scaled, donated) in
            self.donated.chunks_exact_mut(width).zip(base.donated.chunks_exact(width))
        {
            let mut scales = student.spread::<L>(donated, &mut self.scores);
            for lane in 0..TILE {
                scales.0[lane] = (own.0[lane] / scales.0[lane]).sqrt();
            }
            for (scaled, donated) in scaled.iter_mut().zip(donated) {
                for lane in 0..TILE {
                    scaled.0[lane] = scales.0[lane] * donated.0[lane];
                }
            }
        }
    }

    #[inline(always)]
    fn take_from_neighbours<L: Lanes>(&mut self, lanes: L, plan: &Plan, base: &Base) {
        let law = &self.fused.law;
        self.donated.copy_from_slice(&base.donated);
        for Search { cluster, metric } in plan.searches {
            for at in 0..TILE {
                for &column in metric {
                    self.query[column] = f64::from(base.scores[column].0[at]);
                }
                law.pool().search(lanes, metric, &self.query, base.origins[at], &mut self.nearest);
                let donors = self.donated.chunks_exact_mut(law.width);
                for (donated, &(_, donor)) in donors.zip(&self.nearest.nearest) {
                    for &column in *cluster {
                        donated[column].0[at] = law.sample[donor * law.width + column] as f32;
                    }
                }
            }
        }
    }
}

/// Matheron's rule: the donor's scores, moved by the regression on the gaps in the known ones.
#[inline(always)]
fn redraw<L: Lanes>(plan: &Plan, own: &[Tile], donated: &[Tile], scores: &mut [Tile]) {
    for &pivot in &plan.pivots {
        let mut gaps = own[pivot];
        for (gap, donated) in gaps.0.iter_mut().zip(&donated[pivot].0) {
            *gap -= donated;
        }
        scores[pivot] = gaps;
    }
    let mut start = 0;
    for &(target, end) in &plan.targets {
        let mut score = donated[target];
        for &(pivot, slope) in &plan.slopes[start..end] {
            for (sum, &gap) in score.0.iter_mut().zip(&scores[pivot].0) {
                *sum = fused::<L>(slope, gap, *sum);
            }
        }
        (scores[target], start) = (score, end);
    }
}
