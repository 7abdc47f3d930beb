//! Recognising factorials, eFAST, and the designs that change one input at a time.

use std::collections::HashMap;

use rand::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

use super::Columns;
use super::ties::{self, MOST, is_most_of, share};
use crate::data::Partition;
use crate::sets::{components, distinct, members, pairs, pick, those};
use crate::stats::{argmax, extremes, median};

/// Fewer groups than this may arise by chance. With two inputs, it takes twice as many.
const FEWEST_GROUPS: usize = 4;
/// The share of rows in intact groups. A failed run can break a whole group, and one row in five of
/// a Saltelli sample of three inputs has no partner to begin with.
const INTACT: f64 = 0.55;
/// eFAST moves one input at least four times as fast as the others. Failed runs blur that.
const FASTER: usize = 3;
/// The shortest curve of eFAST in use turns 16 times, and 8 if it has half the usual harmonics.
const FEWEST_TURNS: usize = 7;
/// A value belongs to the two halves of a Saltelli group, and in Sobol' points to two more.
const SHARERS: usize = 4;

impl Columns<'_> {
    /// Whether every combination of levels occurs, and equally often.
    pub(super) fn is_factorial(&self) -> bool {
        self.could_fill_grid(self.rows()) && {
            let sizes = self.joint(0..self.width()).sizes();
            self.could_fill_grid(sizes.len()) && sizes.iter().all(|&size| size == sizes[0])
        }
    }

    /// Whether every row leaves one centre in at most one input.
    pub(super) fn is_sweep(&self) -> bool {
        let (all, ones) = (0..self.width(), vec![1.0; self.rows()]);
        let centre =
            Vec::from_iter(self.levels.iter().map(|levels| argmax(&levels.rows.sums(&ones))));
        if (0..self.rows())
            .any(|row| all.clone().filter(|&at| self.code(row, at) != centre[at]).count() > 1)
        {
            return false;
        }
        let runs = Vec::from_iter(all.clone().flat_map(|at| {
            let mut sizes = self.levels[at].rows.sizes();
            sizes.remove(centre[at]);
            sizes
        }));
        let commonest = Partition::by(&runs).sizes().into_iter().max().unwrap_or(0);
        if share(all.clone().map(|at| self.count(at) == 2)) > 0.5
            || !is_most_of(commonest, runs.len())
        {
            return false;
        }
        // Amounts that exclude each other look the same, about zero or about the ends of their ranges.
        let inside = all.clone().any(|at| (1..self.count(at) - 1).contains(&centre[at]));
        let at_zero = all.clone().all(|at| self.levels[at].values[centre[at]] == 0.0);
        let uneven = all.clone().any(|at| self.count(at) != self.count(0));
        inside && !(at_zero && uneven)
            || !self.levels.iter().any(|levels| ties::is_jagged(&rounded_gaps(&levels.values)))
    }

    /// Whether the rows, in this order, make each input in turn swing much the fastest.
    ///
    /// Only the turns count, so the inputs' marginal laws do not matter.
    pub(super) fn is_efast(&self, mut order: &[usize]) -> bool {
        let (mut fastest, mut rates) = (vec![], vec![]);
        for left in (1..=self.width()).rev() {
            let curve;
            (curve, order) = order.split_at(order.len().div_ceil(left));
            let turns = |at: usize| (ties::turns(&pick(self.levels[at].rows.groups(), curve)), at);
            let mut turns = Vec::from_iter((0..self.width()).map(turns));
            turns.sort_unstable();
            let [.., (second, _), (top, at)] = turns[..] else { return false };
            if turns[0].0 == 0 || top < FEWEST_TURNS.max(FASTER * second) {
                return false;
            }
            fastest.push(at);
            rates.push(top as f64);
        }
        let (least, most) = extremes(&rates);
        distinct(fastest).len() == self.width() && least >= MOST * most
    }

    /// The trajectories, if the rows in this order change each input once and then jump.
    pub(super) fn trajectories(&self, order: &[usize]) -> Option<Partition> {
        let changes =
            |one, next| those(self.width(), |at| self.code(one, at) != self.code(next, at));
        let (mut labels, mut intact) = (vec![0; self.rows()], 0);
        for (label, path) in order.chunk_by(|&one, &next| changes(one, next).len() == 1).enumerate()
        {
            path.iter().for_each(|&row| labels[row] = label);
            let changed = distinct(path.windows(2).flat_map(|pair| changes(pair[0], pair[1])));
            intact += usize::from(path.len() == self.width() + 1 && changed.len() == self.width());
        }
        self.are_enough(intact, intact * (self.width() + 1), self.width())
            .then(|| Partition::by(labels))
    }

    /// The groups, if small ones of one size each vary every input on its own.
    ///
    /// The order of the rows does not matter. Rounded samples also have rows that differ in one
    /// input, but those form groups of all sizes, or fill a grid.
    pub(super) fn swaps(&self) -> Option<Partition> {
        let continuous = those(self.width(), |at| self.is_continuous(at));
        let labels = (continuous.len() > 1).then(|| self.one_step_apart())?;
        let (groups, width) = (members(&labels), continuous.len());
        let values =
            |group: usize, at: usize| distinct(groups[group].iter().map(|&row| self.code(row, at)));
        let typical = median(labels.iter().map(|&group| groups[group].len() as f64));
        let intact = those(groups.len(), |group| {
            let size = groups[group].len() as f64;
            let steps = || (0..self.width()).map(|at| values(group, at).len() - 1).sum::<usize>();
            // A star or a path has one row for each step. Saltelli's cube of three inputs has twice
            // as many.
            size.min(typical) >= MOST * size.max(typical)
                && size > width as f64 * MOST + 1.0
                && size <= 2.0 * (steps() + 1) as f64
        });
        let varied =
            |&at: &usize| share(intact.iter().map(|&group| values(group, at).len() > 1)) >= MOST;
        let rows = intact.iter().map(|&group| groups[group].len()).sum();
        if !self.are_enough(intact.len(), rows, width) || !continuous.iter().all(varied) {
            return None;
        }
        // The halves of one group hold the same rare values.
        let mut shared = HashMap::new();
        for &at in &continuous {
            let holders = members(self.levels[at].rows.groups())
                .into_iter()
                .map(|rows| distinct(pick(&labels, &rows)));
            for holders in holders.filter(|holders| holders.len() <= SHARERS) {
                pairs(holders.len())
                    .for_each(|(a, b)| *shared.entry((holders[a], holders[b])).or_insert(0) += 1);
            }
        }
        let halves =
            shared.into_iter().filter(|&(_, count)| is_most_of(count, width)).map(|(pair, _)| pair);
        Some(Partition::by(pick(&components(groups.len(), halves), &labels)))
    }

    fn are_enough(&self, groups: usize, rows: usize, width: usize) -> bool {
        groups >= FEWEST_GROUPS * if width == 2 { 2 } else { 1 }
            && rows as f64 >= INTACT * self.rows() as f64
    }

    /// The groups of rows that are joined by changes of a single input.
    fn one_step_apart(&self) -> Vec<usize> {
        let mut rng = Pcg64::seed_from_u64(0);
        let factors = Vec::from_iter((0..self.width()).map(|_| rng.next_u64()));
        let term = |row, at: usize| (self.code(row, at) as u64).wrapping_mul(factors[at]);
        let hash = |row| (0..self.width()).fold(0, |sum: u64, at| sum.wrapping_add(term(row, at)));
        let hashes = Vec::from_iter((0..self.rows()).map(hash));
        let edges = (0..self.width()).flat_map(|at| {
            let others = Partition::by(
                hashes.iter().enumerate().map(|(row, all)| all.wrapping_sub(term(row, at))),
            );
            (0..self.rows()).map(move |row| (row, others.leader(row)))
        });
        components(self.rows(), edges)
    }
}

/// The gaps of sorted values, in which those of an even grid are exactly equal.
fn rounded_gaps(values: &[f64]) -> Vec<f64> {
    let gaps = ties::gaps(values);
    let widest = extremes(&gaps).1;
    gaps.iter().map(|gap| (gap / widest * 1e6).round()).collect()
}
