//! Sixteen `f32` lanes on every processor, with the instruction set picked at run time.
//!
//! Kernels are written once against [`Lanes`]. Every level has the same width and rounds alike, so
//! results do not depend on the level, except through [`Lanes::mul_add`] and [`Lanes::fused`].
//! Kernels in `f64` use a [`Group`] instead of a vector.

mod buffer;
mod group;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use buffer::Buffer;
pub(crate) use group::{ACCURATE, FAST, GROUP, Group, exp_minus};
#[cfg(test)]
pub(crate) use portable::Portable;

use crate::{Error, Result};

/// The number of lanes.
pub(crate) const WIDTH: usize = 16;

/// One vector in memory, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Block(pub [f32; WIDTH]);

/// An instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// What every processor of the target has: SSE2 on x86-64, NEON on AArch64, or else scalar.
    Baseline,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512.
    Avx512,
}

impl Level {
    /// The levels that this processor supports, slowest first.
    pub fn supported() -> Vec<Self> {
        let all = [Self::Baseline, Self::Avx2, Self::Avx512];
        all.into_iter().filter(|&level| level <= Self::best()).collect()
    }

    /// The fastest level that this processor supports.
    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if pulp::x86::V3::is_available() {
            return if pulp::x86::V4::is_available() { Self::Avx512 } else { Self::Avx2 };
        }
        Self::Baseline
    }

    /// `"baseline"`, `"avx2"` or `"avx512"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    /// The supported level of this name.
    pub fn named(name: &str) -> Result<Self> {
        Self::supported().into_iter().find(|level| level.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::supported().into_iter().map(Self::name).collect();
            Error::invalid("the SIMD level", format!("be one of {}", names.join(", ")), name)
        })
    }

    /// Runs a kernel at this level, or at the best supported one below it.
    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[cfg(target_arch = "x86_64")]
        {
            if let Some(lanes) = pulp::x86::V4::try_new().filter(|_| self >= Self::Avx512) {
                return lanes.vectorize(x86::Call(kernel, lanes));
            }
            if let Some(lanes) = pulp::x86::V3::try_new().filter(|_| self >= Self::Avx2) {
                return lanes.vectorize(x86::Call(kernel, lanes));
            }
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(lanes) = pulp::aarch64::Neon::try_new() {
            return kernel.run(lanes);
        }
        kernel.run(portable::Portable)
    }
}

/// Work that is generic over the instruction set.
///
/// `run`, and all it calls with [`Lanes`], must be `#[inline(always)]`, and must not use vectors
/// inside closures: code that is not inlined is compiled without the instruction set.
pub(crate) trait Kernel {
    type Output;
    fn run<L: Lanes>(self, lanes: L) -> Self::Output;
}

/// Operations on vectors of [`WIDTH`] floats. A value of the type proves that they are supported.
pub(crate) trait Lanes: Copy {
    type Vector: Copy;
    type Mask: Copy;
    /// Whether a multiplication and an addition can be one instruction.
    const FUSES: bool;

    /// Runs an `#[inline(always)]` closure with this instruction set. A function that wraps its body
    /// in this need not be inlined, so a large one is compiled once, not once for each call.
    fn apart<T>(self, work: impl FnOnce() -> T) -> T;

