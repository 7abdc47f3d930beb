//! A table as trees see it: binned columns, an output, weights and folds.

use super::{Column, Contrast, Folds, Sample, contrast};
use crate::error::{require_finite, require_length};
use crate::sets::pick;
use crate::simd::WIDTH;
use crate::stats::extremes;
use crate::{Error, Result, Run};

/// The rows of a table, binned once for any number of fits, and sorted by fold.
#[derive(Debug)]
pub struct Binned {
    /// The table's columns, and then one for each of the `contrasts`.
    pub(crate) columns: Vec<Column>,
    pub(crate) contrasts: Vec<Contrast>,
    /// The output less its `mean`, over its `deviation`.
    pub(crate) y: Vec<f32>,
    pub(crate) mean: f64,
    pub(crate) deviation: f64,
    /// The least and the greatest of `y`.
    pub(crate) range: (f32, f32),
    /// They average 1.
    pub(crate) weights: Vec<f32>,
    pub(crate) folds: Folds,
}

impl Binned {
    /// Bins the row-major `inputs`.
    ///
    /// NaN is a blank, and has a bin of its own. A `categorical` column holds the codes 0, 1, 2 and
    /// so on. Only the ratios of the `weights` matter.
    pub fn new(
        inputs: &[f64],
        categorical: &[bool],
        y: &[f64],
        weights: &[f64],
        folds: Folds,
        run: &Run,
    ) -> Result<Self> {
        let (rows, width) = (folds.order.len(), categorical.len());
        require_length("inputs", inputs.len(), rows * width)?;
        require_length("y", y.len(), rows)?;
        require_length("weights", weights.len(), rows)?;
        require_finite("y", y)?;
        require_finite("weights", weights)?;
        let (least, most) = extremes(weights);
        if least < 0.0 || most == 0.0 {
            return Err(Error::invalid("weights", "be at least 0, and not all 0", least));
        }
        let total: f64 = weights.iter().map(|weight| weight / most).sum();
        let average = |of: &dyn Fn(f64) -> f64| -> f64 {
            y.iter().zip(weights).map(|(&y, weight)| weight / most / total * of(y)).sum()
        };
        let (low, high) = extremes(y);
        let (mean, size) = (average(&|y| y), high.max(-low).max(f64::MIN_POSITIVE));
        let spread = size * average(&|y| (y / size - mean / size).powi(2)).sqrt();
        let deviation = if spread > 0.0 && low < high { spread } else { size };
        let standard = |y: f64| (y / deviation - mean / deviation) as f32;

        let order = &folds.order;
        let rows_of = || order.iter().map(|row| &inputs[row * width..][..width]);
        let values = |at: usize| Vec::from_iter(rows_of().map(|row| row[at]));
        let binned = |(): &mut (), at: usize| match categorical[at] {
            true => Column::of_levels(&values(at)),
            false => Ok(Column::of(&values(at))),
        };
        let mut columns = run.map(width, || (), binned)?;
        let contrasts = Contrast::among(&columns, values);
        let binned = |(): &mut (), at: usize| {
            Ok(Column::of(&Vec::from_iter(rows_of().map(|row| contrasts[at].of(row)))))
        };
        columns.extend(run.map(contrasts.len(), || (), binned)?);
        let weight = |row: usize| (weights[row] / most / total * rows as f64) as f32;
        Ok(Self {
            columns,
            contrasts,
            y: order.iter().map(|&row| standard(y[row])).collect(),
            mean,
            deviation,
            range: (standard(low), standard(high)),
            weights: order.iter().map(|&row| weight(row)).collect(),
            folds,
        })
    }

    /// Bins some columns of the first rows of a sample, which have the outputs `y`.
    pub(crate) fn of(
        sample: &Sample,
        y: &[f64],
        columns: &[usize],
        folds: usize,
        seed: u64,
        run: &Run,
    ) -> Result<Self> {
        let (units, inputs) = (sample.units(y.len()), sample.x.head(y.len(), columns));
        let folds = Folds::new(units.groups(), folds.min(units.count()), seed)?;
        Self::new(
            inputs.values(),
            &pick(&sample.categorical, columns),
            y,
            &sample.weights[..y.len()],
            folds,
            run,
        )
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.y.len()
    }

    /// The number of the table's columns.
    pub fn width(&self) -> usize {
        self.columns.len() - self.contrasts.len()
    }

    /// The places of some of those, and of the contrasts that trees need among them.
    pub(crate) fn with_contrasts(&self, known: &[usize]) -> Vec<usize> {
        let contrasts = contrast::spanning(&self.contrasts, known).into_iter();
        known.iter().copied().chain(contrasts.map(|at| self.width() + at)).collect()
    }

    /// A row's error, if its prediction is held to the range of the output.
    #[inline(always)]
    pub(crate) fn error(&self, y: f32, prediction: f32) -> f32 {
        y - prediction.max(self.range.0).min(self.range.1)
    }

    /// The weighted sum of squared errors of some rows, given predictions of all.
    #[inline(always)]
    pub(crate) fn loss(&self, predictions: &[f32], rows: std::ops::Range<usize>) -> f64 {
        let [y, predictions, weights] =
            [&self.y, predictions, &self.weights].map(|all| all[rows.clone()].chunks(WIDTH));
        let mut sums = [0.0_f64; WIDTH];
        for ((y, predictions), weights) in y.zip(predictions).zip(weights) {
            for (((sum, &y), &prediction), weight) in
                sums.iter_mut().zip(y).zip(predictions).zip(weights)
            {
                *sum += f64::from(weight * self.error(y, prediction).powi(2));
            }
        }
        sums.iter().sum()
    }
}
