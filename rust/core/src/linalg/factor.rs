//! A Cholesky factor that grows by one variable at a time.

/// Conditions a symmetric matrix on more and more of its variables, at O(size × known) a step.
pub(crate) struct Factor<'a> {
    matrix: &'a [f64],
    size: usize,
    /// A variable whose pivot is at most this depends on the known ones, and is passed over.
    tolerance: f64,
    pivots: Vec<usize>,
    /// For each pivot, its column of the factor, over all variables.
    columns: Vec<f64>,
}

impl<'a> Factor<'a> {
    pub fn new(matrix: &'a [f64], size: usize, tolerance: f64) -> Self {
        Self { matrix, size, tolerance, pivots: vec![], columns: vec![] }
    }

    /// Conditions on one more variable. Returns its column of the factor, unless it is passed over.
    #[inline(always)]
    pub fn push(&mut self, variable: usize) -> Option<&[f64]> {
        let start = self.columns.len();
        self.columns.extend_from_slice(&self.matrix[variable * self.size..][..self.size]);
        let (earlier, column) = self.columns.split_at_mut(start);
        for earlier in earlier.chunks_exact(self.size) {
            let weight = earlier[variable];
            column.iter_mut().zip(earlier).for_each(|(entry, earlier)| *entry -= weight * earlier);
        }
        if column[variable] <= self.tolerance {
            self.columns.truncate(start);
            return None;
        }
        let scale = column[variable].sqrt().recip();
        column.iter_mut().for_each(|entry| *entry *= scale);
        self.pivots.push(variable);
        Some(&self.columns[start..])
    }

    /// The known variables that were not passed over, in order.
    pub fn pivots(&self) -> &[usize] {
        &self.pivots
    }

    /// For each pivot, its column of the factor, over all variables.
    pub fn columns(&self) -> &[f64] {
        &self.columns
    }

    /// The squared Mahalanobis distance of a point's pivots from 0.
    #[inline(always)]
    pub fn squared_distance(&self, point: &[f64], left: &mut Vec<f64>) -> f64 {
        left.clear();
        left.extend_from_slice(&point[..self.size]);
        let mut distance = 0.0;
        for (column, &pivot) in self.columns.chunks_exact(self.size).zip(&self.pivots) {
            let step = left[pivot] / column[pivot];
            left.iter_mut().zip(column).for_each(|(left, entry)| *left -= step * entry);
            distance += step * step;
        }
        distance
    }

    /// For each pivot, its coefficients in the regressions of the `targets` on all pivots.
    #[inline(always)]
    pub fn regression(&self, targets: &[usize], coefficients: &mut Vec<f64>) {
        let columns = self.columns.chunks_exact(self.size);
        coefficients.clear();
        coefficients
            .extend(columns.clone().flat_map(|column| targets.iter().map(|&at| column[at])));
        for (step, column) in columns.enumerate().rev() {
            let (row, later) = coefficients[step * targets.len()..].split_at_mut(targets.len());
            for (&pivot, solved) in
                self.pivots[step + 1..].iter().zip(later.chunks(targets.len().max(1)))
            {
                row.iter_mut()
                    .zip(solved)
                    .for_each(|(entry, solved)| *entry -= column[pivot] * solved);
            }
            row.iter_mut().for_each(|entry| *entry /= column[self.pivots[step]]);
        }
    }
}
