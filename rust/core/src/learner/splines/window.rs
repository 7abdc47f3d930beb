//! Choosing the inputs of a wide table whose terms move next, and pairs that may interact.

use rand::Rng;
use rand_pcg::Pcg64;

use super::prior::{Factor, Inputs};
use super::rows::{Rows, Table};
use super::sums::dot;
use crate::simd::Lanes;

/// The inputs of a window: enough for a term of three, and some that could stand in for those.
const SIZE: usize = 6;
/// Correlations are judged on this many rows, which is enough to find the strong ones.
const ROWS: usize = 256;
/// Inputs that share a term are as close as those of this squared correlation.
const SHARED: f64 = 0.3;

/// A window that grows from a random input by those that are close to it.
#[inline(always)]
pub(super) fn choose<L: Lanes>(
    lanes: L,
    table: &Table,
    rows: &Rows,
    terms: &[&Vec<Factor>],
    rng: &mut Pcg64,
) -> Inputs {
    let count = table.views.len();
    let factors: Vec<_> = terms.iter().copied().flatten().collect();
    let mut window = vec![Factor::draw(table, &Inputs::all(count), &factors, rng).input];
    let (mut odds, seen) = (vec![1.0 / count as f64; count], rows.count.min(ROWS) as f64);
    let start = |input: usize| {
        let values = &rows.features[table.views[input][0]];
        &values[..values.len().min(ROWS)]
    };
    while window.len() < SIZE.min(count) {
        let last = window[window.len() - 1];
        for (other, odds) in odds.iter_mut().enumerate() {
            let correlation = dot(lanes, start(last), start(other)) / seen;
            *odds += (correlation * correlation - 2.0 / seen).clamp(0.0, 1.0);
        }
        for term in terms.iter().filter(|term| term.iter().any(|factor| factor.input == last)) {
            term.iter().for_each(|factor| odds[factor.input] += SHARED);
        }
        window.iter().for_each(|&input| odds[input] = 0.0);
        let mut left = rng.random::<f64>() * odds.iter().sum::<f64>();
        let reached = |&odd: &f64| {
            left -= odd;
            left < 0.0
        };
        window.push(odds.iter().position(reached).unwrap_or(last));
    }
    Inputs::some(window, count)
}

/// The product of an input's line and another's that the `residuals` follow most closely.
///
/// Random proposals would take too long to find an interaction among thousands of pairs.
#[inline(always)]
pub(super) fn best_pair<L: Lanes>(
    lanes: L,
    table: &Table,
    rows: &Rows,
    residuals: &[f32],
    input: usize,
) -> Vec<Factor> {
    let feature = table.views[input][0];
    let mut weighted = rows.features[feature].clone();
    for (value, residual) in weighted.iter_mut().zip(residuals) {
        *value *= residual;
    }
    let mut best = (0.0, Factor::line(input, feature));
    for (other, views) in table.views.iter().enumerate() {
        for &view in views {
            let score = dot(lanes, &weighted, &rows.features[view]).abs();
            if score > best.0 {
                best = (score, Factor::line(other, view));
            }
        }
    }
    vec![Factor::line(input, feature), best.1]
}
