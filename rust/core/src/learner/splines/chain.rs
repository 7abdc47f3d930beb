//! One Markov chain.
//!
//! In a window, only the terms that hold one of a few inputs move, with their coefficients
//! integrated out. The others rest at a draw of theirs, as in Bayesian backfitting (Hastie and
//! Tibshirani 2000), so that a move costs no more in a wide table than in a narrow one.

use rand::Rng;
use rand_pcg::Pcg64;

use super::prior::{Factor, Inputs, order_odds, pick};
use super::regression::Regression;
use super::rows::{Column, Knots, Rows, Table};
use super::sums::{Values, dot};
use super::term::{MOST_FACTORS, Polynomial, Term};
use super::variates::{chi_squared, normal, normal_above};
use super::window;
use crate::simd::Lanes;

/// The prior odds of one more term. They are mild: a coefficient's own prior penalises it more.
const MORE_TERMS: f64 = 0.9;
/// No term is born beside this many that move, for a step costs their number times the rows. Nor is
/// one beside this many that rest, for a fresh solution costs the cube of all.
const MOST_TERMS: usize = 160;
const MOST_RESTING: usize = 1000;
/// The scale of the inverse-gamma prior on the variance of a term's coefficient. It keeps terms
/// from being so small that they cost nothing.
const TERM_VARIANCE: f64 = 0.05;
/// The least variance of the noise. Below it the chains would pile up terms, for digits that no
/// share needs.
const LEAST_NOISE: f64 = 2e-3;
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
    /// The mean coefficients given the chain's own rows, and given all rows.
    pub own: Vec<f64>,
    pub mean: Vec<f64>,
    /// A random draw of them, given all rows.
    pub drawn: Vec<f64>,
}

impl Draw {
    /// The terms with some coefficients.
    pub fn with(&self, coefficients: &[f64]) -> Vec<Term> {
        coefficients.iter().copied().zip(self.terms.iter().cloned()).collect()
    }
}

pub(super) struct Chain<'a> {
    table: &'a Table<'a>,
    rows: Rows<'a>,
    signs: Vec<f32>,
    /// The terms that move, their regression, its output, and a draw of its coefficients.
    terms: Vec<Vec<Factor>>,
    fit: Regression,
    target: Values,
    drawn: Vec<f64>,
    inputs: Inputs,
    /// The other terms, with their columns and coefficients.
    resting: Vec<(Vec<Factor>, Column, f64)>,
    /// The variances of the noise, and of a coefficient.
    noise: f64,
    prior: f64,
    rng: Pcg64,
}

impl<'a> Chain<'a> {
    /// Starts from a line in every input if the rows allow it, for deaths are quicker than births.
    pub fn start<L: Lanes>(
        lanes: L,
        table: &'a Table,
        knots: &'a Knots,
        rows: &[usize],
        rng: Pcg64,
    ) -> Self {
        let (signs, rows) = (signs(table, rows), Rows::new(lanes, table, knots, rows));
        let mut chain = Self {
            table,
            target: rows.y.clone(),
            rows,
            signs,
            terms: vec![],
            fit: Regression::default(),
            drawn: vec![],
            inputs: Inputs::all(table.views.len()),
            resting: vec![],
            noise: 1.0,
            prior: 0.1,
            rng,
        };
        chain.fit.reset(lanes, [1.0, 1.0], 0, &[]);
        if table.views.len() <= (chain.rows.count / 4).min(MOST_TERMS) {
            for (input, views) in table.views.iter().enumerate() {
                chain.offer(lanes, vec![Factor::line(input, views[0])], None, f64::INFINITY);
            }
        }
        chain
    }

    pub fn rows(&self) -> usize {
        self.rows.count
    }

    /// The share of the variance that the errors of the coefficients have. A probit's outputs tell
    /// about as much as those of a regression that explains half.
    pub fn estimation_error(&self) -> f64 {
        let noise = if self.table.probit { 0.5 } else { self.noise };
        noise * (self.terms.len() + self.resting.len() + 1) as f64 / self.rows.count as f64
    }

