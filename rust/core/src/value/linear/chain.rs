//! The proportional value of a quadratic form, by Gibbs insertion at O(d²) a move.
//!
//! The chain is that of [`crate::allocation::sampled::proportional`], on orders whose law is
//! proportional to 1 / ∏ v(prefix). Here one triangular solve values all places of a player, and
//! the factor follows it to the place that is drawn.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::QuadraticForm;
use super::gains::Gains;
use super::panels::Panels;
use super::triangle::Triangle;
use crate::error::require_length;
use crate::simd::{Kernel, Lanes};
use crate::{Error, Result, Run};

/// The factor is computed afresh after this many sweeps, so rounding cannot pile up. That costs
/// about a hundredth of their time.
const FRESH_SWEEPS: usize = 16;
/// The chance that a rival proposes an exchange in a sweep. Were it 1, two near copies would undo
/// each other's exchange every time.
const EXCHANGES: f64 = 0.5;
/// Smaller values count as this, so that the sum of their inverses stays finite.
const LEAST: f64 = 1e-300;

/// What each chain is to do.
#[derive(Clone, Copy, Debug)]
pub struct Sweeps<'a> {
    /// One for each chain.
    pub seeds: &'a [u64],
    /// Which players also propose to exchange places with one that can stand in for them.
    pub rivals: &'a [bool],
    /// Sweeps that are not counted.
    pub burn_in: usize,
    /// Sweeps that follow those.
    pub counted: usize,
}

/// Where a chain ended, and each player's gain averaged over its places.
#[derive(Clone, Debug, PartialEq)]
pub struct Swept {
    /// The last order.
    pub order: Vec<usize>,
    /// The mean gains over the counted sweeps.
    pub means: Vec<f64>,
    /// The means of their squares.
    pub squares: Vec<f64>,
}

impl QuadraticForm {
    /// Runs one chain from each of the `orders`. M must be positive definite, and every player
    /// must be worth something alone.
    pub fn sweep(&self, orders: &[Vec<usize>], sweeps: Sweeps, run: &Run) -> Result<Vec<Swept>> {
        require_length("seeds", sweeps.seeds.len(), orders.len())?;
        require_length("rivals", sweeps.rivals.len(), self.players())?;
        for order in orders {
            let mut sorted = order.clone();
            sorted.sort_unstable();
            if !sorted.into_iter().eq(0..self.players()) {
                let got = format!("{order:?}");
                return Err(Error::invalid("orders", "each list every player once", got));
            }
        }
        let moves = orders.len() * self.players();
        run.plan(sweeps.burn_in.saturating_add(sweeps.counted).saturating_mul(moves));
        run.map(orders.len(), Panels::default, |panels, at| {
            let chain = Chain {
                form: self,
                order: orders[at].clone(),
                starts: self.arranged(&orders[at]).1,
                triangle: Triangle::new(self.size() - 1),
                gains: Gains::default(),
                weights: vec![],
                rng: Pcg64::seed_from_u64(sweeps.seeds[at]),
            };
            run.level().run(Task { chain, panels, sweeps, run })
        })
    }
}

struct Task<'a> {
    chain: Chain<'a>,
    panels: &'a mut Panels,
    sweeps: Sweeps<'a>,
    run: &'a Run,
}

impl Kernel for Task<'_> {
    type Output = Result<Swept>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { mut chain, panels, sweeps, run } = self;
        let (form, mut movers) = (chain.form, chain.order.clone());
        let (mut means, mut squares) = (vec![0.0; movers.len()], vec![0.0; movers.len()]);
        for sweep in 0..sweeps.burn_in.saturating_add(sweeps.counted) {
            let variables = form.arranged(&chain.order).0;
            if sweep % FRESH_SWEEPS == 0 {
                panels.factorise(lanes, form, &variables, run)?;
                chain.triangle.adopt(panels);
            }
            let mut w = form.vector(&variables);
            chain.triangle.solve(lanes, &mut w, 0);
            chain.triangle.w = w;
            // In a fixed sequence, all chains would settle the first contests the same way.
            movers.shuffle(&mut chain.rng);
            let reflects = sweep.saturating_sub(sweeps.burn_in) % 2 == 1;
            for &player in &movers {
                run.check()?;
                if sweeps.rivals[player] && chain.rng.random_bool(EXCHANGES) {
                    chain.exchange(lanes, player);
                }
                let gain = chain.insert(lanes, player, reflects);
                if sweep >= sweeps.burn_in {
                    means[player] += gain / sweeps.counted as f64;
                    squares[player] += gain * gain / sweeps.counted as f64;
                }
                run.advance(1);
            }
        }
        Ok(Swept { order: chain.order, means, squares })
    }
}

struct Chain<'a> {
    form: &'a QuadraticForm,
    order: Vec<usize>,
    /// Where the variables of each place start, and the last ones end.
    starts: Vec<usize>,
    triangle: Triangle,
    gains: Gains,
    weights: Vec<f64>,
    rng: Pcg64,
}

