//! The Shapley value of a quadratic form, from random orders and their reverses.
//!
//! In each order, every player gets its mean gain over all places among the others. That takes
//! twice the work of the order's own gains, and removes all variance that is due to the place.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::QuadraticForm;
use super::gains::Gains;
use super::panels::Panels;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Run};

impl QuadraticForm {
    /// For each seed, every player's mean gain over `pairs` random orders and their reverses: an
    /// unbiased estimate of the Shapley value. M must be positive definite.
    pub fn random_orders(&self, seeds: &[u64], pairs: usize, run: &Run) -> Result<Vec<f64>> {
        run.plan(seeds.len().saturating_mul(pairs));
        let stream = |panels: &mut Panels, at: usize| {
            run.level().run(Stream { form: self, panels, seed: seeds[at], pairs, run })
        };
        Ok(run.map(seeds.len(), Panels::default, stream)?.concat())
    }
}

struct Stream<'a> {
    form: &'a QuadraticForm,
    panels: &'a mut Panels,
    seed: u64,
    pairs: usize,
    run: &'a Run,
}

impl Kernel for Stream<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) -> Self::Output {
        let Self { form, panels, pairs, run, .. } = self;
        let (mut rng, mut gains) = (Pcg64::seed_from_u64(self.seed), Gains::default());
        let mut order = Vec::from_iter(0..form.players());
        let mut means = vec![0.0; order.len()];
        let terms = 2.0 * pairs as f64 * order.len() as f64;
        for _ in 0..pairs {
            order.shuffle(&mut rng);
            for _ in 0..2 {
                order.reverse();
                let (variables, starts) = form.arranged(&order);
                let mut w = form.vector(&variables);
                panels.factorise(lanes, form, &variables, run)?;
                panels.invert(lanes, run)?;
                panels.solve(lanes, &mut w);
                for (at, &player) in order.iter().enumerate() {
                    run.check()?;
                    gains.clear(starts[at + 1] - starts[at], w.len());
                    for (member, variable) in (starts[at]..starts[at + 1]).enumerate() {
                        let line = member * w.len()..(member + 1) * w.len();
                        copy(panels.row(variable), &mut gains.rows[line.clone()]);
                        copy(panels.inverse_column(variable), &mut gains.columns[line][variable..]);
                    }
                    gains.everywhere(&starts, at, &w);
                    means[player] += gains.gains.iter().sum::<f64>() / terms;
                }
            }
            run.advance(1);
        }
        Ok(means)
    }
}

#[inline(always)]
fn copy(entries: impl Iterator<Item = f64>, slots: &mut [f64]) {
    slots.iter_mut().zip(entries).for_each(|(slot, entry)| *slot = entry);
}
