//! The law of a table's inputs, fitted to its rows.
//!
//! Inputs fall into independent components. A lone column, and continuous ones under a Gaussian
//! copula, are drawn anew, which smooths out the accidents of a small sample. Any other component
//! takes whole rows of the table.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::dependence::{Dependence, regularised, score_covariance, typical_rows};
use super::quantiles::Marginal;
use super::relations::{Relation, Relations};
use super::table::{CELLS, REACH, cells};
use super::{Bootstrap, Law, Resampling, Sampler, ScoreSampler, Spacing, ValueTable};
use crate::data::{Design, Matrix, Points, Sample, Structure, Table};
use crate::notes::Notes;
use crate::sets::{components, distinct, members, pick, places, those};
use crate::stats::{cumulative, dot, effective_rows};
use crate::{Error, Result, Run};

/// Neighbours are sought among this many rows at most.
const POOL: usize = 1 << 13;
/// Among so many rows, the nearest in more columns than this is over half as far as any other.
const WIDEST_SEARCH: usize = 16;
/// Donors for each row where they are neighbours. More would be too far away.
const NEIGHBOURS: usize = 4;
/// The rough time of a search, for each donor, each row of the pool and each column.
const SEARCH_NANOSECONDS: f64 = 0.04;
/// A column is continuous if two rows tie less often than this.
const TIES: f64 = 0.02;
/// A discrete number is drawn from a latent normal too if its correlations are below this. That
/// understates them by a fifth at most, which then moves no share by more than 0.01.
const WEAK: f64 = 0.12;
/// With fewer distinct rows than this, nothing can be said of their dependence.
const FEWEST_ROWS: usize = 10;

/// The law of a sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FittedLaw {
    sample: Arc<Sample>,
    dependence: Dependence,
    relations: Relations,
    /// Whether values stay within the sample's range.
    bounded: bool,
}

impl FittedLaw {
    /// Tests the form of a sample's dependence.
    pub fn new(sample: Arc<Sample>, run: &Run) -> Result<Self> {
        let Structure { repeated, design, .. } = &sample.structure;
        let mut free = sample.distinct();
        free.retain(|&at| !sample.categorical[at] && !repeated[at] && design.is_none());
        let relations = Relations::of(&sample.x, &free)?;
        let dependence = Dependence::of(&sample, &sample.distinct(), &relations.links, run)?;
        Ok(Self { sample, dependence, relations, bounded: false })
    }

    /// The law of draws in random order, such as those from a posterior. A row that repeats counts
    /// as a weight, and every input stays within its observed range.
    pub fn of_draws(table: &Table, run: &Run) -> Result<Self> {
        let points = Points::of(table, &mut Notes::default(), run)?.table;
        if points.rows() < FEWEST_ROWS {
            return Err(Error::invalid(
                "draws",
                format!("have at least {FEWEST_ROWS} distinct rows"),
                points.rows(),
            ));
        }
        // A Gibbs sampler moves one input at a time, as designs do, yet its inputs are dependent.
        let found = Some(Structure::of(&points, &mut Notes::default(), run)?)
            .filter(|found| found.design.is_none());
        let (structure, weights) =
            (found.unwrap_or_else(|| Structure::none(points.x.width())), points.masses());
        let sample = Sample::new(points.x, &points.categorical, &weights, structure, run)?;
        Ok(Self { bounded: true, ..Self::new(Arc::new(sample), run)? })
    }

    /// The law of some rows. Exact relations are a fact of the whole sample, and stay.
    pub(crate) fn take(&self, rows: &[usize], run: &Run) -> Result<Self> {
        let (sample, relations) = (Arc::new(self.sample.take(rows, run)?), self.relations.clone());
        Ok(Self {
            dependence: Dependence::of(&sample, &sample.distinct(), &relations.links, run)?,
            sample,
            relations,
            bounded: self.bounded,
        })
    }

    /// The law of some columns, tested on their own. The others are taken for independent.
    pub(crate) fn of_columns(&self, columns: &[usize], run: &Run) -> Result<Self> {
        let tested =
            Vec::from_iter(self.sample.distinct().into_iter().filter(|at| columns.contains(at)));
        let dependence = Dependence::of(&self.sample, &tested, &self.relations.links, run)?;
        Ok(Self { dependence, ..self.clone() })
    }

