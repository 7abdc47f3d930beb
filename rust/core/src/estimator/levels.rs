//! The values that one column takes, and their normal scores.

/// Scores are resolved to this many equal cells, of a few thousandths of a standard deviation.
/// That is few enough for the tables of all columns to stay in cache, and enough for each of the
/// widely spaced values in the tails to have a cell.
const CELLS: usize = 2048;

/// Maps between a column's values and their scores, in both directions, to the nearest level.
#[derive(Debug)]
pub(super) struct Levels {
    values: Vec<f64>,
    scores: Vec<f64>,
    /// The value for each cell, from the first score to the last.
    by_cell: Vec<f64>,
    cells_per_unit: f64,
}

impl Levels {
    /// Takes at least one `(value, score)`. Scores rise with values; a category's are its codes.
    pub fn new(mut pairs: Vec<(f64, f64)>, categorical: bool) -> Self {
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        pairs.dedup_by_key(|pair| pair.0);
        let (values, scores): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let range = scores[scores.len() - 1] - scores[0];
        let cells = if categorical { (range as usize).min(1 << 24) + 1 } else { CELLS };
        let borders: Vec<_> = scores.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        let cells_per_unit = if range > 0.0 { (cells - 1) as f64 / range } else { 1.0 };
        let nearest = |cell: usize| {
            let score = scores[0] + cell as f64 / cells_per_unit;
            values[borders.partition_point(|&border| border < score)]
        };
        Self { by_cell: (0..cells).map(nearest).collect(), values, scores, cells_per_unit }
    }

    pub fn score(&self, value: f64) -> f64 {
        self.scores[self.values.partition_point(|&level| level < value).min(self.values.len() - 1)]
    }

    #[inline(always)]
    pub fn value(&self, score: f64) -> f64 {
        let cell = ((score - self.scores[0]) * self.cells_per_unit + 0.5) as u32 as usize;
        self.by_cell[cell.min(self.by_cell.len() - 1)]
    }
}
