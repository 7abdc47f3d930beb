//! A sum of trees as plain data, which predicts from the columns' own values.

use serde::{Deserialize, Serialize};

use super::grower::Node;
use super::histogram::Rule;
use crate::data::{BLANK, Binned, Column, Contrast};
use crate::{Error, Result, Run};

/// The rows of one task.
const TASK: usize = 512;
/// This many rows descend a tree together, so that none waits for its last step.
const TOGETHER: usize = 16;

/// A node. A row goes on to `next`, or to the node after that if it goes right.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Step {
    kind: Kind,
    column: u32,
    next: u32,
    /// A leaf's value, a number's cut, or where a category's marks start.
    value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Leaf,
    BlanksLeft,
    BlanksRight,
    /// A category, with this many marks.
    Levels(u32),
}

/// A constant plus a sum of regression trees.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trees {
    constant: f64,
    /// The columns of a row. Steps number the `contrasts` after those.
    width: usize,
    contrasts: Vec<Contrast>,
    roots: Vec<u32>,
    steps: Vec<Step>,
    /// Whether each level goes left.
    marks: Vec<bool>,
}

impl Trees {
    /// Takes trees that were grown on all `columns` of a sample.
    pub(super) fn of(trees: &[Vec<Node>], sample: &Binned, columns: &[usize]) -> Self {
        let (places, width) = (sample.with_contrasts(columns), sample.width());
        let contrasts = places[width..].iter().map(|at| sample.contrasts[at - width]).collect();
        let mut all = Self { constant: sample.mean, width, contrasts, ..Self::default() };
        for tree in trees {
            let root = all.steps.len();
            all.roots.push(root as u32);
            for (at, node) in tree.iter().enumerate() {
                let (kind, column, next, value) = match *node {
                    Node::Leaf(value) => (Kind::Leaf, 0, at, f64::from(value) * sample.deviation),
                    Node::Split { column, ref rule, children, .. } => {
                        let (kind, value) = all.unbinned(rule, &sample.columns[places[column]]);
                        (kind, column, children, value)
                    }
                };
                all.steps.push(Step {
                    kind,
                    column: column as u32,
                    next: (root + next) as u32,
                    value,
                });
            }
        }
        all
    }

    fn unbinned(&mut self, rule: &Rule, column: &Column) -> (Kind, f64) {
        match *rule {
            Rule::Codes(first, last) => {
                let cuts = column.cuts.as_deref().unwrap_or(&[]);
                let cut = match usize::from(last).checked_sub(1) {
                    Some(at) => cuts.get(at).copied().unwrap_or(f64::INFINITY),
                    None => f64::NEG_INFINITY,
                };
                (if first == BLANK { Kind::BlanksLeft } else { Kind::BlanksRight }, cut)
            }
            Rule::Levels(ref marks) => {
                self.marks.extend(marks);
                (Kind::Levels(marks.len() as u32), (self.marks.len() - marks.len()) as f64)
            }
        }
    }

    /// The number of trees.
    pub fn count(&self) -> usize {
        self.roots.len()
    }

    /// Predicts the rows of row-major `inputs`, which have `width` columns.
    pub fn predict(&self, inputs: &[f64], width: usize, run: &Run) -> Result<Vec<f64>> {
        if width != self.width.max(1) || !inputs.len().is_multiple_of(width) {
            let rule = format!("be {}, and divide the {} entries", self.width, inputs.len());
            return Err(Error::invalid("width", rule, width));
        }
        let mut sums = vec![self.constant; inputs.len() / width];
        run.plan(sums.len());
        let tasks = inputs.chunks(TASK * width).zip(sums.chunks_mut(TASK)).collect();
        run.for_each(tasks, |(inputs, sums): (&[f64], &mut [f64])| {
            let extended = |row| self.contrasts.iter().map(move |contrast| contrast.of(row));
            let rows = inputs.chunks_exact(width);
            let inputs =
                Vec::from_iter(rows.flat_map(|row| row.iter().copied().chain(extended(row))));
            let width = width + self.contrasts.len();
            for &root in &self.roots {
                for (rows, sums) in inputs.chunks(TOGETHER * width).zip(sums.chunks_mut(TOGETHER)) {
                    self.add(root, rows, width, sums);
                }
            }
            run.advance(sums.len());
            Ok(())
        })?;
        Ok(sums)
    }

    fn add(&self, root: u32, rows: &[f64], width: usize, sums: &mut [f64]) {
        let (mut places, mut moved) = ([root; TOGETHER], true);
        while std::mem::take(&mut moved) {
            for (place, row) in places.iter_mut().zip(rows.chunks_exact(width)) {
                let step = self.steps[*place as usize];
                let next = step.next + u32::from(self.goes_right(step, row[step.column as usize]));
                moved |= next != *place;
                *place = next;
            }
        }
        sums.iter_mut().zip(places).for_each(|(sum, at)| *sum += self.steps[at as usize].value);
    }

    #[inline(always)]
    fn goes_right(&self, step: Step, value: f64) -> bool {
        if let Kind::Levels(count) = step.kind {
            let code = Some(Column::level_code(value)).filter(|&code| u32::from(code) < count);
            return !self.marks[step.value as usize + usize::from(code.unwrap_or(BLANK))];
        }
        let blank = value.is_nan() & (step.kind == Kind::BlanksRight);
        (step.kind != Kind::Leaf) & ((value > step.value) | blank)
    }
}
