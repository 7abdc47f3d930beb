//! Sums of residuals by bin, and the best split that they show.

use crate::data::Column;
use crate::simd::{Block, Lanes, WIDTH};

/// A weighted sum of residuals, and the sum of the weights.
pub(super) type Sums = [f32; 2];

/// The least weight of a leaf. Weights count in rows of average weight.
pub(super) const LEAST_LEAF: f32 = 5.0;
/// Each leaf is shrunk as if it held this much more weight with no residual, and each level of a
/// category likewise when they are sorted, so that a rare one does not come first by chance.
pub(super) const RIDGE: f32 = 5.0;
const LEVEL_RIDGE: f32 = 10.0;
/// The least gain of a split, in variances of a residual. A test of significance would stop short
/// of interactions, whose first split gains nothing; this only spares leaves that are fitted well.
const LEAST_GAIN: f32 = 0.5;
/// This many columns are summed in one pass, so that adding to one bin need not wait for the last.
const TOGETHER: usize = 4;
/// The best division of levels that differ by chance alone gains 2/π of a variance for each.
const CHANCE_A_LEVEL: f32 = std::f32::consts::FRAC_2_PI;

/// Which rows go left.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rule {
    /// Those of a number whose code is from the first to the second. Blanks do if that is 0.
    Codes(u16, u16),
    /// Those of a category whose code is marked.
    Levels(Vec<bool>),
}

/// A way to divide the rows of a leaf.
#[derive(Clone, Debug)]
pub(super) struct Split {
    /// A place among the columns of the histogram.
    pub column: usize,
    pub rule: Rule,
    /// The fall in the weighted sum of squares, less what the choice among levels gains by chance.
    pub gain: f32,
    pub left: Sums,
}

/// The columns that a tree may split, one after another in a histogram.
pub(super) struct Layout<'a> {
    pub columns: Vec<&'a Column>,
    pub size: usize,
}

impl<'a> Layout<'a> {
    pub fn new(columns: Vec<&'a Column>) -> Self {
        Self { size: columns.iter().map(|column| column.vectors * WIDTH).sum(), columns }
    }

    /// Makes `histogram` that of some rows.
    #[inline(always)]
    pub fn fill(&self, histogram: &mut Vec<Sums>, rows: &[u32], sums: &[Sums]) {
        histogram.clear();
        histogram.resize(self.size, [0.0; 2]);
        let mut rest = &mut histogram[..];
        for columns in self.columns.chunks(TOGETHER) {
            rest = match columns.len() {
                1 => add::<1>(columns, rest, rows, sums),
                2 => add::<2>(columns, rest, rows, sums),
                3 => add::<3>(columns, rest, rows, sums),
                _ => add::<TOGETHER>(columns, rest, rows, sums),
            };
        }
    }

    /// The best split of a leaf with these `total` sums, given the `variance` of a residual.
    #[inline(always)]
    pub fn best<L: Lanes>(
        &self,
        lanes: L,
        mut histogram: &[Sums],
        total: Sums,
        variance: f32,
    ) -> Option<Split> {
        let judge = Judge { total };
        let (mut best, mut bar) = (None, LEAST_GAIN * variance);
        for (at, column) in self.columns.iter().enumerate() {
            let own;
            (own, histogram) = histogram.split_at(column.vectors * WIDTH);
            // A number is tried with its blanks on the left, and then on the right.
            for first in 0..=u16::from(column.has_blanks && column.cuts.is_some()) {
                let found = match column.cuts {
                    Some(_) => judge.codes(lanes, own, first, bar),
                    None => judge.levels(own, variance, bar),
                };
                if let Some((gain, rule, left)) = found {
                    (best, bar) = (Some(Split { column: at, rule, gain, left }), gain);
                }
            }
        }
        best
    }
}

#[inline(always)]
fn add<'h, const N: usize>(
    columns: &[&Column],
    mut rest: &'h mut [Sums],
    rows: &[u32],
    sums: &[Sums],
) -> &'h mut [Sums] {
    let mut parts: [(&[u16], &mut [Sums]); N] = std::array::from_fn(|at| {
        let own;
        (own, rest) = std::mem::take(&mut rest).split_at_mut(columns[at].vectors * WIDTH);
        (&columns[at].slots[..sums.len()], own)
    });
    for &row in rows {
        let term = sums[row as usize];
        let slots: [u16; N] = std::array::from_fn(|at| parts[at].0[row as usize]);
        for ((_, histogram), slot) in parts.iter_mut().zip(slots) {
            let bin = &mut histogram[usize::from(slot)];
            *bin = plus(*bin, term);
        }
    }
    rest
}

#[inline(always)]
pub(super) fn plus(a: Sums, b: Sums) -> Sums {
    [a[0] + b[0], a[1] + b[1]]
}

#[inline(always)]
pub(super) fn minus(a: Sums, b: Sums) -> Sums {
    [a[0] - b[0], a[1] - b[1]]
}

/// Scores the splits of one leaf. Each search returns the gain, rule and left sums of its best
/// split, if that gains more than a `bar`.
struct Judge {
    total: Sums,
}

impl Judge {
    /// The sum of squares that two leaves explain, or 0 if one of them is too light.
    #[inline(always)]
    fn explained(&self, sum: f32, weight: f32) -> f32 {
        let (other, rest) = (self.total[0] - sum, self.total[1] - weight);
        let (a, b) = (weight + RIDGE, rest + RIDGE);
        let explained = (sum * sum * b + other * other * a) / (a * b);
        let heavy = (weight >= LEAST_LEAF) & (rest >= LEAST_LEAF);
        if heavy { explained } else { 0.0 }
    }

