//! The rows that may still be neighbours, for each node on the walk's current path.

use super::leaf::Four;
use super::terms::Terms;
use crate::simd::{Block, Buffer, Lanes, WIDTH};
use crate::value::neighbors::points::SLACK;

// The arrays of a frame. Those of the undecided outer players follow; the last is decided next.
const PARTIAL: usize = 0;
const ROW: usize = 1;
const INNER: usize = 2;
const OUTER: usize = 3;

/// The r-th smallest of the sixteen lanes' minima bounds the r-th smallest of all entries. Up to
/// this r, that cheap bound is nearly as tight as an exact selection.
const LANE_RANK: usize = 10;

/// Where one node's arrays lie. After `count` entries, partial distances are infinite
/// and, once filtered, rows are 0.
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
    /// A frame with room for `count` entries. A spare block takes the last vector written, and an
    /// odd stride keeps the arrays off each other's cache sets.
    #[inline(always)]
    fn new(start: usize, count: usize, undecided: usize) -> Self {
        Self { start, stride: (count / WIDTH + 2) | 1, count, undecided }
    }

    /// The first block of an array.
    #[inline(always)]
    fn at(self, array: usize) -> usize {
        self.start + array * self.stride
    }

    #[inline(always)]
    fn end(self) -> usize {
        self.at(OUTER + self.undecided)
    }

    #[inline(always)]
    fn blocks(self) -> usize {
        self.count.div_ceil(WIDTH)
    }
}

/// A stack of frames. Candidates carry their distance terms along, so no lookup needs a gather.
#[derive(Default)]
pub(super) struct Candidates {
    stack: Buffer,
    uppers: Vec<f32>,
}

impl Candidates {
    /// The root, with all rows but the query, and its bound on the `rank`-th smallest distance.
    #[inline(always)]
    pub fn start<L: Lanes>(
        &mut self,
        lanes: L,
        terms: &Terms,
        query: usize,
        rank: usize,
    ) -> (Frame, f32) {
        let frame = Frame::new(0, terms.rows(), terms.outer().len());
        self.stack.grow(frame.end());
        for (at, &player) in terms.outer().iter().enumerate() {
            self.stack[frame.at(OUTER + at)..][..frame.blocks()].copy_from_slice(terms.of(player));
        }
        for block in 0..frame.blocks() {
            let mut sum = lanes.splat(0.0);
            for player in terms.inner() {
                sum = lanes.add(sum, lanes.load(&terms.of(player)[block]));
            }
            self.stack[frame.at(INNER) + block] = lanes.store(sum);
            self.stack[frame.at(PARTIAL) + block] = Block::default();
        }
        let floats = self.stack.floats_mut();
        for (row, slot) in (0..frame.count as u32).zip(&mut floats[frame.at(ROW) * WIDTH..]) {
            *slot = f32::from_bits(row);
        }
        floats[query] = f32::INFINITY;
        floats[frame.count..][..WIDTH].fill(f32::INFINITY);

        let mut least = lanes.splat(f32::INFINITY);
        for block in 0..frame.blocks() {
            least = lanes.min(least, self.upper(lanes, frame, block));
        }
        (frame, self.bound(lanes, frame, least, rank))
    }

    /// Decides the next player: the frame with it, the frame without it, and the latter's bound.
    /// The former keeps the same bound, for its upper ends are the same.
    #[inline(always)]
    pub fn decide<L: Lanes>(
        &mut self,
        lanes: L,
        frame: Frame,
        bound: f32,
        rank: usize,
    ) -> (Frame, Frame, f32) {
        let without = Frame { undecided: frame.undecided - 1, ..frame };
        let with = Frame::new(frame.end(), frame.count, without.undecided);
        self.stack.grow(with.end());
        // Constants unroll the loop over arrays for the deepest nodes, which are most of them.
        let (count, least) = match without.undecided {
            0 => self.filter::<L, true>(lanes, frame, with, 0, bound),
            1 => self.filter::<L, true>(lanes, frame, with, 1, bound),
            2 => self.filter::<L, true>(lanes, frame, with, 2, bound),
            3 => self.filter::<L, true>(lanes, frame, with, 3, bound),
            undecided => self.filter::<L, true>(lanes, frame, with, undecided, bound),
        };
        (Frame { count, ..with }, without, self.bound(lanes, without, least, rank))
    }

