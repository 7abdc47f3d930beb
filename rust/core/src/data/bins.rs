//! One column as codes of bins.

use crate::simd::WIDTH;
use crate::{Error, Result};

/// The code of a blank, and of a level beyond the most that codes can tell apart.
pub(crate) const BLANK: u16 = 0;
/// The bins of a number. With the blanks' they fill sixteen vectors.
const BINS: usize = 255;
/// A value's linear view is cut off this many ranges of the middle 98 % beyond them, so that one
/// wild cell cannot rule a regression.
const FENCE: f64 = 1.0;

/// A column's bins, and the bin of each row.
#[derive(Debug)]
pub(crate) struct Column {
    /// For a number, bin `code` ends at `cuts[code - 1]`. A category has none, and a bin a level.
    pub cuts: Option<Vec<f64>>,
    pub codes: Vec<u16>,
    /// The low byte of each, which is all there is of a number's.
    pub bytes: Vec<u8>,
    /// Where each row falls in a histogram. A number's bins run down the lanes of `vectors`
    /// vectors, so that all lanes can be summed at once. A category's are in order.
    pub slots: Vec<u16>,
    pub vectors: usize,
    pub has_blanks: bool,
    /// A number's values and its ranks, each with mean 0 and variance 1. A blank is 0.
    pub views: Vec<Vec<f32>>,
}

impl Column {
    /// Bins numbers at their quantiles. A value that many rows share has a bin to itself.
    pub fn of(values: &[f64]) -> Self {
        let mut sorted: Vec<_> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let cuts = cuts(&sorted);
        let code = |value: &f64| match value.is_nan() {
            true => BLANK,
            false => 1 + cuts.partition_point(|cut| cut < value) as u16,
        };
        let codes: Vec<_> = values.iter().map(code).collect();
        let vectors = (cuts.len() + 2).div_ceil(WIDTH);
        let slot = |code: usize| (code % vectors * WIDTH + code / vectors) as u16;
        Self {
            slots: codes.iter().map(|&code| slot(code.into())).collect(),
            bytes: codes.iter().map(|&code| code as u8).collect(),
            vectors,
            has_blanks: sorted.len() < values.len(),
            views: views(values, &sorted, &codes, cuts.len() + 1),
            codes,
            cuts: Some(cuts),
        }
    }

    /// Gives each level of a category a bin.
    pub fn of_levels(values: &[f64]) -> Result<Self> {
        if let Some(value) = values.iter().find(|value| **value < 0.0 || value.fract() > 0.0) {
            return Err(Error::invalid("a category's codes", "be whole and at least 0", value));
        }
        let codes: Vec<_> = values.iter().map(|&value| Self::level_code(value)).collect();
        let bins = usize::from(codes.iter().copied().max().unwrap_or(BLANK)) + 1;
        Ok(Self {
            cuts: None,
            slots: codes.clone(),
            bytes: codes.iter().map(|&code| code as u8).collect(),
            vectors: bins.div_ceil(WIDTH),
            has_blanks: codes.contains(&BLANK),
            views: vec![],
            codes,
        })
    }

    /// The bin of a category's value.
    pub fn level_code(value: f64) -> u16 {
        if (0.0..f64::from(u16::MAX)).contains(&value) { value as u16 + 1 } else { BLANK }
    }
}

/// Cuts between distinct values. Each bin takes its share of the rows that are left.
fn cuts(sorted: &[f64]) -> Vec<f64> {
    let runs: Vec<_> = sorted.chunk_by(|a, b| a == b).collect();
    let (mut cuts, mut left, mut held) = (vec![], sorted.len(), 0);
    for (at, pair) in runs.windows(2).enumerate() {
        held += pair[0].len();
        let bins = BINS - cuts.len();
        let full = held.max(pair[1].len()) * bins >= left;
        if bins > 1 && (full || runs.len() - at <= bins) {
            let (low, high) = (pair[0][0], pair[1][0]);
            let middle = low / 2.0 + high / 2.0;
            cuts.push(if low <= middle && middle < high { middle } else { low });
            (left, held) = (left - held, 0);
        }
    }
    cuts
}

fn views(values: &[f64], sorted: &[f64], codes: &[u16], bins: usize) -> Vec<Vec<f32>> {
    if bins < 2 {
        return vec![];
    }
    let (low, high) = (sorted[sorted.len() / 100], sorted[sorted.len() - 1 - sorted.len() / 100]);
    let fenced = |value: &f64| {
        ((value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0)).clamp(-FENCE, 1.0 + FENCE)
    };
    let mut ranks = vec![0.0; bins + 1];
    codes.iter().for_each(|&code| ranks[usize::from(code)] += 1.0);
    let mut below = 0.0;
    for rank in &mut ranks {
        (*rank, below) = (below + *rank / 2.0, below + *rank);
    }
    ranks[usize::from(BLANK)] = f64::NAN;
    let mut views =
        vec![standardized(codes.iter().map(|&code| ranks[usize::from(code)]).collect())];
    if bins > 2 && low < high {
        views.push(standardized(values.iter().map(fenced).collect()));
    }
    views
}

fn standardized(values: Vec<f64>) -> Vec<f32> {
    let present = || values.iter().filter(|value| !value.is_nan());
    let count = present().count() as f64;
    let mean = present().sum::<f64>() / count;
    let deviation = (present().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
    let standard = values.iter().map(|value| ((value - mean) / deviation) as f32);
    standard.map(|value| if value.is_finite() { value } else { 0.0 }).collect()
}
