//! The probability of an event given some inputs, by isotonic calibration.
//!
//! A few redraws of the other inputs give each row a score that rises with its probability: the
//! log odds of a kernel estimate, which unlike a count still ranks rows far in the tails. The rows'
//! own outcomes are then regressed on the score, by pooling adjacent violators.

use crate::error::{require_finite, require_length};
use crate::simd::{ACCURATE, GROUP, Group, Kernel, Lanes, exp_minus};
use crate::stats::isotonic;
use crate::value::pieces;
use crate::{Error, Result, Run};

/// The bandwidth is this times σ × draws^(−1/5). It is about Silverman's 1.06 over the
/// standard deviation of the logistic kernel, 1.81.
const BANDWIDTH: f64 = 0.6;
/// The bandwidth of a row whose draws are all equal.
const LEAST_BANDWIDTH: f64 = 1e-100;
/// Margins are clipped at this many bandwidths, so that neither side of the odds underflows.
const FARTHEST: f64 = 600.0;
/// Scores are rounded to nine decimals, so that rounding errors do not separate equal rows.
const STEPS_PER_UNIT: f64 = 1e9;

/// The rows to calibrate.
#[derive(Clone, Copy, Debug)]
pub struct Margins<'a> {
    /// Row by row, the margin after each redraw. It is positive where the event occurs.
    pub margins: &'a [f64],
    /// The number of redraws of each row.
    pub draws: usize,
    /// Whether the event occurs at each row itself.
    pub failed: &'a [bool],
    /// The standard deviation of the output given all inputs.
    pub noise: f64,
}

/// Writes each row's probability in each replicate, in the layout of `weights`.
///
/// `weights` has a weight for each row, replicate by replicate. A row of weight 0 is left out, and
/// gets the probability of a row with a similar score. The rows come in consecutive pieces of
/// `counts` rows, and each piece has a regression of its own.
pub fn calibrate(
    sample: Margins,
    weights: &[f64],
    counts: &[usize],
    probabilities: &mut [f64],
    run: &Run,
) -> Result<()> {
    let Margins { margins, draws, failed, noise } = sample;
    let rows = failed.len();
    if draws == 0 {
        return Err(Error::invalid("margins", "have at least one draw", draws));
    }
    require_length("margins", margins.len(), rows.saturating_mul(draws))?;
    require_length("weights", weights.len(), weights.len() / rows.max(1) * rows)?;
    require_length("probabilities", probabilities.len(), weights.len())?;
    require_finite("margins", margins)?;
    require_finite("weights", weights)?;
    require_finite("noise", &[noise])?;
    if let Some(weight) = weights.iter().find(|&&weight| weight < 0.0) {
        return Err(Error::invalid("weights", "be at least 0", weight));
    }

    let mut tasks: Vec<_> =
        pieces(counts, rows)?.into_iter().map(|range| (range, Vec::new())).collect();
    for mut rest in probabilities.chunks_mut(rows.max(1)) {
        for (range, replicates) in &mut tasks {
            let (piece, later) = rest.split_at_mut(range.len());
            replicates.push(piece);
            rest = later;
        }
    }
    run.plan(rows);
    run.for_each(tasks, |(range, replicates)| {
        let margins = &margins[range.start * draws..range.end * draws];
        let mut ranked = run.level().run(Scores { margins, draws, noise, run })?;
        ranked.sort_unstable();
        for (probabilities, weights) in replicates.into_iter().zip(weights.chunks(rows.max(1))) {
            run.check()?;
            regress(&ranked, &failed[range.clone()], &weights[range.clone()], probabilities);
        }
        run.advance(range.len());
        Ok(())
    })
}

struct Scores<'a> {
    margins: &'a [f64],
    draws: usize,
    noise: f64,
    run: &'a Run,
}

impl Kernel for Scores<'_> {
    /// Each row's rounded score, and its position.
    type Output = Result<Vec<(i64, usize)>>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { margins, draws, noise, run } = self;
        let shrinkage = (draws as f64).powf(-0.2);
        let mut scores = Vec::with_capacity(margins.len() / draws);
        let mut columns = vec![];
        for rows in margins.chunks(draws.saturating_mul(GROUP)) {
            run.check()?;
            columns.clear();
            let (mut sums, mut squares) = (Group::default(), Group::default());
            for draw in 0..draws {
                columns.push(Group::column(rows, draws, draw));
                sums.add_scaled(lanes, 1.0, &columns[draw]);
            }
            for mut deviations in columns.iter().copied() {
                deviations.add_scaled(lanes, -1.0 / draws as f64, &sums);
                squares.add_product(lanes, &deviations, &deviations);
            }
            let mut inverse_bandwidths = [0.0; GROUP];
            for (inverse, square) in inverse_bandwidths.iter_mut().zip(squares.0) {
                let spread = ((square / draws as f64).sqrt() * shrinkage).hypot(noise);
                *inverse = (BANDWIDTH * spread).max(LEAST_BANDWIDTH).recip();
            }
            // Both sides are summed, since one minus the other would lose the tails.
            let (mut above, mut below) = ([0.0; GROUP], [0.0; GROUP]);
            for column in &columns {
                for at in 0..GROUP {
                    let step = column.0[at] * inverse_bandwidths[at];
                    let size = if step.abs() < FARTHEST { step.abs() } else { FARTHEST };
                    let odds = exp_minus::<ACCURATE, L>(lanes, size);
                    let larger = 1.0 / (1.0 + odds);
                    above[at] += larger * if step > 0.0 { 1.0 } else { odds };
                    below[at] += larger * if step > 0.0 { odds } else { 1.0 };
                }
            }
            for (above, below) in above.iter().zip(below).take(rows.len() / draws) {
                let score = ((above / below).ln() * STEPS_PER_UNIT).round_ties_even();
                scores.push((score as i64, scores.len()));
            }
        }
        Ok(scores)
    }
}

/// The isotonic regression of the outcomes on the ranks. Tied rows get one probability.
fn regress(ranked: &[(i64, usize)], failed: &[bool], weights: &[f64], probabilities: &mut [f64]) {
    let tiers = || ranked.chunk_by(|a, b| a.0 == b.0);
    let add = |(sum, mass), &(_, row): &(i64, usize)| {
        (sum + weights[row] * f64::from(failed[row]), mass + weights[row])
    };
    let (sums, masses): (Vec<f64>, Vec<f64>) =
        tiers().map(|tied| tied.iter().fold((0.0, 0.0), add)).unzip();
    for (tied, probability) in tiers().zip(isotonic(&sums, &masses)) {
        tied.iter().for_each(|&(_, row)| probabilities[row] = probability);
    }
}
