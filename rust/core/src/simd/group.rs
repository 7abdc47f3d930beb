//! Arithmetic in `f64`, written as plain loops that the compiler vectorises at each level.

use std::f64::consts::{LN_2, LOG2_E};

use super::Lanes;

/// Rows are processed this many at a time: one number for each then fits in registers.
pub(crate) const GROUP: usize = 32;

/// One number for each row of a group.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Group(pub [f64; GROUP]);

impl Group {
    /// One column of at most [`GROUP`] rows of `width` entries, padded with zeros.
    #[inline(always)]
    pub fn column(rows: &[f64], width: usize, column: usize) -> Self {
        let mut group = Self::default();
        for (entry, row) in group.0.iter_mut().zip(rows.chunks(width)) {
            *entry = row[column];
        }
        group
    }

    /// The lanes of all groups, in order.
    #[inline(always)]
    pub fn flatten(groups: &mut [Self]) -> &mut [f64] {
        // SAFETY: a `Group` is `repr(C)` around GROUP floats, its size leaves no padding, and the
        // borrow of `groups` is exclusive.
        unsafe { std::slice::from_raw_parts_mut(groups.as_mut_ptr().cast(), groups.len() * GROUP) }
    }

    /// Adds `factor` times `other`.
    #[inline(always)]
    pub fn add_scaled<L: Lanes>(&mut self, lanes: L, factor: f64, other: &Self) {
        for at in 0..GROUP {
            self.0[at] = lanes.fused(factor, other.0[at], self.0[at]);
        }
    }

    /// Adds the lane-wise product of two groups.
    #[inline(always)]
    pub fn add_product<L: Lanes>(&mut self, lanes: L, one: &Self, other: &Self) {
        for at in 0..GROUP {
            self.0[at] = lanes.fused(one.0[at], other.0[at], self.0[at]);
        }
    }

    /// Each lane times `factor`.
    #[inline(always)]
    pub fn times(mut self, factor: f64) -> Self {
        for at in 0..GROUP {
            self.0[at] *= factor;
        }
        self
    }

    /// Each lane minus `value`.
    #[inline(always)]
    pub fn minus(mut self, value: f64) -> Self {
        for at in 0..GROUP {
            self.0[at] -= value;
        }
        self
    }
}

/// The degree at which [`exp_minus`] has a relative error of 3e-13.
pub(crate) const FAST: usize = 10;
/// The degree at which [`exp_minus`] is accurate to rounding.
pub(crate) const ACCURATE: usize = 12;

/// exp(−x) for x from −700 to 700, without branches or calls, so that it vectorises.
///
/// It takes out a power of two, and sums the Taylor series of the rest up to an even `DEGREE`.
#[inline(always)]
pub(crate) fn exp_minus<const DEGREE: usize, L: Lanes>(lanes: L, x: f64) -> f64 {
    /// Adding this leaves a number's nearest integer in the low bits.
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    /// 1/n!, from n = 0.
    const TAYLOR: [f64; ACCURATE + 1] = {
        let (mut terms, mut n) = ([1.0; ACCURATE + 1], 1);
        while n <= ACCURATE {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let halvings = lanes.fused(x, LOG2_E, ROUND);
    let rest = lanes.fused(halvings - ROUND, LN_2, -x);
    // Even and odd powers apart, which halves the chain of dependent instructions.
    let (mut even, mut odd, squared) = (TAYLOR[DEGREE], 0.0, rest * rest);
    for pair in 0..DEGREE / 2 {
        odd = lanes.fused(odd, squared, TAYLOR[DEGREE - 2 * pair - 1]);
        even = lanes.fused(even, squared, TAYLOR[DEGREE - 2 * pair - 2]);
    }
    let series = lanes.fused(odd, rest, even);
    f64::from_bits(series.to_bits().wrapping_sub(halvings.to_bits() << 52))
}
