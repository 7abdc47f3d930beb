//! One coalition, by a k-d tree of its distinct points.

use super::Neighbors;
use super::score::Moments;
use crate::simd::{Block, Kernel, Lanes, WIDTH};
use crate::value::neighbors::kdtree::{KdTree, Near};
use crate::value::neighbors::points::Axis;
use crate::{Result, Run};

#[derive(Default)]
pub(super) struct Scratch {
    tree: KdTree,
    near: Near,
    /// For each output and point.
    cells: Vec<Vec<Cell>>,
}

/// The outputs of the rows at one point.
#[derive(Clone, Copy)]
struct Cell {
    count: f32,
    mean: f32,
    /// The sum of squared deviations from the mean.
    scatter: f32,
}

impl Cell {
    #[inline(always)]
    fn new(rows: &[u32], column: &[f32]) -> Self {
        if let &[row] = rows {
            return Self { count: 1.0, mean: column[row as usize], scatter: 0.0 };
        }
        let values = rows.iter().map(|&row| f64::from(column[row as usize]));
        let mean = values.clone().sum::<f64>() / rows.len() as f64;
        let scatter = values.map(|y| (y - mean) * (y - mean)).sum::<f64>();
        Self { count: rows.len() as f32, mean: mean as f32, scatter: scatter as f32 }
    }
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
    run.level().run(Build { tree, axes: &axes, rows: sample.points.rows(), run })?;
    cells.resize(sample.outputs.count(), vec![]);
    for (output, cells) in cells.iter_mut().enumerate() {
        let column = sample.outputs.column(output).floats();
        cells.clear();
        cells.extend((0..tree.len()).map(|point| Cell::new(tree.rows(point), column)));
    }
    run.level().run(ScoreLeaves { sample, scratch, run })
}

struct Build<'a> {
    tree: &'a mut KdTree,
    axes: &'a [&'a Axis],
    rows: usize,
    run: &'a Run,
}

impl Kernel for Build<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        self.tree.build(lanes, self.axes, self.rows, self.run)
    }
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
            for (output, cells) in cells.iter().enumerate() {
                let queries = &cells[first..tree.len().min(first + WIDTH)];
                let mut origins = Block::default();
                for (origin, cell) in origins.0.iter_mut().zip(queries) {
                    *origin = outputs.origin(cell.mean);
                }
                let all = moments::<L, false>(lanes, near, cells, &origins, outside);
                let tied = lanes.bits(lanes.less(lanes.splat(outputs.k() as f32), all[0]));
                let mut scores = [0.0; WIDTH];
                if tied == 0 && outputs.is_variance() {
                    scores = outputs.variances(lanes, all);
                } else {
                    let sure = moments::<L, true>(lanes, near, cells, &origins, inside);
                    let (sure, all) = (Moments::by_lane(lanes, sure), Moments::by_lane(lanes, all));
                    for lane in 0..queries.len() {
                        scores[lane] = outputs.expected(output, sure[lane], all[lane]);
                    }
                }
                let (grid, total) = (outputs.grid(output), &mut totals[output]);
                for (score, point) in scores.iter().zip(first..tree.len()) {
                    *total += grid(score * tree.rows(point).len() as f64);
                }
            }
        }
        Ok(totals)
    }
}

/// The count, sum and sum of squares over the rows that were found within `limit`.
#[inline(always)]
fn moments<L: Lanes, const STRICT: bool>(
    lanes: L,
    near: &Near,
    cells: &[Cell],
    origins: &Block,
    limit: L::Vector,
) -> [L::Vector; 3] {
    let mut moments = [lanes.splat(0.0); 3];
    for (distance, point) in near.found() {
        let (distance, Cell { count, mean, scatter }) = (lanes.load(distance), cells[point]);
        let within =
            if STRICT { lanes.less(distance, limit) } else { lanes.at_most(distance, limit) };
        let deviation = lanes.sub(lanes.splat(mean), lanes.load(origins));
        let sum = lanes.mul(lanes.splat(count), deviation);
        let squares = lanes.add(lanes.mul(sum, deviation), lanes.splat(scatter));
        for (moment, term) in moments.iter_mut().zip([lanes.splat(count), sum, squares]) {
            *moment = lanes.add_where(within, *moment, term);
        }
    }
    moments
}
