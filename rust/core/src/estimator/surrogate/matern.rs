//! The mean of a Gaussian process with a Matérn 5/2 kernel.
//!
//! This is in `f64`: an interpolant has large weights of both signs, and `f32` would drown the
//! small changes that weak inputs make.

use std::f64::consts::{LN_2, LOG2_E};

use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// Centres are taken this many at a time: their squared distances then fit in registers.
const GROUP: usize = 32;
type Group = [f64; GROUP];

/// For each row x of `features`, the sum over centres c of weight × (1 + r + r²/3) exp(−r), where
/// r = |x − c|. Both matrices have rows of `width` entries.
pub fn matern(
    features: &[f64],
    width: usize,
    centres: &[f64],
    weights: &[f64],
    run: &Run,
) -> Result<Vec<f64>> {
    if centres.len() != weights.len() * width {
        return Err(Error::invalid("centres", "have one row for each weight", centres.len()));
    }
    // For each group: its squared norms, and −2 times each coordinate.
    let mut groups = vec![[0.0; GROUP]; weights.len().div_ceil(GROUP) * (width + 1)];
    for at in 0..weights.len() {
        let centre = &centres[at * width..][..width];
        let norm: f64 = centre.iter().map(|c| c * c).sum();
        let entries = std::iter::once(norm).chain(centre.iter().map(|c| -2.0 * c));
        for (group, entry) in groups[at / GROUP * (width + 1)..].iter_mut().zip(entries) {
            group[at % GROUP] = entry;
        }
    }
    let mut padded = weights.to_vec();
    padded.resize(weights.len().next_multiple_of(GROUP), 0.0);
    super::predict(features, width, run, |rows| {
        run.level().run(Sums { rows, width, groups: &groups, weights: &padded })
    })
}

struct Sums<'a> {
    rows: &'a [f64],
    width: usize,
    groups: &'a [Group],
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
                *term = weight * kernel(lanes, *term + norm);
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

/// The kernel at a squared distance, without branches or calls, so that it vectorises.
#[inline(always)]
fn kernel<L: Lanes>(lanes: L, square: f64) -> f64 {
    /// Adding this leaves a number's nearest integer in the low bits.
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    /// Beyond this, the kernel is negligible, and further on it would underflow.
    const FARTHEST: f64 = 1e4;
    /// 1/n!, from n = 10 down: a relative error of 3e-13 within ±ln(2)/2.
    const TAYLOR: [f64; 11] = {
        let (mut terms, mut n) = ([1.0; 11], 1);
        while n <= 10 {
            terms[10 - n] = terms[11 - n] / n as f64;
            n += 1;
        }
        terms
    };
    let square = if square < FARTHEST { square.abs() } else { FARTHEST };
    let r = square.sqrt();
    let halvings = lanes.fused(r, LOG2_E, ROUND);
    let rest = lanes.fused(halvings - ROUND, LN_2, -r);
    // Even and odd powers apart, which halves the chain of dependent instructions.
    let (mut even, mut odd, squared) = (TAYLOR[0], 0.0, rest * rest);
    for pair in 0..5 {
        odd = lanes.fused(odd, squared, TAYLOR[2 * pair + 1]);
        even = lanes.fused(even, squared, TAYLOR[2 * pair + 2]);
    }
    let series = lanes.fused(odd, rest, even);
    let decay = f64::from_bits(series.to_bits().wrapping_sub(halvings.to_bits() << 52));
    lanes.fused(square, 1.0 / 3.0, 1.0 + r) * decay
}