    /// Drops the candidates beyond `bound`, in place.
    #[inline(always)]
    pub fn prune<L: Lanes>(&mut self, lanes: L, frame: Frame, bound: f32) -> Frame {
        let (count, _) = match frame.undecided {
            0 => self.filter::<L, false>(lanes, frame, frame, 0, bound),
            undecided => self.filter::<L, false>(lanes, frame, frame, undecided, bound),
        };
        Frame { count, ..frame }
    }

    /// The partial distances of a leaf's candidates, and their rows as the bits of floats.
    #[inline(always)]
    pub fn at_leaf(&self, frame: Frame) -> (&[Four], &[Four]) {
        let fours = self.stack.floats().as_chunks().0;
        let array = |array| &fours[frame.at(array) * WIDTH / 4..][..frame.count.div_ceil(4)];
        (array(PARTIAL), array(ROW))
    }

    /// Copies the candidates within `bound`, with the terms of `undecided` outer players, after
    /// adding the next player's if `TAKE_IN`. Returns their count, and each lane's least upper end
    /// without that player. In place, a write never reaches beyond the block just read.
    #[inline(always)]
    fn filter<L: Lanes, const TAKE_IN: bool>(
        &mut self,
        lanes: L,
        from: Frame,
        to: Frame,
        undecided: usize,
        bound: f32,
    ) -> (usize, L::Vector) {
        let arrays = OUTER + undecided;
        assert!(from.at(arrays + usize::from(TAKE_IN)).max(to.at(arrays)) <= self.stack.len());
        assert!(from.blocks() < from.stride.min(to.stride));
        let stack = self.stack.as_mut_ptr();
        // SAFETY: by the assertions, each array lies in the stack and has over `from.blocks()`
        // blocks. Reads are of those blocks. Writes are of one vector, at most `from.blocks()`
        // blocks in. No reference outlives the one load or store that it serves.
        let (read, window) = unsafe {
            (
                |array: usize, block: usize| &*stack.add(from.at(array) + block),
                |array: usize, entry: usize| {
                    &mut *stack.add(to.at(array)).cast::<f32>().add(entry).cast::<[f32; WIDTH]>()
                },
            )
        };

        let (mut count, mut least) = (0, lanes.splat(f32::INFINITY));
        for block in 0..from.blocks() {
            let mut upper = lanes.load(read(PARTIAL, block));
            let partial =
                if TAKE_IN { lanes.add(upper, lanes.load(read(arrays, block))) } else { upper };
            let keep = lanes.at_most(partial, lanes.splat(bound));
            lanes.compress(keep, partial, window(PARTIAL, count));
            lanes.compress(keep, lanes.load(read(ROW, block)), window(ROW, count));
            for array in INNER..arrays {
                let terms = lanes.load(read(array, block));
                upper = lanes.add(upper, terms);
                // A leaf's partial distances are final, so it needs no terms.
                if undecided > 0 {
                    lanes.compress(keep, terms, window(array, count));
                }
            }
            least = lanes.min(least, upper);
            count += lanes.bits(keep).count_ones() as usize;
        }
        *window(PARTIAL, count) = [f32::INFINITY; WIDTH];
        *window(ROW, count) = [0.0; WIDTH];
        (count, least)
    }

    /// At least the `rank`-th smallest upper end, given each lane's `least`.
    #[inline(always)]
    fn bound<L: Lanes>(&mut self, lanes: L, frame: Frame, least: L::Vector, rank: usize) -> f32 {
        if rank <= LANE_RANK {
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
}
