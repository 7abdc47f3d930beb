//! Values on the rows of a chain, and their inner products.

use super::term::fused;
use crate::simd::{Block, Buffer, Lanes, WIDTH};

/// Sums run in this many independent lanes.
const LANES: usize = 64;
/// A Gram matrix is summed over this many vectors at a time, which keeps them in the second-level
/// cache, in tiles of entries that fit the registers.
const STRETCH: usize = 32;
const HEIGHT: usize = 4;
const BREADTH: usize = 2;

/// A number for each row, aligned, and padded with zeros to whole [`LANES`].
#[derive(Clone, Default)]
pub(super) struct Values(Buffer);

impl Values {
    pub fn of(values: impl ExactSizeIterator<Item = f32>) -> Self {
        let blocks = values.len().next_multiple_of(LANES) / WIDTH;
        let mut buffer = Buffer::collect(values, 0.0);
        buffer.grow(blocks);
        Self(buffer)
    }

    /// Adds a multiple of other values.
    #[inline(always)]
    pub fn add_scaled<L: Lanes>(&mut self, factor: f64, other: &[f32]) {
        for (sum, &term) in self.iter_mut().zip(other) {
            *sum = fused::<L>(factor as f32, term, *sum);
        }
    }

    #[inline(always)]
    pub fn scale(&mut self, factor: f64) {
        for value in self.iter_mut() {
            *value *= factor as f32;
        }
    }
}

impl std::ops::Deref for Values {
    type Target = [f32];
    #[inline(always)]
    fn deref(&self) -> &[f32] {
        self.0.floats()
    }
}

impl std::ops::DerefMut for Values {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        self.0.floats_mut()
    }
}

/// The inner product, over the whole [`LANES`] of the shorter.
#[inline(always)]
pub(super) fn dot<L: Lanes>(lanes: L, one: &[f32], other: &[f32]) -> f64 {
    let mut sums = [lanes.splat(0.0); LANES / WIDTH];
    for (one, other) in one.as_chunks::<LANES>().0.iter().zip(other.as_chunks::<LANES>().0) {
        let (one, other) = (one.as_chunks().0, other.as_chunks().0);
        for at in 0..LANES / WIDTH {
            let (a, b) = (lanes.load(&Block(one[at])), lanes.load(&Block(other[at])));
            sums[at] = lanes.mul_add(a, b, sums[at]);
        }
    }
    total(lanes, lanes.add(lanes.add(sums[0], sums[1]), lanes.add(sums[2], sums[3])))
}

/// Takes the mean off the values of the rows that `ones` marks, and returns the sums of their second
/// and fourth powers.
#[inline(always)]
pub(super) fn centre<L: Lanes>(
    lanes: L,
    values: &mut Values,
    ones: &Values,
    mean: f32,
) -> [f64; 2] {
    let (mut second, mut fourth) = ([lanes.splat(0.0); 2], [lanes.splat(0.0); 2]);
    let pairs = values.0.as_chunks_mut::<2>().0.iter_mut().zip(ones.0.as_chunks::<2>().0);
    for (values, ones) in pairs {
        for at in 0..2 {
            let (value, one) = (lanes.load(&values[at]), lanes.load(&ones[at]));
            let centred = lanes.mul_add(lanes.splat(-mean), one, value);
            let square = lanes.mul(centred, centred);
            second[at] = lanes.add(second[at], square);
            fourth[at] = lanes.mul_add(square, square, fourth[at]);
            values[at] = lanes.store(centred);
        }
    }
    [total(lanes, lanes.add(second[0], second[1])), total(lanes, lanes.add(fourth[0], fourth[1]))]
}

/// The inner products of all pairs of equally long columns.
#[inline(always)]
pub(super) fn gram<L: Lanes>(lanes: L, columns: &[&Values]) -> Vec<Vec<f64>> {
    let (count, blocks) = (columns.len(), columns.first().map_or(0, |first| first.0.len()));
    let mut gram = vec![vec![0.0; count + BREADTH]; count + HEIGHT];
    for start in (0..blocks).step_by(STRETCH) {
        let length = STRETCH.min(blocks - start);
        let stretch = |at: usize| &columns[at.min(count - 1)].0[start..][..length];
        for top in (0..count).step_by(HEIGHT) {
            let rows: [&[Block]; HEIGHT] = std::array::from_fn(|at| stretch(top + at));
            for left in (0..count.min(top + HEIGHT)).step_by(BREADTH) {
                let others: [&[Block]; BREADTH] = std::array::from_fn(|at| stretch(left + at));
                let mut sums = [[lanes.splat(0.0); BREADTH]; HEIGHT];
                for block in 0..length {
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        let row = lanes.load(&row[block]);
                        for (sum, other) in sums.iter_mut().zip(others) {
                            *sum = lanes.mul_add(row, lanes.load(&other[block]), *sum);
                        }
                    }
                }
                for (entries, sums) in gram[top..].iter_mut().zip(sums) {
                    for (entry, sum) in entries[left..].iter_mut().zip(sums) {
                        *entry += total(lanes, sum);
                    }
                }
            }
        }
    }
    let row = |i: usize| (0..count).map(|j| gram[i.max(j)][i.min(j)]).collect();
    (0..count).map(row).collect()
}

#[inline(always)]
fn total<L: Lanes>(lanes: L, vector: L::Vector) -> f64 {
    let sums = lanes.store(vector).0;
    let pair = |at: usize| (sums[at] + sums[at + 8]) + (sums[at + 4] + sums[at + 12]);
    f64::from((pair(0) + pair(2)) + (pair(1) + pair(3)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Level;
    use crate::simd::Kernel;

    struct Gram<'a>(&'a [&'a Values]);

    impl Kernel for Gram<'_> {
        type Output = Vec<Vec<f64>>;
        #[inline(always)]
        fn run<L: Lanes>(self, lanes: L) -> Self::Output {
            gram(lanes, self.0)
        }
    }

    #[test]
    fn every_level_gives_the_plain_gram_matrix() {
        let column =
            |at: usize| Values::of((0..700).map(|row| ((row * (at + 2)) % 7) as f32 - 3.0));
        let columns: Vec<_> = (0..7).map(column).collect();
        let columns: Vec<_> = columns.iter().collect();
        let plain =
            |a: &Values, b: &Values| a.iter().zip(b.iter()).map(|(a, b)| f64::from(a * b)).sum();
        let expected: Vec<Vec<f64>> =
            columns.iter().map(|a| columns.iter().map(|b| plain(a, b)).collect()).collect();
        for level in Level::supported() {
            assert_eq!(level.run(Gram(&columns)), expected);
        }
    }
}
