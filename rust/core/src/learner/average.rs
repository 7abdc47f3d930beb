//! Splines and a Gaussian process, averaged by how well each validates.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::process::Process;
use super::splines::Splines;
use super::validation::permutation_importances;
use super::{Fit, Predictor, require_columns};
use crate::data::{Matrix, Sample};
use crate::sets::{pick, those};
use crate::stats::{TINY, add_scaled, golden, mean, normal_cdf, variance};
use crate::{Result, Run};

/// A model with less weight than this is not worth its cost.
const NEGLIGIBLE_WEIGHT: f64 = 0.1;
/// An input is removed if it is probably unused, and its expected importance is below this share of
/// all inputs': a tenth of a share that would matter.
const NEGLIGIBLE_SHARE: f64 = 0.006;
/// An input that is kept, but used with less than this probability, is in doubt.
const SURE: f64 = 0.75;
/// Importances are judged on about this many rows: so many for the process, and for the splines a
/// few rows for each of so many draws.
const JUDGED_ROWS: usize = 1000;
const PERIOD: usize = 16;
/// Up to this many runs, a path under a stated law is drawn at the second number of its rows.
const MOST_FOR_PATHS: usize = 500;
const PATH_ROWS: usize = 128;

/// The probability that the process predicts better, as in pseudo-BMA (Yao et al. 2018), if it must
/// lead by a `margin` of standard errors for half of the weight.
///
/// Absolute errors are compared, for a few rows would rule the squares.
pub(super) fn weight_of_process(process: &[f64], splines: &[f64], margin: f64) -> f64 {
    let gains =
        Vec::from_iter(splines.iter().zip(process).map(|(other, own)| other.abs() - own.abs()));
    let lead =
        mean(gains.iter().copied()) / (variance(&gains) / gains.len() as f64).sqrt().max(TINY);
    ((normal_cdf(lead - margin) - NEGLIGIBLE_WEIGHT) / (1.0 - 2.0 * NEGLIGIBLE_WEIGHT))
        .clamp(0.0, 1.0)
}

/// Draws of splines, a process, both or neither. Negligible inputs are held constant.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Average {
    pub columns: Vec<usize>,
    pub splines: Option<Splines>,
    pub process: Option<Fit<Process>>,
    /// That of the process.
    pub weight: f64,
    /// For each of the process's columns, the value at which it is held if it is negligible.
    pub held: Vec<f64>,
    /// The splines with all their inputs, where some are held.
    complete: Option<Splines>,
    pub doubtful: Vec<usize>,
}

impl From<Splines> for Average {
    fn from(splines: Splines) -> Self {
        Self { columns: splines.columns().to_vec(), splines: Some(splines), ..Self::default() }
    }
}

impl Average {
    /// A process alone, or a constant.
    pub(super) fn of_process(fit: Fit<Option<Process>>) -> Fit<Self> {
        let (columns, residuals) = (fit.predictor.columns().to_vec(), fit.residuals.clone());
        let process = fit.predictor.map(|predictor| Fit { predictor, residuals: fit.residuals });
        let held = vec![0.0; columns.len()];
        Fit {
            predictor: Self { columns, process, weight: 1.0, held, ..Self::default() },
            residuals,
        }
    }

