//! The rows of a table's inputs, with what every learner and law needs to know of them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Levels, Matrix, Partition, Structure};
use crate::error::{require_finite, require_length};
use crate::sets::{pick, those};
use crate::stats::{extremes, lower_quantile, mean, normal_quantile, sorted};
use crate::{Error, Result, Run};

/// Scales and typical values are taken from this many rows, which gives them to a hundredth.
pub(crate) const SUMMARY_ROWS: usize = 20_000;
/// Fewer rows than this leave each fold's trees too few leaves to find anything.
const FEWEST_FOR_TREES: usize = 60;

/// Rows of inputs in random order, with their weights and normal scores.
///
/// Most methods use only the first rows of a long sample, which is why the order must be random.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub(crate) x: Matrix,
    pub(crate) categorical: Vec<bool>,
    /// They average 1.
    pub(crate) weights: Vec<f64>,
    pub(crate) structure: Structure,
    pub(crate) levels: Vec<Levels>,
    pub(crate) scores: Matrix,
    pub(crate) originals: Vec<usize>,
}

impl Sample {
    /// Takes finite inputs, in which a `categorical` column holds the codes 0, 1, 2 and so on.
    /// Only the ratios of the `weights` matter.
    pub(crate) fn new(
        x: Matrix,
        categorical: &[bool],
        weights: &[f64],
        structure: Structure,
        run: &Run,
    ) -> Result<Self> {
        let (rows, width) = (x.rows(), x.width());
        require_length("categorical", categorical.len(), width)?;
        require_length("weights", weights.len(), rows)?;
        require_finite("inputs", x.values())?;
        require_finite("weights", weights)?;
        structure.check(rows, width)?;
        if rows < 2 || width == 0 {
            let shape = format!("{rows} × {width}");
            return Err(Error::invalid("inputs", "have two rows and a column at least", shape));
        }
        let (least, most) = extremes(weights);
        if least < 0.0 || most == 0.0 {
            return Err(Error::invalid("weights", "be at least 0, and not all 0", least));
        }
        let average = mean(weights.iter().copied());
        let weights = Vec::from_iter(weights.iter().map(|weight| weight / average));
        let scored = |(): &mut (), at: usize| {
            let levels = Levels::of(&x.column(at));
            let scores = match categorical[at] {
                true => levels.values.clone(),
                false => normal_scores(&levels.rows.sums(&weights), rows),
            };
            Ok((levels, scores))
        };
        let (levels, by_level): (Vec<_>, Vec<_>) =
            run.map(width, || (), scored)?.into_iter().unzip();
        let scores =
            Matrix::from_fn(rows, width, |row, at| by_level[at][levels[at].rows.groups()[row]]);
        let (originals, categorical) = (originals(&levels, categorical), categorical.to_vec());
        Ok(Self { x, categorical, weights, structure, levels, scores, originals })
    }

    /// The sample of independent rows of equal weight.
    pub fn plain(x: Matrix, categorical: &[bool], run: &Run) -> Result<Self> {
        let (weights, structure) = (vec![1.0; x.rows()], Structure::none(x.width()));
        Self::new(x, categorical, &weights, structure, run)
    }

    /// The sample of some rows. Which columns are copies is a fact of the whole, and stays.
    pub(crate) fn take(&self, rows: &[usize], run: &Run) -> Result<Self> {
        let (x, weights) = (self.x.take(rows.iter().copied()), pick(&self.weights, rows));
        let part = Self::new(x, &self.categorical, &weights, self.structure.take(rows), run)?;
        Ok(Self { originals: self.originals.clone(), ..part })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.x.rows()
    }

    /// The inputs.
    pub fn inputs(&self) -> &Matrix {
        &self.x
    }

    /// The weights, which average 1.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The normal score of each cell's rank, or a category's code.
    pub fn scores(&self) -> &Matrix {
        &self.scores
    }

    /// For each column, the first that is a monotone function or a relabelling of it.
    pub fn originals(&self) -> &[usize] {
        &self.originals
    }

