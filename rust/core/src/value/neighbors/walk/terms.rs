//! Each player's share of the distances from one query row, and the order to walk them in.

use super::INNER_PLAYERS;
use crate::simd::{Block, Buffer, Lanes, WIDTH};
use crate::value::neighbors::Points;

/// A row is near the query if it is among the closest tenth. That quantile is estimated by the
/// median, over the lanes, of the least of this many distances: 1 − 0.5^(1/6) is 0.11.
const DRAWS: usize = 6;

#[derive(Default)]
pub(super) struct Terms {
    by_player: Vec<Buffer>,
    totals: Buffer,
    rows: usize,
    order: Vec<usize>,
}

impl Terms {
    /// Computes the terms, and sorts the players by their size among the rows near the query.
    ///
    /// Bounds are as loose as the undecided terms are large, so the smallest are left for last.
    /// Choosing for each query halves the candidates, compared with the best fixed order.
    #[inline(always)]
    pub fn measure<L: Lanes>(&mut self, lanes: L, points: &Points, query: usize) {
        self.rows = points.rows();
        let blocks = self.rows.div_ceil(WIDTH);
        self.by_player.resize(points.players(), Buffer::default());
        self.totals.grow(blocks);
        self.totals.fill(Block::default());
        for (player, terms) in self.by_player.iter_mut().enumerate() {
            terms.grow(blocks);
            terms.fill(Block::default());
            points.add_distances(lanes, player, query, terms);
            for (total, term) in self.totals.iter_mut().zip(terms.iter()) {
                *total = lanes.store(lanes.add(lanes.load(total), lanes.load(term)));
            }
        }

        let mut least = lanes.splat(f32::INFINITY);
        for draw in 0..DRAWS {
            least =
                lanes.min(least, lanes.load(&self.totals[(2 * draw + 1) * blocks / (2 * DRAWS)]));
        }
        let near = lanes.splat(lanes.ranked(least, WIDTH / 2));
        let mut sizes = Vec::with_capacity(points.players());
        for terms in &self.by_player {
            let mut size = lanes.splat(0.0);
            for (total, term) in self.totals.iter().zip(terms.iter()) {
                size =
                    lanes.add_where(lanes.at_most(lanes.load(total), near), size, lanes.load(term));
            }
            sizes.push(lanes.store(size).0.iter().sum::<f32>());
        }
        self.order = (0..points.players()).collect();
        self.order.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn of(&self, player: usize) -> &Buffer {
        &self.by_player[player]
    }

    /// The players across the lanes.
    #[inline(always)]
    pub fn inner(&self) -> [usize; INNER_PLAYERS] {
        std::array::from_fn(|at| self.order[at])
    }

    /// The other players. The last is decided first.
    #[inline(always)]
    pub fn outer(&self) -> &[usize] {
        &self.order[INNER_PLAYERS..]
    }
}
