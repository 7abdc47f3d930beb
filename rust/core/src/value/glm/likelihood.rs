//! The loss of a regression and its two derivatives, in one pass over the rows.

use std::f64::consts::{LN_2, SQRT_2};

use super::levels::LevelSums;
use crate::simd::{ACCURATE, GROUP, Group, Kernel, Lanes, exp_minus};
use crate::{Result, Run};

/// Groups of rows in a tile. Its columns stay in the first-level cache for all their products.
const TILE: usize = 8;
/// The partial sums that are kept of each derivative: one register of AVX-512.
const PARTS: usize = 8;
/// The Hessian is summed in blocks of this shape, whose sums hide the latency of a multiply-add.
const HEIGHT: usize = 2;
const BREADTH: usize = 4;
/// Margins count up to this size in the exponential, which keeps its products from underflowing.
const SATURATED: f64 = 200.0;
/// Terms of the series of atanh, which reach rounding for arguments up to 3 − 2√2.
const TERMS: usize = 10;

type Parts = [f64; PARTS];

/// The variables and the rows' weights. Padding weighs 0.
pub(super) struct Rows {
    /// In a logistic regression, each is multiplied by its row's outcome as ±1.
    pub columns: Vec<Vec<Group>>,
    pub weights: Vec<Group>,
    /// In a Poisson regression, the counts and their logarithms.
    pub counts: Option<Vec<[Group; 2]>>,
    /// The level of each row, if a category is absorbed.
    pub codes: Vec<usize>,
}

/// What a pass finds, and the room that it works in.
#[derive(Default)]
pub(super) struct Sums {
    /// Minus the weighted log-likelihood.
    pub loss: f64,
    /// Minus the gradient of the loss.
    pub score: Vec<f64>,
    /// The lower triangle of the Hessian, in a square matrix.
    pub hessian: Vec<f64>,
    /// The absorbed levels, which are eliminated from those two.
    pub levels: LevelSums,
    scores: Vec<Parts>,
    blocks: Vec<[[Parts; BREADTH]; HEIGHT]>,
}

/// One pass, at the `coefficients` of some `variables`, and then of any absorbed levels.
pub(super) struct Pass<'a> {
    pub rows: &'a Rows,
    pub variables: &'a [usize],
    pub coefficients: &'a [f64],
    pub with_hessian: bool,
    pub sums: &'a mut Sums,
    pub run: &'a Run,
}

impl Kernel for Pass<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Result<()> {
        let Self { rows, variables, coefficients, with_hessian, sums, run } = self;
        let count = variables.len();
        let effects = &coefficients[count..];
        let codes = |group: usize| match effects.is_empty() {
            true => &[][..],
            false => &rows.codes[group * GROUP..rows.codes.len().min((group + 1) * GROUP)],
        };
        sums.levels.reset(effects.len(), count);
        sums.scores.clear();
        sums.scores.resize(count, Parts::default());
        sums.blocks.clear();
        if with_hessian {
            sums.blocks.resize(corners(count).count(), Default::default());
        }
        let (mut loss, mut lost) = (0.0, 0.0);
        let mut tile: Vec<&[Group]> = Vec::with_capacity(count);
        let (mut residuals, mut curvatures) = ([Group::default(); TILE], [Group::default(); TILE]);
        for (number, weights) in rows.weights.chunks(TILE).enumerate() {
            run.check()?;
            let length = weights.len();
            tile.clear();
            tile.extend(variables.iter().map(|&at| &rows.columns[at][number * TILE..][..length]));
            let mut losses = Group::default();
            for (at, weights) in weights.iter().enumerate() {
                let mut margins = Group::default();
                for (column, &coefficient) in tile.iter().zip(coefficients) {
                    margins.add_scaled(lanes, coefficient, &column[at]);
                }
                let group = number * TILE + at;
                let (codes, signs) = (codes(group), &rows.columns[0][group]);
                for (lane, &code) in codes.iter().enumerate() {
                    margins.0[lane] += signs.0[lane] * effects[code];
                }
                residuals[at] = margins;
                let (residuals, curvatures) = (&mut residuals[at], &mut curvatures[at]);
                match &rows.counts {
                    None => logit(lanes, weights, residuals, curvatures, &mut losses),
                    Some(counts) => {
                        poisson(lanes, weights, &counts[group], residuals, curvatures, &mut losses)
                    }
                }
                if !codes.is_empty() {
                    let columns = tile.iter().map(|column| &column[at]);
                    sums.levels.add(codes, [signs, residuals, curvatures], columns);
                }
            }
            // Kahan's summation: values are differences of losses, so each digit counts.
            let term = total(&std::array::from_fn(|lane| {
                (0..GROUP / PARTS).map(|part| losses.0[part * PARTS + lane]).sum()
            })) - lost;
            lost = (loss + term - loss) - term;
            loss += term;
            for (score, column) in sums.scores.iter_mut().zip(&tile) {
                add_score(lanes, &residuals[..length], column, score);
            }
            for (block, (top, left)) in sums.blocks.iter_mut().zip(corners(count)) {
                // A block that juts out repeats the last column, and those sums are not read.
                let down = std::array::from_fn(|at| tile[(top + at).min(count - 1)]);
                let across = std::array::from_fn(|at| tile[(left + at).min(count - 1)]);
                add_block(lanes, &curvatures[..length], down, across, block);
            }
        }
        sums.loss = loss;
        sums.score.clear();
        sums.score.extend(sums.scores.iter().map(total));
        sums.hessian.resize(count * count, 0.0);
        for (block, (top, left)) in sums.blocks.iter().zip(corners(count)) {
            for (row, parts) in (top..count).zip(block) {
                for (column, parts) in (left..=row).zip(parts) {
                    sums.hessian[row * count + column] = total(parts);
                }
            }
        }
        sums.levels.eliminate(&mut sums.score, &mut sums.hessian);
        Ok(())
    }
}

