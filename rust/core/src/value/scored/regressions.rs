//! The regressions of many subsets on the same rows. Along an order, each updates the one before.

use super::moments::{CONSTANT, Moments, OUTPUT, gram, product};
use crate::data::Matrix;
use crate::error::{require_finite, require_length};
use crate::linalg::{Cholesky, Factor};
use crate::simd::{Kernel, Lanes};
use crate::value::{chains, coalitions, is_subset};
use crate::{Error, Result, Run};

/// What the predictors of some [`Moments`] leave unexplained, without folds.
#[derive(Debug)]
pub struct Regressions {
    moments: Moments,
    sums: Vec<f64>,
    /// The share by which held-out rows show the errors of all curves to fall short in sample.
    optimism: f64,
}

impl Regressions {
    /// Those on all rows, where each batch has one of the `weights`.
    pub fn new(moments: &Moments, weights: &[f64], run: &Run) -> Result<Self> {
        require_length("weights", weights.len(), moments.batches())?;
        require_finite("weights", weights)?;
        let rows = weights.iter().sum::<f64>() / weights.len() as f64;
        if rows <= 0.0 || weights.iter().any(|weight| *weight < 0.0) {
            return Err(Error::invalid("weights", "be at least 0, and not all 0", rows));
        }
        let of = |sums, optimism| Self { moments: moments.clone(), sums, optimism };
        let (everyone, sums) =
            (vec![true; moments.players()], moments.total(std::iter::repeat(1.0)));
        let held_out: f64 = moments.losses(&everyone, run)?.iter().sum();
        let fitted = of(sums, 0.0).left(&everyone, run)?[0].max(f64::MIN_POSITIVE);
        // Errors in sample fall short of the best predictor's by as much as held-out ones exceed
        // them, and by more on fewer rows.
        let optimism = ((held_out / fitted).sqrt() - 1.0).max(0.0) / rows;
        Ok(of(moments.total(weights.iter().copied()), optimism))
    }

    /// The number of all players' curves.
    pub(super) fn curves(&self) -> usize {
        self.moments.curves()
    }

    /// Returns the share of the variance that each of some subsets leaves unexplained.
    ///
    /// It is that in sample, raised by the optimism of its curves (Efron 1986). This is much the
    /// quickest where each subset lies within the one before it.
    pub fn left(&self, subsets: &[bool], run: &Run) -> Result<Vec<f64>> {
        let mut subsets = coalitions(subsets, self.moments.players())?;
        subsets.reverse();
        let paths = chains(&subsets, usize::MAX, is_subset);
        run.plan(subsets.len());
        let along = |(): &mut (), at: usize| {
            let subsets = &subsets[paths[at].clone()];
            run.advance(subsets.len());
            run.level().run(Along { regressions: self, subsets })
        };
        Ok(run.map(paths.len(), || (), along)?.into_iter().flatten().rev().collect())
    }
}

/// What each of some growing subsets leaves.
struct Along<'a> {
    regressions: &'a Regressions,
    subsets: &'a [&'a [bool]],
}

impl Kernel for Along<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Result<Vec<f64>> {
        let Regressions { moments, sums, optimism } = self.regressions;
        let own: Vec<_> = self.subsets.iter().map(|subset| moments.predictors_of(subset)).collect();
        let mut lines: Vec<_> = own.iter().flatten().copied().chain([OUTPUT]).collect();
        lines.sort_unstable();
        lines.dedup();
        // The output and the predictors lead, and are conditioned on more and more of the curves.
        let leading = lines.len();
        let mut conditional = gram(sums, &lines);
        lines.push(CONSTANT);
        let mut ends = vec![];
        for (at, subset) in self.subsets.iter().enumerate() {
            lines.extend(moments.curves_of(subset, at.checked_sub(1).map(|at| self.subsets[at])));
            ends.push(lines.len());
        }
        let (first, curves) = lines.split_at(leading);
        let cross = Matrix::from_fn(leading, curves.len(), |one, other| {
            product(sums, first[one], curves[other])
        });
        let among = Matrix::new(curves.len(), curves.len(), gram(sums, curves))?;
        let variance = conditional[0] - cross[(0, 0)].powi(2) / among[(0, 0)];
        let steps = Cholesky::of(among)?.whiten(cross).transposed();

        let (mut pushed, mut left) = (leading, vec![]);
        for (end, own) in ends.into_iter().zip(own) {
            for at in std::mem::replace(&mut pushed, end)..end {
                let column = steps.row(at - leading);
                for (row, one) in conditional.chunks_exact_mut(leading).zip(column) {
                    row.iter_mut().zip(column).for_each(|(entry, other)| *entry -= one * other);
                }
            }
            let place = |line| lines[..leading].partition_point(|&other| other < line);
            let places: Vec<_> = own.into_iter().chain([OUTPUT]).map(place).collect();
            let row = |one| places.iter().map(move |other| one * leading + other);
            let among: Vec<_> = places.iter().flat_map(row).map(|at| conditional[at]).collect();
            let raised = 1.0 + optimism * (end - leading - 1) as f64 / moments.curves() as f64;
            let unexplained = last_given_others(&among, places.len()) * raised;
            left.push(if variance > 0.0 { unexplained / variance } else { 1.0 });
        }
        Ok(left)
    }
}

/// The sum of squares of a matrix's last variable that the others leave.
#[inline(always)]
fn last_given_others(gram: &[f64], size: usize) -> f64 {
    let (mut factor, mut left) = (Factor::new(gram, size, 0.0), gram[size * size - 1]);
    for at in 0..size - 1 {
        left -= factor.push(at).map_or(0.0, |column| column[size - 1].powi(2));
    }
    left.max(0.0)
}
