//! Recognising rows that are not independent draws: replicates, clusters and designs.
//!
//! A continuous value that repeats was not drawn twice by chance, so it shows which rows belong
//! together. Evidence is then counted by distinct values, and not by rows.

mod clusters;
mod designs;
mod replicates;
mod ties;

pub(crate) use replicates::Points;

use serde::{Deserialize, Serialize};

use self::clusters::{Block, are_crossed};
use self::ties::{FEWEST_VALUES, MANY_VALUES};
use super::{Levels, Partition, Table};
use crate::error::require_length;
use crate::notes::{Note, Notes};
use crate::sets::{pick, those};
use crate::{Result, Run};

/// The learners allow for this many kinds of group effect: scenarios and policies.
const MOST_GROUPINGS: usize = 2;

/// A design that varies inputs on their own, and so presumes that they are independent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Design {
    /// From many points, as those of Morris, Saltelli and eFAST do.
    Swaps,
    /// From one point. How often a value occurs then says nothing of its probability.
    Sweep,
}

/// How the rows of a table hang together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Structure {
    /// The continuous columns whose values repeat by design.
    pub repeated: Vec<bool>,
    /// Groups that may share an effect. Validation and resampling keep those of the first whole.
    pub groupings: Vec<Partition>,
    /// Ever finer blocks within those, where they are blocks of time or space.
    pub scales: Vec<Partition>,
    pub design: Option<Design>,
}

impl Structure {
    /// That of independent draws.
    pub fn none(width: usize) -> Self {
        Self { repeated: vec![false; width], groupings: vec![], scales: vec![], design: None }
    }

    /// That which the caller has given.
    pub fn given(table: &Table) -> Self {
        let groupings = Vec::from_iter(table.clusters.clone());
        Self { groupings, scales: table.scales.clone(), ..Self::none(table.x.width()) }
    }

    /// Finds that of a table whose replicates are merged, and names it in a note.
    pub fn of(table: &Table, notes: &mut Notes, run: &Run) -> Result<Self> {
        let (varying, mut repeated) = (table.varying(), vec![false; table.x.width()]);
        let found = Columns::of(table, &varying, run)?.structure(notes);
        varying.iter().zip(&found.repeated).for_each(|(&at, &is)| repeated[at] = is);
        Ok(Self { repeated, scales: table.scales.clone(), ..found })
    }

    /// Whether rows that are held out are new draws of the law that matters.
    ///
    /// A design's rows do not follow the law that it presumes. Where scenarios are crossed with
    /// policies, a new scenario still meets the old policies, which any of their columns names.
    pub fn can_be_held_out(&self) -> bool {
        self.design.is_none()
            && !matches!(&self.groupings[..], [one, other] if are_crossed(one, other))
    }

    /// That of some rows.
    pub fn take(&self, rows: &[usize]) -> Self {
        let [groupings, scales] = [&self.groupings, &self.scales]
            .map(|all| all.iter().map(|groups| groups.take(rows.iter().copied())).collect());
        Self { repeated: self.repeated.clone(), groupings, scales, design: self.design }
    }

    pub(super) fn check(&self, rows: usize, width: usize) -> Result<()> {
        require_length("repeated", self.repeated.len(), width)?;
        self.groupings.iter().try_for_each(|by| require_length("clusters", by.groups().len(), rows))
    }
}

/// What an analysis makes of a table's rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recognition {
    /// The first row of each point, where replicates are one point.
    pub points: Vec<usize>,
    /// The weight of each point. The largest is 1.
    pub weights: Vec<f64>,
    /// The continuous columns whose values repeat by design.
    pub repeated: Vec<bool>,
    /// For each way in which points are clustered, the number of clusters.
    pub clusters: Vec<usize>,
    /// The design, if it presumes that inputs are independent.
    pub design: Option<Design>,
    /// Whether all this leaves the rows about as good as independent draws.
    pub independent: bool,
    /// The same in words.
    pub notes: Vec<Note>,
}

impl Table {
    /// Looks for replicates, clusters and designs.
    pub fn recognise(&self, run: &Run) -> Result<Recognition> {
        let mut notes = Notes::default();
        let table = Points::of(self, &mut notes, run)?.table;
        let Structure { repeated, groupings, design, .. } = Structure::of(&table, &mut notes, run)?;
        let independent =
            ties::is_most_of(table.rows(), self.rows()) && groupings.is_empty() && design.is_none();
        let (weights, clusters) =
            (table.masses(), groupings.iter().map(Partition::count).collect());
        Ok(Recognition {
            points: table.places,
            weights,
            repeated,
            clusters,
            design,
            independent,
            notes: notes.0,
        })
    }
}

/// Some columns of a table, with their levels.
struct Columns<'a> {
    table: &'a Table,
    names: Vec<String>,
    categorical: Vec<bool>,
    levels: Vec<Levels>,
}

impl<'a> Columns<'a> {
    fn of(table: &'a Table, columns: &[usize], run: &Run) -> Result<Self> {
        let levels = run.map(columns.len(), || (), |(), at| Ok(table.levels(columns[at])))?;
        Ok(Self {
            table,
            names: pick(&table.columns, columns),
            categorical: pick(&table.categorical, columns),
            levels,
        })
    }

    fn rows(&self) -> usize {
        self.table.rows()
    }