/// The first row and column of each block that meets the lower triangle.
#[inline(always)]
fn corners(count: usize) -> impl Iterator<Item = (usize, usize)> {
    let of_row = |top| (0..top + HEIGHT).step_by(BREADTH).map(move |left| (top, left));
    (0..count).step_by(HEIGHT).flat_map(of_row)
}

/// The lanes of all groups, a few at a time.
#[inline(always)]
fn parts(groups: &[Group]) -> &[Parts] {
    // SAFETY: a `Group` is `repr(C)` around GROUP floats, and its size leaves no padding.
    unsafe { std::slice::from_raw_parts(groups.as_ptr().cast(), groups.len() * (GROUP / PARTS)) }
}

#[inline(always)]
fn total(parts: &Parts) -> f64 {
    ((parts[0] + parts[4]) + (parts[2] + parts[6]))
        + ((parts[1] + parts[5]) + (parts[3] + parts[7]))
}

/// Adds each row's loss, log(1 + exp(−margin)), and turns its margin into minus the slope of that.
#[inline(always)]
fn logit<L: Lanes>(
    lanes: L,
    weights: &Group,
    margins: &mut Group,
    curvatures: &mut Group,
    losses: &mut Group,
) {
    // Short loops let the processor overlap the long chains of dependent instructions.
    let mut odds = Group::default();
    for at in 0..GROUP {
        let size = margins.0[at].abs();
        odds.0[at] =
            exp_minus::<ACCURATE, L>(lanes, if size < SATURATED { size } else { SATURATED });
    }
    let mut ratios = Group::default();
    for at in 0..GROUP {
        let (margin, weight, odds) = (margins.0[at], weights.0[at], odds.0[at]);
        // log(1 + x) is 2 atanh(x / (x + 2)), and also log 2 + 2 atanh((x − 1) / (x + 3)).
        let (shift, offset) = if odds > SQRT_2 - 1.0 { (1.0, LN_2) } else { (0.0, 0.0) };
        let denominator = odds + 2.0 + shift;
        // One division serves both the logarithm and the probability.
        let inverse = 1.0 / (denominator * (1.0 + odds));
        let likelier = inverse * denominator;
        ratios.0[at] = (odds - shift) * (1.0 + odds) * inverse;
        let (wrong, excess) = if margin > 0.0 { (odds, 0.0) } else { (1.0, -margin) };
        margins.0[at] = weight * likelier * wrong;
        curvatures.0[at] = weight * likelier * (likelier * odds);
        losses.0[at] = lanes.fused(weight, excess + offset, losses.0[at]);
    }
    for at in 0..GROUP {
        let (ratio, mut series) = (ratios.0[at], 2.0 / (2 * TERMS - 1) as f64);
        for term in (0..TERMS - 1).rev() {
            series = lanes.fused(series, ratio * ratio, 2.0 / (2 * term + 1) as f64);
        }
        losses.0[at] = lanes.fused(weights.0[at] * ratio, series, losses.0[at]);
    }
}

/// Adds each row's half deviance, μ − y − y log(μ / y), and turns log μ into minus the slope of that.
#[inline(always)]
fn poisson<L: Lanes>(
    lanes: L,
    weights: &Group,
    [counts, logarithms]: &[Group; 2],
    margins: &mut Group,
    curvatures: &mut Group,
    losses: &mut Group,
) {
    for at in 0..GROUP {
        let (margin, weight, y) = (margins.0[at], weights.0[at], counts.0[at]);
        let held = margin.clamp(-SATURATED, SATURATED);
        let mean = exp_minus::<ACCURATE, L>(lanes, -held);
        margins.0[at] = weight * (y - mean);
        curvatures.0[at] = weight * mean;
        let loss = mean - y - y * (margin.min(SATURATED) - logarithms.0[at]);
        losses.0[at] = lanes.fused(weight, loss, losses.0[at]);
    }
}

#[inline(always)]
fn add_score<L: Lanes>(lanes: L, residuals: &[Group], column: &[Group], score: &mut Parts) {
    let mut sums = Group::default();
    for (residuals, column) in residuals.iter().zip(column) {
        sums.add_product(lanes, residuals, column);
    }
    let mut held = *score;
    for part in sums.0.as_chunks::<PARTS>().0 {
        for lane in 0..PARTS {
            held[lane] += part[lane];
        }
    }
    *score = held;
}

#[inline(always)]
fn add_block<L: Lanes>(
    lanes: L,
    curvatures: &[Group],
    down: [&[Group]; HEIGHT],
    across: [&[Group]; BREADTH],
    block: &mut [[Parts; BREADTH]; HEIGHT],
) {
    let curvatures = parts(curvatures);
    let down = down.map(|column| &parts(column)[..curvatures.len()]);
    let across = across.map(|column| &parts(column)[..curvatures.len()]);
    let mut sums = *block;
    for (at, curvatures) in curvatures.iter().enumerate() {
        for (sums, down) in sums.iter_mut().zip(down) {
            let weighted = lanes.fused_eight(down[at], *curvatures, [0.0; PARTS]);
            for (sums, across) in sums.iter_mut().zip(across) {
                *sums = lanes.fused_eight(weighted, across[at], *sums);
            }
        }
    }
    *block = sums;
}
