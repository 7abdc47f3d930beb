//! The few smallest distances seen so far, in each lane.

use crate::simd::{Block, Lanes, WIDTH};

pub(super) trait Nearest<L: Lanes> {
    fn merge(&mut self, lanes: L, four: [L::Vector; 4]);
    /// The greatest of the distances that are kept.
    fn radius(&self, lanes: L) -> L::Vector;
}

/// Up to eight distances, kept sorted by a network of minima and maxima.
pub(super) struct InRegisters<L: Lanes, const COUNT: usize>([L::Vector; COUNT]);

impl<L: Lanes, const COUNT: usize> InRegisters<L, COUNT> {
    #[inline(always)]
    pub fn new(lanes: L) -> Self {
        Self([lanes.splat(f32::INFINITY); COUNT])
    }
}

impl<L: Lanes, const COUNT: usize> Nearest<L> for InRegisters<L, COUNT> {
    #[inline(always)]
    fn merge(&mut self, lanes: L, mut four: [L::Vector; 4]) {
        for (low, high) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
            order(lanes, &mut four, low, high);
        }
        // Pairing an ascending list with a descending one and taking minima keeps the smallest of
        // both, as a bitonic sequence. A bitonic merge of eight then sorts it, as if it were padded
        // in front with −∞.
        for (kept, new) in self.0.iter_mut().rev().zip(four) {
            *kept = lanes.min(*kept, new);
        }
        for stride in [4, 2, 1] {
            for low in 0..COUNT {
                if (low + 8 - COUNT) & stride == 0 {
                    order(lanes, &mut self.0, low, low + stride);
                }
            }
        }
    }

    #[inline(always)]
    fn radius(&self, _: L) -> L::Vector {
        self.0[COUNT - 1]
    }
}

#[inline(always)]
fn order<L: Lanes>(lanes: L, vectors: &mut [L::Vector], low: usize, high: usize) {
    let (a, b) = (vectors[low], vectors[high]);
    (vectors[low], vectors[high]) = (lanes.min(a, b), lanes.max(a, b));
}

/// Any number of distances, kept sorted by insertion.
pub(super) struct InMemory(Vec<Block>);

impl InMemory {
    pub fn new(count: usize) -> Self {
        Self(vec![Block([f32::INFINITY; WIDTH]); count])
    }
}

impl<L: Lanes> Nearest<L> for InMemory {
    #[inline(always)]
    fn merge(&mut self, lanes: L, four: [L::Vector; 4]) {
        for vector in four {
            lanes.insert_sorted(&mut self.0, vector);
        }
    }

    #[inline(always)]
    fn radius(&self, lanes: L) -> L::Vector {
        lanes.load(&self.0[self.0.len() - 1])
    }
}
