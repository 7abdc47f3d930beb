//! All values of a quadratic form, by a walk that takes one Schur complement per level.
//!
//! A matrix is its lower triangle, row by row, so that fewer variables are a prefix of it. Each
//! entry is an array with one number for each of the matrices that walk together.

use std::ops::Range;

use super::QuadraticForm;
use crate::game::members;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Run};

/// The subsets of this many players share a vector.
const LANE_PLAYERS: usize = 4;
const LANES: usize = 1 << LANE_PLAYERS;
/// With more variables than this, copying the matrix to each lane costs more than vectors save.
const LANE_VARIABLES: usize = 48;
/// Sub-lattices of at least this many coalitions are worth a second thread.
const PARALLEL: usize = 1 << 15;

/// Fills in the values of the first players' coalitions, given the Schur complement that remains
/// once the later players have been decided.
pub(super) fn walk(
    form: &QuadraticForm,
    packed: &[[f64; 1]],
    values: &mut [f64],
    run: &Run,
) -> Result<()> {
    run.check()?;
    let (players, large) = (values.len().ilog2() as usize, values.len() >= PARALLEL);
    let packed = &packed[..triangle(form.bounds[players])];
    if players == 0 {
        values.copy_from_slice(&negated(packed[0]));
    } else if players >= LANE_PLAYERS && !large && form.bounds[players] <= LANE_VARIABLES {
        run.level().run(InLanes { form, packed: packed.as_flattened(), values });
    } else {
        let mut reduced = packed.to_vec();
        eliminate(&mut reduced, form.variables(players - 1), &[form.tolerance]);
        let (without, with) = values.split_at_mut(values.len() / 2);
        let walk_without = || walk(form, packed, without, run);
        return run.join(large, walk_without, || walk(form, &reduced, with, run)).map(drop);
    }
    run.advance(values.len());
    Ok(())
}

/// A sub-lattice whose first four players are eliminated beforehand, in all sixteen ways. The
/// sixteen matrices then walk the other players together, and yield adjacent values.
struct InLanes<'a> {
    form: &'a QuadraticForm,
    packed: &'a [f64],
    values: &'a mut [f64],
}

impl InLanes<'_> {
    /// The sixteen matrices, which lack the variables of the four players.
    #[inline(always)]
    fn matrices(&self) -> Vec<[f64; LANES]> {
        let size = self.form.bounds[self.values.len().ilog2() as usize];
        let fifth = self.form.bounds[LANE_PLAYERS];
        let order: Vec<usize> = [0..1, fifth..size, 1..fifth].into_iter().flatten().collect();
        let mut matrices = Vec::with_capacity(self.packed.len());
        for (at, &row) in order.iter().enumerate() {
            for &column in &order[..=at] {
                matrices.push([self.packed[triangle(row.max(column)) + row.min(column)]; LANES]);
            }
        }
        for player in (0..LANE_PLAYERS).rev() {
            // No pivot exceeds an infinite tolerance, so lanes without the player stay as they are.
            let tolerance = |lane: usize| [f64::INFINITY, self.form.tolerance][lane >> player & 1];
            let Range { start, end } = self.form.variables(player);
            let moved = start + size - fifth..end + size - fifth;
            eliminate(&mut matrices, moved, &std::array::from_fn(tolerance));
        }
        matrices
    }
}

impl Kernel for InLanes<'_> {
    type Output = ();

    /// A coalition's matrix comes from that of the coalition without its first member. Each player
    /// has one buffer, for the latest coalition that starts with it. In the order of the masks, a
    /// buffer is overwritten only after all coalitions that derive from it are done.
    #[inline(always)]
    fn run<L: Lanes>(self, _: L) {
        let (root, tolerances) = (self.matrices(), [self.form.tolerance; LANES]);
        let values = self.values.as_chunks_mut::<LANES>().0;
        let gone = self.form.bounds[LANE_PLAYERS] - 1;
        let bounds: Vec<_> = self.form.bounds[LANE_PLAYERS..].iter().map(|at| at - gone).collect();
        let buffer = |player: usize| vec![[0.0; LANES]; triangle(bounds[player + 1])];
        let mut buffers: Vec<_> = members(values.len() - 1).map(buffer).collect();
        values[0] = negated(root[0]);
        for (mask, value) in values.iter_mut().enumerate().skip(1) {
            let first = mask.trailing_zeros() as usize;
            let (earlier, later) = buffers.split_at_mut(first + 1);
            let parent = members(mask >> (first + 1)).next().map_or(&root, |at| &later[at]);
            let buffer = earlier[first].as_mut_slice();
            buffer.copy_from_slice(&parent[..buffer.len()]);
            eliminate(buffer, bounds[first]..bounds[first + 1], &tolerances);
            *value = negated(buffer[0]);
        }
    }
}

/// Takes the Schur complement of the last variables, in place. A null pivot changes nothing.
#[inline(always)]
fn eliminate<const N: usize>(
    packed: &mut [[f64; N]],
    variables: Range<usize>,
    tolerances: &[f64; N],
) {
    for variable in variables.rev() {
        let (rest, last) = packed.split_at_mut(triangle(variable));
        let mut inverses = last[variable];
        for (pivot, tolerance) in inverses.iter_mut().zip(tolerances) {
            *pivot = if *pivot > *tolerance { pivot.recip() } else { 0.0 };
        }
        for row in 0..variable {
            let mut weights = last[row];
            for lane in 0..N {
                weights[lane] *= inverses[lane];
            }
            for (entry, &other) in rest[triangle(row)..][..=row].iter_mut().zip(&*last) {
                for lane in 0..N {
                    entry[lane] -= weights[lane] * other[lane];
                }
            }
        }
    }
}

const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Unlike a change of sign, this turns 0 into 0 and not into −0.
#[inline(always)]
fn negated<const N: usize>(mut entry: [f64; N]) -> [f64; N] {
    for number in &mut entry {
        *number = 0.0 - *number;
    }
    entry
}
