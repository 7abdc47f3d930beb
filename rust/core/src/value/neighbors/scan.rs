//! Chosen coalitions, by a scan of all rows with running distances.

use super::Neighbors;
use super::score::Moments;
use crate::game::members;
use crate::simd::{Block, Buffer, Kernel, Lanes, WIDTH};
use crate::value::is_subset;
use crate::value::neighbors::points::SLACK;
use crate::{Result, Run};

/// The sums of scores over the queries, for each coalition and output.
pub(super) fn total_scores(
    sample: &Neighbors,
    coalitions: &[&[bool]],
    queries: &[usize],
    run: &Run,
) -> Result<Vec<f64>> {
    let steps: Vec<_> = (0..coalitions.len())
        .map(|at| Step::new(at.checked_sub(1).map(|before| coalitions[before]), coalitions[at]))
        .collect();
    let start = || {
        let sums = vec![0.0; steps.len() * sample.outputs.count()];
        Ok(State { sums, distances: Buffer::default(), near: vec![] })
    };
    let states = run.fold(queries.len(), start, |state, task| {
        run.level().run(Scan { sample, steps: &steps, query: queries[task], state, run })
    })?;
    Ok(super::add_up(states.into_iter().map(|state| state.sums)))
}

/// How to get from one coalition's distances to the next one's.
struct Step {
    restart: bool,
    joining: Vec<usize>,
}

impl Step {
    fn new(before: Option<&[bool]>, now: &[bool]) -> Self {
        let kept = before.filter(|before| is_subset(before, now));
        let is_new = |&player: &usize| now[player] && !kept.is_some_and(|before| before[player]);
        let joining: Vec<_> = (0..now.len()).filter(is_new).collect();
        Self { restart: kept.is_none() || !now.contains(&true), joining }
    }
}

struct State {
    sums: Vec<f64>,
    distances: Buffer,
    /// The distances and rows of the few candidates near the query.
    near: Vec<(f32, usize)>,
}

struct Scan<'a> {
    sample: &'a Neighbors,
    steps: &'a [Step],
    query: usize,
    state: &'a mut State,
    run: &'a Run,
}

impl Kernel for Scan<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { sample: Neighbors { points, outputs }, query, .. } = self;
        let State { sums, distances, near } = self.state;
        let (rows, k) = (points.rows(), outputs.k());
        let (inside, outside) = points.tie_band();
        distances.grow(rows.div_ceil(WIDTH));
        for (step, sums) in self.steps.iter().zip(sums.chunks_exact_mut(outputs.count())) {
            self.run.check()?;
            if step.restart {
                distances.fill(Block::default());
                distances.floats_mut()[rows..].fill(f32::INFINITY);
                if step.joining.is_empty() {
                    continue;
                }
            }
            for &player in &step.joining {
                points.add_distances(lanes, player, query, distances);
            }
            collect_near(lanes, distances, k, near);
            let radius = near.clone().select_nth_unstable_by(k - 1, |a, b| a.0.total_cmp(&b.0)).1.0;
            for (output, sum) in sums.iter_mut().enumerate() {
                let column = outputs.column(output).floats();
                let origin = outputs.origin(column[query]);
                let (mut sure, mut all) = (Moments::default(), Moments::default());
                for &(distance, row) in near.iter().filter(|near| near.0 <= radius * outside) {
                    all.add(column[row] - origin);
                    if row == query || distance < radius * inside {
                        sure.add(column[row] - origin);
                    }
                }
                *sum += outputs.grid(output)(outputs.expected(output, sure, all));
            }
        }
        Ok(())
    }
}

/// Lists a superset of the `k` nearest rows and those tied with them.
#[inline(always)]
fn collect_near<L: Lanes>(lanes: L, distances: &[Block], k: usize, near: &mut Vec<(f32, usize)>) {
    let mut bound = f32::INFINITY;
    if k <= WIDTH {
        let mut least = [lanes.splat(bound); 4];
        let (fours, rest) = distances.as_chunks::<4>();
        for blocks in fours.iter().map(|four| &four[..]).chain([rest]) {
            for (least, block) in least.iter_mut().zip(blocks) {
                *least = lanes.min(*least, lanes.load(block));
            }
        }
        let least = lanes.min(lanes.min(least[0], least[1]), lanes.min(least[2], least[3]));
        bound = lanes.ranked(least, k) * SLACK;
    }
    near.clear();
    for (at, block) in distances.iter().enumerate() {
        let within = lanes.bits(lanes.at_most(lanes.load(block), lanes.splat(bound)));
        if within != 0 {
            let found = members(within.into());
            near.extend(found.map(|lane| (block.0[lane], at * WIDTH + lane)));
        }
    }
}
