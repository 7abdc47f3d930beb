//! The values that one column takes, and their normal scores.

/// Maps between a column's values and their scores, in both directions, to the nearest level.
#[derive(Debug)]
pub(super) struct Levels {
    values: Vec<f64>,
    scores: Vec<f64>,
    /// The scores halfway between consecutive levels.
    borders: Vec<f64>,
    /// For equal cells from the first score to the last, the number of borders in earlier cells.
    grid: Vec<u32>,
    cells_per_unit: f64,
}

impl Levels {
    /// Takes at least one `(value, score)`. Scores rise with values.
    pub fn new(mut pairs: Vec<(f64, f64)>) -> Self {
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        pairs.dedup_by_key(|pair| pair.0);
        let (values, scores): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let borders: Vec<_> = scores.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        let cells = 4 * values.len().min(1 << 14);
        let cells_per_unit = cells as f64 / (scores[scores.len() - 1] - scores[0]);
        let mut levels = Self { values, scores, borders, grid: vec![0; cells + 1], cells_per_unit };
        for at in 0..levels.borders.len() {
            let cell = levels.cell(levels.borders[at]);
            levels.grid[cell + 1] += 1;
        }
        (0..cells).for_each(|cell| levels.grid[cell + 1] += levels.grid[cell]);
        levels
    }

    pub fn score(&self, value: f64) -> f64 {
        self.scores[self.values.partition_point(|&level| level < value).min(self.values.len() - 1)]
    }

    #[inline(always)]
    pub fn value(&self, score: f64) -> f64 {
        let cell = self.cell(score);
        let (first, end) = (self.grid[cell] as usize, self.grid[cell + 1] as usize);
        self.values[first + self.borders[first..end].partition_point(|&border| border < score)]
    }

    #[inline(always)]
    fn cell(&self, score: f64) -> usize {
        (((score - self.scores[0]) * self.cells_per_unit) as u32 as usize).min(self.grid.len() - 2)
    }
}
