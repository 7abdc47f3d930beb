//! The Markov chains.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::prior::{Factor, order_odds, pick};
use super::regression::Regression;
use super::rows::{Rows, Table, dot};
use super::term::{MOST_FACTORS, Polynomial};
use super::variates::{chi_squared, normal, normal_above};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Run};

/// The prior odds of one more term. They are mild: a coefficient's own prior penalises it more.
const MORE_TERMS: f64 = 0.9;
/// A step costs their number times the rows, and a fresh solution its cube.
const MOST_TERMS: usize = 160;
/// The scale of the inverse-gamma prior on the variance of a term's coefficient. It keeps terms
/// from being so small that they cost nothing.
const TERM_VARIANCE: f64 = 0.05;
/// The least variance of the noise. Below it the chains would stall, on digits that no share needs.
const LEAST_NOISE: f64 = 1e-4;
/// A probit's latent noise is at least this, or separable rows would freeze the chain.
const LEAST_LATENT_NOISE: f64 = 3e-3;
/// The odds of a birth, a death, a new factor for an old one, a jitter, and a change of order.
const MOVES: [f64; 5] = [0.26, 0.26, 0.16, 0.2, 0.12];
/// The variances are drawn after this many moves, and one more for each term.
const MOVES_A_SWEEP: usize = 20;

/// One draw of the terms. The first term is the constant.
#[derive(Clone, Debug)]
pub struct Draw {
    /// The factors of each term.
    pub terms: Vec<Vec<Polynomial>>,
    /// The mean coefficients given the chain's own rows, and given all rows, and a random draw
    /// of them given all rows.
    pub coefficients: [Vec<f64>; 3],
}

/// How long each chain runs.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// It ends after this many moves,
    pub moves: usize,
    /// or once their cost, which follows from sizes alone, reaches this.
    pub nanoseconds: usize,
    /// The draws to keep.
    pub draws: usize,
    /// The first chain's seed. The others count on from it.
    pub seed: u64,
}

/// Runs one chain on each set of `rows`, and returns draws from the second half of each.
pub fn sample(
    table: &Table,
    rows: &[Vec<usize>],
    effort: Effort,
    run: &Run,
) -> Result<Vec<Vec<Draw>>> {
    rows.iter().try_for_each(|rows| table.check(rows))?;
    run.plan(rows.len() * effort.draws);
    let task = |(): &mut (), at: usize| {
        let rng = Pcg64::seed_from_u64(effort.seed.wrapping_add(at as u64));
        run.level().run(Job { table, rows: &rows[at], effort, rng, run })
    };
    run.map(rows.len(), || (), task)
}

struct Job<'a> {
    table: &'a Table<'a>,
    rows: &'a [usize],
    effort: Effort,
    rng: Pcg64,
    run: &'a Run,
}

impl Kernel for Job<'_> {
    type Output = Result<Vec<Draw>>;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> Self::Output {
        let Self { table, rows, effort, rng, run } = self;
        let everything = Rows::new::<L>(table, &(0..table.y.len()).collect::<Vec<_>>());
        let signs = rows.iter().map(|&row| table.y[row].signum() as f32).collect();
        let (rows, fit) = (Rows::new::<L>(table, rows), Regression::new());
        let mut chain =
            Chain { table, rows, signs, fit, terms: vec![], noise: 1.0, prior: 0.1, rng };
        chain.start::<L>();
        let (mut kept, mut moves, mut nanoseconds) = (vec![], 0, 0);
        while kept.len() < effort.draws {
            run.check()?;
            chain.draw_variances::<L>();
            let terms = chain.terms.len();
            for _ in 0..MOVES_A_SWEEP + terms {
                chain.step::<L>();
            }
            moves += MOVES_A_SWEEP + terms;
            // A proposal, its inner products with the terms, and the inverse's upkeep.
            let cost = 600 + chain.rows.count * (terms + 20) / 16 + terms * terms;
            nanoseconds += (MOVES_A_SWEEP + terms) * cost;
            let done = (moves as f64 / effort.moves as f64)
                .max(nanoseconds as f64 / effort.nanoseconds as f64);
            if 2.0 * done.min(1.0) >= 1.0 + (kept.len() + 1) as f64 / effort.draws as f64 {
                kept.push(chain.keep::<L>(&everything));
                run.advance(1);
            }
        }
        Ok(kept)
    }
}

