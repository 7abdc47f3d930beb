//! Splitting any predictor into a sum over independent sets of inputs, by its predictions alone.

use std::sync::Arc;

use super::Predictor;
use crate::data::Matrix;
use crate::sets::{components, members, pairs, pick, those};
use crate::stats::{add_scaled, ascending, mean, mean_square, minus, variance};
use crate::{Result, Run};

/// Sets are joined up to this many columns, for a lattice so small costs less than a new one.
const PACKED: usize = 6;
/// The rows that measure an interaction, to about a quarter; and those that then check the sum.
const PAIR_ROWS: usize = 128;
const CHECKED_ROWS: usize = 1024;
/// The rows at which a part holds the other inputs, so that what is ignored averages out.
const ANCHORS: usize = 8;

/// The set of each label. Labels that interact, and small sets, are joined.
pub(super) fn joined(strengths: &Matrix, tolerance: f64, sizes: &[usize]) -> Vec<usize> {
    let (count, mut ignored) = (sizes.len(), 0.0);
    let strong = ascending(strengths.values()).into_iter().filter(|&at| {
        ignored += strengths.values()[at];
        ignored > tolerance
    });
    let sets = components(count, strong.map(|at| (at / count, at % count)));
    let size = |labels: &Vec<usize>| labels.iter().map(|&label| sizes[label] as f64).sum();
    let sizes = Vec::from_iter(members(&sets).iter().map(size));
    let (mut packs, mut pack, mut filled) = (vec![0; sizes.len()], 0, 0.0);
    for set in ascending(&sizes) {
        if filled + sizes[set] > PACKED as f64 {
            (pack, filled) = (pack + 1, 0.0);
        }
        (packs[set], filled) = (pack, filled + sizes[set]);
    }
    pick(&packs, &sets)
}

/// A predictor in some of its columns, with the others held at an anchor (cut-HDMR, Rabitz and
/// Aliş 1999).
pub(crate) struct Anchored {
    whole: Arc<dyn Predictor>,
    /// Those columns, and their places among the whole's.
    columns: Vec<usize>,
    places: Vec<usize>,
    anchors: Matrix,
    /// The mean at each anchor, which is taken off.
    means: Vec<f64>,
}

impl Anchored {
    /// The parts of a predictor, or none if it is no sum.
    ///
    /// Columns of the rows `x` that have different `labels` are independent. Interactions between
    /// such columns are ignored up to a variance of `tolerance` in all.
    pub fn parts(
        whole: &Arc<dyn Predictor>,
        labels: &[usize],
        x: &Matrix,
        tolerance: f64,
        run: &Run,
    ) -> Result<Vec<Self>> {
        let sizes = Vec::from_iter(members(labels).iter().map(Vec::len));
        let (x, labels) = (x.head(CHECKED_ROWS, whole.columns()), pick(labels, whole.columns()));
        let sets =
            joined(&interactions(&**whole, &labels, sizes.len(), &x, run)?, tolerance, &sizes);
        let mut sets = members(&pick(&sets, &labels));
        sets.retain(|places| !places.is_empty());
        if sets.len() < 2 {
            return Ok(vec![]);
        }
        let (mut parts, mut left) = (vec![], whole.predict(&x, run)?);
        for places in sets {
            let (columns, points) = (pick(whole.columns(), &places), x.head(CHECKED_ROWS, &places));
            let (anchors, means) = (x.take(0..ANCHORS.min(x.rows())), vec![0.0; ANCHORS]);
            let mut part = Self { whole: whole.clone(), columns, places, anchors, means };
            for anchor in 0..part.anchors.rows() {
                let own = part.predict_at(&points, &vec![anchor; x.rows()], run)?;
                add_scaled(&mut left, -1.0 / part.anchors.rows() as f64, &own);
                part.means[anchor] = mean(own);
            }
            parts.push(part);
        }
        // Few rows can miss an interaction that is rare and large.
        Ok(if variance(&left) <= 2.0 * tolerance { parts } else { vec![] })
    }