    pub fn inputs_in_use(&self) -> usize {
        let mut used = vec![false; self.table.views.len()];
        let terms = self.terms.iter().chain(self.resting.iter().map(|term| &term.0));
        terms.flatten().for_each(|factor| used[factor.input] = true);
        used.into_iter().filter(|&is| is).count()
    }

    /// Goes on with other rows.
    pub fn take_rows<L: Lanes>(&mut self, lanes: L, rows: &[usize]) {
        self.wake_all(lanes);
        let (old, new) = (&self.fit, Rows::new(lanes, self.table, self.rows.knots, rows));
        let (coefficients, columns) = (old.coefficients(), new.repeat(lanes, &old.columns));
        let shifts = old.columns.iter().zip(&columns).map(|(old, new)| new.level - old.level);
        let level = self.rows.level + shifts.zip(&coefficients).map(|(a, b)| a * b).sum::<f64>();
        self.fit = Regression::of(lanes, columns, &new.y);
        (self.target, self.signs, self.rows) = (new.y.clone(), signs(self.table, rows), new);
        self.draw_coefficients(lanes);
        if self.table.probit {
            (self.rows.level, self.drawn) = (level, coefficients);
            self.draw_latent(lanes);
        }
    }

    /// Lets the terms of a new window move, or else all terms.
    pub fn refocus<L: Lanes>(&mut self, lanes: L, in_window: bool) {
        lanes.apart(
            #[inline(always)]
            || {
                if !in_window {
                    return self.wake_all(lanes);
                }
                let resting = self.resting.iter().map(|term| &term.0);
                let terms: Vec<_> = self.terms.iter().chain(resting).collect();
                self.inputs = window::choose(lanes, self.table, &self.rows, &terms, &mut self.rng);
                self.wake(lanes);
            },
        )
    }

    /// Offers an input's most promising interaction, at the price of having tried all.
    pub fn try_pair<L: Lanes>(&mut self, lanes: L, input: usize) {
        lanes.apart(
            #[inline(always)]
            || {
                let mut residuals = self.target.clone();
                for (column, coefficient) in self.fit.columns.iter().zip(self.fit.coefficients()) {
                    residuals.add_scaled::<L>(-coefficient, &column.values);
                }
                let pair = window::best_pair(lanes, self.table, &self.rows, &residuals, input);
                self.offer(lanes, pair, None, (self.table.views.len() as f64).recip());
            },
        )
    }

    /// Makes some moves. Returns their number, and that of the terms that took part.
    pub fn sweep<L: Lanes>(&mut self, lanes: L) -> (usize, usize) {
        lanes.apart(
            #[inline(always)]
            || {
                let terms = self.terms.len();
                for _ in 0..MOVES_A_SWEEP + terms {
                    self.step(lanes);
                }
                (MOVES_A_SWEEP + terms, terms)
            },
        )
    }

    fn wake_all<L: Lanes>(&mut self, lanes: L) {
        self.inputs = Inputs::all(self.table.views.len());
        if !self.resting.is_empty() {
            self.draw_coefficients(lanes);
            self.wake(lanes);
        }
    }

