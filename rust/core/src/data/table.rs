//! A table of runs, as the caller has it.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::{Levels, Matrix, Partition, key};
use crate::error::{require_finite, require_length};
use crate::sets::{count_of, members, pick, those};
use crate::stats::{extremes, weighted_mean, weighted_variance};
use crate::{Error, Event, Result};

/// Differences below this share of a value's size are taken for rounding error.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Fewer times or places make too few blocks to validate on.
const FEWEST_PLACES: usize = 8;

/// Rows of inputs and outputs. Every cell holds a finite number.
#[derive(Clone, Debug)]
pub struct Table {
    pub(crate) x: Matrix,
    pub(crate) y: Matrix,
    pub(crate) columns: Vec<String>,
    /// Empty for one output that has no name.
    pub(crate) outputs: Vec<String>,
    pub(crate) categorical: Vec<bool>,
    /// The player of each column.
    pub(crate) owners: Vec<usize>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) clusters: Option<Partition>,
    /// Ever finer blocks within the clusters, where those are blocks of time or space.
    pub(crate) scales: Vec<Partition>,
    /// Which inputs are blank, row by row. Empty if none is.
    blank: Vec<bool>,
    /// The place of each row among the caller's.
    pub(crate) places: Vec<usize>,
}

impl Table {
    /// Takes a column of `y` for each output. Each input is a number, and a player of its own.
    pub fn new(x: Matrix, y: Matrix) -> Result<Self> {
        require_length("each output", y.rows(), x.rows())?;
        require_finite("inputs", x.values())?;
        require_finite("outputs", y.values())?;
        let (rows, width) = (x.rows(), x.width());
        if rows == 0 || width == 0 || y.width() == 0 {
            let shape = format!("{rows} rows, {width} inputs and {} outputs", y.width());
            return Err(Error::invalid("a table", "not be empty", shape));
        }
        let numbered =
            |letter, count| Vec::from_iter((1..=count).map(|at| format!("{letter}{at}")));
        Ok(Self {
            columns: numbered('X', width),
            outputs: numbered('Y', if y.width() > 1 { y.width() } else { 0 }),
            categorical: vec![false; width],
            owners: (0..width).collect(),
            weights: None,
            clusters: None,
            scales: vec![],
            blank: vec![],
            places: (0..rows).collect(),
            x,
            y,
        })
    }

    /// Names the inputs, for notes.
    pub fn with_names(self, columns: Vec<String>) -> Result<Self> {
        require_length("names", columns.len(), self.x.width())?;
        Ok(Self { columns, ..self })
    }

    /// Names the outputs, for notes.
    pub fn with_output_names(self, outputs: Vec<String>) -> Result<Self> {
        require_length("output names", outputs.len(), self.y.width())?;
        Ok(Self { outputs, ..self })
    }

    /// Marks the inputs that are categories. They hold the codes 0, 1, 2 and so on.
    pub fn with_categories(self, categorical: Vec<bool>) -> Result<Self> {
        require_length("categorical", categorical.len(), self.x.width())?;
        let mut codes =
            self.x.values().iter().zip(categorical.iter().cycle()).filter(|(_, is)| **is);
        match codes.find(|&(&code, _)| f64::from(code as u32) != code) {
            Some((code, _)) => {
                Err(Error::invalid("a category", "hold the codes 0, 1, 2 and so on", code))
            }
            None => Ok(Self { categorical, ..self }),
        }
    }

    /// Joins inputs into players. `owners` has the player of each input, numbered from 0.
    pub fn with_players(self, owners: Vec<usize>) -> Result<Self> {
        require_length("owners", owners.len(), self.x.width())?;
        if owners.iter().any(|&owner| owner >= owners.len())
            || members(&owners).iter().any(Vec::is_empty)
        {
            return Err(Error::invalid(
                "owners",
                "be numbered without gaps",
                format!("{owners:?}"),
            ));
        }
        Ok(Self { owners, ..self })
    }

