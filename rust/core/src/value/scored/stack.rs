//! The start of a subset's predictor: a ridge regression on those of its own subsets.
//!
//! This is stacking (Wolpert 1992; Breiman 1996). The coefficients come from held-out predictions,
//! and each fold's from the other folds', so no row is predicted with its own help.

use crate::data::Binned;
use crate::linalg::Factor;
use crate::simd::{Kernel, Lanes, WIDTH, dot};

/// Penalties, in variances of a residual. A priori, a parent's weight strays from the mean's by
/// about 0.1, and all views together explain 0.1 of the output's variance.
const PARENT_RIDGE: f64 = 100.0;
const VIEW_RIDGE: f64 = 10.0;

/// For each fold, its model's predictions of all rows.
pub(super) type Predictions = Vec<Vec<f32>>;

/// Combines some `parents` and some `views` of columns. The prior is the parents' mean.
pub(super) struct Stack<'a> {
    pub sample: &'a Binned,
    pub parents: Vec<&'a Predictions>,
    pub views: Vec<&'a [f32]>,
}

impl Kernel for Stack<'_> {
    type Output = Predictions;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Predictions {
        let folds = self.sample.folds.count();
        let mut means = vec![vec![0.0; self.sample.rows()]; folds];
        let mut grams = vec![];
        for (fold, mean) in means.iter_mut().enumerate() {
            for parent in &self.parents {
                add(mean, 1.0 / self.parents.len() as f32, &parent[fold]);
            }
            grams.push(self.gram(fold, mean));
        }
        let mut total = vec![0.0; grams[0].len()];
        grams
            .iter()
            .for_each(|gram| total.iter_mut().zip(gram).for_each(|(sum, each)| *sum += each));
        for (fold, (mean, own)) in means.iter_mut().zip(&grams).enumerate() {
            let others = total.iter().zip(own).map(|(sum, own)| sum - own).collect();
            let coefficients = self.solve(others);
            let (&[constant, scale], rest) =
                coefficients.split_first_chunk().unwrap_or((&[0.0; 2], &[]));
            let (of_parents, of_views) = rest.split_at(self.parents.len());
            let scale = 1.0 + scale - of_parents.iter().sum::<f32>();
            mean.iter_mut().for_each(|value| *value = constant + scale * *value);
            for (parent, &coefficient) in self.parents.iter().zip(of_parents) {
                add(mean, coefficient, &parent[fold]);
            }
            for (view, &coefficient) in self.views.iter().zip(of_views) {
                add(mean, coefficient, view);
            }
            let (low, high) = self.sample.range;
            mean.iter_mut().for_each(|value| *value = value.max(low).min(high));
        }
        means
    }
}

impl Stack<'_> {
    /// The regressors are 1, the parents' mean, each parent less that, and the views. The target,
    /// which comes last, is the error of the mean.
    fn size(&self) -> usize {
        3 + self.parents.len() + self.views.len()
    }

    /// The weighted products of those on one fold's rows.
    #[inline(always)]
    fn gram(&self, fold: usize, mean: &[f32]) -> Vec<f64> {
        let (rows, size) = (self.sample.folds.rows(fold), self.size());
        let (mean, padded) = (&mean[rows.clone()], rows.len().next_multiple_of(WIDTH));
        let roots: Vec<_> =
            self.sample.weights[rows.clone()].iter().map(|weight| weight.sqrt()).collect();
        let (ones, zeros) = (vec![1.0; rows.len()], vec![0.0; rows.len()]);
        let mut pairs = vec![(&ones[..], &zeros[..]), (mean, &zeros)];
        pairs.extend(self.parents.iter().map(|parent| (&parent[fold][rows.clone()], mean)));
        pairs.extend(self.views.iter().map(|view| (&view[rows.clone()], &zeros[..])));
        pairs.push((&self.sample.y[rows.clone()], mean));
        let mut table = vec![0.0; size * padded];
        for (column, (values, less)) in table.chunks_exact_mut(padded).zip(pairs) {
            for (entry, ((value, less), root)) in
                column.iter_mut().zip(values.iter().zip(less).zip(&roots))
            {
                *entry = (value - less) * root;
            }
        }
        let mut gram = vec![0.0; size * size];
        for (one, a) in table.chunks_exact(padded).enumerate() {
            for (other, b) in table.chunks_exact(padded).enumerate().take(one + 1) {
                let product = dot(a, b);
                (gram[one * size + other], gram[other * size + one]) = (product, product);
            }
        }
        gram
    }

    fn solve(&self, mut gram: Vec<f64>) -> Vec<f32> {
        let (size, target) = (self.size(), self.size() - 1);
        let variance = gram[size * size - 1] / gram[0].max(f64::MIN_POSITIVE);
        for at in 1..target {
            let is_view = at >= 2 + self.parents.len();
            let ridge = if is_view { VIEW_RIDGE * self.views.len() as f64 } else { PARENT_RIDGE };
            let entry = &mut gram[at * size + at];
            // The second term covers the rounding of products in single precision.
            *entry += ridge * variance + 1e-5 * *entry;
        }
        let mut factor = Factor::new(&gram, size, 1e-12);
        (0..target).for_each(|at| _ = factor.push(at));
        let (mut solved, mut coefficients) = (vec![], vec![0.0; target]);
        factor.regression(&[target], &mut solved);
        factor.pivots().iter().zip(solved).for_each(|(&at, value)| coefficients[at] = value as f32);
        coefficients
    }
}

#[inline(always)]
fn add(sums: &mut [f32], factor: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
