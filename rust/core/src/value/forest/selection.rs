//! Which players a forest needs: backward elimination on the Sobol-MDA of Bénard et al. (2022).
//!
//! Out-of-bag values are noisy, and PME is a ratio of the smallest ones. So the coalitions that are
//! worth zero are decided by tests, and not by the sign of the noise.

use super::projections::{Projections, Ranks};
use crate::data::{Matrix, standardized};
use crate::linalg::gram;
use crate::sets::those;
use crate::stats::{argmax, ascending, mean, minus, variance};
use crate::{Result, Run};

/// The standard errors by which a squared error must fall to count. Such a gain has half the
/// z-score of its coefficient, so this is about the usual 5 % test.
const SIGNIFICANT: f64 = 1.0;
/// The same for a player to be needed. It is lenient, for a wrong zero costs more than a wrong small
/// share, and an unused input tends to make the prediction worse.
const NEEDED: f64 = 0.5;
/// The same for all players together, or else the output is noise. Noise passes once in a hundred.
const PREDICTABLE: f64 = 1.5;
/// The z-score of a rank correlation that shows dependence, though many pairs are tried.
const DEPENDENT: f64 = 3.5;
/// The rank correlation above which a dropped player is tried in the place of a needed one.
const ALIKE: f64 = 0.9;
/// The rows that rank correlations are taken from, and the gains that are held at once.
const MOST_ROWS: usize = 1 << 15;
const MOST_GAINS: usize = 1 << 22;

/// One output's forest, and the players that it needs.
pub(crate) struct Selection {
    /// It has seen the needed players, and those that tell something about them.
    pub(super) forest: Projections,
    /// The share that the needed players explain, out of bag.
    pub q2: f64,
    /// What is lost of it without each of them. It is 0 for the others.
    pub(super) losses: Vec<f64>,
    /// A needed player, and another that does as well in its place.
    pub substitutes: Vec<(usize, usize)>,
}

impl Selection {
    /// Grows a forest, and again without the players that say nothing of the output.
    pub fn of(ranks: &Ranks, y: &[f64], trees: usize, seed: u64, run: &Run) -> Result<Self> {
        let (count, grow) = (ranks.players(), |seen| Projections::new(ranks, y, seen, trees, seed));
        let mut forest = grow(vec![true; count]);
        let whole = run.part(0.0, 0.25, || gains(&forest, &forest.seen, run))?;
        // Tested before any selection, which would find something in noise.
        if !exceeds(&whole, PREDICTABLE) {
            return Ok(Self::of_noise(forest, mean(whole)));
        }
        let (links, least) = (links(ranks), DEPENDENT / (y.len().min(MOST_ROWS) as f64).sqrt());
        let mut needed = run.part(0.25, 0.35, || eliminate(&forest, run))?;
        let linked = |at: usize| (0..count).any(|own| needed[own] && links[(own, at)] > least);
        let (apart, mut seen) = (those(count, |at| !needed[at] && !linked(at)), vec![true; count]);
        let alone = apart.iter().map(|&at| flipped(&vec![false; count], &[at]));
        let telling = each(&forest, alone, |gains| exceeds(gains, SIGNIFICANT), run)?;
        apart.iter().zip(telling).for_each(|(&at, telling)| seen[at] = telling);
        if seen.contains(&false) {
            forest = grow(seen);
            needed = run.part(0.6, 0.4, || eliminate(&forest, run))?;
        }
        Self::measured(forest, &needed, &links, run)
    }

    /// The players that together predict as well as all. There are none for pure noise.
    pub fn needed(&self) -> Vec<bool> {
        self.losses.iter().map(|&loss| loss > 0.0).collect()
    }

    fn of_noise(forest: Projections, q2: f64) -> Self {
        Self { losses: vec![0.0; forest.seen.len()], forest, q2, substitutes: vec![] }
    }