    /// Lets just the terms that hold an open input move. The others rest at their last draw.
    fn wake<L: Lanes>(&mut self, lanes: L) {
        lanes.apart(
            #[inline(always)]
            || {
                let open = |term: &[Factor]| {
                    term.iter().any(|each| self.inputs.open.contains(&each.input))
                };
                let (terms, columns) = (self.terms.drain(..), self.fit.columns.drain(..));
                let moved = terms
                    .zip(columns)
                    .zip(self.drawn.drain(..))
                    .map(|((a, b), c)| ((a, b, c), true));
                let rested = self.resting.drain(..).map(|term| (term, false));
                let (all, mut columns): (Vec<_>, _) = (moved.chain(rested).collect(), vec![]);
                for ((term, column, coefficient), has_moved) in all {
                    let moves = open(&term);
                    if moves != has_moved {
                        self.target.add_scaled::<L>(
                            if moves { coefficient } else { -coefficient },
                            &column.values,
                        );
                    }
                    if moves {
                        self.terms.push(term);
                        columns.push(column);
                    } else {
                        self.resting.push((term, column, coefficient));
                    }
                }
                if self.resting.is_empty() {
                    self.target = self.rows.y.clone(); // This clears the rounding of the updates.
                }
                self.fit = Regression::of(lanes, columns, &self.target);
                self.draw_coefficients(lanes);
            },
        )
    }

