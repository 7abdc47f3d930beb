//! Values along orders of arrival, remembered and counted.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use rand::Rng;
use rand_pcg::Pcg64;

use super::{Effort, OnDemand};
use crate::error::require_finite;
use crate::{Error, Result};

/// The cache starts afresh beyond this many values, about 70 MB.
const CAPACITY: usize = 1 << 20;
/// This many cache lookups count as one evaluation against the budget. Otherwise sampling might
/// never stop in a small game, all of whose values are soon cached.
const LOOKUPS_PER_VALUE: usize = 8;

/// A stream's key is its number times this odd constant, so that no two streams share one.
const STREAM_KEY: u128 = 0x2360_ED05_1FC6_5DA4_4385_DF64_9FCC_F645;

/// The prefixes of `order` from `shortest` members on, in one stream.
pub(super) struct Path {
    pub order: Vec<usize>,
    pub shortest: usize,
    pub stream: usize,
}

/// The keys are random already, so their low bits are their hash.
#[derive(Default)]
struct LowBits(u64);

impl Hasher for LowBits {
    fn finish(&self) -> u64 {
        self.0
    }
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.first_chunk().map_or(0, |&bytes| u64::from_ne_bytes(bytes));
    }
}

pub(super) struct Cache<'a, G> {
    game: &'a mut G,
    /// A random key for each player (Zobrist hashing). A coalition's key is the XOR of its stream's
    /// and its members'. At 128 bits, collisions are negligible.
    keys: Vec<u128>,
    known: HashMap<u128, f64, BuildHasherDefault<LowBits>>,
    budget: usize,
    lookups: usize,
    pub evaluations: usize,
}

impl<'a, G: OnDemand> Cache<'a, G> {
    pub fn new(game: &'a mut G, effort: Effort, rng: &mut Pcg64) -> Result<Self> {
        if game.players() == 0 {
            return Err(Error::invalid("players", "be at least 1", 0));
        }
        let keys = (0..game.players()).map(|_| rng.random()).collect();
        Ok(Self {
            game,
            keys,
            known: HashMap::default(),
            budget: effort.budget,
            lookups: 0,
            evaluations: 0,
        })
    }

    pub fn players(&self) -> usize {
        self.keys.len()
    }

    pub fn varies_by_stream(&self) -> bool {
        self.game.varies_by_stream()
    }

    /// Whether the budget allows `values` more.
    pub fn affords(&self, values: usize) -> bool {
        let spent = self.evaluations.max(self.lookups / LOOKUPS_PER_VALUE);
        spent.saturating_add(values) <= self.budget
    }

    /// Refuses a budget that does not allow `values` more.
    pub fn require(&self, values: usize) -> Result<()> {
        let least = self.evaluations + values;
        match least <= self.budget {
            true => Ok(()),
            false => Err(Error::invalid(
                "budget",
                format!("be at least {least} for this game"),
                self.budget,
            )),
        }
    }

    /// The values of each path's prefixes. All that are not known are asked for in one batch.
    pub fn along(&mut self, paths: &[Path]) -> Result<Vec<Vec<f64>>> {
        if self.known.len() > CAPACITY {
            self.known.clear();
        }
        let (mut membership, mut streams, mut missing) = (vec![], vec![], vec![]);
        let mut wanted = Vec::with_capacity(paths.len());
        for path in paths {
            let stream = if self.game.varies_by_stream() { path.stream } else { 0 };
            let (mut key, mut members) =
                (STREAM_KEY.wrapping_mul(stream as u128), vec![false; self.players()]);
            let mut keys = vec![None; usize::from(path.shortest == 0)];
            for (length, &player) in (1..).zip(&path.order) {
                (key, members[player]) = (key ^ self.keys[player], true);
                if length >= path.shortest {
                    keys.push(Some(key));
                    self.known.entry(key).or_insert_with(|| {
                        membership.extend_from_slice(&members);
                        streams.push(path.stream);
                        missing.push(key);
                        f64::NAN
                    });
                }
            }
            self.lookups += keys.len();
            wanted.push(keys);
        }
        self.require(missing.len())?;
        self.evaluations += missing.len();
        let values = self.game.values(&membership, &streams)?;
        if values.len() != missing.len() {
            let rule = format!("be one for each of the {} coalitions", missing.len());
            return Err(Error::invalid("values", rule, values.len()));
        }
        require_finite("values", &values)?;
        self.known.extend(missing.into_iter().zip(values));
        let value = |key: Option<_>| key.map_or(0.0, |key| self.known[&key]);
        Ok(wanted.into_iter().map(|keys| keys.into_iter().map(value).collect()).collect())
    }

    /// The values of whole coalitions.
    pub fn of(
        &mut self,
        coalitions: impl Iterator<Item = Vec<usize>>,
        stream: usize,
    ) -> Result<Vec<f64>> {
        let paths: Vec<_> =
            coalitions.map(|order| Path { shortest: order.len(), order, stream }).collect();
        Ok(self.along(&paths)?.concat())
    }
}
