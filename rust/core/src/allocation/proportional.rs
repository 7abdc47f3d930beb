//! The proportional value, extended to games with zero coalitions (Hérin et al., 2023).
//!
//! Let k be the size of the largest zero coalition. Q(A) is 1 for the zero coalitions of size k,
//! 0 for smaller ones, and Σ_{j∈A} Q(A∖j) / v(A) otherwise. Player j gets Q(D∖j) / Q(D).

use std::borrow::Cow;
use std::marker::PhantomData;

use crate::game::{members, zeros};
use crate::simd::{Kernel, Lanes};
use crate::{Error, Game, Result, Run};

/// Sub-lattices of up to this many coalitions are solved in straight-line code.
const LEAF: usize = 16;
/// Sub-lattices of up to this many coalitions stay in the first-level cache, and are not split.
const BLOCK: usize = 2048;
/// The most leaves of a block that have the same number of members: 7 choose 3.
const WIDEST_LAYER: usize = 35;
/// Sub-lattices of at least this many coalitions are worth a second thread. For smaller ones,
/// moving the table between the cores' caches costs more than it saves.
const PARALLEL: usize = 1 << 19;
/// The values are searched for zeros this many at a time.
const SCAN: usize = 1024;

/// The extended proportional value PV⁰. Costs O(d 2^d) time and one table of 2^d values.
///
/// A coalition counts as zero when it and all its subsets are worth at most `tolerance`. One that
/// is that low despite a positive subset, as estimates can be by chance, takes the largest value
/// among its subsets with one player fewer. If all players together count as zero, all get zero.
pub fn proportional(game: Game, tolerance: f64, run: &Run) -> Result<Vec<f64>> {
    if !(tolerance >= 0.0 && tolerance.is_finite()) {
        return Err(Error::invalid("tol", "be finite and at least 0", tolerance));
    }
    if game.worth() < -tolerance {
        let rule = "give all players together a value of at least 0 for the proportional value";
        return Err(Error::invalid("values", rule, game.worth()));
    }
    if game.worth() <= tolerance {
        return Ok(vec![0.0; game.players()]);
    }
    let recursion = Recursion::new(game, tolerance, run)?;
    let mut potential = zeros(game.players(), 1)?;
    let shares = match recursion.shares::<Plain>(&mut potential)? {
        Some(shares) => shares,
        None => {
            let shares = recursion.shares::<Logarithmic>(&mut potential)?;
            shares.expect("logarithms of finite values cannot overflow")
        }
    };
    let total: f64 = shares.iter().sum();
    Ok(shares.iter().map(|share| share / total * game.worth()).collect())
}

/// How Q is stored. It grows like d! / ∏ v, which plain numbers cannot always hold.
trait Arithmetic {
    const ZERO: f64;
    const ONE: f64;
    fn add(a: f64, b: f64) -> f64;
    /// The factor `largest / value`, which is at least 1, so that Q never underflows.
    fn factor(largest: f64, value: f64) -> f64;
    fn multiply(a: f64, b: f64) -> f64;
    /// `a / b` as a plain number.
    fn ratio(a: f64, b: f64) -> f64;
}

struct Plain;

impl Arithmetic for Plain {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;
    fn add(a: f64, b: f64) -> f64 {
        a + b
    }
    fn factor(largest: f64, value: f64) -> f64 {
        largest / value
    }
    fn multiply(a: f64, b: f64) -> f64 {
        a * b
    }
    fn ratio(a: f64, b: f64) -> f64 {
        a / b
    }
}

struct Logarithmic;

impl Arithmetic for Logarithmic {
    const ZERO: f64 = f64::NEG_INFINITY;
    const ONE: f64 = 0.0;
    fn add(a: f64, b: f64) -> f64 {
        log_sum(a, b)
    }
    fn factor(largest: f64, value: f64) -> f64 {
        largest.ln() - value.ln()
    }
    fn multiply(a: f64, b: f64) -> f64 {
        a + b
    }
    fn ratio(a: f64, b: f64) -> f64 {
        (a - b).exp()
    }
}

