//! The projection against a naive one, which sends each row down on its own.

use std::collections::VecDeque;

use rand::Rng;

use super::projection::{PATIENCE, shrunk};
use super::score::Prediction;
use super::tree::{FEWEST_ROWS, LEAF};
use super::*;

const ROWS: usize = 240;
/// The number of values of each column. The last is a category.
const LEVELS: [u16; 4] = [u16::MAX, 50, 2, 7];

fn forest(threads: usize) -> Forest {
    let mut rng = Pcg64::seed_from_u64(1);
    let codes: Vec<u16> = (0..4 * ROWS).map(|at| rng.random_range(0..LEVELS[at / ROWS])).collect();
    let x = |row, column: usize| f64::from(codes[column * ROWS + row]) / f64::from(LEVELS[column]);
    let y: Vec<f64> = (0..ROWS)
        .map(|row| 3.0 * x(row, 0) * x(row, 2) + x(row, 1) + (20.0 * x(row, 3)).sin() - 1.0)
        .collect();
    let sample = Sample::new(&codes, &[false, false, false, true], &y).unwrap();
    Forest::grow(sample, 8, 0, &Run::new(threads)).unwrap()
}

fn all_sets() -> Vec<bool> {
    (0..16).flat_map(|mask| (0..4).map(move |at| mask >> at & 1 == 1)).collect()
}

fn naive(tree: &Tree, sample: &Sample, known: &[bool], mut cell: Vec<u32>, row: u32) -> Prediction {
    let (mut nodes, mut prediction, mut met) = (VecDeque::from([0]), Prediction::default(), 0);
    while cell.len() >= FEWEST_ROWS && met < PATIENCE * cell.len() {
        let Some(node) = nodes.pop_front() else { break };
        let split = tree.splits[node as usize];
        let side =
            |row| usize::from(tree.column(sample, split.column as usize).at(row) > split.cut);
        let mut children = split.children.to_vec();
        met += 1;
        if known[split.column as usize] {
            if cell.iter().any(|&other| side(other) != side(cell[0])) {
                cell.retain(|&other| side(other) == side(row));
                (prediction, met) = (shrunk(sample.sum(&cell), cell.len(), prediction), 0);
            }
            children = vec![children[side(cell[0])]];
        }
        nodes.extend(children.into_iter().filter(|&child| child != LEAF));
    }
    prediction
}

#[test]
fn rows_that_go_down_together_get_what_they_would_alone() {
    let (forest, sets) = (forest(1), all_sets());
    for rows in [0..ROWS, 50..170] {
        let among = |all: &[u32]| -> Vec<u32> {
            all.iter().copied().filter(|&row| rows.contains(&(row as usize))).collect()
        };
        let parts = vec![Part { trees: 1..8, rows: rows.clone() }; 16];
        let fast = forest.explained(&sets, &parts, &Run::new(1)).unwrap();
        for (known, fast) in sets.chunks(4).zip(&fast) {
            let mut votes = vec![Votes::default(); ROWS];
            for tree in &forest.trees[1..] {
                for row in among(&tree.out_of_bag) {
                    let prediction = naive(tree, &forest.sample, known, among(&tree.in_bag), row);
                    votes[row as usize].add(prediction);
                }
            }
            let expected = Score::best(&votes, &forest.sample.y).explained;
            assert!((fast - expected).abs() < 1e-6, "{known:?}: {fast} for {expected}");
        }
        assert!(fast[0] == 0.0 && fast[15] > 0.5);
    }
}

#[test]
fn every_split_divides_its_rows() {
    let forest = forest(1);
    for tree in &forest.trees {
        let mut nodes = vec![(0, tree.in_bag.clone())];
        while let Some((node, rows)) = nodes.pop() {
            let split = tree.splits[node as usize];
            let column = tree.column(&forest.sample, split.column as usize);
            let (left, right): (Vec<_>, Vec<_>) =
                rows.iter().partition(|&&row| column.at(row) <= split.cut);
            assert!(!left.is_empty() && !right.is_empty());
            nodes.extend(split.children.into_iter().zip([left, right]).filter(|n| n.0 != LEAF));
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let gains = |threads| forest(threads).gains(&all_sets(), &Run::new(threads)).unwrap();
    assert_eq!(gains(1), gains(3));
}

#[test]
fn bad_parts_and_cancelling_are_errors() {
    let (forest, run) = (forest(1), Run::new(1));
    let part = Part { trees: 0..9, rows: 0..ROWS };
    assert!(matches!(forest.explained(&[true; 4], &[part], &run), Err(Error::Invalid { .. })));
    run.cancel();
    assert!(matches!(forest.gains(&[true; 4], &run), Err(Error::Cancelled)));
}