    /// One Metropolis-Hastings move.
    #[inline(always)]
    fn step<L: Lanes>(&mut self, lanes: L) {
        let (kind, count) = (pick(MOVES, &mut self.rng), self.terms.len());
        let (factors, replaces, odds) = match kind {
            0 if count < MOST_TERMS && self.resting.len() < MOST_RESTING => {
                (self.newborn(), None, MORE_TERMS)
            }
            _ if kind == 0 || count == 0 => return,
            1 => {
                let at = self.rng.random_range(0..count);
                if self.accepts(-self.fit.worth(at) - MORE_TERMS.ln()) {
                    self.fit.swap_remove(lanes, at);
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
        self.offer(lanes, factors, replaces, odds);
    }

    fn newborn(&mut self) -> Vec<Factor> {
        let order = 1 + pick(order_odds(self.terms.iter().map(Vec::len)), &mut self.rng);
        let others: Vec<_> = self.terms.iter().flatten().collect();
        (0..order).map(|_| Factor::draw(self.table, &self.inputs, &others, &mut self.rng)).collect()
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
                let (old, new) =
                    (factors[which], Factor::draw(self.table, &self.inputs, &others, rng));
                let same_input = Factor { input: old.input, feature: old.feature, ..new };
                let same_shape = Factor { input: new.input, feature: new.feature, ..old };
                factors[which] = if rng.random() { same_input } else { same_shape };
            }
            3 => factors[which] = factors[which].jittered(rng),
            _ if rng.random() => factors.push(Factor::draw(self.table, &self.inputs, &others, rng)),
            _ => drop(factors.swap_remove(which)),
        }
        let order = factors.len();
        (1..=MOST_FACTORS)
            .contains(&order)
            .then(|| (factors, odds[order - 1] / odds[self.terms[at].len() - 1]))
    }

    fn offer<L: Lanes>(
        &mut self,
        lanes: L,
        factors: Vec<Factor>,
        replaces: Option<usize>,
        odds: f64,
    ) {
        lanes.apart(
            #[inline(always)]
            || {
                let Some(column) = self.rows.propose(lanes, &factors) else { return };
                let candidate = self.fit.candidate(lanes, column, &self.target);
                let lost = replaces.map_or(0.0, |at| self.fit.worth(at));
                if self.accepts(self.fit.gain(&candidate, replaces) - lost + odds.ln()) {
                    if let Some(at) = replaces {
                        self.terms.swap_remove(at);
                    }
                    self.fit.push(lanes, candidate, replaces);
                    self.terms.push(factors);
                }
            },
        )
    }

    fn accepts(&mut self, log_ratio: f64) -> bool {
        self.rng.random::<f64>().ln() < log_ratio
    }

    fn draw_coefficients<L: Lanes>(&mut self, lanes: L) {
        let variates: Vec<_> = self.terms.iter().map(|_| normal(&mut self.rng)).collect();
        self.drawn = self.fit.reset(lanes, [self.noise, self.prior], self.rows.count, &variates);
    }

    /// Gibbs steps: the coefficients given the variances, and the variances given those.
    pub fn draw_variances<L: Lanes>(&mut self, lanes: L) {
        lanes.apart(
            #[inline(always)]
            || {
                self.draw_coefficients(lanes);
                let unexplained =
                    dot(lanes, &self.target, &self.target) - self.fit.explained(lanes, &self.drawn);
                self.noise = (unexplained / chi_squared(self.rows.count - 1, &mut self.rng))
                    .max(LEAST_NOISE);
                let all = self.drawn.iter().chain(self.resting.iter().map(|term| &term.2));
                let (count, squares) =
                    all.fold((0, 0.0), |(count, sum), each| (count + 1, sum + each * each));
                self.prior =
                    (squares + 2.0 * TERM_VARIANCE) / chi_squared(count + 2, &mut self.rng);
                if self.table.probit {
                    self.draw_latent(lanes);
                }
            },
        )
    }

    /// Draws a probit's latent outputs given the coefficients, and scales them to a variance of 1.
    fn draw_latent<L: Lanes>(&mut self, lanes: L) {
        lanes.apart(
            #[inline(always)]
            || {
                let deviation = self.noise.sqrt();
                let level = self.rows.level
                    + deviation * normal(&mut self.rng) / (self.signs.len() as f64).sqrt();
                let mut of_resting = self.rows.y.clone();
                of_resting.add_scaled::<L>(-1.0, &self.target);
                let mut y = of_resting.clone();
                y.add_scaled::<L>(level, &self.rows.ones);
                for (column, &coefficient) in self.fit.columns.iter().zip(&self.drawn) {
                    y.add_scaled::<L>(coefficient, &column.values);
                }
                for (y, sign) in y.iter_mut().zip(&self.signs) {
                    let bound = f64::from(-sign * *y) / deviation;
                    *y += sign * (deviation * normal_above(bound, &mut self.rng)) as f32;
                }
                let level = self.rows.residualise(lanes, &mut y);
                let scale = (self.rows.count as f64 / dot(lanes, &y, &y)).sqrt();
                y.scale(scale);
                (self.target, self.rows.level) = (y.clone(), level * scale);
                self.target.add_scaled::<L>(-scale, &of_resting);
                self.rows.y = y;
                let resting = self.resting.iter_mut().map(|term| &mut term.2);
                resting.chain(&mut self.drawn).for_each(|coefficient| *coefficient *= scale);
                self.noise = (self.noise * scale * scale).max(LEAST_LATENT_NOISE);
                self.fit.observe(lanes, &self.target);
                self.fit.reset(lanes, [self.noise, self.prior], self.rows.count, &self.drawn);
            },
        )
    }

    /// The present terms, with their coefficients on the chain's rows and on `everything`.
    pub fn keep<L: Lanes>(&mut self, lanes: L, everything: &Rows) -> Draw {
        let windowed = !self.resting.is_empty();
        self.wake_all(lanes);
        // Latent outputs exist for the chain's own rows alone.
        let (everything, unit) =
            if self.table.probit { (&self.rows, self.noise.sqrt()) } else { (everything, 1.0) };
        let mut whole =
            Regression::of(lanes, everything.repeat(lanes, &self.fit.columns), &everything.y);
        let variates: Vec<_> = self.terms.iter().map(|_| normal(&mut self.rng)).collect();
        let drawn = whole.reset(lanes, [self.noise, self.prior], everything.count, &variates);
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
        let draw = Draw {
            terms: [vec![]].into_iter().chain(terms).collect(),
            own: plain(&self.fit, &self.fit.coefficients(), self.rows.level),
            mean: plain(&whole, &whole.coefficients(), everything.level),
            drawn: plain(&whole, &drawn, everything.level),
        };
        if windowed {
            self.refocus(lanes, true);
        }
        draw
    }
}

fn signs(table: &Table, rows: &[usize]) -> Vec<f32> {
    rows.iter().map(|&row| table.y[row].signum() as f32).collect()
}