    fn width(&self) -> usize {
        self.levels.len()
    }

    /// The rank of a cell among the distinct values of its column.
    fn code(&self, row: usize, column: usize) -> usize {
        self.levels[column].rows.groups()[row]
    }

    fn count(&self, column: usize) -> usize {
        self.levels[column].values.len()
    }

    fn all_tied(&self) -> bool {
        (0..self.width()).all(|at| self.count(at) < self.rows())
    }

    fn is_continuous(&self, column: usize) -> bool {
        !self.categorical[column] && self.count(column) >= FEWEST_VALUES
    }

    fn joint(&self, columns: impl IntoIterator<Item = usize>) -> Partition {
        ties::joint(self.rows(), columns.into_iter().map(|at| &self.levels[at].rows))
    }

    /// Whether the rows are at least as many as all combinations of levels.
    fn could_fill_grid(&self, rows: usize) -> bool {
        (0..self.width()).map(|at| self.count(at) as f64).product::<f64>() <= rows as f64
    }

    fn structure(&self, notes: &mut Notes) -> Structure {
        let given = Vec::from_iter(self.table.clusters.clone());
        if let Some(design) = self.design(notes) {
            return Structure {
                groupings: if given.is_empty() { design.groupings } else { given },
                ..design
            };
        }
        let (blocks, mut structure) = (self.blocks(), Structure::none(self.width()));
        blocks
            .iter()
            .flat_map(|block| &block.columns)
            .for_each(|&at| structure.repeated[at] = true);
        let found = Vec::from_iter(
            blocks.into_iter().filter(|block| !block.given).take(MOST_GROUPINGS - given.len()),
        );
        if given.is_empty() {
            self.describe(&found, notes);
        }
        Structure {
            groupings: given
                .into_iter()
                .chain(found.into_iter().map(|block| block.clusters))
                .collect(),
            ..structure
        }
    }

    /// The structure of a design that sets all the inputs, if the rows are one.
    fn design(&self, notes: &mut Notes) -> Option<Structure> {
        let (none, order) = (Structure::none(self.width()), Partition::by(&self.table.places));
        if self.width() < 2 {
            return None;
        }
        if self.is_efast(order.firsts()) {
            notes.warn(
                "the rows follow the search curves of eFAST, which say too little about the inputs' \
                 law: the inputs are taken as independent, and the fit is not checked between the \
                 curves",
            );
            return Some(Structure { design: Some(Design::Swaps), ..none });
        }
        if !self.all_tied() {
            return None;
        }
        let continuous = Vec::from_iter((0..self.width()).map(|at| self.is_continuous(at)));
        if self.is_factorial() {
            let scenarios = |at: usize| {
                continuous[at]
                    && self.count(at) >= MANY_VALUES
                    && ties::look_drawn(&self.levels[at].values)
            };
            if self.table.weights.is_some() || !those(self.width(), scenarios).is_empty() {
                return None;
            }
            let levels =
                Vec::from_iter((0..self.width()).map(|at| self.count(at).to_string())).join(" × ");
            notes.add(format!(
                "the rows are a full factorial design, {levels}: the shares are for independent \
                 inputs that take these levels equally often"
            ));
            return Some(none);
        }
        if self.is_sweep() {
            notes.warn(
                "the rows change one input at a time about one point, which says little about the \
                 inputs' law and nothing about interactions: the inputs are taken as independent, \
                 and each of their values as equally likely",
            );
            return Some(Structure { repeated: continuous, design: Some(Design::Sweep), ..none });
        }
        let groups = self.trajectories(order.firsts()).or_else(|| self.swaps())?;
        let (count, kept_whole) = (groups.count(), groups.count() >= FEWEST_VALUES);
        notes.add(format!(
            "the rows change one input at a time in {count} groups, as Morris's and Saltelli's \
             designs do: the inputs are taken as independent{}",
            if kept_whole { ", and validation leaves out whole groups" } else { "" }
        ));
        warn_of_few(count, "the inputs", notes);
        let repeated = continuous
            .iter()
            .zip(&self.levels)
            .map(|(&is, levels)| is && ties::is_even(&levels.rows));
        let groupings = Vec::from_iter(kept_whole.then_some(groups));
        Some(Structure {
            repeated: repeated.collect(),
            groupings,
            design: Some(Design::Swaps),
            ..none
        })
    }

    fn describe(&self, blocks: &[Block], notes: &mut Notes) {
        let Some(last) = blocks.last() else { return };
        let names = |block: &Block| pick(&self.names, &block.columns).join(", ");
        let parts = blocks
            .iter()
            .map(|block| format!("{} values of {}", block.clusters.count(), names(block)));
        let crossed = blocks.len() > 1 && are_crossed(&blocks[0].clusters, &last.clusters);
        notes.add(format!(
            "the rows come in clusters, {}: evidence on those inputs is counted by their distinct \
             values, and validation leaves out whole clusters",
            Vec::from_iter(parts).join(if crossed { " crossed with " } else { " and " })
        ));
        warn_of_few(last.clusters.count(), &names(last), notes);
    }
}

fn warn_of_few(count: usize, names: &str, notes: &mut Notes) {
    if count < MANY_VALUES {
        notes.warn(format!(
            "the rows hold only {count} independent draws of {names}, which say little about their \
             law: the shares are rough"
        ));
    }
}