    /// The columns that have more than one value.
    pub(crate) fn varying(&self) -> Vec<usize> {
        those(self.x.width(), |at| self.levels[at].values.len() > 1)
    }

    /// Those of them that are no copies.
    pub(crate) fn distinct(&self) -> Vec<usize> {
        self.varying().into_iter().filter(|&at| self.originals[at] == at).collect()
    }

    /// The independent units among the first rows: their clusters, or the rows themselves.
    pub(crate) fn units(&self, most: usize) -> Partition {
        let rows = 0..most.min(self.rows());
        self.clusters().map_or_else(|| Partition::by(rows.clone()), |all| all.take(rows.clone()))
    }

    /// Whether the first rows are enough for trees, and lie in more than one cluster.
    pub(crate) fn can_be_folded(&self, most: usize) -> bool {
        self.rows() >= FEWEST_FOR_TREES && self.units(most).count() > 1
    }

    /// The groups that validation keeps whole.
    pub(crate) fn clusters(&self) -> Option<&Partition> {
        self.structure.groupings.first()
    }

    /// A median of each column that is one of its values.
    pub(crate) fn typical(&self) -> Vec<f64> {
        let rows = || self.x.iter().take(SUMMARY_ROWS);
        let middle = |at: usize| lower_quantile(&sorted(rows().map(|row| row[at])), 0.5);
        (0..self.x.width()).map(middle).collect()
    }

    /// Refuses an output that does not go with the rows, or that no input could explain.
    pub(crate) fn check_output(&self, y: &[f64]) -> Result<()> {
        require_length("y", y.len(), self.rows())?;
        require_finite("y", y)?;
        match self.distinct().is_empty() {
            true => Err(Error::invalid("inputs", "vary", "constant columns only")),
            false => Ok(()),
        }
    }
}

/// The scores of levels with some masses. No rank is nearer to an end than a quarter of a row.
fn normal_scores(masses: &[f64], rows: usize) -> Vec<f64> {
    let score = |rank: f64| normal_quantile(rank.clamp(0.25, rows as f64 - 0.25) / rows as f64);
    Levels::middles(masses).into_iter().map(score).collect()
}

fn originals(columns: &[Levels], categorical: &[bool]) -> Vec<usize> {
    /// Columns that agree on this many rows are compared in full.
    const PROBES: usize = 64;
    let unordered = |at: usize| categorical[at] || columns[at].values.len() == 2;
    // Two columns have the same form just if they are copies.
    let form = |at: usize| {
        let rows = &columns[at].rows;
        let codes = rows.groups();
        let turned =
            codes.iter().find(|&&code| code != codes[0]).is_some_and(|&code| code < codes[0]);
        (0..codes.len()).map(move |row| match (unordered(at), turned) {
            (true, _) => rows.leader(row),
            (false, true) => rows.count() - 1 - codes[row],
            (false, false) => codes[row],
        })
    };
    let mut seen: HashMap<_, Vec<usize>> = HashMap::new();
    let original = |at: usize| {
        let alike = seen.entry((unordered(at), Vec::from_iter(form(at).take(PROBES)))).or_default();
        alike
            .iter()
            .copied()
            .find(|&other| columns[at].values.len() > 1 && form(other).eq(form(at)))
            .unwrap_or_else(|| {
                alike.push(at);
                at
            })
    };
    (0..columns.len()).map(original).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_are_monotone_functions_and_relabellings() {
        let x = Matrix::from_fn(100, 6, |row, at| {
            let (t, code) = ((row * 37 % 100) as f64, (row % 3) as f64);
            [
                t,
                (-t / 9.0).exp(),
                (t - 50.2).abs(),
                code,
                (code + 1.0) % 3.0,
                t + 200.0 * f64::from(row == 99),
            ][at]
        });
        let kinds = [false, false, false, true, true, false];
        assert_eq!(Sample::plain(x, &kinds, &Run::new(1)).unwrap().originals, [0, 0, 2, 3, 3, 5]);
    }
}
