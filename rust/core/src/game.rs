//! A cooperative game given by the value of every coalition.

use crate::error::require_finite;
use crate::{Error, Result};

/// The 2^d values of a game, indexed by bit mask: bit `j` is set where player `j` is a member.
#[derive(Clone, Copy, Debug)]
pub struct Game<'a> {
    values: &'a [f64],
}

impl<'a> Game<'a> {
    /// Checks that there are 2^d finite values, d ≥ 1, and that the empty coalition is worth 0.
    pub fn new(values: &'a [f64]) -> Result<Self> {
        if values.len() < 2 || !values.len().is_power_of_two() {
            let got = format!("{} entries", values.len());
            return Err(Error::invalid("values", "have 2**d entries for d >= 1 players", got));
        }
        require_finite("values", values)?;
        if values[0] != 0.0 {
            return Err(Error::invalid(
                "values",
                "start with 0, for the empty coalition",
                values[0],
            ));
        }
        Ok(Self { values })
    }

    /// The number of players.
    pub fn players(self) -> usize {
        self.values.len().trailing_zeros() as usize
    }

    /// All values, by bit mask.
    pub fn values(self) -> &'a [f64] {
        self.values
    }

    /// The value of the coalition of all players.
    pub fn worth(self) -> f64 {
        self.values[self.values.len() - 1]
    }
}

/// The players in a coalition, in increasing order.
pub(crate) fn members(mut mask: usize) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let player = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        player
    })
}

/// A table with `width` zeros per coalition, or an error if it cannot be allocated.
///
/// The system clears each page when it is first used, so the threads that fill it share that cost.
pub(crate) fn zeros(players: usize, width: usize) -> Result<Vec<f64>> {
    let coalitions = u32::try_from(players).ok().and_then(|bits| 1usize.checked_shl(bits));
    let length = coalitions.and_then(|count| count.checked_mul(width));
    let table = length.and_then(|length| bytemuck::try_zeroed_vec(length).ok());
    let mut table = table.ok_or(Error::OutOfMemory { players })?;
    prefer_huge_pages(&mut table);
    Ok(table)
}

/// Faulting in a large table page by page can cost as much as the work done in it.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(memory: &mut [f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `memory`, and this advice does not change its contents.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [f64]) {}
