//! The prior on terms. Proposals are drawn from it, so it cancels from the acceptance ratios.

use rand::Rng;
use rand_pcg::Pcg64;

use super::rows::Table;
use super::term::{MOST_FACTORS, Polynomial};

/// The probabilities of one, two and three factors, before any term is seen.
const ORDERS: [f64; MOST_FACTORS] = [0.62, 0.3, 0.08];
/// The same for the shapes. Lines are the commonest, and the cheapest to learn from few rows.
const SHAPES: [(Shape, f64); 6] = [
    (Shape::Line, 0.4),
    (Shape::Hinge, 0.13),
    (Shape::Step, 0.1),
    (Shape::Sigmoid, 0.15),
    (Shape::Bump, 0.1),
    (Shape::Parabola, 0.12),
];
/// How many terms' worth of evidence those probabilities count for.
const CONCENTRATION: f64 = 6.0;
/// The same for the inputs, at most. More would drown the used inputs of a wide table.
const INPUT_CONCENTRATION: usize = 24;
/// The half-widths of sigmoids and bumps lie between these, in standard deviations.
const WIDTHS: [f32; 2] = [0.3, 4.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Line,
    Hinge,
    Step,
    Sigmoid,
    Bump,
    Parabola,
}

/// The inputs that a new factor may bring in, and how many terms' worth of evidence they count for.
pub(super) struct Inputs {
    pub open: Vec<usize>,
    concentration: f64,
}

impl Inputs {
    pub fn all(count: usize) -> Self {
        Self::some((0..count).collect(), count)
    }

    /// Some of `count` inputs, each as likely as it is among all.
    pub fn some(open: Vec<usize>, count: usize) -> Self {
        let concentration = (count.min(INPUT_CONCENTRATION) * open.len()) as f64 / count as f64;
        Self { open, concentration }
    }
}

/// A factor as the prior sees it. `place` and `width` are uniform between 0 and 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Factor {
    pub input: usize,
    pub feature: usize,
    pub shape: Shape,
    /// The quantile at which the knot stands.
    pub place: f32,
    pub width: f32,
    pub mirrored: bool,
    /// Whether its mean is taken off, so that a product is a pure interaction.
    pub centred: bool,
}

impl Factor {
    /// A feature's plain line.
    pub fn line(input: usize, feature: usize) -> Self {
        let shape = Shape::Line;
        Self { input, feature, shape, place: 0.5, width: 0.5, mirrored: false, centred: true }
    }

    /// A draw from the urn that holds the factors of the `others`.
    pub fn draw(table: &Table, inputs: &Inputs, others: &[&Self], rng: &mut Pcg64) -> Self {
        let mut urn = |concentration: f64| {
            let ball = rng.random::<f64>() * (others.len() as f64 + concentration);
            others.get(ball as usize)
        };
        let input = urn(inputs.concentration).map(|other| other.input);
        let shape = urn(CONCENTRATION).map(|other| other.shape);
        let input = input.unwrap_or_else(|| inputs.open[rng.random_range(0..inputs.open.len())]);
        Self {
            input,
            feature: table.views[input][rng.random_range(0..table.views[input].len())],
            shape: shape.unwrap_or_else(|| SHAPES[pick(SHAPES.map(|shape| shape.1), rng)].0),
            place: rng.random(),
            width: rng.random(),
            mirrored: rng.random(),
            centred: rng.random(),
        }
    }

    /// A symmetric random walk of the knot and the width, with steps of many sizes.
    pub fn jittered(self, rng: &mut Pcg64) -> Self {
        let size = 0.3 * 0.01f32.powf(rng.random());
        let mut moved = |value: f32| {
            let value = (value + size * (2.0 * rng.random::<f32>() - 1.0)).abs();
            value.min(2.0 - value)
        };
        Self { place: moved(self.place), width: moved(self.width), ..self }
    }

    /// The factor before any centring. Only a line goes on beyond the feature's `sorted` values.
    pub fn polynomial(&self, sorted: &[f32]) -> Polynomial {
        let (first, last) = (sorted[0], sorted[sorted.len() - 1]);
        let position = self.place * (sorted.len() - 1) as f32;
        let below = (position as usize).min(sorted.len() - 2);
        let knot = sorted[below] + (sorted[below + 1] - sorted[below]) * (position - below as f32);
        let smooth = (WIDTHS[0] * (WIDTHS[1] / WIDTHS[0]).powf(self.width)).recip();
        let (sign, end) = if self.mirrored { (-1.0, last) } else { (1.0, first) };
        let farthest = (last - knot).max(knot - first);
        let (knot, slope, range, coefficients) = match self.shape {
            Shape::Line => (end, 1.0, [f32::MIN, f32::MAX], [0.0, 1.0, 0.0, 0.0, 0.0]),
            Shape::Hinge => (knot, 1.0, [0.0, farthest], [0.0, 1.0, 0.0, 0.0, 0.0]),
            Shape::Step => (knot, 1e9, [0.0, 1.0], [0.0, 1.0, 0.0, 0.0, 0.0]),
            Shape::Sigmoid => (knot, smooth, [-1.0, 1.0], [0.5, 0.75, 0.0, -0.25, 0.0]),
            Shape::Bump => (knot, smooth, [-1.0, 1.0], [1.0, 0.0, -2.0, 0.0, 1.0]),
            Shape::Parabola => (knot, 1.0, [-farthest, farthest], [0.0, 0.0, 1.0, 0.0, 0.0]),
        };
        Polynomial { feature: self.feature, knot, slope: sign * slope, range, coefficients }
    }
}

/// The odds of each order for one more term, given the orders of the others.
pub(super) fn order_odds(others: impl Iterator<Item = usize>) -> [f64; MOST_FACTORS] {
    let mut odds = ORDERS.map(|probability| CONCENTRATION * probability);
    others.for_each(|order| odds[order - 1] += 1.0);
    odds
}

/// A position, drawn in proportion to the odds.
pub(super) fn pick<const N: usize>(odds: [f64; N], rng: &mut Pcg64) -> usize {
    let mut left = rng.random::<f64>() * odds.iter().sum::<f64>();
    let reached = |odd: &f64| {
        left -= odd;
        left < 0.0
    };
    odds.iter().position(reached).unwrap_or(N - 1)
}
