//! From the trees' out-of-bag predictions to the variance that the forest explains.

/// How many rows a parent's prediction counts for in a cell's. The less the known columns explain,
/// the more shrinkage is best, so each set of columns takes the one that predicts best.
pub(super) const SHRINKAGES: [f32; 4] = [0.25, 4.0, 24.0, 128.0];
/// Averaging flattens a forest, so its predictions are rescaled. A larger factor than this would
/// rest on predictions that hardly vary.
const STEEPEST: f64 = 2.0;

/// One value for each shrinkage.
pub(super) type Prediction = [f32; SHRINKAGES.len()];

/// The predictions of one row by the trees that have not seen it.
#[derive(Debug, Clone, Default)]
pub(super) struct Votes {
    sums: Prediction,
    squares: Prediction,
    count: u32,
}

impl Votes {
    pub fn add(&mut self, prediction: Prediction) {
        for (at, value) in prediction.into_iter().enumerate() {
            self.sums[at] += value;
            self.squares[at] += value * value;
        }
        self.count += 1;
    }

    /// Unbiased estimates of the prediction of endless trees, and of its square. The latter is the
    /// mean product of two different trees, so that few trees add noise but no bias.
    fn moments(&self) -> Option<(Prediction, Prediction)> {
        let count = self.count as f32;
        let product =
            |at: usize| (self.sums[at].powi(2) - self.squares[at]) / (count * (count - 1.0));
        (self.count > 1).then(|| (self.sums.map(|sum| sum / count), std::array::from_fn(product)))
    }
}

/// The shrinkage and the factor that predict best.
#[derive(Default)]
pub(super) struct Score {
    shrinkage: usize,
    slope: f64,
    /// The mean of [`Self::gain`], over the rows that have two votes.
    pub explained: f64,
}

impl Score {
    pub fn best(votes: &[Votes], y: &[f32]) -> Self {
        let (mut totals, mut rows) = ([(0.0, 0.0); SHRINKAGES.len()], 0.0);
        for (votes, &y) in votes.iter().zip(y) {
            let Some((means, squares)) = votes.moments() else { continue };
            for (at, (cross, square)) in totals.iter_mut().enumerate() {
                *cross += f64::from(y * means[at]);
                *square += f64::from(squares[at]);
            }
            rows += 1.0;
        }
        let mut best = Self::default();
        for (shrinkage, (cross, square)) in totals.into_iter().enumerate() {
            if cross > 0.0 {
                let slope = cross / square.max(cross / STEEPEST);
                let explained = slope * (2.0 * cross - slope * square.max(0.0)) / rows;
                if explained > best.explained {
                    best = Self { shrinkage, slope, explained };
                }
            }
        }
        best
    }

    /// By how much a row's squared error is below its squared output; 0 without two votes.
    pub fn gain(&self, votes: &Votes, y: f32) -> f64 {
        votes.moments().map_or(0.0, |(means, squares)| {
            let (cross, square) = (y * means[self.shrinkage], squares[self.shrinkage]);
            self.slope * (2.0 * f64::from(cross) - self.slope * f64::from(square))
        })
    }
}
