//! The residual bootstrap of a sample, for a caller who holds the inputs' own values.

use crate::data::{Levels, Matrix};
use crate::error::require_finite;
use crate::law::{Bootstrap, Redraws, ValueTable};
use crate::sets::{distinct, pick, those};
use crate::value::coalitions;
use crate::{Error, Result, Run};

/// A sample of inputs, ready to be redrawn from.
#[derive(Debug)]
pub struct Redrawer {
    bootstrap: Bootstrap,
    /// The scores of each row, and then its number.
    rows: Matrix,
    /// The rising values of each column, and their scores.
    levels: Vec<(Vec<f64>, Vec<f64>)>,
}

/// The points to redraw.
#[derive(Clone, Copy, Debug)]
pub struct Queries<'a> {
    /// Their inputs, row by row.
    pub x: &'a [f64],
    /// For each, the row of the sample that it came from, which is not its neighbour.
    pub origins: &'a [usize],
    /// For each, equally many random rows: one donor for each draw, unless neighbours are needed.
    pub donors: &'a [usize],
}

impl Redrawer {
    /// Takes the rows `x` in random order, their `scores`, and the scores' `covariance`.
    ///
    /// A category's score is its code, and its covariances are 0. Columns whose dependence on each
    /// other is not a Gaussian copula share a cluster number. Neighbours are sought among the
    /// first `pool` rows.
    pub fn new(
        x: &[f64],
        scores: &[f64],
        covariance: &[f64],
        categorical: &[bool],
        clusters: &[Option<usize>],
        pool: usize,
        run: &Run,
    ) -> Result<Self> {
        let width = categorical.len();
        let whole = !x.is_empty() && x.len().is_multiple_of(width) && scores.len() == x.len();
        if !whole || covariance.len() != width * width || clusters.len() != width {
            return Err(Error::invalid(
                "x",
                format!("have rows of {width}, like the rest"),
                x.len(),
            ));
        }
        require_finite("scores", scores)?;
        let count = x.len() / width;
        let number =
            |row: usize, at| if at < width { scores[row * width + at] } else { row as f64 };
        let rows = Matrix::from_fn(count, width + 1, number);
        let levels = |(): &mut (), at: usize| {
            let own = Levels::of(&Vec::from_iter(x[at..].iter().step_by(width).copied()));
            Ok((own.values, pick(&rows.column(at), own.rows.firsts())))
        };
        let levels = run.map(width, || (), levels)?;
        let table =
            |at: usize| ValueTable::of_levels(at, &levels[at].1, &levels[at].0, categorical[at]);
        let labels = distinct(clusters.iter().flatten().copied()).into_iter();
        let clusters = labels.map(|label| those(width, |at| clusters[at] == Some(label))).collect();
        let (pool, tables) =
            (&scores[..pool.clamp(1, count) * width], (0..width).map(table).collect());
        Ok(Self {
            bootstrap: Bootstrap::new(pool, covariance, categorical, clusters, tables)?,
            rows,
            levels,
        })
    }

    /// The `wanted` columns for each row of `drawn`, each query and each draw, in that order.
    ///
    /// A row of `drawn` marks the columns to draw again; the others keep their bits. A row that is
    /// contained in the one before it reuses that one's regression.
    pub fn redraw(
        &self,
        drawn: &[bool],
        queries: Queries,
        wanted: &[usize],
        run: &Run,
    ) -> Result<Vec<f64>> {
        let (width, count) = (self.levels.len(), queries.origins.len());
        let coalitions = coalitions(drawn, width)?;
        let sized = !queries.donors.is_empty() && queries.donors.len().is_multiple_of(count);
        if !sized
            || queries.x.len() != count * width
            || wanted.iter().any(|&at| at >= width)
            || queries.donors.iter().any(|&row| row >= self.rows.rows())
        {
            return Err(Error::invalid("queries", "match the sample and each other", count));
        }
        let rows = Matrix::from_fn(count, width + 1, |row, at| match self.levels.get(at) {
            Some((values, scores)) => {
                scores[values
                    .partition_point(|&level| level < queries.x[row * width + at])
                    .min(values.len() - 1)]
            }
            None => queries.origins[row] as f64,
        });
        let places = Vec::from_iter(coalitions.iter().flat_map(|_| 0..count));
        let redraws = Redraws {
            rows: rows.values(),
            donors: self.rows.values(),
            pairing: queries.donors,
            places: &places,
        };
        let values = self.bootstrap.redraw(redraws, drawn, &vec![count; coalitions.len()], run)?;
        let draws = queries.donors.len() / count;
        let points = values.chunks(width).enumerate().flat_map(|(at, values)| {
            let (drawn, own) =
                (coalitions[at / draws / count], &queries.x[at / draws % count * width..]);
            wanted
                .iter()
                .map(move |&column| if drawn[column] { values[column] } else { own[column] })
        });
        Ok(points.collect())
    }
}
