//! Finding columns that are constant on the same sets of rows: sites, scenarios and policies.

use std::cmp::Reverse;

use super::Columns;
use super::ties::{self, MOST, is_constant_within, is_most_of, share};
use crate::data::Partition;
use crate::sets::{components, members, pairs, pick, those};

/// Rounding gives some clusters the same value, so two columns of theirs may have this many times
/// as many pairs of values as the finer has values. Unrelated columns have far more.
const SPLIT: f64 = 1.5;
/// The rows that rule out most pairs of columns before all rows are read.
const PROBES: usize = 200;
/// Rows of one cluster share another column too, this much more often than rows of two.
const SHARED: f64 = 0.4;
/// Two policies are a switch, whatever the number of columns that describe them.
const FEWEST_POLICIES: usize = 3;

/// Continuous columns, and the clusters within which they are constant.
pub(super) struct Block {
    pub columns: Vec<usize>,
    pub clusters: Partition,
    /// Whether the caller named those clusters.
    pub given: bool,
}

/// Whether most clusters of one kind meet most clusters of the other.
pub(super) fn are_crossed(one: &Partition, other: &Partition) -> bool {
    is_most_of(ties::joint(one.groups().len(), [one, other]).count(), one.count() * other.count())
}

impl Columns<'_> {
    /// The blocks, those with the most clusters first.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let mut free = those(self.width(), |at| {
            !self.categorical[at]
                && ties::mostly_repeat(&self.levels[at].rows)
                && !ties::is_periodic(&self.levels[at].values)
        });
        let links =
            pairs(free.len()).filter(|&(one, other)| self.go_together(free[one], free[other]));
        let sets = members(&components(free.len(), links)).into_iter().map(|set| pick(&free, &set));
        let sets = sets.filter(|set| set.len() > 1 || self.shows_clusters(set[0]));
        let found = sets.map(|set| self.joint(set));
        let mut found = Vec::from_iter(
            found.filter(|each| ties::mostly_repeat(each) && !self.fixed_by_categories(each)),
        );
        found.sort_by_key(|clusters| Reverse(clusters.count()));

        let given = self.table.clusters.iter().map(|clusters| (clusters.clone(), true));
        let mut blocks = vec![];
        for (clusters, given) in given.chain(found.into_iter().map(|clusters| (clusters, false))) {
            let columns: Vec<_>;
            (columns, free) =
                free.iter().partition(|&&at| is_constant_within(&self.levels[at].rows, &clusters));
            if !columns.is_empty() {
                blocks.push(Block { columns, clusters, given });
            }
        }
        if blocks.len() == 1 && self.all_tied() {
            blocks.extend(self.policies(&blocks[0].clusters));
        }
        blocks.sort_by_key(|block| Reverse(block.clusters.count()));
        blocks
    }

    /// Whether values repeat because they describe levels, as a shop's distance does.
    ///
    /// The caller has then named the units as an input, so the question is about those very units.
    pub(super) fn fixed_by_categories(&self, partition: &Partition) -> bool {
        let cells = self.joint(those(self.width(), |at| self.categorical[at]));
        self.categorical.contains(&true)
            && !is_most_of(cells.count(), self.rows())
            && is_constant_within(partition, &cells)
    }

    /// Whether one column's values were each drawn once for many rows.
    ///
    /// Rounding in other units, or to several grids, also leaves uneven gaps. But its counts follow
    /// the column's density, and rows that it ties have nothing else in common.
    fn shows_clusters(&self, column: usize) -> bool {
        let own = &self.levels[column];
        if !ties::repeats_draws(own) {
            return false;
        }
        let order = members(own.rows.groups()).concat();
        let tied = |pair: &[usize], at| self.code(pair[0], at) == self.code(pair[1], at);
        let rate = |at, within| {
            share(
                order
                    .windows(2)
                    .filter(|pair| tied(pair, column) == within)
                    .map(|pair| tied(pair, at)),
            )
        };
        // Rows of neighbouring values tie too, in any column that merely follows this one.
        let shared = |at| at != column && rate(at, true) - rate(at, false) > SHARED;
        !ties::follow_a_density(&own.rows) || (0..self.width()).any(shared)
    }

    /// Whether two columns repeat the same few pairs of values, which lie on no curve.
    fn go_together(&self, one: usize, other: usize) -> bool {
        let follows = |leader: usize, at: usize| {
            let last = self.rows().saturating_sub(PROBES)..self.rows();
            share(last.map(|row| {
                self.code(row, at) == self.code(self.levels[leader].rows.leader(row), at)
            })) > 1.0 / SPLIT
        };
        if !follows(one, other) && !follows(other, one) {
            return false;
        }
        let joint = self.joint([one, other]);
        joint.count() as f64 <= SPLIT * self.count(one).max(self.count(other)) as f64
            && ties::mostly_repeat(&joint)
            && ties::are_scrambled(&self.levels[one].rows, &self.levels[other].rows, joint.firsts())
    }

    /// The block of a few policies, if each is run once in most scenarios.
    ///
    /// So few values prove nothing on their own. It is the crossing that shows the design.
    fn policies(&self, scenarios: &Partition) -> Option<Block> {
        let mut columns =
            those(self.width(), |at| !is_constant_within(&self.levels[at].rows, scenarios));
        let clusters = self.joint(columns.iter().copied());
        let least = (MOST * clusters.count() as f64).max(FEWEST_POLICIES as f64);
        columns.retain(|&at| !self.categorical[at] && self.count(at) as f64 >= least);
        let once = ties::joint(self.rows(), [scenarios, &clusters]).count() == self.rows();
        (columns.len() > 1 && once && are_crossed(scenarios, &clusters)).then_some(Block {
            columns,
            clusters,
            given: false,
        })
    }
}
