//! The stream of NumPy's `default_rng(0)`.
//!
//! The tests of a table's dependence break ties and contrast levels at random. A checkpoint under
//! an empirical law holds rows that follow from those tests, so their random numbers must not
//! change. Everything else takes its numbers from `rand`.

use std::sync::LazyLock;

use rand::{Rng, RngCore};
use rand_pcg::Pcg64;

/// Where the ziggurat's tail starts, and the area of each of its layers (Marsaglia and Tsang 2000).
const TAIL: f64 = 3.654_152_885_361_009;
const AREA: f64 = 0.004_928_673_233_974_655;
const LAYERS: usize = 256;

/// The right edge of each layer. The first is the base, and the second the top.
static EDGES: LazyLock<[f64; LAYERS]> = LazyLock::new(|| {
    let mut edges = [TAIL; LAYERS];
    edges[0] = AREA / density(TAIL);
    for at in (1..LAYERS - 1).rev() {
        edges[at] = (-2.0 * (AREA / edges[at + 1] + density(edges[at + 1])).ln()).sqrt();
    }
    edges
});

fn density(x: f64) -> f64 {
    (-x * x / 2.0).exp()
}

pub(crate) struct Pinned(Pcg64);

impl Pinned {
    pub fn new() -> Self {
        Self(Pcg64::new(
            0xdb2cd7e7_b0f478be_abf4641a_2c71ba49,
            0x20c6ed6d_9d7b8d41_2c4099de_223c39d4,
        ))
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        loop {
            let bits = self.0.next_u64();
            let (layer, sign) =
                (bits as usize % LAYERS, if bits >> 8 & 1 == 1 { -1.0 } else { 1.0 });
            let size = (bits >> 9 & ((1 << 52) - 1)) as f64 / (1_u64 << 52) as f64 * EDGES[layer];
            let inner = if layer == 1 { 0.0 } else { EDGES[(layer + LAYERS - 1) % LAYERS] };
            if size < inner {
                return sign * size;
            }
            if layer == 0 {
                return self.tail() * if bits >> 17 & 1 == 1 { -1.0 } else { 1.0 };
            }
            let (low, high) = (density(EDGES[layer]), density(inner));
            if low + (high - low) * self.uniform() < density(size) {
                return sign * size;
            }
        }
    }

    fn tail(&mut self) -> f64 {
        loop {
            let (beyond, height) = (-(-self.uniform()).ln_1p() / TAIL, -(-self.uniform()).ln_1p());
            if 2.0 * height > beyond * beyond {
                return TAIL + beyond;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numbers_are_those_of_numpy() {
        assert_eq!(Pinned::new().uniform(), 0.6369616873214543);
        let mut stream = Pinned::new();
        let sum: f64 = (0..100_000).map(|_| stream.normal()).sum();
        assert!((sum + 90.82507731).abs() < 1e-6, "{sum}");
    }
}
