//! Telling values that repeat by design from those that repeat because they are rounded.

use crate::data::{Levels, Partition, mid_ranks};
use crate::stats::{centred, chi_squared_tail, extremes, mean, mean_square};

/// With fewer distinct values than this, a column's values are its levels, and not a sample.
pub(super) const FEWEST_VALUES: usize = 8;
/// A pattern must hold for this share, so that a few failed runs do not hide it.
pub(super) const MOST: f64 = 0.75;
/// Nobody picks this many uneven levels for an input, and this many draws outline its law.
pub(super) const MANY_VALUES: usize = 20;
/// If rounding repeats this share of the values, it also fills their grid, which the gaps show.
const REPEATING: f64 = 0.6;
/// The limit of 1 + the squared coefficient of variation of counts. Exponential ones have 2, and a
/// value that takes much of the probability gives far more.
const UNEVEN: f64 = 4.0;
/// The largest share of gaps that may be alike. Draws have 0.05, a Latin hypercube 0.15, and
/// rounded values that mostly repeat have over 0.5.
const ALIKE: f64 = 0.3;
/// Noise turns at two steps in three, and a smooth curve at hardly any.
const TURNING: f64 = 0.35;
/// With fewer rows a value than this, rounding leaves holes in its grid, which then looks drawn.
const ROWS_A_VALUE: usize = 3;
/// Counts are compared between this many stretches of values, at this level of significance.
const STRETCHES: usize = 6;
const LEVEL: f64 = 1e-3;
/// Values closer than this, relative to the largest, differ by rounding errors alone.
const ERROR: f64 = 1e-13;

/// The share of some conditions that hold.
pub(super) fn share(conditions: impl IntoIterator<Item = bool>) -> f64 {
    mean(conditions.into_iter().map(f64::from))
}

/// Whether a count is at least the usual majority of another.
pub(super) fn is_most_of(count: usize, whole: usize) -> bool {
    count as f64 >= MOST * whole as f64
}

/// The partition into the cells that some partitions of so many rows make together.
pub(super) fn joint<'a>(
    rows: usize,
    partitions: impl IntoIterator<Item = &'a Partition>,
) -> Partition {
    let refine = |cells: Partition, by: &Partition| {
        Partition::by(cells.groups().iter().zip(by.groups()).map(|(&a, &b)| (a, b)))
    };
    partitions.into_iter().fold(Partition::by(vec![0; rows]), refine)
}

/// Whether the rows of each cluster all lie in one group of another partition.
pub(super) fn is_constant_within(partition: &Partition, clusters: &Partition) -> bool {
    let groups = partition.groups();
    (0..groups.len()).all(|row| groups[row] == groups[clusters.leader(row)])
}

/// Whether no few values take most of the rows.
pub(super) fn is_even(partition: &Partition) -> bool {
    let squares: f64 = partition.sizes().iter().map(|&size| (size as f64).powi(2)).sum();
    partition.count() as f64 * squares < UNEVEN * (partition.groups().len() as f64).powi(2)
}

/// Whether values are many, and repeat about evenly.
pub(super) fn mostly_repeat(partition: &Partition) -> bool {
    let repeating = share(partition.sizes().iter().map(|&size| size > 1));
    partition.count() >= FEWEST_VALUES && repeating >= REPEATING && is_even(partition)
}

/// Half of each gap between sorted values, which cannot overflow.
pub(super) fn gaps(values: &[f64]) -> Vec<f64> {
    values.windows(2).map(|pair| pair[1] / 2.0 - pair[0] / 2.0).collect()
}

/// Whether sorted distinct values are spaced as draws are, and not as a grid or a scale.
pub(super) fn look_drawn(values: &[f64]) -> bool {
    if values.len() < FEWEST_VALUES {
        return false;
    }
    let gaps = gaps(values);
    let (least, alike) =
        (extremes(&gaps).0, |pair: &[f64]| pair[0].min(pair[1]) > 0.9 * pair[0].max(pair[1]));
    let on_grid = share(gaps.windows(2).map(alike))
        .max(share(gaps.iter().map(|gap| 0.99 * gap <= least)))
        > ALIKE;
    let has_two_digits = |value: &f64| format!("{value:.1e}").parse() == Ok(*value);
    let picked = values.len() < MANY_VALUES && share(values.iter().map(has_two_digits)) >= 0.5;
    is_jagged(&gaps) && !on_grid && !picked
}

/// Whether the counts of sorted values depend on where those lie, as rounding makes them.
///
/// The size of a cluster has nothing to do with its value. The test is by ranks (Kruskal and Wallis
/// 1952).
pub(super) fn follow_a_density(levels: &Partition) -> bool {
    let ranks = centred(&mid_ranks(&levels.sums(&vec![1.0; levels.groups().len()])));
    let stretches = Partition::by((0..ranks.len()).map(|at| at * STRETCHES / ranks.len()));
    let sums = stretches.sums(&ranks).into_iter().zip(stretches.sizes());
    let between: f64 = sums.map(|(sum, size)| sum * sum / size as f64).sum();
    between > 0.0 && chi_squared_tail(between / mean_square(&ranks), STRETCHES as f64 - 1.0) < LEVEL
}

/// Whether a column alone shows that each of its values was drawn once for many rows.
pub(super) fn repeats_draws(Levels { values, rows }: &Levels) -> bool {
    let often = rows.sizes().iter().all(|&size| size > 1)
        || rows.groups().len() >= ROWS_A_VALUE * rows.count();
    often && mostly_repeat(rows) && look_drawn(values)
}

/// Whether many values come back but for rounding errors, as the sine of the hour does.
pub(super) fn is_periodic(values: &[f64]) -> bool {
    let size = values[0].abs().max(values[values.len() - 1].abs()) / 2.0;
    share(gaps(values).iter().map(|&gap| gap < ERROR * size)) > 1.0 - MOST
}

/// The number of changes between rising and falling.
pub(super) fn turns<T: PartialOrd>(sequence: &[T]) -> usize {
    let steps = sequence.windows(2).filter(|pair| pair[0] != pair[1]);
    Vec::from_iter(steps.map(|pair| pair[1] > pair[0]))
        .windows(2)
        .filter(|pair| pair[0] != pair[1])
        .count()
}

/// Whether a sequence goes up and down as noise does.
pub(super) fn is_jagged<T: PartialOrd>(sequence: &[T]) -> bool {
    turns(sequence) as f64 > TURNING * sequence.len().saturating_sub(2) as f64
}

/// Whether two columns, at some rows, are two quantities and not one curve.
pub(super) fn are_scrambled(one: &Partition, other: &Partition, rows: &[usize]) -> bool {
    [(one, other), (other, one)].into_iter().all(|(by, then)| {
        let mut points =
            Vec::from_iter(rows.iter().map(|&row| (by.groups()[row], then.groups()[row])));
        points.sort_unstable();
        is_jagged(&Vec::from_iter(points.into_iter().map(|point| point.1)))
    })
}
