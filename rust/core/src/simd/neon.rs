//! NEON, through the safe intrinsics of `pulp`. A vector is four registers.

use std::arch::aarch64::{float32x4_t, uint32x4_t};

use pulp::aarch64::Neon;
use pulp::cast;

use super::portable::Portable;
use super::{Block, Lanes, WIDTH};

type Quarters = [float32x4_t; 4];
type Mask = [uint32x4_t; 4];

/// The bit of each lane in a mask.
const BITS: [[u32; 4]; 4] =
    [[1, 2, 4, 8], [16, 32, 64, 128], [256, 512, 1024, 2048], [4096, 8192, 16_384, 32_768]];

/// One intrinsic on each of the four registers of its arguments.
macro_rules! quarters {
    ($lanes:ident.$intrinsic:ident($($vector:ident),*)) => {[
        $lanes.neon.$intrinsic($($vector[0]),*),
        $lanes.neon.$intrinsic($($vector[1]),*),
        $lanes.neon.$intrinsic($($vector[2]),*),
        $lanes.neon.$intrinsic($($vector[3]),*),
    ]};
}

impl Lanes for Neon {
    type Vector = Quarters;
    type Mask = Mask;
    const FUSES: bool = true;

    #[inline(always)]
    fn apart<T>(self, work: impl FnOnce() -> T) -> T {
        self.vectorize(work)
    }

    #[inline(always)]
    fn splat(self, value: f32) -> Quarters {
        cast([value; WIDTH])
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Quarters {
        cast(block.0)
    }
    #[inline(always)]
    fn store(self, vector: Quarters) -> Block {
        Block(cast(vector))
    }
    #[inline(always)]
    fn add(self, a: Quarters, b: Quarters) -> Quarters {
        quarters!(self.vaddq_f32(a, b))
    }
    #[inline(always)]
    fn sub(self, a: Quarters, b: Quarters) -> Quarters {
        quarters!(self.vsubq_f32(a, b))
    }
    #[inline(always)]
    fn mul(self, a: Quarters, b: Quarters) -> Quarters {
        quarters!(self.vmulq_f32(a, b))
    }
    #[inline(always)]
    fn mul_add(self, a: Quarters, b: Quarters, c: Quarters) -> Quarters {
        quarters!(self.vfmaq_f32(c, a, b))
    }
    // NEON's own minimum and maximum treat NaN and −0 otherwise than the other levels do.
    #[inline(always)]
    fn min(self, a: Quarters, b: Quarters) -> Quarters {
        let first = Lanes::less(self, a, b);
        quarters!(self.vbslq_f32(first, a, b))
    }
    #[inline(always)]
    fn max(self, a: Quarters, b: Quarters) -> Quarters {
        let first = Lanes::less(self, b, a);
        quarters!(self.vbslq_f32(first, a, b))
    }
    #[inline(always)]
    fn less(self, a: Quarters, b: Quarters) -> Mask {
        quarters!(self.vcltq_f32(a, b))
    }
    #[inline(always)]
    fn at_most(self, a: Quarters, b: Quarters) -> Mask {
        quarters!(self.vcleq_f32(a, b))
    }
    #[inline(always)]
    fn bits(self, mask: Mask) -> u16 {
        let (bits, neon): (Mask, _) = (cast(BITS), self.neon);
        let [a, b, c, d] = quarters!(self.vandq_u32(mask, bits));
        neon.vaddvq_u32(neon.vorrq_u32(neon.vorrq_u32(a, b), neon.vorrq_u32(c, d))) as u16
    }
    #[inline(always)]
    fn add_where(self, mask: Mask, sum: Quarters, term: Quarters) -> Quarters {
        let added = Lanes::add(self, sum, term);
        quarters!(self.vbslq_f32(mask, added, sum))
    }
    /// NEON has no instruction for this.
    #[inline(always)]
    fn compress(self, mask: Mask, vector: Quarters, kept: &mut [f32; WIDTH]) {
        Portable.compress(cast(mask), cast(vector), kept);
    }
    #[inline(always)]
    fn least(self, [a, b, c, d]: Quarters) -> f32 {
        let neon = self.neon;
        neon.vminvq_f32(neon.vminq_f32(neon.vminq_f32(a, b), neon.vminq_f32(c, d)))
    }
}