    fn splat(self, value: f32) -> Self::Vector;
    fn load(self, block: &Block) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Block;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a * b + c`, rounded once or twice depending on the level.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn less(self, a: Self::Vector, b: Self::Vector) -> Self::Mask;
    fn at_most(self, a: Self::Vector, b: Self::Vector) -> Self::Mask;
    /// Bit i is set where lane i is.
    fn bits(self, mask: Self::Mask) -> u16;
    /// `sum + term` in the lanes of the mask, and `sum` in the others.
    fn add_where(self, mask: Self::Mask, sum: Self::Vector, term: Self::Vector) -> Self::Vector;
    /// Writes the lanes of the mask to the front of `kept`, in order. The rest is unspecified.
    fn compress(self, mask: Self::Mask, vector: Self::Vector, kept: &mut [f32; WIDTH]);
    /// The smallest lane.
    fn least(self, vector: Self::Vector) -> f32;

    /// `a * b + c` for scalar loops that the compiler vectorises; fused where the level has that.
    #[inline(always)]
    fn fused(self, a: f64, b: f64, c: f64) -> f64 {
        if Self::FUSES { a.mul_add(b, c) } else { a * b + c }
    }

    /// The greatest lane.
    #[inline(always)]
    fn greatest(self, vector: Self::Vector) -> f32 {
        -self.least(self.sub(self.splat(0.0), vector))
    }

    /// [`Self::fused`] on eight lanes, for sums that the compiler would not keep in vectors.
    #[inline(always)]
    fn fused_eight(self, a: [f64; 8], b: [f64; 8], mut c: [f64; 8]) -> [f64; 8] {
        for lane in 0..8 {
            c[lane] = self.fused(a[lane], b[lane], c[lane]);
        }
        c
    }

    /// Merges a vector into lists that ascend in each lane. The greatest of each lane drops out.
    #[inline(always)]
    fn insert_sorted(self, sorted: &mut [Block], mut vector: Self::Vector) {
        for block in sorted {
            let held = self.load(block);
            *block = self.store(self.min(held, vector));
            vector = self.max(held, vector);
        }
    }

    /// The `rank`-th smallest lane, counting from 1.
    #[inline(always)]
    fn ranked(self, vector: Self::Vector, rank: usize) -> f32 {
        let values = self.store(vector).0;
        let mut counts = [self.splat(0.0); 4];
        for (lane, &value) in values.iter().enumerate() {
            let below = self.at_most(self.splat(value), vector);
            counts[lane % 4] = self.add_where(below, counts[lane % 4], self.splat(1.0));
        }
        let counts = self.add(self.add(counts[0], counts[1]), self.add(counts[2], counts[3]));
        let early = self.less(counts, self.splat(rank as f32));
        self.least(self.add_where(early, vector, self.splat(f32::INFINITY)))
    }
}

/// The sum of products of two slices, added up in an order that no instruction set changes.
#[inline(always)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f64 {
    let (mut sums, (a, a_rest), (b, b_rest)) =
        ([0.0_f32; WIDTH], a.as_chunks::<WIDTH>(), b.as_chunks::<WIDTH>());
    for (a, b) in a.iter().zip(b) {
        for lane in 0..WIDTH {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).map(f64::from).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Probe(Block, u16);

    impl Kernel for Probe {
        type Output = (Vec<f32>, Vec<f32>);
        #[inline(always)]
        fn run<L: Lanes>(self, lanes: L) -> Self::Output {
            let vector = lanes.load(&self.0);
            let flags = Block(std::array::from_fn(|lane| f32::from(self.1 >> lane & 1)));
            let mask = lanes.less(lanes.splat(0.0), lanes.load(&flags));
            assert_eq!(lanes.bits(mask), self.1);
            let mut kept = [0.0; WIDTH];
            lanes.compress(mask, vector, &mut kept);
            let sorted = (1..=WIDTH).map(|rank| lanes.ranked(vector, rank)).collect();
            (kept[..self.1.count_ones() as usize].to_vec(), sorted)
        }
    }

    /// Each operation on two vectors whose products are exact, so that fusing changes nothing.
    struct Operations(Block, Block);

    impl Kernel for Operations {
        type Output = ([[f32; WIDTH]; 7], [u16; 2], [f32; 2]);
        #[inline(always)]
        fn run<L: Lanes>(self, lanes: L) -> Self::Output {
            let (a, b) = (lanes.load(&self.0), lanes.load(&self.1));
            let (less, at_most) = (lanes.less(a, b), lanes.at_most(a, b));
            let vectors = [
                lanes.store(lanes.add(a, b)).0,
                lanes.store(lanes.sub(a, b)).0,
                lanes.store(lanes.mul(a, b)).0,
                lanes.store(lanes.mul_add(a, b, lanes.splat(0.5))).0,
                lanes.store(lanes.min(a, b)).0,
                lanes.store(lanes.max(a, b)).0,
                lanes.store(lanes.add_where(less, a, b)).0,
            ];
            (vectors, [lanes.bits(less), lanes.bits(at_most)], [lanes.least(a), lanes.greatest(b)])
        }
    }

    #[test]
    fn every_level_computes_like_plain_loops() {
        for level in Level::supported() {
            for shift in 0..40 {
                let block = |step: usize| {
                    Block(std::array::from_fn(|lane| {
                        ((lane * step + shift) % 19) as f32 / 4.0 - 2.0
                    }))
                };
                let kernel = || Operations(block(7), block(3 + shift));
                assert_eq!(level.run(kernel()), kernel().run(Portable));
            }
        }
    }

    #[test]
    fn every_level_compresses_and_ranks_like_scalar_code() {
        for level in Level::supported() {
            for bits in (0..=u16::MAX).step_by(257) {
                let values: [f32; WIDTH] =
                    std::array::from_fn(|lane| ((lane * 7 + bits as usize) % 11) as f32);
                let kept = (0..WIDTH).filter(|lane| bits >> lane & 1 == 1).map(|lane| values[lane]);
                let mut sorted = values.to_vec();
                sorted.sort_by(f32::total_cmp);
                assert_eq!(level.run(Probe(Block(values), bits)), (kept.collect(), sorted));
            }
        }
    }
}
