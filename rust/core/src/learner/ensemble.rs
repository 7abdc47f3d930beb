//! The default surrogate: a smooth model, moved towards boosted trees.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::average::Average;
use super::boosting::TreeModel;
use super::link::Link;
use super::process::Process;
use super::splines::Splines;
use super::{Fit, Predictor, require_columns};
use crate::data::Matrix;
use crate::sets::{places, union};
use crate::stats::add_scaled;
use crate::{Result, Run};

/// What [`Stacking`](super::Stacking) fits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ensemble {
    columns: Vec<usize>,
    average: Average,
    link: Option<Link>,
    /// With their weights. The first take theirs from the smooth model, and any others are added.
    trees: Vec<(f64, TreeModel)>,
    /// The errors of the smooth model, where there are trees.
    smooth_residuals: Vec<f64>,
}

impl From<Splines> for Ensemble {
    fn from(splines: Splines) -> Self {
        Self::smooth(splines.into(), None)
    }
}

impl From<Option<Process>> for Ensemble {
    fn from(predictor: Option<Process>) -> Self {
        Self::smooth(Average::of_process(Fit { predictor, residuals: vec![] }).predictor, None)
    }
}

impl Ensemble {
    pub(super) fn smooth(average: Average, link: Option<Link>) -> Self {
        Self { columns: average.columns.clone(), average, link, ..Self::default() }
    }

    pub(super) fn with_trees(smooth: Fit<Self>, trees: Vec<(f64, TreeModel)>) -> Self {
        let own = &smooth.predictor.average.columns;
        let columns = trees.iter().fold(own.clone(), |all, each| union(&all, each.1.columns()));
        Self { columns, trees, smooth_residuals: smooth.residuals, ..smooth.predictor }
    }

    /// The smooth model, if there are trees beside it.
    pub(crate) fn without_trees(&self) -> Option<Fit<Self>> {
        let smooth = || Self::smooth(self.average.clone(), self.link.clone());
        (!self.trees.is_empty())
            .then(|| Fit { predictor: smooth(), residuals: self.smooth_residuals.clone() })
    }

    /// The splines and the process, if there is nothing else.
    pub(crate) fn as_average(&self) -> Option<&Average> {
        (self.trees.is_empty() && self.link.is_none()).then_some(&self.average)
    }

    /// The columns that it keeps, though the rows cannot tell whether the output depends on them.
    pub fn doubtful(&self) -> &[usize] {
        &self.average.doubtful
    }

    /// The kinds of model in it, in words.
    pub fn name(&self) -> String {
        let mut kinds = if self.average.columns.is_empty() { vec![] } else { self.average.kinds() };
        kinds.extend(self.trees.first().map(|_| "boosted trees"));
        match kinds.split_last() {
            None => "a constant".into(),
            Some((only, [])) => (*only).into(),
            Some((last, others)) => format!("{} and {last}", others.join(", ")),
        }
    }

    /// At each point, the prediction of the smooth model's posterior draw that its number picks,
    /// with the trees of all rows.
    pub(crate) fn predict_draws(
        &self,
        points: &Matrix,
        numbers: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        self.completed(
            self.average.predict_draws(&self.own(&self.average, points), numbers, run)?,
            points,
            run,
        )
    }

    /// One posterior draw of the smooth model, which may use inputs that were removed, with the
    /// trees of one fold.
    pub(crate) fn draw(
        &self,
        x: &Matrix,
        y: &[f64],
        stated: Option<&Matrix>,
        rng: &mut impl Rng,
        run: &Run,
    ) -> Result<Self> {
        let predictor = Self::smooth(self.average.draw(x, y, stated, rng, run)?, self.link.clone());
        let trees = self.trees.iter().map(|(weight, trees)| (*weight, trees.draw(rng))).collect();
        Ok(Self::with_trees(Fit { predictor, residuals: vec![] }, trees))
    }

    /// The rough time of one prediction by a draw.
    pub fn nanoseconds(&self) -> f64 {
        self.average.nanoseconds() + self.trees.iter().map(|each| each.1.nanoseconds()).sum::<f64>()
    }

    fn own(&self, part: &impl Predictor, points: &Matrix) -> Matrix {
        points.head(points.rows(), &places(part.columns(), &self.columns))
    }

    fn completed(&self, mut sums: Vec<f64>, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        let weight = 1.0 - self.trees.first().map_or(0.0, |first| first.0);
        for sum in &mut sums {
            *sum = weight * self.link.as_ref().map_or(*sum, |link| link.at(*sum));
        }
        for (weight, trees) in &self.trees {
            add_scaled(&mut sums, *weight, &trees.predict(&self.own(trees, points), run)?);
        }
        Ok(sums)
    }
}

impl Predictor for Ensemble {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        require_columns(points, &self.columns)?;
        self.completed(self.average.predict(&self.own(&self.average, points), run)?, points, run)
    }
}
