//! How likely a row's outputs are, given its inputs, under a posterior draw of the surrogates.

use rand::Rng;

use crate::data::{Levels, Matrix, Sample, Structure, Table, standardized};
use crate::learner::{Ensemble, Learner, Predictor, Stacking};
use crate::linalg::{Cholesky, gram};
use crate::sets::{pick, those};
use crate::stats::dot;
use crate::{Result, Run};

/// Errors follow Student's law with these degrees of freedom, so that a wild output is not
/// explained away by its row's blanks.
const DEGREES: f64 = 8.0;
/// Errors have at least this share of the variance, or the sampler could not move.
const LEAST_NOISE: f64 = 1e-3;
/// Neither of two outcomes is less likely than this.
const LEAST_PROBABILITY: f64 = 0.01;

struct Output {
    model: Ensemble,
    /// In standard units, with the two values of a yes/no output.
    y: Vec<f64>,
    outcomes: Option<[f64; 2]>,
}

pub(super) struct Likelihood {
    outputs: Vec<Output>,
    /// The outputs that have more than two values, and the scale of their joint errors.
    numbers: Vec<usize>,
    scale: Cholesky,
}

impl Likelihood {
    /// Fits the outputs of a table to some completion `x` of its inputs.
    pub fn of(table: &Table, x: &Matrix, rng: &mut impl Rng, run: &Run) -> Result<Self> {
        let structure = Structure::given(table);
        let sample = Sample::new(x.clone(), &table.categorical, &table.masses(), structure, run)?;
        let (mut outputs, mut errors, count) = (vec![], vec![], table.y.width());
        for at in 0..count {
            let y = standardized(&table.y.column(at));
            let fit = run.step(at, count, || Stacking::default().fit(&sample, &y, run))?;
            let (model, outcomes) =
                (fit.predictor.draw(x, &y, None, rng, run)?, Levels::of(&y).values.try_into().ok());
            outputs.push(Output { model, y, outcomes });
            errors.push(fit.residuals);
        }
        let numbers = those(count, |at| outputs[at].outcomes.is_none());
        let rows = errors.iter().map(Vec::len).min().unwrap_or(0);
        let factor = ((DEGREES - 2.0) / DEGREES / rows as f64).sqrt();
        let errors =
            Matrix::from_columns(rows, &pick(&errors, &numbers))
                .scaled(&vec![factor; numbers.len()]);
        let mut scale = gram(errors.view());
        scale.add_to_diagonal(LEAST_NOISE);
        Ok(Self { outputs, numbers, scale: Cholesky::of(scale)? })
    }

    pub fn uses(&self, column: usize) -> bool {
        self.outputs.iter().any(|output| output.model.columns().contains(&column))
    }

    /// The log likelihood, but for a constant, of some `rows` with other `values` in one column.
    pub fn logarithms(
        &self,
        x: &Matrix,
        rows: &[usize],
        column: usize,
        values: &[f64],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let predict = |Output { model, .. }: &Output| {
            let used = model.columns();
            let entry = |at: usize, place: usize| {
                if used[place] == column { values[at] } else { x[(rows[at], used[place])] }
            };
            model.predict(&Matrix::from_fn(rows.len(), used.len(), entry), run)
        };
        let predictions = self.outputs.iter().map(predict).collect::<Result<Vec<_>>>()?;
        let of_row = |(at, &row): (usize, &usize)| {
            let error = |output: usize| self.outputs[output].y[row] - predictions[output][at];
            let of_outcome = |output: usize| {
                let [no, yes] = self.outputs[output].outcomes?;
                let wrong = error(output) / (yes - no)
                    * if self.outputs[output].y[row] == yes { 1.0 } else { -1.0 };
                Some((1.0 - wrong).clamp(LEAST_PROBABILITY, 1.0).ln())
            };
            let whitened = self
                .scale
                .forward(&Vec::from_iter(self.numbers.iter().map(|&output| error(output))));
            let exponent = (DEGREES + self.numbers.len() as f64) / 2.0;
            (0..self.outputs.len()).filter_map(of_outcome).sum::<f64>()
                - exponent * (dot(&whitened, &whitened) / DEGREES).ln_1p()
        };
        Ok(rows.iter().enumerate().map(of_row).collect())
    }
}
