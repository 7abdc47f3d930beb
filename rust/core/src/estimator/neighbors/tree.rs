//! One coalition, by a k-d tree of its distinct points.

use super::Neighbors;
use super::score::Moments;
use crate::estimator::kdtree::{KdTree, Near};
use crate::simd::{Block, Kernel, Lanes, WIDTH};
use crate::{Result, Run};

#[derive(Default)]
pub(super) struct Scratch {
    tree: KdTree,
    near: Near,
    /// For each output and point, the mean of its rows and their sum of squared deviations.
    cells: Vec<Vec<[f32; 2]>>,
}

/// The sum of scores over rows, for each output.
pub(super) fn total_scores(
    sample: &Neighbors,
    coalition: impl Iterator<Item = usize>,
    scratch: &mut Scratch,
    run: &Run,
) -> Result<Vec<f64>> {
    let axes: Vec<_> = coalition.flat_map(|player| sample.points.axes(player)).collect();
    let Scratch { tree, cells, .. } = scratch;
    tree.build(&axes, sample.points.rows(), run)?;
    cells.resize(sample.outputs.count(), vec![]);
    for (output, cells) in cells.iter_mut().enumerate() {
        let column = sample.outputs.column(output).floats();
        let summary = |point: usize| {
            let values = tree.rows(point).iter().map(|&row| f64::from(column[row as usize]));
            let mean = values.clone().sum::<f64>() / values.len() as f64;
            [mean as f32, values.map(|y| (y - mean) * (y - mean)).sum::<f64>() as f32]
        };
        cells.clear();
        cells.extend((0..tree.len()).map(summary));
    }
    run.level().run(ScoreLeaves { sample, scratch, run })
}

struct ScoreLeaves<'a> {
    sample: &'a Neighbors,
    scratch: &'a mut Scratch,
    run: &'a Run,
}

impl Kernel for ScoreLeaves<'_> {
    type Output = Result<Vec<f64>>;

    /// Rows at one point have the same neighbours, so each point is scored once for all of them.
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<Vec<f64>> {
        let Self {
            sample: Neighbors { points, outputs },
            scratch: Scratch { tree, near, cells },
            run,
        } = self;
        let mut totals = vec![0.0; outputs.count()];
        for first in (0..tree.len()).step_by(WIDTH) {
            run.check()?;
            let radius = tree.search(lanes, first / WIDTH, outputs.k(), near);
            let inside = lanes.mul(radius, lanes.splat(points.tie_band().0));
            let outside = lanes.mul(radius, lanes.splat(points.tie_band().1));
            let queries = first..tree.len().min(first + WIDTH);
            for (output, cells) in cells.iter().enumerate() {
                let mut origins = Block::default();
                for (origin, cell) in origins.0.iter_mut().zip(&cells[queries.clone()]) {
                    *origin = outputs.origin(cell[0]);
                }
                let (mut sure, mut all) = ([lanes.splat(0.0); 3], [lanes.splat(0.0); 3]);
                for (distance, point) in near.found() {
                    let [mean, scatter] = cells[point];
                    let count = lanes.splat(tree.rows(point).len() as f32);
                    let deviation = lanes.sub(lanes.splat(mean), lanes.load(&origins));
                    let sum = lanes.mul(count, deviation);
                    let squares = lanes.add(lanes.mul(sum, deviation), lanes.splat(scatter));
                    let is_sure = lanes.less(lanes.load(distance), inside);
                    let is_within = lanes.at_most(lanes.load(distance), outside);
                    for (moment, term) in [count, sum, squares].into_iter().enumerate() {
                        sure[moment] = lanes.add_where(is_sure, sure[moment], term);
                        all[moment] = lanes.add_where(is_within, all[moment], term);
                    }
                }
                let (sure, all) = (Moments::by_lane(lanes, sure), Moments::by_lane(lanes, all));
                for (lane, point) in queries.clone().enumerate() {
                    let score = outputs.expected(output, sure[lane], all[lane]);
                    totals[output] += outputs.grid(output)(score * tree.rows(point).len() as f64);
                }
            }
        }
        Ok(totals)
    }
}
