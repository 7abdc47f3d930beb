//! Small symmetric matrices that gain and lose rows, padded with zeros to whole groups of lanes.

use crate::simd::{GROUP, Group, Lanes};

/// A vector of such a matrix's length.
#[derive(Clone, Default)]
pub(super) struct Padded(Vec<Group>);

impl Padded {
    pub fn zeros(length: usize) -> Self {
        Self(vec![Group::default(); length.div_ceil(GROUP)])
    }

    pub fn of(values: &[f64]) -> Self {
        let mut made = Self::zeros(values.len());
        Group::flatten(&mut made.0)[..values.len()].copy_from_slice(values);
        made
    }

    #[inline(always)]
    pub fn at(&self, at: usize) -> f64 {
        self.0[at / GROUP].0[at % GROUP]
    }

    /// Sets an entry, which may lie just beyond the end.
    #[inline(always)]
    pub fn set(&mut self, at: usize, value: f64) {
        if at / GROUP == self.0.len() {
            self.0.push(Group::default());
        }
        self.0[at / GROUP].0[at % GROUP] = value;
    }

    /// Moves the `last` entry to another place.
    #[inline(always)]
    pub fn swap_remove(&mut self, at: usize, last: usize) {
        self.set(at, self.at(last));
        self.set(last, 0.0);
        self.0.truncate(last.div_ceil(GROUP));
    }

    #[inline(always)]
    pub fn add_scaled<L: Lanes>(&mut self, lanes: L, factor: f64, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            let mut sums = *own;
            sums.add_scaled(lanes, factor, other);
            *own = sums;
        }
    }

    #[inline(always)]
    pub fn inner<L: Lanes>(&self, lanes: L, other: &Self) -> f64 {
        let mut sums = Group::default();
        for (own, other) in self.0.iter().zip(&other.0) {
            sums.add_product(lanes, own, other);
        }
        let mut eighths = [0.0; 8];
        for part in sums.0.as_chunks::<8>().0 {
            for at in 0..8 {
                eighths[at] += part[at];
            }
        }
        eighths.iter().sum()
    }

    pub fn to_vec(&self, length: usize) -> Vec<f64> {
        (0..length).map(|at| self.at(at)).collect()
    }
}

/// The sum of the rows, each times its weight.
#[inline(always)]
pub(super) fn combine<L: Lanes>(lanes: L, rows: &[Padded], weights: &Padded) -> Padded {
    let mut groups = Vec::with_capacity(weights.0.len());
    for group in 0..weights.0.len() {
        let mut sums = Group::default();
        for (at, row) in rows.iter().enumerate() {
            sums.add_scaled(lanes, weights.at(at), &row.0[group]);
        }
        groups.push(sums);
    }
    Padded(groups)
}

/// The rows of the inverse of the Cholesky factor of a matrix plus a positive ridge.
#[inline(always)]
pub(super) fn inverse_root<L: Lanes>(lanes: L, matrix: &[Padded], ridge: f64) -> Vec<Padded> {
    let (mut columns, mut roots): (Vec<Padded>, Vec<Padded>) = (vec![], vec![]);
    let mut weights = Vec::with_capacity(matrix.len());
    for (at, row) in matrix.iter().enumerate() {
        weights.clear();
        weights.extend(columns.iter().map(|column| -column.at(at)));
        let (mut column, mut root) = (row.clone(), Padded::zeros(matrix.len()));
        root.set(at, 1.0);
        for group in at / GROUP..row.0.len() {
            add_rows(lanes, &columns, &weights, group, &mut column);
        }
        for group in 0..=at / GROUP {
            add_rows(lanes, &roots[group * GROUP..], &weights[group * GROUP..], group, &mut root);
        }
        let scale = (column.at(at).max(0.0) + ridge).sqrt().recip();
        for group in column.0.iter_mut().chain(&mut root.0) {
            *group = group.times(scale);
        }
        columns.push(column);
        roots.push(root);
    }
    roots
}

/// RᵀR, for the rows of a lower triangular R.
#[inline(always)]
pub(super) fn squared<L: Lanes>(lanes: L, roots: &[Padded]) -> Vec<Padded> {
    let mut rows = vec![Padded::zeros(roots.len()); roots.len()];
    let mut weights = Vec::with_capacity(roots.len());
    for at in 0..roots.len() {
        weights.clear();
        weights.extend(roots[at..].iter().map(|root| root.at(at)));
        for group in 0..=at / GROUP {
            add_rows(lanes, &roots[at..], &weights, group, &mut rows[at]);
        }
        for earlier in 0..at / GROUP * GROUP {
            let entry = rows[at].at(earlier);
            rows[earlier].set(at, entry);
        }
    }
    rows
}

#[inline(always)]
fn add_rows<L: Lanes>(lanes: L, rows: &[Padded], weights: &[f64], group: usize, to: &mut Padded) {
    let mut sums = to.0[group];
    for (row, &weight) in rows.iter().zip(weights) {
        sums.add_scaled(lanes, weight, &row.0[group]);
    }
    to.0[group] = sums;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::simd::Kernel;

    struct Inverse<'a>(&'a [Padded]);

    impl Kernel for Inverse<'_> {
        type Output = Vec<Padded>;
        #[inline(always)]
        fn run<L: Lanes>(self, lanes: L) -> Vec<Padded> {
            squared(lanes, &inverse_root(lanes, self.0, 0.5))
        }
    }

    #[test]
    fn the_inverse_times_the_ridged_matrix_is_the_identity() {
        let (size, entry) = (70, |i: usize, j: usize| 0.9f64.powi(i.abs_diff(j) as i32));
        let row = |i| Padded::of(&(0..size).map(|j| entry(i, j)).collect::<Vec<_>>());
        let matrix: Vec<_> = (0..size).map(row).collect();
        for level in Level::supported() {
            for (i, row) in level.run(Inverse(&matrix)).iter().enumerate() {
                for j in 0..size {
                    let product = (0..size).map(|k| row.at(k) * entry(k, j)).sum::<f64>();
                    assert!((product + 0.5 * row.at(j) - f64::from(i == j)).abs() < 1e-12);
                }
            }
        }
    }
}