    /// Splines, and a process with some `weight`.
    pub(super) fn of_both(
        splines: Fit<Splines>,
        process: Fit<Option<Process>>,
        weight: f64,
        sample: &Sample,
        run: &Run,
    ) -> Result<Fit<Self>> {
        let (Fit { predictor: complete, mut residuals }, width) = (splines, sample.x.width());
        let process = Self::of_process(process).predictor.process.filter(|_| weight > 0.0);
        let (mut used, mut expected) = (vec![0.0; width], vec![0.0; width]);
        let importances = complete.importances(&sample.x, PERIOD, run)?;
        for (at, &column) in complete.columns().iter().enumerate() {
            used[column] =
                (1.0 - weight) * mean(importances.iter().map(|draw| f64::from(draw[at] > 0.0)));
            expected[column] = (1.0 - weight) * mean(importances.column(at));
        }
        if let Some(Fit { predictor, residuals: own }) = &process {
            let importances = permutation_importances(predictor, &sample.x, JUDGED_ROWS, run)?;
            for (&column, importance) in predictor.columns().iter().zip(importances) {
                used[column] += weight;
                expected[column] += weight * importance;
            }
            residuals = residuals.iter().zip(own).map(|(a, b)| a + weight * (b - a)).collect();
        }
        let (least, typical) = (NEGLIGIBLE_SHARE * expected.iter().sum::<f64>(), sample.typical());
        let columns = those(width, |at| used[at] >= 0.5 || expected[at] > least);
        let predictor = Self {
            splines: Some(complete.only(&columns, |column| typical[column])),
            held: process.as_ref().map_or(vec![], |fit| pick(&typical, fit.predictor.columns())),
            doubtful: columns.iter().copied().filter(|&column| used[column] < SURE).collect(),
            complete: Some(complete),
            columns,
            process,
            weight,
        };
        Ok(Fit { predictor, residuals })
    }

    /// At each point, the prediction of a draw of the splines or, for a share of the numbers, that
    /// of the process.
    pub fn predict_draws(&self, points: &Matrix, numbers: &[usize], run: &Run) -> Result<Vec<f64>> {
        let Some(splines) = &self.splines else { return self.by_process(points, run) };
        let mut drawn = splines.predict_draws(points, numbers, run)?;
        let rows = those(points.rows(), |row| golden(numbers[row]) < self.weight);
        let smooth = self.by_process(&points.take(rows.iter().copied()), run)?;
        rows.into_iter().zip(smooth).for_each(|(row, value)| drawn[row] = value);
        Ok(drawn)
    }

    /// One posterior draw of either model, with all its inputs. `stated` holds rows of the law that
    /// matters, if that is not the sample's.
    pub fn draw(
        &self,
        x: &Matrix,
        y: &[f64],
        stated: Option<&Matrix>,
        rng: &mut impl Rng,
        run: &Run,
    ) -> Result<Self> {
        let Some(fit) = self.process.as_ref().filter(|_| rng.random::<f64>() < self.weight) else {
            let splines = self.complete.as_ref().or(self.splines.as_ref());
            return Ok(splines.map_or_else(Self::default, |splines| splines.draw(rng).into()));
        };
        let drawn = match stated.filter(|_| x.rows() <= MOST_FOR_PATHS) {
            Some(rows) => {
                fit.predictor.path((x, y, &fit.residuals), &rows.take(0..PATH_ROWS), rng, run)?
            }
            None => fit.predictor.draw(rng),
        };
        Ok(Self::of_process(Fit { predictor: Some(drawn), residuals: vec![] }).predictor)
    }

    /// The kinds of model in it.
    pub fn kinds(&self) -> Vec<&'static str> {
        let splines = self.splines.as_ref().map(|_| "adaptive splines");
        splines.into_iter().chain(self.process.as_ref().map(|_| "a Gaussian process")).collect()
    }

    /// The rough time of one prediction by a draw.
    pub fn nanoseconds(&self) -> f64 {
        let process = self.process.as_ref().map_or(0.0, |fit| fit.predictor.nanoseconds());
        self.splines.as_ref().map_or(0.0, Splines::nanoseconds) + self.weight * process
    }

    fn by_process(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        let Some(Fit { predictor, .. }) = &self.process else {
            return Ok(vec![0.0; points.rows()]);
        };
        let places = Vec::from_iter(
            predictor.columns().iter().map(|column| self.columns.binary_search(column)),
        );
        let own = |row, at: usize| places[at].map_or(self.held[at], |place| points[(row, place)]);
        predictor.predict(&Matrix::from_fn(points.rows(), places.len(), own), run)
    }
}

impl Predictor for Average {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, &self.columns)?;
        let mut sums = vec![0.0; points.rows()];
        add_scaled(&mut sums, 1.0 - self.weight, &self.splines.predict(points, run)?);
        add_scaled(&mut sums, self.weight, &self.by_process(points, run)?);
        Ok(sums)
    }
}
