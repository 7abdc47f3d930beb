//! Plain loops over arrays, which the compiler turns into SSE2.

use super::{Block, Lanes, WIDTH};

#[derive(Clone, Copy)]
pub(crate) struct Portable;

type Vector = [f32; WIDTH];
/// All bits set, or none, in each lane.
type Mask = [u32; WIDTH];

#[inline(always)]
fn zip<T: Copy + Default>(a: Vector, b: Vector, operation: impl Fn(f32, f32) -> T) -> [T; WIDTH] {
    let mut result = [T::default(); WIDTH];
    for lane in 0..WIDTH {
        result[lane] = operation(a[lane], b[lane]);
    }
    result
}

impl Lanes for Portable {
    type Vector = Vector;
    type Mask = Mask;
    const FUSES: bool = cfg!(target_arch = "aarch64");

    #[inline(always)]
    fn apart<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    fn splat(self, value: f32) -> Vector {
        [value; WIDTH]
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Vector {
        block.0
    }
    #[inline(always)]
    fn store(self, vector: Vector) -> Block {
        Block(vector)
    }
    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        zip(a, b, |a, b| a + b)
    }
    #[inline(always)]
    fn sub(self, a: Vector, b: Vector) -> Vector {
        zip(a, b, |a, b| a - b)
    }
    #[inline(always)]
    fn mul(self, a: Vector, b: Vector) -> Vector {
        zip(a, b, |a, b| a * b)
    }
    #[inline(always)]
    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        self.add(self.mul(a, b), c)
    }
    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        zip(a, b, |a, b| if a < b { a } else { b })
    }
    #[inline(always)]
    fn max(self, a: Vector, b: Vector) -> Vector {
        zip(a, b, |a, b| if a > b { a } else { b })
    }
    #[inline(always)]
    fn less(self, a: Vector, b: Vector) -> Mask {
        zip(a, b, |a, b| u32::from(a < b).wrapping_neg())
    }
    #[inline(always)]
    fn at_most(self, a: Vector, b: Vector) -> Mask {
        zip(a, b, |a, b| u32::from(a <= b).wrapping_neg())
    }
    #[inline(always)]
    fn bits(self, mask: Mask) -> u16 {
        (0..WIDTH).fold(0, |bits, lane| bits | mask[lane] & 1 << lane) as u16
    }
    #[inline(always)]
    fn add_where(self, mask: Mask, mut sum: Vector, term: Vector) -> Vector {
        for lane in 0..WIDTH {
            sum[lane] += f32::from_bits(term[lane].to_bits() & mask[lane]);
        }
        sum
    }
    #[inline(always)]
    fn compress(self, mask: Mask, vector: Vector, kept: &mut Vector) {
        let mut count = 0;
        for lane in 0..WIDTH {
            kept[count % WIDTH] = vector[lane];
            count += (mask[lane] & 1) as usize;
        }
    }
    #[inline(always)]
    fn least(self, vector: Vector) -> f32 {
        vector.into_iter().fold(f32::INFINITY, |a, b| if a < b { a } else { b })
    }
}
