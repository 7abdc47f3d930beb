//! Merging rows that repeat the same inputs by design.

use statrs::function::gamma::checked_gamma_lr;

use super::Columns;
use super::ties::{self, MOST, share};
use crate::data::{Matrix, Partition, Table};
use crate::notes::Notes;
use crate::sets::{distinct, those};
use crate::stats::extremes;
use crate::{Result, Run};

/// A surrogate needs this many points. Fewer stay as rows.
const FEWEST_POINTS: usize = 10;
/// Repeats are by design if chance gives as many with less than this probability.
const LEVEL: f64 = 1e-3;
/// The points that are searched for neighbours: enough for their share to within 0.04.
const PROBES: usize = 200;
/// Above this share of points with a neighbour, the inputs may lie on a curve or fill a grid.
const CROWDED: f64 = 0.25;
/// One or two values with more rows than this are special, like a filled-in mean, and not copied.
const MOST_COPIES: usize = 5;

/// A table in which rows with equal inputs are one point, with their number in its weight.
///
/// Rows of discrete or rounded inputs repeat by nature, and stay as they are. So do equal rows in
/// different clusters.
pub(crate) struct Points {
    /// The first row of each point.
    pub table: Table,
    /// The points' mean outputs.
    pub means: Matrix,
}

impl Points {
    pub fn of(table: &Table, notes: &mut Notes, run: &Run) -> Result<Self> {
        let all = table.varying();
        let all_tied = all.iter().all(|&at| table.levels(at).values.len() < table.rows());
        let columns = all_tied.then(|| Columns::of(table, &all, run)).transpose()?;
        let Some(points) = columns.and_then(|columns| columns.points()) else {
            return Ok(Self { table: table.clone(), means: table.y.clone() });
        };
        let (mut merged, weights) = (table.take(points.firsts()), table.masses());
        let (totals, mut shifts) =
            (points.sums(&weights), Matrix::zeros(points.count(), table.y.width()));
        let mut differ = false;
        for (row, &point) in points.groups().iter().enumerate() {
            for at in 0..table.y.width() {
                // Halves cannot overflow, and differences leave the mean of equal runs exact.
                let offset = table.y[(row, at)] / 2.0 - merged.y[(point, at)] / 2.0;
                shifts[(point, at)] += weights[row] / totals[point] * offset;
                differ |= offset != 0.0;
            }
        }
        if differ {
            notes.add(format!(
                "the rows are replicated runs at {} points: each point counts once as evidence, and \
                 the spread of its runs counts as unexplained",
                points.count()
            ));
        } else {
            notes.warn(format!(
                "left out {} rows that are exact copies of others, and kept their count as a weight",
                table.rows() - points.count()
            ));
        }
        let (least, most) = extremes(&totals);
        merged.weights = (least < most).then(|| totals.iter().map(|total| total / most).collect());
        let mean = |point, at| 2.0 * (merged.y[(point, at)] / 2.0 + shifts[(point, at)]);
        Ok(Self { means: Matrix::from_fn(shifts.rows(), shifts.width(), mean), table: merged })
    }
}

impl Columns<'_> {
    /// The points, in the order of the rows, if there are replicates.
    fn points(&self) -> Option<Partition> {
        let continuous = those(self.width(), |at| {
            self.is_continuous(at) && !ties::is_periodic(&self.levels[at].values)
        });
        let finest = *continuous.iter().rev().max_by_key(|&&at| self.count(at))?;
        let points = self.joint(0..self.width());
        if self.fixed_by_categories(&points) || !self.meet_by_design(&points, &continuous, finest) {
            return None;
        }
        let points = ties::joint(self.rows(), [&points].into_iter().chain(&self.table.clusters));
        (points.count() < self.rows()).then(|| points.in_order())
    }

    fn meet_by_design(&self, points: &Partition, continuous: &[usize], finest: usize) -> bool {
        if !(FEWEST_POINTS..self.rows()).contains(&points.count()) {
            return false;
        }
        let (drawn, sizes) = (ties::repeats_draws(&self.levels[finest]), points.sizes());
        if self.could_fill_grid(points.count()) {
            return drawn && self.width() == 1;
        }
        let commonest =
            Partition::by(sizes.iter().filter(|&&size| size > 1)).sizes().into_iter().max();
        let equal_counts = commonest.unwrap_or(0) as f64
            >= (MOST * points.count() as f64).max(FEWEST_POINTS as f64);
        if equal_counts || (drawn && ties::mostly_repeat(points)) {
            return true;
        }
        // Zero and the ends of a range may have a probability of their own.
        let level = |point: usize| self.code(points.firsts()[point], finest);
        let ordinary = |at: usize| {
            (1..self.count(finest) - 1).contains(&at) && self.levels[finest].values[at] != 0.0
        };
        let telling = those(points.count(), |point| sizes[point] > 1 && ordinary(level(point)));
        let repeats = distinct(telling.iter().map(|&point| level(point))).len();
        let special = repeats <= 2 && telling.iter().any(|&point| sizes[point] > MOST_COPIES);
        repeats > 0 && !special && self.beyond_chance(points.firsts(), continuous, finest, repeats)
    }

    /// Whether the distinct points at some rows lie too far apart for so many to repeat by chance.
    ///
    /// Chance meetings are counted twice: as if the columns were independent, and from the points
    /// that nearly meet, which allows for dependence.
    fn beyond_chance(
        &self,
        rows: &[usize],
        continuous: &[usize],
        finest: usize,
        repeats: usize,
    ) -> bool {
        if !continuous
            .iter()
            .any(|&at| ties::are_scrambled(&self.levels[finest].rows, &self.levels[at].rows, rows))
        {
            return false;
        }
        let pairs = |count: usize| (count * (count - 1) / 2) as f64;
        let tied = Vec::from_iter(self.levels.iter().map(|levels| {
            levels.rows.take(rows.iter().copied()).sizes().into_iter().map(pairs).sum::<f64>()
                / pairs(rows.len())
        }));
        let (mut expected, crowded) =
            (pairs(rows.len()) * tied.iter().product::<f64>(), self.crowded_share(rows, finest));
        if crowded > CROWDED || tied.iter().filter(|&&share| share == 0.0).count() < 2 {
            expected += crowded * rows.len() as f64;
        }
        // The upper tail of Poisson's law.
        checked_gamma_lr(repeats as f64, expected).unwrap_or(0.0) < LEVEL
    }

    /// The share of the points at some rows that have another within one rank in every column.
    fn crowded_share(&self, rows: &[usize], finest: usize) -> f64 {
        let mut rows = rows.to_vec();
        rows.sort_by_key(|&row| self.code(row, finest));
        let crowded = |&probe: &usize| {
            let near = |&&row: &&usize| {
                (0..self.width()).all(|at| self.code(row, at).abs_diff(self.code(probe, at)) <= 1)
            };
            let start =
                rows.partition_point(|&row| self.code(row, finest) + 1 < self.code(probe, finest));
            let end =
                rows.partition_point(|&row| self.code(row, finest) <= self.code(probe, finest) + 1);
            rows[start..end].iter().filter(near).nth(1).is_some()
        };
        share(rows.iter().step_by(rows.len().div_ceil(PROBES)).map(crowded))
    }
}