struct Chain<'a> {
    table: &'a Table<'a>,
    rows: Rows,
    signs: Vec<f32>,
    fit: Regression,
    terms: Vec<Vec<Factor>>,
    /// The variances of the noise, and of a coefficient.
    noise: f64,
    prior: f64,
    rng: Pcg64,
}

impl Chain<'_> {
    /// Starts from a line in every input if the rows allow it, for deaths are quicker than births.
    #[inline(always)]
    fn start<L: Lanes>(&mut self) {
        if self.table.views.len() > (self.rows.count / 4).min(MOST_TERMS / 2) {
            return;
        }
        for (input, views) in self.table.views.iter().enumerate() {
            self.offer::<L>(vec![Factor::line(input, views[0])], None, f64::INFINITY);
        }
    }

    /// One Metropolis-Hastings move.
    #[inline(always)]
    fn step<L: Lanes>(&mut self) {
        let (kind, count) = (pick(MOVES, &mut self.rng), self.terms.len());
        let (factors, replaces, odds) = match kind {
            0 if count < MOST_TERMS => (self.newborn(), None, MORE_TERMS),
            _ if kind == 0 || count == 0 => return,
            1 => {
                let at = self.rng.random_range(0..count);
                if self.accepts(-self.fit.worth(at) - MORE_TERMS.ln()) {
                    self.fit.swap_remove(at);
                    self.terms.swap_remove(at);
                }
                return;
            }
            _ => {
                let at = self.rng.random_range(0..count);
                let Some((factors, odds)) = self.changed(at, kind) else { return };
                (factors, Some(at), odds)
            }
        };
        self.offer::<L>(factors, replaces, odds);
    }

    fn newborn(&mut self) -> Vec<Factor> {
        let order = 1 + pick(order_odds(self.terms.iter().map(Vec::len)), &mut self.rng);
        let others: Vec<_> = self.terms.iter().flatten().collect();
        (0..order).map(|_| Factor::draw(self.table, &others, &mut self.rng)).collect()
    }

    /// A changed copy of a term, and its prior odds against the old one.
    fn changed(&mut self, at: usize, kind: usize) -> Option<(Vec<Factor>, f64)> {
        let rest = self.terms[..at].iter().chain(&self.terms[at + 1..]);
        let (odds, others): (_, Vec<_>) =
            (order_odds(rest.clone().map(Vec::len)), rest.flatten().collect());
        let (mut factors, rng) = (self.terms[at].clone(), &mut self.rng);
        let which = rng.random_range(0..factors.len());
        match kind {
            2 => {
                let (old, new) = (factors[which], Factor::draw(self.table, &others, rng));
                let same_input = Factor { input: old.input, feature: old.feature, ..new };
                let same_shape = Factor { input: new.input, feature: new.feature, ..old };
                factors[which] = if rng.random() { same_input } else { same_shape };
            }
            3 => factors[which] = factors[which].jittered(rng),
            _ if rng.random() => factors.push(Factor::draw(self.table, &others, rng)),
            _ => drop(factors.swap_remove(which)),
        }
        let order = factors.len();
        (1..=MOST_FACTORS)
            .contains(&order)
            .then(|| (factors, odds[order - 1] / odds[self.terms[at].len() - 1]))
    }

    #[inline(always)]
    fn offer<L: Lanes>(&mut self, factors: Vec<Factor>, replaces: Option<usize>, odds: f64) {
        let Some(column) = self.rows.propose::<L>(&factors) else { return };
        let mut candidate = self.fit.candidate::<L>(column, &self.rows.y);
        let lost = replaces.map_or(0.0, |at| self.fit.worth(at));
        if self.accepts(self.fit.gain(&candidate, replaces) - lost + odds.ln()) {
            if let Some(at) = replaces {
                self.fit.swap_remove(at);
                self.terms.swap_remove(at);
                candidate.forget(at);
            }
            self.fit.push(candidate);
            self.terms.push(factors);
        }
    }

    fn accepts(&mut self, log_ratio: f64) -> bool {
        self.rng.random::<f64>().ln() < log_ratio
    }

    /// Gibbs steps: the coefficients given the variances, and the variances given those.
    #[inline(always)]
    fn draw_variances<L: Lanes>(&mut self) {
        let variates: Vec<_> = self.terms.iter().map(|_| normal(&mut self.rng)).collect();
        let count = self.rows.count;
        let drawn = self.fit.reset(self.noise, self.prior, count, &variates);
        let unexplained = dot::<L>(&self.rows.y, &self.rows.y) - self.fit.explained(&drawn);
        self.noise = (unexplained / chi_squared(count - 1, &mut self.rng)).max(LEAST_NOISE);
        let squares: f64 = drawn.iter().map(|each| each * each).sum();
        self.prior = (squares + 2.0 * TERM_VARIANCE) / chi_squared(drawn.len() + 2, &mut self.rng);
        if self.table.probit {
            self.draw_latent::<L>(&drawn);
        }
    }

    /// Draws a probit's latent outputs given the `coefficients`, and scales them to a variance of 1.
    #[inline(always)]
    fn draw_latent<L: Lanes>(&mut self, coefficients: &[f64]) {
        let deviation = self.noise.sqrt();
        let level =
            self.rows.level + deviation * normal(&mut self.rng) / (self.signs.len() as f64).sqrt();
        let mut y = self.rows.ones.iter().map(|one| one * level as f32).collect::<Vec<_>>();
        for (column, &coefficient) in self.fit.columns.iter().zip(coefficients) {
            for (y, value) in y.iter_mut().zip(&column.values) {
                *y += coefficient as f32 * value;
            }
        }
        for (y, sign) in y.iter_mut().zip(&self.signs) {
            let bound = f64::from(-sign * *y) / deviation;
            *y += sign * (deviation * normal_above(bound, &mut self.rng)) as f32;
        }
        let level = self.rows.residualise::<L>(&mut y);
        let variance = dot::<L>(&y, &y) / self.rows.count as f64;
        self.rows.y = y.iter().map(|y| y / variance.sqrt() as f32).collect();
        self.rows.level = level / variance.sqrt();
        self.noise = (self.noise / variance).max(LEAST_LATENT_NOISE);
        self.fit.observe::<L>(&self.rows.y);
        self.fit.reset(self.noise, self.prior, self.rows.count, coefficients);
    }

    /// The present terms, with their coefficients on the chain's rows and on `everything`.
    #[inline(always)]
    fn keep<L: Lanes>(&mut self, everything: &Rows) -> Draw {
        // Latent outputs exist for the chain's own rows alone.
        let (everything, unit) =
            if self.table.probit { (&self.rows, self.noise.sqrt()) } else { (everything, 1.0) };
        let mut whole = Regression::new();
        for column in &self.fit.columns {
            let column = everything.repeat::<L>(column);
            whole.push(whole.candidate::<L>(column, &everything.y));
        }
        let variates: Vec<_> = self.terms.iter().map(|_| normal(&mut self.rng)).collect();
        let drawn = whole.reset(self.noise, self.prior, everything.count, &variates);
        let plain = |fit: &Regression, coefficients: &[f64], level: f64| {
            let pairs = || fit.columns.iter().zip(coefficients);
            let constant = level - pairs().map(|(column, each)| column.level * each).sum::<f64>();
            [constant]
                .into_iter()
                .chain(pairs().map(|(column, each)| column.scale * each))
                .map(|each| each / unit)
                .collect()
        };
        let terms = whole.columns.iter().map(|column| column.polynomials.clone());
        Draw {
            terms: [vec![]].into_iter().chain(terms).collect(),
            coefficients: [
                plain(&self.fit, &self.fit.coefficients, self.rows.level),
                plain(&whole, &whole.coefficients, everything.level),
                plain(&whole, &drawn, everything.level),
            ],
        }
    }
}
