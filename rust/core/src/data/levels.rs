//! The distinct values of a column, and the partitions of rows that they make.

use serde::{Deserialize, Serialize};

use crate::stats::cumulative;

/// A partition of rows into groups that are numbered from 0, and none of which is empty.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Partition {
    groups: Vec<usize>,
    /// The first row of each group.
    firsts: Vec<usize>,
}

impl Partition {
    /// Rows with equal keys form a group. Groups are numbered in the order of their keys.
    pub fn by<K: Ord + Copy>(keys: impl IntoIterator<Item = K>) -> Self {
        let mut order = Vec::from_iter(keys.into_iter().zip(0..));
        order.sort_unstable_by_key(|&(key, _)| key);
        let (mut groups, mut firsts) = (vec![0; order.len()], vec![]);
        for equal in order.chunk_by(|one, other| one.0 == other.0) {
            equal.iter().for_each(|&(_, row)| groups[row] = firsts.len());
            firsts.extend(equal.iter().map(|&(_, row)| row).min());
        }
        Self { groups, firsts }
    }

    /// The group of each row.
    pub fn groups(&self) -> &[usize] {
        &self.groups
    }

    /// The first row of each group.
    pub fn firsts(&self) -> &[usize] {
        &self.firsts
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.firsts.len()
    }

    /// The first row of a row's group.
    pub(crate) fn leader(&self, row: usize) -> usize {
        self.firsts[self.groups[row]]
    }

    pub(crate) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.count()];
        self.groups.iter().for_each(|&group| sizes[group] += 1);
        sizes
    }

    /// Each group's sum of the terms of the first rows.
    pub(crate) fn sums(&self, terms: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        self.groups.iter().zip(terms).for_each(|(&group, term)| sums[group] += term);
        sums
    }

    /// The partition of some rows.
    pub(crate) fn take(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self::by(rows.into_iter().map(|row| self.groups[row]))
    }

    /// The same groups, numbered in the order of their first rows.
    pub(crate) fn in_order(&self) -> Self {
        Self::by((0..self.groups.len()).map(|row| self.leader(row)))
    }
}

/// A column's distinct values in rising order, and the rows of each.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Levels {
    pub values: Vec<f64>,
    pub rows: Partition,
}

impl Levels {
    pub fn of(column: &[f64]) -> Self {
        let rows = Partition::by(column.iter().map(|&value| key(value)));
        Self { values: rows.firsts.iter().map(|&row| column[row]).collect(), rows }
    }

    /// The mass below each level, and half of its own: its mid-rank, if masses count rows.
    pub fn middles(masses: &[f64]) -> Vec<f64> {
        cumulative(masses).iter().zip(masses).map(|(total, mass)| total - mass / 2.0).collect()
    }
}

/// An integer that sorts as the number does. Both zeros have the same.
pub(crate) fn key(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    bits ^ ((bits >> 63) & i64::MAX)
}

/// Ranks from 1/2 upwards. Equal values share their mean rank.
pub(crate) fn mid_ranks(values: &[f64]) -> Vec<f64> {
    let rows = Levels::of(values).rows;
    let ranks = Levels::middles(&rows.sums(&vec![1.0; values.len()]));
    rows.groups.iter().map(|&level| ranks[level]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_rise_and_both_zeros_are_one() {
        let column = [3.0, -0.0, -2.0, 0.0, -7.0, 3.0];
        let Levels { values, rows } = Levels::of(&column);
        assert_eq!(values, [-7.0, -2.0, 0.0, 3.0]);
        assert_eq!((rows.groups(), rows.firsts()), (&[3, 2, 1, 2, 0, 3][..], &[4, 2, 1, 0][..]));
        assert_eq!(rows.in_order().groups(), [0, 1, 2, 1, 3, 0]);
        assert_eq!(mid_ranks(&column), [5.0, 3.0, 1.5, 3.0, 0.5, 5.0]);
    }
}