    /// Finds what each needed player adds, and who could take its place.
    fn measured(forest: Projections, needed: &[bool], links: &Matrix, run: &Run) -> Result<Self> {
        let (whole, count) = (gains(&forest, needed, run)?, needed.len());
        let (q2, kept) = (mean(whole.iter().copied()), those(count, |at| needed[at]));
        if q2 <= 0.0 {
            return Ok(Self::of_noise(forest, 0.0));
        }
        // Later drops can shrink a loss that was significant, but not below what the rows resolve.
        let loss = |gains: &[f64]| {
            let lost = minus(&whole, gains);
            standard_error(&lost).max(q2 / lost.len() as f64).max(mean(lost)).min(q2)
        };
        let mut losses = vec![0.0; count];
        let found = each(&forest, kept.iter().map(|&at| flipped(needed, &[at])), loss, run)?;
        kept.iter().zip(found).for_each(|(&at, loss)| losses[at] = loss);

        let likest = |at| kept[argmax(&Vec::from_iter(kept.iter().map(|&own| links[(at, own)])))];
        let dropped = (0..count).filter(|&at| forest.seen[at] && !needed[at]);
        let pairs =
            Vec::from_iter(dropped.map(|at| (likest(at), at)).filter(|&pair| links[pair] > ALIKE));
        let swapped = pairs.iter().map(|&(own, other)| flipped(needed, &[own, other]));
        let worse = each(&forest, swapped, |own| exceeds(&minus(&whole, own), SIGNIFICANT), run)?;
        let substitutes = pairs.into_iter().zip(worse).filter(|own| !own.1).map(|own| own.0);
        Ok(Self { substitutes: substitutes.collect(), forest, q2, losses })
    }
}

/// Drops players one at a time, the least useful first, unless the prediction suffers.
///
/// Two that stand in for each other are each useless, so they must not be judged at once. The
/// comparison is with the best set so far, so that many small losses cannot add up unseen.
fn eliminate(forest: &Projections, run: &Run) -> Result<Vec<bool>> {
    let (mut needed, explained) =
        (forest.seen.clone(), |gains: &[f64]| mean(gains.iter().copied()));
    let (mut best, players) = (gains(forest, &needed, run)?, those(needed.len(), |at| needed[at]));
    let others = each(forest, players.iter().map(|&at| flipped(&needed, &[at])), explained, run)?;
    run.plan(players.len());
    for at in ascending(&others).into_iter().rev() {
        let fewer = flipped(&needed, &[players[at]]);
        let found = gains(forest, &fewer, run)?;
        if fewer.contains(&true) && !exceeds(&minus(&best, &found), NEEDED) {
            needed = fewer;
            if explained(&found) > explained(&best) {
                best = found;
            }
        }
        run.advance(1);
    }
    Ok(needed)
}

fn gains(forest: &Projections, set: &[bool], run: &Run) -> Result<Vec<f64>> {
    Ok(each(forest, [set.to_vec()], <[f64]>::to_vec, run)?.concat())
}

/// What is `read` from the gains of each set.
fn each<T>(
    forest: &Projections,
    sets: impl IntoIterator<Item = Vec<bool>>,
    read: impl Fn(&[f64]) -> T,
    run: &Run,
) -> Result<Vec<T>> {
    let mut found = vec![];
    for batch in Vec::from_iter(sets).chunks((MOST_GAINS / forest.rows()).max(run.threads())) {
        found.extend(run.part(0.0, 0.0, || forest.gains(batch, run))?.iter().map(|own| read(own)));
    }
    Ok(found)
}

fn flipped(set: &[bool], players: &[usize]) -> Vec<bool> {
    set.iter().enumerate().map(|(at, member)| member ^ players.contains(&at)).collect()
}

fn standard_error(gains: &[f64]) -> f64 {
    (variance(gains) / gains.len() as f64).sqrt()
}

/// Whether the mean is more than so many standard errors above 0.
fn exceeds(gains: &[f64], errors: f64) -> bool {
    mean(gains.iter().copied()) > errors * standard_error(gains)
}

/// The largest rank correlation, in size, between the columns of each two players.
fn links(ranks: &Ranks) -> Matrix {
    let rows = ranks.columns[0].len().min(MOST_ROWS);
    let standard =
        |own: &Vec<u16>| standardized(&Vec::from_iter(own[..rows].iter().map(|&at| at.into())));
    let columns = Vec::from_iter(ranks.columns.iter().map(standard));
    let products = gram(Matrix::from_columns(rows, &columns).view());
    let mut links = Matrix::zeros(ranks.players(), ranks.players());
    for (row, &one) in products.iter().zip(&ranks.owners) {
        for (product, &other) in row.iter().zip(&ranks.owners) {
            links[(one, other)] = links[(one, other)].max(product.abs() / (rows - 1) as f64);
        }
    }
    links
}