    #[inline(always)]
    fn unsplit(&self) -> f32 {
        self.total[0] * self.total[0] / (self.total[1] + RIDGE)
    }

    /// Cuts a number after each bin. The left side starts at the `first` code.
    #[inline(always)]
    fn codes<L: Lanes>(
        &self,
        lanes: L,
        histogram: &[Sums],
        first: u16,
        bar: f32,
    ) -> Option<(f32, Rule, Sums)> {
        let vectors = histogram.as_chunks::<WIDTH>().0;
        let mut totals = [[0.0; 2]; WIDTH];
        for vector in vectors {
            (0..WIDTH).for_each(|lane| totals[lane] = plus(totals[lane], vector[lane]));
        }
        let mut before = if first == 0 { [0.0; 2] } else { minus([0.0; 2], histogram[0]) };
        let (mut sums, mut weights) = ([0.0; WIDTH], [0.0; WIDTH]);
        for lane in 0..WIDTH {
            [sums[lane], weights[lane]] = before;
            before = plus(before, totals[lane]);
        }
        let (starts, mut most) = ((sums, weights), [0.0_f32; WIDTH]);
        for vector in vectors {
            for lane in 0..WIDTH {
                sums[lane] += vector[lane][0];
                weights[lane] += vector[lane][1];
                let explained = self.explained(sums[lane], weights[lane]);
                most[lane] = if explained > most[lane] { explained } else { most[lane] };
            }
        }
        let greatest = lanes.greatest(lanes.load(&Block(most)));
        let gain = greatest - self.unsplit();
        if gain <= bar {
            return None;
        }
        let reaches = lanes.at_most(lanes.splat(greatest), lanes.load(&Block(most)));
        let lane = lanes.bits(reaches).trailing_zeros() as usize % WIDTH;
        let mut left = [starts.0[lane], starts.1[lane]];
        let step = vectors.iter().position(|vector| {
            left = plus(left, vector[lane]);
            self.explained(left[0], left[1]) == most[lane]
        })?;
        // Bins that are empty here hold rows elsewhere, which go to the nearer side.
        let (last, count) = (lane * vectors.len() + step, vectors.len());
        let empty = (last + 1..count * WIDTH)
            .take_while(|code| vectors[code % count][code / count][1] == 0.0);
        Some((gain, Rule::Codes(first, (last + empty.count() / 2) as u16), left))
    }

    /// Sorts a category's levels by their shrunk means, and cuts after each (Fisher 1958).
    fn levels(&self, histogram: &[Sums], variance: f32, bar: f32) -> Option<(f32, Rule, Sums)> {
        let mean = self.total[0] / self.total[1];
        let key = |[sum, weight]: Sums| (sum - mean * weight) / (weight + LEVEL_RIDGE);
        let present = histogram.iter().enumerate().filter(|(_, sums)| sums[1] > 1e-3);
        let mut levels: Vec<_> = present.map(|(code, &sums)| (key(sums), code)).collect();
        levels.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (mut left, mut best) = ([0.0; 2], (0.0, 0, [0.0; 2]));
        for (at, &(_, code)) in levels.iter().enumerate() {
            left = plus(left, histogram[code]);
            let explained = self.explained(left[0], left[1]);
            if explained > best.0 {
                best = (explained, at, left);
            }
        }
        let chance = CHANCE_A_LEVEL * variance * levels.len().saturating_sub(2) as f32;
        let gain = best.0 - self.unsplit() - chance;
        if gain <= bar {
            return None;
        }
        // A level that the leaf has not seen is taken to be average.
        let mut marks = vec![levels[best.1].0 >= 0.0; histogram.len()];
        levels.iter().enumerate().for_each(|(at, &(_, code))| marks[code] = at <= best.1);
        Some((gain, Rule::Levels(marks), best.2))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn the_best_cut_is_that_of_a_search_over_rows() {
        let mut rng = Pcg64::seed_from_u64(0);
        for distinct in [2.0, 15.0, 16.0, 40.0, 1000.0] {
            let mut value =
                || Some((rng.random::<f64>() * distinct).floor()).filter(|_| rng.random_bool(0.9));
            let values: Vec<_> = (0..600).map(|_| value().unwrap_or(f64::NAN)).collect();
            let step = |value: f64| f32::from(value.is_nan() || value > distinct / 3.0);
            let sums: Vec<_> =
                values.iter().map(|&value| [step(value) + rng.random::<f32>(), 1.0]).collect();
            let (column, total) = (Column::of(&values), sums.iter().copied().fold([0.0; 2], plus));
            let (judge, layout, mut histogram) =
                (Judge { total }, Layout::new(vec![&column]), vec![]);
            let gain = |first: u16, last: u16| {
                let left = column
                    .codes
                    .iter()
                    .zip(&sums)
                    .filter(|(code, _)| (first..=last).contains(code));
                let [sum, weight] = left.map(|(_, sums)| *sums).fold([0.0; 2], plus);
                judge.explained(sum, weight) - judge.unsplit()
            };
            let most = (0..256).flat_map(|last| [gain(0, last), gain(1, last)]).fold(0.0, f32::max);

            layout.fill(&mut histogram, &Vec::from_iter(0..600), &sums);
            let split = layout.best(crate::simd::Portable, &histogram, total, 0.0).unwrap();
            let Rule::Codes(first, last) = split.rule else { panic!("a number has no levels") };
            assert!((split.gain - most).abs() < 1e-2 && (gain(first, last) - most).abs() < 1e-2);
        }
    }
}
