//! Scoring the outputs of a neighbourhood, with ties averaged over.

use crate::error::require_finite;
use crate::simd::{Buffer, Lanes, WIDTH};
use crate::{Error, Result};

/// What is computed from the outputs of k neighbours.
#[derive(Clone, Debug)]
pub enum Score {
    /// Their variance, with divisor k − 1.
    Variance,
    /// For outputs of 0 and 1: entry c of an output's table, when c of the neighbours have 1.
    /// There are k + 1 entries, none negative, for one output after another.
    ByCount(Vec<f64>),
}

/// The count, sum and sum of squares of some outputs, measured from any one origin.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moments {
    pub count: f64,
    pub sum: f64,
    pub squares: f64,
}

impl Moments {
    /// The moments of each lane, from vectors of counts, sums and sums of squares.
    #[inline(always)]
    pub fn by_lane<L: Lanes>(lanes: L, [count, sum, squares]: [L::Vector; 3]) -> [Self; WIDTH] {
        let (count, sum, squares) = (lanes.store(count), lanes.store(sum), lanes.store(squares));
        std::array::from_fn(|lane| Self {
            count: count.0[lane].into(),
            sum: sum.0[lane].into(),
            squares: squares.0[lane].into(),
        })
    }

    pub fn add(&mut self, value: f32) {
        self.count += 1.0;
        self.sum += f64::from(value);
        self.squares += f64::from(value * value);
    }
}

#[derive(Debug)]
pub(super) struct Outputs {
    columns: Vec<Buffer>,
    k: usize,
    score: Score,
    /// For each output, a power of two above any sum of scores.
    ceilings: Vec<f64>,
}

impl Outputs {
    pub fn new(y: &[f64], rows: usize, k: usize, score: Score) -> Result<Self> {
        if y.is_empty() || !y.len().is_multiple_of(rows) {
            return Err(Error::invalid("y", format!("have {rows} whole rows"), y.len()));
        }
        if !(2..=rows).contains(&k) {
            return Err(Error::invalid("k", format!("be from 2 to the {rows} rows"), k));
        }
        require_finite("y", y)?;
        let count = y.len() / rows;
        if let Score::ByCount(tables) = &score {
            require_finite("score", tables)?;
            if tables.len() != count * (k + 1) || y.iter().any(|&y| y != 0.0 && y != 1.0) {
                let rule = "have k + 1 entries for each output, and outputs of 0 and 1";
                return Err(Error::invalid("score", rule, format!("{} entries", tables.len())));
            }
        }
        let column = |output: usize| y[output..].iter().step_by(count).copied();
        let ceiling = |output: usize| {
            let largest = match &score {
                Score::Variance => column(output).map(|y| 2.0 * y * y).fold(0.0, f64::max),
                Score::ByCount(tables) => {
                    tables[output * (k + 1)..][..=k].iter().copied().fold(0.0, f64::max)
                }
            };
            (largest * rows as f64).log2().ceil().exp2()
        };
        let ceilings = (0..count).map(ceiling).collect();
        let narrow = |output| Buffer::collect(column(output).map(|y| y as f32), 0.0);
        Ok(Self { columns: (0..count).map(narrow).collect(), k, score, ceilings })
    }

    pub fn count(&self) -> usize {
        self.columns.len()
    }

    pub fn k(&self) -> usize {
        self.k
    }

    pub fn column(&self, output: usize) -> &Buffer {
        &self.columns[output]
    }

    pub fn is_variance(&self) -> bool {
        matches!(self.score, Score::Variance)
    }

    /// Where to measure outputs from, for a query with output `own`. A variance loses no digits
    /// when measured from within the neighbourhood; counts need the plain values.
    #[inline(always)]
    pub fn origin(&self, own: f32) -> f32 {
        if self.is_variance() { own } else { 0.0 }
    }

    /// Rounds a score to a grid on which all sums are exact. Totals then have the same bits in
    /// whatever order threads and shards add them up.
    #[inline(always)]
    pub fn grid(&self, output: usize) -> impl Fn(f64) -> f64 {
        let ceiling = self.ceilings[output];
        move |score| (score + ceiling) - ceiling
    }

    /// The variance of exactly k outputs in each lane, from their count, sum and sum of squares.
    #[inline(always)]
    pub fn variances<L: Lanes>(&self, lanes: L, [_, sum, squares]: [L::Vector; 3]) -> [f64; WIDTH] {
        let centre = lanes.mul(lanes.mul(sum, sum), lanes.splat(1.0 / self.k as f32));
        let scatter = lanes.sub(squares, centre);
        lanes.store(lanes.mul(scatter, lanes.splat(1.0 / (self.k - 1) as f32))).0.map(f64::from)
    }

    /// The expected score of k neighbours: the `sure` rows, which are strictly inside the radius,
    /// and a draw without replacement from the rest of `all`, which are tied on it.
    #[inline(always)]
    pub fn expected(&self, output: usize, sure: Moments, all: Moments) -> f64 {
        let k = self.k as f64;
        let (draws, tied) = (k - sure.count, all.count - sure.count);
        let (sum, squares) = (all.sum - sure.sum, all.squares - sure.squares);
        match &self.score {
            Score::Variance => {
                let one = draws / tied;
                let two = one * (draws - 1.0) / (tied - 1.0).max(1.0);
                let drawn_squared = one * squares + two * (sum * sum - squares);
                let sum_squared = sure.sum * (sure.sum + 2.0 * one * sum) + drawn_squared;
                ((sure.squares + one * squares - sum_squared / k) / (k - 1.0)).max(0.0)
            }
            Score::ByCount(tables) => {
                let table = &tables[output * (self.k + 1)..][..=self.k];
                let ones = sure.sum.round() as usize;
                hypergeometric_mean(&table[ones..], draws as usize, sum.round(), tied)
            }
        }
    }
}

/// The mean of `table[h]`, where h counts the ones among `draws` of `total` rows with `ones` ones.
fn hypergeometric_mean(table: &[f64], draws: usize, ones: f64, total: f64) -> f64 {
    let zeros = total - ones;
    let (fewest, most) = (draws.saturating_sub(zeros as usize), draws.min(ones as usize));
    // Both are conditional on h ≤ count, which avoids binomial coefficients that would overflow:
    // the probability that h = count, and the mean of `table[h]`.
    let (mut probability, mut mean) = (1.0, table[fewest]);
    for count in fewest..most {
        let (had, left) = (count as f64, (draws - count) as f64);
        let odds = probability * (ones - had) * left / ((had + 1.0) * (zeros - left + 1.0));
        probability = odds / (1.0 + odds);
        mean += probability * (table[count + 1] - mean);
    }
    mean
}
