//! The Matérn 5/2 kernel, and the mean of a Gaussian process that has it.
//!
//! This is in `f64`: an interpolant has large weights of both signs, and `f32` would drown the
//! small changes that weak inputs make.

use crate::simd::{ACCURATE, FAST, GROUP, Kernel, Lanes, exp_minus};
use crate::{Error, Result, Run};

/// For each row x of `features`, the sum over inducing points c of
/// weight × (1 + r + r²/3) exp(−r), where r = |x − c|.
///
/// Both matrices have rows of `width` entries, already multiplied by their inverse length scales.
pub fn matern(
    features: &[f64],
    width: usize,
    inducing_points: &[f64],
    weights: &[f64],
    run: &Run,
) -> Result<Vec<f64>> {
    if inducing_points.len() != weights.len() * width {
        return Err(Error::invalid(
            "inducing_points",
            "have one row for each weight",
            inducing_points.len(),
        ));
    }
    // For each group: its squared norms, and −2 times each coordinate.
    let mut groups = vec![[0.0; GROUP]; weights.len().div_ceil(GROUP) * (width + 1)];
    for at in 0..weights.len() {
        let point = &inducing_points[at * width..][..width];
        let norm: f64 = point.iter().map(|c| c * c).sum();
        let entries = std::iter::once(norm).chain(point.iter().map(|c| -2.0 * c));
        for (group, entry) in groups[at / GROUP * (width + 1)..].iter_mut().zip(entries) {
            group[at % GROUP] = entry;
        }
    }
    let mut padded = weights.to_vec();
    padded.resize(weights.len().next_multiple_of(GROUP), 0.0);
    crate::learner::in_tasks(features, width, run, |rows| {
        run.level().run(Sums { rows, width, groups: &groups, weights: &padded })
    })
}

struct Sums<'a> {
    rows: &'a [f64],
    width: usize,
    groups: &'a [[f64; GROUP]],
    weights: &'a [f64],
}

impl Kernel for Sums<'_> {
    type Output = Vec<f64>;

    /// Three plain loops, because that is what the compiler vectorises.
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Vec<f64> {
        let mut terms = vec![[0.0; GROUP]; self.weights.len() / GROUP];
        let mut totals = Vec::with_capacity(self.rows.len() / self.width);
        for row in self.rows.chunks_exact(self.width) {
            for (terms, group) in terms.iter_mut().zip(self.groups.chunks_exact(self.width + 1)) {
                let mut squares = group[0];
                for (&x, coordinates) in row.iter().zip(&group[1..]) {
                    for at in 0..GROUP {
                        squares[at] = lanes.fused(x, coordinates[at], squares[at]);
                    }
                }
                *terms = squares;
            }
            let norm: f64 = row.iter().map(|x| x * x).sum();
            for (term, weight) in terms.as_flattened_mut().iter_mut().zip(self.weights) {
                *term = weight * kernel::<FAST, L>(lanes, *term + norm);
            }
            let mut sums = [0.0; GROUP];
            for terms in &terms {
                for at in 0..GROUP {
                    sums[at] += terms[at];
                }
            }
            totals.push(sums.iter().sum());
        }
        totals
    }
}

/// The kernel at a squared distance r², with an exponential of the given degree.
#[inline(always)]
pub(crate) fn kernel<const DEGREE: usize, L: Lanes>(lanes: L, square: f64) -> f64 {
    let (square, r) = clipped(square);
    lanes.fused(square, 1.0 / 3.0, 1.0 + r) * exp_minus::<DEGREE, L>(lanes, r)
}

/// The kernel's derivative in r, divided by r, at a squared distance r².
#[inline(always)]
pub(super) fn slope<L: Lanes>(lanes: L, square: f64) -> f64 {
    let (_, r) = clipped(square);
    lanes.fused(r, -1.0 / 3.0, -1.0 / 3.0) * exp_minus::<ACCURATE, L>(lanes, r)
}

/// A squared distance, which rounding may have made negative, and its root.
#[inline(always)]
fn clipped(square: f64) -> (f64, f64) {
    /// Beyond this, the kernel is negligible, and further on it would underflow.
    const FARTHEST: f64 = 1e4;
    let square = if square < FARTHEST { square.abs() } else { FARTHEST };
    (square, square.sqrt())
}