    /// Gives each row a positive sampling weight. Only their ratios matter.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self> {
        require_length("weights", weights.len(), self.rows())?;
        require_finite("weights", &weights)?;
        match extremes(&weights) {
            (least, _) if least <= 0.0 => Err(Error::invalid("weights", "be positive", least)),
            (_, most) => {
                Ok(Self { weights: Some(weights.iter().map(|each| each / most).collect()), ..self })
            }
        }
    }

    /// Gives each row the label of its cluster. Validation and resampling keep clusters whole.
    pub fn with_clusters(self, labels: &[usize]) -> Result<Self> {
        require_length("clusters", labels.len(), self.rows())?;
        Ok(Self { clusters: Some(Partition::by(labels)), scales: vec![], ..self })
    }

    /// Gives each row its time or its place, with a column for each axis. The clusters are then
    /// blocks of neighbouring rows. Mark any categories first.
    pub fn with_coordinates(self, coordinates: &Matrix) -> Result<Self> {
        require_length("coordinates", coordinates.rows(), self.rows())?;
        require_finite("coordinates", coordinates.values())?;
        let places = Partition::by(
            coordinates
                .iter()
                .map(|row| Vec::from_iter(row.iter().map(|&at| key(at))))
                .collect::<Vec<_>>()
                .iter(),
        );
        if places.count() < FEWEST_PLACES {
            let rule = format!("have at least {FEWEST_PLACES} different times or places");
            return Err(Error::invalid("coordinates", rule, places.count()));
        }
        let mut scales = super::blocks::nested(&self, coordinates)?;
        Ok(Self { clusters: Some(scales.remove(0)), scales, ..self })
    }

    /// Marks the inputs that are blank, row by row. The numbers that hold their places are ignored,
    /// and [`analyze`](crate::analyze) imputes them.
    pub fn with_blanks(self, blank: Vec<bool>) -> Result<Self> {
        require_length("blanks", blank.len(), self.x.values().len())?;
        let table = Self { blank: if blank.contains(&true) { blank } else { vec![] }, ..self };
        match (0..table.x.width()).find(|&at| (0..table.rows()).all(|row| table.is_blank(row, at)))
        {
            Some(at) => {
                Err(Error::invalid("each input", "have a value", format!("none in column {at}")))
            }
            None => Ok(table),
        }
    }

    /// The cluster of each row, if there are clusters.
    pub fn clusters(&self) -> Option<&[usize]> {
        self.clusters.as_ref().map(Partition::groups)
    }

    pub(crate) fn has_blanks(&self) -> bool {
        !self.blank.is_empty()
    }

    pub(crate) fn is_blank(&self, row: usize, column: usize) -> bool {
        self.has_blanks() && self.blank[row * self.x.width() + column]
    }

    /// The table with other inputs, none of which is blank.
    pub(crate) fn completed(&self, x: Matrix) -> Self {
        Self { x, blank: vec![], ..self.clone() }
    }

    /// Gives each row its place in the order of the runs, if that is not the table's. Some designs
    /// are known by their order.
    pub fn with_places(self, places: Vec<usize>) -> Result<Self> {
        require_length("places", places.len(), self.rows())?;
        Ok(Self { places, ..self })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.x.rows()
    }

    /// The number of players.
    pub fn players(&self) -> usize {
        count_of(&self.owners)
    }

    /// The weight of each row.
    pub(crate) fn masses(&self) -> Vec<f64> {
        self.weights.clone().unwrap_or_else(|| vec![1.0; self.rows()])
    }

    /// What notes call an output.
    pub(crate) fn title(&self, output: usize) -> String {
        self.outputs.get(output).map_or("the output".into(), |name| format!("output '{name}'"))
    }

    /// The mean of an output in the rows.
    pub(crate) fn mean_of(&self, output: usize) -> f64 {
        let (y, weights) = (self.y.column(output), self.masses());
        let units = super::Units::of(&y);
        units.backward(weighted_mean(y.iter().map(|&y| units.forward(y)), &weights))
    }

    /// The variance of an output in the rows; or that of an event's indicator, with its probability.
    pub(crate) fn variance_of(&self, output: usize, event: Option<Event>) -> (f64, Option<f64>) {
        let (y, weights) = (self.y.column(output), self.masses());
        let p = event.map(|event| weighted_mean(y.iter().map(|&y| event.indicator(y)), &weights));
        (p.map_or_else(|| weighted_variance(&y, &weights), |p| p * (1.0 - p)), p)
    }

    pub(crate) fn levels(&self, column: usize) -> Levels {
        Levels::of(&self.x.column(column))
    }

    /// The columns that vary by more than rounding.
    pub(crate) fn varying(&self) -> Vec<usize> {
        those(self.x.width(), |at| !is_constant(self.x.iter().map(|row| row[at])))
    }

    /// The table of some rows.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        Self {
            x: self.x.take(rows.iter().copied()),
            y: self.y.take(rows.iter().copied()),
            columns: self.columns.clone(),
            outputs: self.outputs.clone(),
            categorical: self.categorical.clone(),
            owners: self.owners.clone(),
            weights: self.weights.as_ref().map(|weights| pick(weights, rows)),
            clusters: self.clusters.as_ref().map(|clusters| clusters.take(rows.iter().copied())),
            scales: self.scales.iter().map(|scale| scale.take(rows.iter().copied())).collect(),
            blank: rows
                .iter()
                .filter_map(|row| self.blank.chunks(self.x.width()).nth(*row))
                .flatten()
                .copied()
                .collect(),
            places: pick(&self.places, rows),
        }
    }

    /// A random order of the rows that does not depend on their present one.
    pub(crate) fn random_order(&self, seed: u64) -> Vec<usize> {
        let keys = |row: usize| {
            let weight = self.weights.as_ref().map(|weights| weights[row]);
            let cluster = self.clusters.as_ref().map(|clusters| clusters.groups()[row] as f64);
            self.x
                .row(row)
                .iter()
                .chain(self.y.row(row))
                .copied()
                .chain(weight)
                .chain(cluster)
                .map(key)
        };
        let mut order = Vec::from_iter(self.x.iter().map(|row| key(row[0])).zip(0..));
        order.sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| keys(a.1).cmp(keys(b.1)).then(a.1.cmp(&b.1)))
        });
        order.shuffle(&mut Pcg64::seed_from_u64(seed));
        order.into_iter().map(|(_, row)| row).collect()
    }

    /// The rows in that order. A column that is constant but for rounding becomes constant.
    pub(crate) fn shuffled(&self, seed: u64) -> Self {
        let (mut table, varying) = (self.take(&self.random_order(seed)), self.varying());
        for at in (0..self.x.width()).filter(|at| !varying.contains(at)) {
            (0..self.rows()).for_each(|row| table.x[(row, at)] = table.x[(0, at)]);
        }
        table
    }
}

/// Whether values are the same, up to rounding.
pub(crate) fn is_constant(values: impl IntoIterator<Item = f64>) -> bool {
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    values.into_iter().all(|value| {
        (low, high) = (low.min(value / 2.0), high.max(value / 2.0));
        high - low <= ROUNDING * low.abs().max(high.abs())
    })
}
