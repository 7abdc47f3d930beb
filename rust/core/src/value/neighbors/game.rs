//! The total-index games that neighbours give.
//!
//! With E(S) the mean score of the neighbourhoods in S, as a share of the score without any input,
//! the value of A is E(D∖A) − E(D).

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{Neighbors, Points, Score, Search, Shard, add_up};
use crate::data::Matrix;
use crate::remote::{Kind, Remote, once};
use crate::value::{Plan, Purpose, TimeBudget, Timed, ValueFunction};
use crate::{Result, Run};

/// The query rows of a sampled coalition, by purpose. Neighbours are always sought among all rows.
const QUERIES: [usize; 3] = [16_384, 128, 1024];
/// Coalitions in one task.
const BATCH: usize = 256;
/// Each worker returns a whole lattice, and together they return at most this many values: 1 GiB.
const RETURNED: f64 = (1 << 27) as f64;

/// Rows in random order and in the units of their distances. A worker prepares its own search.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rows {
    pub x: Matrix,
    pub owners: Vec<usize>,
    pub categorical: Vec<bool>,
    /// Outputs of unit variance, or else indicators with the tables of [`Score::ByCount`].
    pub y: Matrix,
    pub by_count: Option<Vec<f64>>,
    pub k: usize,
    #[serde(skip)]
    pub search: OnceLock<Neighbors>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    Lattice { index: usize, count: usize },
    Selected { known: Vec<bool>, first: usize, queries: usize },
}

impl Remote for Rows {
    const KIND: Kind = Kind::Neighbors;
    type Task = Task;
    type Output = Vec<f64>;

    fn run(&self, task: &Task, run: &Run) -> Result<Vec<f64>> {
        let search = once(&self.search, || {
            let points = Points::new(self.x.values(), &self.owners, &self.categorical, run)?;
            let score = self.by_count.clone().map_or(Score::Variance, Score::ByCount);
            Neighbors::new(points, self.y.values(), self.k, score)
        })?;
        match *task {
            Task::Lattice { index, count } => {
                search.lattice(Search::Auto, Shard { index, count }, run)
            }
            Task::Selected { ref known, first, queries } => {
                let rows = Vec::from_iter((first..first + queries).map(|at| at % self.x.rows()));
                search.selected(known, &rows, run)
            }
        }
    }
}

/// The game of one `output` at a time. All outputs share the searches of the lattice.
pub(crate) struct NeighborGame {
    rows: Rows,
    players: usize,
    noisy: bool,
    budget: TimeBudget,
    pub output: usize,
    /// E(D), once a precise value is known.
    pub unexplained: f64,
    /// The sums of scores of each output.
    sums: Vec<f64>,
}

impl NeighborGame {
    /// Unless the outputs are `noisy`, E(D) counts as 0.
    pub fn new(rows: Rows, noisy: bool, budget: TimeBudget) -> Self {
        let players = crate::sets::count_of(&rows.owners);
        Self { rows, players, noisy, budget, output: 0, unexplained: 0.0, sums: vec![] }
    }

    fn queries(&self, purpose: Purpose) -> usize {
        let rows = self.rows.x.rows();
        if self.varies_by_stream() { QUERIES[purpose as usize].min(rows) } else { rows }
    }

    /// E, from the sum of so many scores.
    fn remaining(&self, sum: f64, rows: usize) -> f64 {
        let mean = sum / rows as f64;
        if self.rows.by_count.is_some() { 1.0 - mean } else { mean }
    }
}

impl ValueFunction for NeighborGame {
    fn players(&self) -> usize {
        self.players
    }

    fn plan(&self) -> Plan {
        let [rows, players, k] = [self.rows.x.rows(), self.players, self.rows.k].map(|n| n as f64);
        let walk = 1.2e-9 * (1.0 + k / 4.0) * rows.powf(4.0 / (players / 2.0 + 2.0).max(4.0));
        let by_row = walk.min(1e-7 * 1.4_f64.powf(players));
        Timed {
            budget: self.budget,
            players: self.players,
            lattice: players.exp2() * rows * by_row / self.rows.y.width() as f64,
            // The sums of the threads and of the workers, and the values.
            copies: 4,
            value: Purpose::ALL.map(|purpose| self.queries(purpose) as f64 * (4e-7 + 4e-10 * rows)),
        }
        .plan()
    }

    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        if self.sums.is_empty() {
            let most = RETURNED / (self.players as f64).exp2() / self.rows.y.width() as f64;
            let count = run.executor().map_or(1, |own| own.workers().min(most as usize).max(1));
            let shards = Vec::from_iter((0..count).map(|index| Task::Lattice { index, count }));
            self.sums = add_up(self.rows.map(&shards, run)?.into_iter());
        }
        let sums = &self.sums[self.output << self.players..][..1 << self.players];
        let mut values =
            Vec::from_iter(sums.iter().rev().map(|&sum| self.remaining(sum, self.rows.x.rows())));
        self.unexplained = values[0];
        let floor = if self.noisy { self.unexplained } else { 0.0 };
        (values[0], values[sums.len() - 1]) = (floor, 1.0);
        values.iter_mut().for_each(|value| *value -= floor);
        Ok(values)
    }

    fn values(
        &mut self,
        members: &[bool],
        streams: &[usize],
        purpose: Purpose,
        run: &Run,
    ) -> Result<Vec<f64>> {
        let (players, queries) = (self.players, self.queries(purpose));
        let (mut coalitions, mut tasks) = (members.chunks(players), vec![]);
        for batch in streams.chunk_by(usize::eq).flat_map(|stream| stream.chunks(BATCH)) {
            // Reversed, the complements grow from one row to the next, as running distances need.
            let own = Vec::from_iter(coalitions.by_ref().take(batch.len()));
            let known = own.into_iter().rev().flatten().map(|member| !member);
            let known = known.chain(vec![true; players]).collect();
            tasks.push(Task::Selected { known, first: batch[0] * queries, queries });
        }
        let mut values = Vec::with_capacity(streams.len());
        for sums in self.rows.map(&tasks, run)? {
            let own = sums.chunks(self.rows.y.width()).rev().map(|sums| sums[self.output]);
            let remaining = Vec::from_iter(own.map(|sum| self.remaining(sum, queries)));
            if purpose == Purpose::Index {
                self.unexplained = remaining[0];
            }
            let floor = if self.noisy { remaining[0] } else { 0.0 };
            for &own in &remaining[1..] {
                let all = !members[values.len() * players..][..players].contains(&false);
                values.push(if all { 1.0 } else { own } - floor);
            }
        }
        Ok(values)
    }

    fn varies_by_stream(&self) -> bool {
        self.rows.x.rows() > QUERIES[Purpose::Chain as usize]
    }
}