    /// Whether a column depends on so many others beyond a Gaussian copula that no row has
    /// neighbours in them. Its redraws then keep only the linear dependence of the scores.
    ///
    /// A law of draws seeks them all the same: it has no rows to be scored on, and checkpoints pin it.
    pub(crate) fn is_crude(&self, column: usize) -> bool {
        let Dependence { components, non_gaussian, .. } = &self.dependence;
        let size = || components.iter().filter(|&&label| label == components[column]).count();
        non_gaussian[column] && !self.bounded && size() > WIDEST_SEARCH
    }

    /// The rows that it was fitted to.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// The exact relations among its columns.
    pub fn relations(&self) -> &[Relation] {
        &self.relations.found
    }

    /// Whether a Gaussian copula passed its tests. In clusters, those are too weak to count.
    pub(crate) fn is_trusted(&self) -> bool {
        !self.dependence.non_gaussian.contains(&true) && self.sample.structure.groupings.is_empty()
    }

    fn marginal(&self, column: usize) -> Marginal<'_> {
        let Sample { levels, weights, structure, .. } = &*self.sample;
        let (levels, repeated) = (&levels[column], structure.repeated[column]);
        let masses = match structure.design {
            Some(design) if design == Design::Sweep || repeated => vec![1.0; levels.values.len()],
            _ => levels.rows.sums(weights),
        };
        let (total, draws) =
            (masses.iter().sum::<f64>(), effective_rows(if repeated { &masses } else { weights }));
        Marginal {
            values: &levels.values,
            probabilities: masses.iter().map(|mass| mass / total).collect(),
            draws,
        }
    }

    /// Whether a column is a number that has no copy. One that has shares its score with that.
    fn is_plain(&self, column: usize) -> bool {
        let Sample { categorical, originals, .. } = &*self.sample;
        !categorical[column]
            && originals.iter().filter(|&&original| original == column).count() == 1
    }

    fn is_continuous(&self, column: usize) -> bool {
        let Marginal { probabilities, draws, .. } = self.marginal(column);
        let rare_ties = dot(&probabilities, &probabilities) < TIES + draws.recip();
        self.is_plain(column) && (self.sample.structure.repeated[column] || rare_ties)
    }

    /// Whether the `columns` of one component are drawn anew.
    fn is_fresh(&self, columns: &[usize]) -> bool {
        let Dependence { correlation, non_gaussian, .. } = &self.dependence;
        let weak =
            |at| columns.iter().all(|&other| other == at || correlation[(other, at)].abs() < WEAK);
        let latent = |&at: &usize| {
            !non_gaussian[at] && (self.is_continuous(at) || self.is_plain(at) && weak(at))
        };
        columns.len() == 1 || columns.iter().all(latent)
    }

    /// A column's value in even cells of the `score` of its original.
    fn table(&self, column: usize, score: usize, fresh: bool) -> ValueTable {
        let (Sample { x, scores, levels, categorical, originals, .. }, own) =
            (&*self.sample, &self.sample.levels[column].values);
        let (original, firsts) = (originals[column], levels[originals[column]].rows.firsts());
        let values = x.select(firsts.iter().copied(), &[column]).into_values();
        let mut table = if fresh {
            let (marginal, cells) =
                (self.marginal(original), Vec::from_iter(cells(-REACH, REACH, CELLS)));
            let steps = || pick(&values, &marginal.steps(&cells));
            let values =
                if self.is_continuous(original) { marginal.smooth(&cells) } else { steps() };
            ValueTable::over(score, (-REACH, REACH), values, Spacing::Even)
        } else {
            let scores = scores.select(firsts.iter().copied(), &[original]);
            ValueTable::of_levels(score, scores.values(), &values, categorical[original])
        };
        if self.bounded {
            table
                .values
                .iter_mut()
                .for_each(|value| *value = value.clamp(own[0], own[own.len() - 1]));
        }
        table
    }

    /// The rows that may be neighbours, and a place among or beyond them for every row.
    ///
    /// A row is not its own neighbour. Where several columns that repeat by design are `searched`,
    /// nor are the others of its cluster, which would make those seem to determine each other.
    fn pool(&self, searched: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let Sample { weights, structure, .. } = &*self.sample;
        let repeated = searched.iter().filter(|&&at| structure.repeated[at]).count();
        let clusters = self.sample.clusters().filter(|_| repeated > 1);
        let unit = |row: usize| clusters.map_or(row, |clusters| clusters.groups()[row]);
        let (mut pool, mut places) = (vec![], vec![None; weights.len()]);
        for row in typical_rows(weights) {
            if pool.len() < POOL && places[unit(row)].is_none() {
                places[unit(row)] = Some(pool.len());
                pool.push(row);
            }
        }
        let places = (0..weights.len())
            .map(|row| places[unit(row)].unwrap_or(pool.len() + unit(row)))
            .collect();
        (pool, places)
    }

    /// See [`Law::sampler`]. The scores are those of the columns that are no copies.
    pub fn score_sampler(&self, columns: &[usize], wanted: &[usize]) -> Result<ScoreSampler> {
        let (Sample { scores, weights, originals, categorical, .. }, found) =
            (&*self.sample, &self.dependence);
        let own = distinct(pick(originals, columns));
        let (labels, count) = (pick(&found.components, &own), own.len());
        let sets = members(&labels).into_iter().filter(|set| !set.is_empty());
        let (fresh, resampled): (Vec<_>, Vec<_>) =
            sets.partition(|set| self.is_fresh(&pick(&own, set)));
        let (near, far): (Vec<_>, Vec<_>) = resampled
            .into_iter()
            .partition(|set| found.non_gaussian[own[set[0]]] && !self.is_crude(own[set[0]]));
        let (fresh, searched) = (distinct(fresh.concat()), distinct(near.concat()));
        let kinds =
            Vec::from_iter((0..count).map(|at| categorical[own[at]] && !fresh.contains(&at)));

        let (mut covariance, mut resampling) =
            (Matrix::zeros(count, count), Resampling { pool: vec![0], ..Resampling::default() });
        if fresh.len() < count {
            let (scores, total) = (scores.head(scores.rows(), &own), weights.iter().sum::<f64>());
            let all = regularised(&score_covariance(&scores, &kinds, weights), scores.rows());
            covariance = Matrix::from_fn(count, count, |a, b| {
                all[(a, b)] * f64::from(labels[a] == labels[b])
            });
            let sets =
                far.into_iter().rev().chain((!near.is_empty()).then(|| searched.clone())).collect();
            let cumulative =
                cumulative(&weights[..scores.rows() - 1]).iter().map(|sum| sum / total).collect();
            let (pool, places) = self.pool(&pick(&own, &searched));
            resampling = Resampling { sets, scores, cumulative, pool, places };
        }
        covariance.set_block(&fresh, &found.correlation.block(&pick(&own, &fresh)));

        let tables = wanted.iter().zip(places(&pick(originals, wanted), &own));
        let tables = tables
            .map(|(&column, score)| self.table(column, score, fresh.contains(&score)))
            .collect();
        let pool = scores.select(resampling.pool.iter().copied(), &own);
        let bootstrap = Bootstrap::new(pool.values(), covariance.values(), &kinds, near, tables)?;
        let mut sampler = ScoreSampler::new(bootstrap, own, originals.len(), fresh, resampling)?;
        let in_use = pick(&found.components, wanted);
        let searched = those(searched.len(), |at| in_use.contains(&labels[searched[at]])).len();
        if searched > 0 {
            (sampler.draws, sampler.search_nanoseconds) =
                (NEIGHBOURS, SEARCH_NANOSECONDS * (pool.rows() * searched) as f64);
        }
        Ok(sampler)
    }
}

impl Law for FittedLaw {
    fn components(&self) -> Vec<usize> {
        self.dependence.components.clone()
    }

    fn sampler(&self, columns: &[usize], wanted: &[usize], _: bool) -> Result<Arc<dyn Sampler>> {
        Ok(Arc::new(self.score_sampler(columns, wanted)?))
    }

    /// A column is known if a copy of it is, or if an exact relation gives it.
    fn reduce(&self, drawn: &mut [bool]) {
        let originals = self.sample.originals.iter().copied().enumerate();
        originals.clone().for_each(|(at, original)| drawn[original] &= drawn[at]);
        originals.for_each(|(at, original)| drawn[at] = drawn[original]);
        self.relations.found.iter().for_each(|relation| relation.reduce(drawn));
    }

    fn substitutes(&self) -> Vec<usize> {
        let originals = &self.sample.originals;
        components(
            originals.len(),
            originals.iter().copied().enumerate().chain(self.relations.links.iter().copied()),
        )
    }

    fn is_built_in(&self) -> bool {
        true
    }
}
