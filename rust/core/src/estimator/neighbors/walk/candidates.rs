//! The rows that may still be neighbours, for each node on the walk's current path.

use crate::estimator::Points;
use crate::estimator::points::TIE;
use crate::simd::{Block, Buffer, Lanes, WIDTH};

// The arrays of a frame. Those of the undecided outer players follow; the last is decided next.
const PARTIAL: usize = 0;
const ROW: usize = 1;
const INNER: usize = 2;
const OUTER: usize = 3;

/// Bounds are widened to cover both ties and the rounding of sums taken in another order.
const SLACK: f32 = 1.0 + 4.0 * TIE;
/// Up to this rank, the lanes' minima give a bound that is nearly as tight as the exact one.
const LANE_RANK: usize = 10;

/// Where one node's arrays lie. After `count` entries, partial distances are infinite.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The first block.
    start: usize,
    /// Blocks from one array to the next.
    stride: usize,
    count: usize,
    pub undecided: usize,
}

impl Frame {
    /// The first block of an array.
    #[inline(always)]
    fn at(self, array: usize) -> usize {
        self.start + array * self.stride
    }

    #[inline(always)]
    fn blocks(self) -> usize {
        self.count.div_ceil(WIDTH)
    }

    /// Blocks for an array of `count` entries. A spare one takes the last vector written, and an
    /// odd number keeps the arrays off each other's cache sets.
    #[inline(always)]
    fn stride_for(count: usize) -> usize {
        (count / WIDTH + 2) | 1
    }
}

/// A stack of frames. Candidates carry their distance terms along, so no lookup needs a gather.
#[derive(Default)]
pub(super) struct Candidates {
    stack: Buffer,
    uppers: Vec<f32>,
}

impl Candidates {
    /// The root: all rows but the query, with nothing decided.
    #[inline(always)]
    pub fn start<L: Lanes>(
        &mut self,
        lanes: L,
        points: &Points,
        inner: &[usize],
        outer: &[usize],
        query: usize,
    ) -> Frame {
        let count = points.rows();
        let frame = Frame { start: 0, stride: Frame::stride_for(count), count, undecided: outer.len() };
        let end = frame.at(OUTER + outer.len());
        self.stack.grow(end);
        self.stack[..end].fill(Block::default());
        for &player in inner {
            points.add_distances(lanes, player, query, &mut self.stack[frame.at(INNER)..]);
        }
        for (at, &player) in outer.iter().enumerate() {
            points.add_distances(lanes, player, query, &mut self.stack[frame.at(OUTER + at)..]);
        }
        let floats = self.stack.floats_mut();
        for (row, slot) in (0..count as u32).zip(&mut floats[frame.at(ROW) * WIDTH..]) {
            *slot = f32::from_bits(row);
        }
        floats[query] = f32::INFINITY;
        floats[count..count + WIDTH].fill(f32::INFINITY);
        frame
    }

    /// At least the `rank`-th smallest distance with all undecided players in.
    #[inline(always)]
    pub fn bound<L: Lanes>(&mut self, lanes: L, frame: Frame, rank: usize) -> f32 {
        let mut least = lanes.splat(f32::INFINITY);
        if rank <= LANE_RANK {
            for block in 0..frame.blocks() {
                least = lanes.min(least, self.upper(lanes, frame, block));
            }
            let bound = lanes.ranked(least, rank);
            if bound < f32::INFINITY {
                return bound * SLACK;
            }
        }
        self.uppers.clear();
        for block in 0..frame.blocks() {
            let uppers = lanes.store(self.upper(lanes, frame, block));
            self.uppers.extend(uppers.0);
        }
        *self.uppers.select_nth_unstable_by(rank - 1, f32::total_cmp).1 * SLACK
    }

    #[inline(always)]
    fn upper<L: Lanes>(&self, lanes: L, frame: Frame, block: usize) -> L::Vector {
        let mut upper = lanes.load(&self.stack[frame.at(PARTIAL) + block]);
        for array in INNER..OUTER + frame.undecided {
            upper = lanes.add(upper, lanes.load(&self.stack[frame.at(array) + block]));
        }
        upper
    }

    /// The child with the next player in, as a new frame on top of `frame`.
    #[inline(always)]
    pub fn take_in<L: Lanes>(&mut self, lanes: L, frame: Frame, bound: f32) -> Frame {
        let undecided = frame.undecided - 1;
        let start = frame.at(OUTER + frame.undecided);
        let child = Frame { start, stride: Frame::stride_for(frame.count), count: 0, undecided };
        self.stack.grow(child.at(OUTER + undecided));
        // A leaf's partial distances are final, so it needs no other terms.
        match undecided {
            0 => self.filter::<L, true>(lanes, frame, child, INNER, bound),
            _ => self.filter::<L, true>(lanes, frame, child, OUTER + undecided, bound),
        }
    }

    /// Drops the candidates beyond `bound`, in place.
    #[inline(always)]
    pub fn prune<L: Lanes>(&mut self, lanes: L, frame: Frame, bound: f32) -> Frame {
        match frame.undecided {
            0 => self.filter::<L, false>(lanes, frame, frame, INNER, bound),
            undecided => self.filter::<L, false>(lanes, frame, frame, OUTER + undecided, bound),
        }
    }

    /// Copies the first `arrays` arrays of the candidates within `bound`. In place this is sound,
    /// because a write never reaches beyond the block that was just read.
    #[inline(always)]
    fn filter<L: Lanes, const TAKE_IN: bool>(
        &mut self,
        lanes: L,
        from: Frame,
        to: Frame,
        arrays: usize,
        bound: f32,
    ) -> Frame {
        let mut count = 0;
        for block in 0..from.blocks() {
            let mut partial = lanes.load(&self.stack[from.at(PARTIAL) + block]);
            if TAKE_IN {
                let term = lanes.load(&self.stack[from.at(OUTER + to.undecided) + block]);
                partial = lanes.add(partial, term);
            }
            let keep = lanes.at_most(partial, lanes.splat(bound));
            lanes.compress(keep, partial, self.window(to.at(PARTIAL), count));
            for array in ROW..arrays {
                let values = lanes.load(&self.stack[from.at(array) + block]);
                lanes.compress(keep, values, self.window(to.at(array), count));
            }
            count += lanes.bits(keep).count_ones() as usize;
        }
        *self.window(to.at(PARTIAL), count) = [f32::INFINITY; WIDTH];
        Frame { count, ..to }
    }

    /// One vector's room, `offset` entries after the start of a block.
    #[inline(always)]
    fn window(&mut self, block: usize, offset: usize) -> &mut [f32; WIDTH] {
        let floats = &mut self.stack.floats_mut()[block * WIDTH + offset..];
        floats.first_chunk_mut().expect("every array ends with a spare block")
    }

    /// The partial distances of a leaf's candidates, and their rows as the bits of floats.
    #[inline(always)]
    pub fn at_leaf(&self, frame: Frame) -> (&[f32], &[f32]) {
        let array = |array| &self.stack.floats()[frame.at(array) * WIDTH..][..frame.count];
        (array(PARTIAL), array(ROW))
    }
}