/// The logarithm of exp(a) + exp(b).
pub(super) fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

struct Recursion<'a> {
    /// The game's values, where each that is zero only by chance has taken that of a subset.
    values: Cow<'a, [f64]>,
    tolerance: f64,
    largest_value: f64,
    largest_zero: u32,
    /// A block's leaves by their number of members. Those of a layer are independent, so the
    /// processor can overlap them.
    layers: Vec<Vec<usize>>,
    run: &'a Run,
}

impl<'a> Recursion<'a> {
    fn new(game: Game<'a>, tolerance: f64, run: &'a Run) -> Result<Self> {
        let mut values = Cow::Borrowed(game.values());
        let (mut largest_value, mut largest_zero) = (0.0, 0);
        for (chunk, entries) in game.values().chunks(SCAN).enumerate() {
            run.check()?;
            let (least, greatest) = extremes(entries);
            largest_value = greatest.max(largest_value);
            if least > tolerance {
                continue;
            }
            for (mask, _) in (chunk * SCAN..).zip(entries).filter(|(_, value)| **value <= tolerance)
            {
                let subsets = members(mask).map(|player| values[mask ^ 1 << player]);
                match subsets.fold(0.0, f64::max) {
                    best if best > tolerance => values.to_mut()[mask] = best,
                    _ => largest_zero = largest_zero.max(mask.count_ones()),
                }
            }
        }
        let layer = |size| (0..BLOCK / LEAF).filter(|at| at.count_ones() == size).collect();
        let layers = (0..=(BLOCK / LEAF).ilog2()).map(layer).collect();
        Ok(Self { values, tolerance, largest_value, largest_zero, layers, run })
    }

    /// Numbers proportional to Q(D∖j), or `None` if the arithmetic overflows.
    fn shares<A: Arithmetic>(&self, potential: &mut [f64]) -> Result<Option<Vec<f64>>> {
        self.solve::<A>(potential, 0, &[])?;
        let all = potential.len() - 1;
        let without = members(all).map(|player| potential[all ^ 1 << player]);
        let total = without.clone().fold(A::ZERO, A::add);
        Ok(total.is_finite().then(|| without.map(|q| A::ratio(q, total)).collect()))
    }

    /// Writes the Q of a sub-lattice that starts at mask `first`. Its coalitions all have some
    /// players in common. For each of those, `below` has the solved sub-lattice without it.
    ///
    /// Splitting on the two highest players gives four quarters, of which the middle two are
    /// independent. Each entry of the table is written once.
    fn solve<A: Arithmetic>(&self, sums: &mut [f64], first: usize, below: &[&[f64]]) -> Result<()> {
        if sums.len() <= BLOCK {
            let arithmetic = PhantomData::<A>;
            self.run.level().run(SolveBlock { recursion: self, sums, first, below, arithmetic });
            return Ok(());
        }
        self.run.check()?;
        let (length, large) = (sums.len() / 4, sums.len() >= PARALLEL);
        let quarter = |sums: &mut [f64], at: usize, nearest: &[&[f64]]| {
            let farther = below.iter().map(|solved| &solved[at * length..][..length]);
            let below: Vec<_> = farther.chain(nearest.iter().copied()).collect();
            self.solve::<A>(sums, first + at * length, &below)
        };
        let (lower, upper) = sums.split_at_mut(2 * length);
        let ((neither, one), (other, both)) =
            (lower.split_at_mut(length), upper.split_at_mut(length));
        quarter(neither, 0, &[])?;
        self.run.join(large, || quarter(one, 1, &[neither]), || quarter(other, 2, &[neither]))?;
        quarter(both, 3, &[one, other])
    }

    fn solve_directly<A: Arithmetic>(&self, sums: &mut [f64], first: usize) {
        let values = &self.values[first..][..sums.len()];
        for (mask, &value) in values.iter().enumerate() {
            sums[mask] = if value > self.tolerance {
                let below = members(mask).map(|player| sums[mask ^ 1 << player]);
                let sum = below.fold(sums[mask], A::add);
                A::multiply(sum, A::factor(self.largest_value, value))
            } else if (first + mask).count_ones() == self.largest_zero {
                A::ONE
            } else {
                A::ZERO
            };
        }
    }
}

