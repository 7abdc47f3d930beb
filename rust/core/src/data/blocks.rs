//! Blocks of rows that are near each other in time or space (Roberts et al. 2017).
//!
//! Neighbouring rows share what no input explains. So validation and resampling take whole blocks,
//! which are longer than that dependence, and a fit allows for it at each finer scale.

use super::{Matrix, Partition, Table, standardized};
use crate::Result;
use crate::linalg::{Cholesky, gram};
use crate::sets::{members, pick};
use crate::stats::{TINY, argmax, centred, dot, extremes, minus, variance};

/// Fewer blocks give too rough a variance, and more gain little.
const FEWEST_BLOCKS: usize = 10;
const MOST_BLOCKS: usize = 50;
/// A block is as long as this many stretches of rows that are each worth one independent draw.
const DRAWS_A_BLOCK: f64 = 6.0;
/// Each finer scale cuts a block into this many, down to so many rows. Each costs a pass in a fit.
const BRANCHES: usize = 3;
const FINEST: usize = 3;
const MOST_SCALES: usize = 5;
/// The line that leaves residuals has at least this many rows for each input.
const ROWS_AN_INPUT: usize = 5;

/// The blocks of a table, and then ever finer ones within them.
pub(super) fn nested(table: &Table, coordinates: &Matrix) -> Result<Vec<Partition>> {
    let axes =
        Vec::from_iter((0..coordinates.width()).map(|at| standardized(&coordinates.column(at))));
    let whole = Partition::by(vec![0; table.rows()]);
    // An output and its residuals are worth as many draws as the spread of their blocks' means shows.
    let coarse = divided(&whole, &axes, 2 * FEWEST_BLOCKS);
    let design_effect = |values: &Vec<f64>| {
        let sums = coarse.sums(&centred(values));
        dot(&sums, &sums) / (variance(values) * values.len() as f64).max(TINY)
    };
    let worst = outputs_and_residuals(table)?.iter().map(design_effect).fold(1.0, f64::max);
    let count = (table.rows() as f64 / worst / DRAWS_A_BLOCK) as usize;
    let mut scales = vec![divided(&whole, &axes, count.clamp(FEWEST_BLOCKS, MOST_BLOCKS))];
    while let Some(last) = scales.last().filter(|_| scales.len() <= MOST_SCALES) {
        let finer = divided(last, &axes, BRANCHES);
        if finer.count() == last.count() || finer.count() * (FINEST - 1) > table.rows() {
            break;
        }
        scales.push(finer);
    }
    Ok(scales)
}

/// Cuts each group into about so many compact parts of equal size.
fn divided(groups: &Partition, axes: &[Vec<f64>], parts: usize) -> Partition {
    let (mut labels, mut count) = (vec![0; groups.groups().len()], 0);
    let mut left = Vec::from_iter(members(groups.groups()).into_iter().map(|rows| (rows, parts)));
    while let Some((mut rows, parts)) = left.pop() {
        let spread = |axis: &Vec<f64>| {
            Some(extremes(&pick(axis, &rows))).map_or(0.0, |(low, high)| high - low)
        };
        let axis = &axes[argmax(&Vec::from_iter(axes.iter().map(spread)))];
        rows.sort_by(|&a, &b| axis[a].total_cmp(&axis[b]));
        // Rows at one place stay together.
        let cuts = (1..rows.len()).filter(|&at| parts > 1 && axis[rows[at - 1]] < axis[rows[at]]);
        match cuts.min_by_key(|at| at.abs_diff(rows.len() * (parts / 2) / parts)) {
            Some(cut) => {
                let first = ((parts * cut + rows.len() / 2) / rows.len()).clamp(1, parts - 1);
                left.push((rows.split_off(cut), parts - first));
                left.push((rows, first));
            }
            None => {
                rows.iter().for_each(|&row| labels[row] = count);
                count += 1;
            }
        }
    }
    Partition::by(labels)
}

/// Each output, and what a line in the numeric inputs leaves of it.
fn outputs_and_residuals(table: &Table) -> Result<Vec<Vec<f64>>> {
    let numbers = table.varying().into_iter().filter(|&at| !table.categorical[at]);
    let columns =
        numbers.take(table.rows() / ROWS_AN_INPUT).map(|at| standardized(&table.x.column(at)));
    let x = Matrix::from_columns(table.rows(), &Vec::from_iter(columns));
    let mut products = gram(x.view());
    products.add_to_diagonal(1e-6 * table.rows() as f64);
    let line = Cholesky::of(products)?;
    let both = |at| {
        let y = standardized(&table.y.column(at));
        [minus(&y, &x.times(&line.solve(&x.combine(&y)))), y]
    };
    Ok((0..table.y.width()).flat_map(both).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_even_and_compact_and_keep_a_place_whole() {
        let days = Vec::from_iter((0..600).map(|row| f64::from(row * 7 % 200)));
        let blocks = divided(&Partition::by(vec![0; 600]), std::slice::from_ref(&days), 10);
        assert_eq!(blocks.sizes(), [60; 10]);
        for rows in members(blocks.groups()) {
            let (first, last) = extremes(&pick(&days, &rows));
            assert_eq!(last - first, 19.0);
        }
    }
}
