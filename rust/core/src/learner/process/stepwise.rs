//! Forward selection of inputs, by additive regression on a few smooth functions of each.

use statrs::function::beta::beta_reg;

use crate::data::{BASIS, Matrix, Sample, bases};
use crate::linalg::{eigen, gram, product};
use crate::sets::{distinct, those};
use crate::stats::{add_scaled, argmax, centred, dot};
use crate::{Result, Run};

/// Rows and columns enter the tests up to this many cells, within these bounds on the rows.
const CELLS: usize = 200_000;
const ROWS: (usize, usize) = (2000, 20_000);
/// A function with less of its variance left than this is in the span of those that have entered.
const FAINT: f64 = 1e-6;

/// The functions of a sample's distinct columns.
pub(super) struct Stepwise {
    columns: Vec<usize>,
    /// One function in each row, [`BASIS`] for each column.
    functions: Matrix,
}

impl Stepwise {
    pub fn new(sample: &Sample) -> Result<Self> {
        let columns = sample.distinct();
        let scores = sample.scores.head((CELLS / columns.len()).clamp(ROWS.0, ROWS.1), &columns);
        let functions = bases(&scores, &crate::sets::pick(&sample.categorical, &columns))?;
        Ok(Self { columns, functions })
    }

    /// The number of rows that it uses.
    pub fn rows(&self) -> usize {
        self.functions.width()
    }

    /// The columns that explain more of a target, beyond the `given` ones. Each that has no effect
    /// is taken with a probability of about `level`.
    pub fn additions(
        &self,
        target: &[f64],
        given: &[usize],
        level: f64,
        run: &Run,
    ) -> Result<Vec<usize>> {
        let (target, count) = (centred(&target[..self.rows()]), self.columns.len());
        let own = |at: usize| self.functions.view().subrows(at * BASIS, BASIS);
        // What is left of each column's inner products, with itself and with the target.
        let mut grams = Vec::from_iter((0..count).map(|at| gram(own(at).transpose())));
        let (mut moments, total) = (self.functions.times(&target), dot(&target, &target));
        let mut queue = those(count, |at| given.contains(&self.columns[at]));
        let (mut found, mut factor) = (vec![], Matrix::zeros(0, count * BASIS));
        let (mut df, mut left) = (self.rows() - 1, total);
        while 2 * df > self.rows().max(2 * BASIS) && left > 1e-12 * total {
            run.check()?;
            if queue.is_empty() {
                let test = |(gram, moments)| significance(gram, moments, left, df);
                let tests = grams
                    .iter()
                    .zip(moments.chunks(BASIS))
                    .map(test)
                    .collect::<Result<Vec<_>>>()?;
                let best = argmax(&tests);
                if -tests[best] > level {
                    break;
                }
                queue.push(best);
                found.push(self.columns[best]);
            }
            let Some(at) = queue.pop() else { break };
            let mut products = product(own(at), self.functions.t());
            let earlier = product(factor.t().subrows(at * BASIS, BASIS), factor.view());
            add_scaled(products.values_mut(), -1.0, earlier.values());
            let whitener = whitener(&grams[at])?;
            let loadings = product(whitener.view(), products.view());
            let steps = whitener.times(&moments[at * BASIS..]);
            for (at, left) in grams.iter_mut().enumerate() {
                add_scaled(
                    left.values_mut(),
                    -1.0,
                    gram(loadings.view().subcols(at * BASIS, BASIS)).values(),
                );
            }
            add_scaled(&mut moments, -1.0, &loadings.combine(&steps));
            factor.extend(&loadings);
            (df, left) = (df - BASIS, left - dot(&steps, &steps));
        }
        Ok(distinct(found.into_iter().filter(|column| !given.contains(column))))
    }
}

/// One row for each direction that has some variance left, scaled to give it a variance of 1.
fn whitener(gram: &Matrix) -> Result<Matrix> {
    let (variances, directions) = eigen(gram)?;
    let real = those(BASIS, |at| variances[at] > FAINT);
    Ok(Matrix::from_fn(real.len(), BASIS, |at, column| {
        directions[(real[at], column)] / variances[real[at]].sqrt()
    }))
}

/// Minus the p-value of a column's F test. Where that is too small to represent, its gain in R².
fn significance(gram: &Matrix, moments: &[f64], left: f64, df: usize) -> Result<f64> {
    let steps = whitener(gram)?.times(moments);
    let (gain, size) = (dot(&steps, &steps) / left, steps.len().max(1) as f64);
    let p_value = beta_reg((df as f64 - size) / 2.0, size / 2.0, (1.0 - gain).clamp(0.0, 1.0));
    Ok(if p_value > 0.0 { -p_value } else { gain })
}