    /// At each point, the prediction with the anchor that its number picks.
    pub fn predict_at(&self, points: &Matrix, numbers: &[usize], run: &Run) -> Result<Vec<f64>> {
        let anchors = Vec::from_iter(numbers.iter().map(|number| number % self.anchors.rows()));
        let mut full = self.anchors.take(anchors.iter().copied());
        for (row, point) in points.iter().enumerate() {
            self.places.iter().zip(point).for_each(|(&at, &value)| full[(row, at)] = value);
        }
        Ok(minus(&self.whole.predict(&full, run)?, &pick(&self.means, &anchors)))
    }
}

impl Predictor for Anchored {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    fn predict(&self, points: &Matrix, run: &Run) -> Result<Vec<f64>> {
        self.predict_at(points, &vec![0; points.rows()], run)
    }
}

/// For each two labels, the variance of all interactions that hold both (Liu and Owen 2006).
fn interactions(
    whole: &dyn Predictor,
    labels: &[usize],
    count: usize,
    x: &Matrix,
    run: &Run,
) -> Result<Matrix> {
    let (rows, used) = (PAIR_ROWS.min(x.rows()), those(count, |at| labels.contains(&at)));
    // The predictions with the columns of some labels taken from the next row, for many at once.
    let swapped = |sets: &[[usize; 2]]| {
        let points = Matrix::from_fn(sets.len() * rows, x.width(), |row, at| {
            x[((row + usize::from(sets[row / rows].contains(&labels[at]))) % rows, at)]
        });
        run.check().and_then(|()| whole.predict(&points, run))
    };
    let plain = whole.predict(&x.take(0..rows), run)?;
    let alone = swapped(&Vec::from_iter(used.iter().map(|&label| [label; 2])))?;
    let mut strengths = Matrix::zeros(count, count);
    for batch in Vec::from_iter(pairs(used.len())).chunks(used.len().max(1)) {
        let both =
            swapped(&Vec::from_iter(batch.iter().map(|&(one, other)| [used[one], used[other]])))?;
        for (&(one, other), both) in batch.iter().zip(both.chunks(rows)) {
            let contrast =
                |row| plain[row] - alone[one * rows + row] - alone[other * rows + row] + both[row];
            strengths[(used[one], used[other])] =
                mean_square(&Vec::from_iter((0..rows).map(contrast))) / 4.0;
        }
    }
    Ok(strengths)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    struct Formula(Vec<usize>, fn(&[f64]) -> f64);

    impl Predictor for Formula {
        fn columns(&self) -> &[usize] {
            &self.0
        }

        fn predict(&self, points: &Matrix, _: &Run) -> Result<Vec<f64>> {
            Ok(points.iter().map(self.1).collect())
        }
    }

    fn sets(formula: fn(&[f64]) -> f64) -> Vec<Vec<usize>> {
        let mut rng = Pcg64::seed_from_u64(0);
        let mut x = Matrix::from_fn(1000, 12, |_, _| rng.random::<f64>() - 0.5);
        (0..20).for_each(|row| x[(500 + row, 0)] = 1.0);
        let whole: Arc<dyn Predictor> = Arc::new(Formula((0..12).collect(), formula));
        let labels = Vec::from_iter((0..12).map(|column| column / 3));
        let parts = Anchored::parts(&whole, &labels, &x, 0.004, &Run::new(1)).unwrap();
        parts.into_iter().map(|part| part.columns).collect()
    }

    #[test]
    fn interactions_stay_together() {
        let found = sets(|x| 8.0 * x[0] * x[11] + x.iter().sum::<f64>());
        assert_eq!(found, [vec![3, 4, 5, 6, 7, 8], vec![0, 1, 2, 9, 10, 11]]);
        assert!(sets(|x| x.iter().sum::<f64>().powi(2)).is_empty());
    }

    #[test]
    fn an_interaction_that_the_first_rows_miss_still_prevents_a_split() {
        assert!(sets(|x| x.iter().sum::<f64>() + f64::from(x[0] == 1.0) * 9.0 * x[11]).is_empty());
    }
}