/// [`Recursion::solve`] for a small sub-lattice: leaves are solved in order of size, each from
/// the sum of the leaves with one player fewer.
struct SolveBlock<'a, A> {
    recursion: &'a Recursion<'a>,
    sums: &'a mut [f64],
    first: usize,
    below: &'a [&'a [f64]],
    arithmetic: PhantomData<A>,
}

impl<A: Arithmetic> Kernel for SolveBlock<'_, A> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) {
        let Self { recursion, sums, first, below, .. } = self;
        sums.fill(A::ZERO);
        for solved in below {
            for (sum, &q) in sums.iter_mut().zip(*solved) {
                *sum = A::add(*sum, q);
            }
        }
        if sums.len() < LEAF {
            return recursion.solve_directly::<A>(sums, first);
        }
        let values = &recursion.values[first..][..sums.len()];
        let positive = |values: &[f64]| {
            values.iter().fold(true, |all, &value| all & (value > recursion.tolerance))
        };
        let all_positive = positive(values);
        let (leaves, values) = (sums.as_chunks_mut::<LEAF>().0, values.as_chunks::<LEAF>().0);
        let mut factors = [[0.0; LEAF]; WIDEST_LAYER];
        for layer in &recursion.layers {
            let layer = &layer[..layer.partition_point(|&index| index < leaves.len())];
            for (&index, factors) in layer.iter().zip(&mut factors) {
                let mut inherited = leaves[index];
                for player in members(index) {
                    for (sum, &q) in inherited.iter_mut().zip(&leaves[index ^ 1 << player]) {
                        *sum = A::add(*sum, q);
                    }
                }
                leaves[index] = inherited;
                for (factor, value) in factors.iter_mut().zip(values[index]) {
                    *factor = A::factor(recursion.largest_value, value);
                }
            }
            for (&index, factors) in layer.iter().zip(&factors) {
                if all_positive || positive(&values[index]) {
                    solve_positive::<A>(&mut leaves[index], factors);
                } else {
                    recursion.solve_directly::<A>(&mut leaves[index], first + index * LEAF);
                }
            }
        }
    }
}

/// A leaf without zero coalitions, as four rows of four in straight-line code.
#[inline(always)]
fn solve_positive<A: Arithmetic>(sums: &mut [f64; LEAF], factors: &[f64; LEAF]) {
    let row = |row: usize, below: [f64; 4]| {
        let q = |at: usize, left: f64| {
            let sum = A::add(A::add(sums[4 * row + at], below[at]), left);
            A::multiply(sum, factors[4 * row + at])
        };
        let neither = q(0, A::ZERO);
        let (one, other) = (q(1, neither), q(2, neither));
        [neither, one, other, q(3, A::add(one, other))]
    };
    let neither = row(0, [A::ZERO; 4]);
    let (one, other) = (row(1, neither), row(2, neither));
    let both = row(3, std::array::from_fn(|at| A::add(one[at], other[at])));
    sums.copy_from_slice([neither, one, other, both].as_flattened());
}

/// The least and the greatest value, in eight running pairs so that the loop vectorises.
fn extremes(values: &[f64]) -> (f64, f64) {
    let (mut least, mut greatest) = ([f64::MAX; 8], [f64::MIN; 8]);
    let (eights, rest) = values.as_chunks::<8>();
    for eight in eights {
        for lane in 0..8 {
            least[lane] = if eight[lane] < least[lane] { eight[lane] } else { least[lane] };
            greatest[lane] =
                if eight[lane] > greatest[lane] { eight[lane] } else { greatest[lane] };
        }
    }
    let least = least.iter().chain(rest).copied().fold(f64::MAX, f64::min);
    (least, greatest.iter().chain(rest).copied().fold(f64::MIN, f64::max))
}