impl Chain<'_> {
    /// Draws the player's place given the order of the others, and returns its expected gain.
    ///
    /// A move that `reflects` goes from the present quantile u of that law to 1 − u, which keeps the
    /// law (overrelaxation). Used in every other sweep, it saves up to 40 % of the variance.
    #[inline(always)]
    fn insert<L: Lanes>(&mut self, lanes: L, player: usize, reflects: bool) -> f64 {
        let at = self.place(player);
        self.read_rows(at);
        let columns = self.gains.columns.chunks_exact_mut(self.triangle.w.len());
        for (variable, column) in (self.starts[at]..).zip(columns) {
            column[variable] = 1.0;
            self.triangle.solve(lanes, column, variable);
        }
        self.gains.everywhere(&self.starts, at, &self.triangle.w);

        // Moving one place later swaps one prefix with the player for one without it. So a place's
        // weight times its prefix with the player only falls from the last place to the first, by
        // the weight times the gain. Nothing overflows, and the weighted gains sum to 1.
        let Gains { without, gains, .. } = &self.gains;
        let (mut product, mut total) = (1.0, 0.0);
        self.weights.clear();
        self.weights.resize(gains.len(), 0.0);
        for ((weight, without), gain) in self.weights.iter_mut().zip(without).zip(gains).rev() {
            let inverse = (without + gain).max(LEAST).recip();
            *weight = product * inverse;
            total += *weight;
            product *= without * inverse;
            if product < LEAST {
                break;
            }
        }
        let mut quantile = self.rng.random::<f64>();
        if reflects {
            quantile = 1.0
                - (self.weights[..at].iter().sum::<f64>() + quantile * self.weights[at]) / total;
        }
        self.shift(lanes, at, locate(&self.weights, quantile * total).unwrap_or(at));
        total.recip()
    }

    /// Proposes that the player and a partner exchange places, and accepts by Metropolis' rule.
    ///
    /// Of two near copies, the first to arrive adds next to nothing and the second adds both
    /// parts. Insertions alone would hardly ever change which is which.
    #[inline(always)]
    fn exchange<L: Lanes>(&mut self, lanes: L, player: usize) {
        let Some(partner) = self.partner(player) else { return };
        let places = [self.place(player), self.place(partner)];
        let (first, last) = (places[0].min(places[1]), places[0].max(places[1]));
        let w = self.triangle.w.clone();
        self.shift(lanes, first, last);
        self.read_rows(last - 1);
        self.gains.earlier(&self.starts, last - 1, &self.triangle.w);

        let Gains { without, gains, .. } = &self.gains;
        let (mut log, mut value) = (0.0, without[first]);
        let mut end = self.starts[first];
        for place in first..last {
            let arrived = self.order[if place == first { last } else { place - 1 }];
            let start = end;
            end += self.form.variables(arrived).len();
            value += w[start..end].iter().map(|w| w * w).sum::<f64>();
            log += log_ratio(value, without[place] + gains[place]);
        }
        let accepted = self.rng.random::<f64>().ln() < log;
        self.shift(lanes, last - usize::from(accepted), first);
        if !accepted {
            // The way there and back has added the rounding of large entries to small ones.
            self.triangle.w = w;
        }
    }

    /// Draws another player in proportion to its squared partial correlations with this one.
    /// They do not depend on the order, so the proposal is symmetric.
    fn partner(&mut self, player: usize) -> Option<usize> {
        let form = self.form;
        self.weights.clear();
        self.weights.resize(form.players(), 0.0);
        for row in form.variables(player).map(|own| form.row(own)) {
            for (other, weight) in self.weights.iter_mut().enumerate() {
                let partial = |at: usize| row[at] * row[at] / form.diagonal[at];
                *weight += form.variables(other).map(partial).sum::<f64>();
            }
        }
        self.weights[player] = 0.0;
        locate(&self.weights, self.rng.random::<f64>() * self.weights.iter().sum::<f64>())
    }

    #[inline(always)]
    fn place(&self, player: usize) -> usize {
        self.order.iter().take_while(|&&other| other != player).count()
    }

    #[inline(always)]
    fn read_rows(&mut self, at: usize) {
        let size = self.triangle.w.len();
        self.gains.clear(self.starts[at + 1] - self.starts[at], size);
        for (variable, row) in (self.starts[at]..).zip(self.gains.rows.chunks_exact_mut(size)) {
            self.triangle.row(variable, row);
        }
    }

    /// Moves the player at one place to another.
    #[inline(always)]
    fn shift<L: Lanes>(&mut self, lanes: L, from: usize, to: usize) {
        let (start, end) = (self.starts[from], self.starts[from + 1]);
        for member in 0..end - start {
            let (old, new) = match from < to {
                true => (start, self.starts[to + 1] - 1),
                false => (start + member, self.starts[to] + member),
            };
            self.triangle.shift(lanes, old, new);
        }
        let player = self.order.remove(from);
        self.order.insert(to, player);
        for place in from.min(to)..from.max(to) {
            let members = self.form.variables(self.order[place]).len();
            self.starts[place + 1] = self.starts[place] + members;
        }
    }
}

/// The logarithm of a ratio of two values, which stays finite if one has underflowed.
#[inline(always)]
fn log_ratio(above: f64, below: f64) -> f64 {
    (above.max(LEAST) / below.max(LEAST)).ln()
}

/// The position, among those of positive weight, at which their running sum passes `left`.
fn locate(weights: &[f64], mut left: f64) -> Option<usize> {
    let mut chosen = None;
    for (at, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
        (left, chosen) = (left - weight, Some(at));
        if left < 0.0 {
            break;
        }
    }
    chosen
}
