//! A sum of trees as plain data, which predicts from the columns' own values.

use super::grower::Node;
use super::histogram::Rule;
use crate::data::{BLANK, Column, Contrast, Sample};
use crate::{Error, Result, Run};

/// The rows of one task.
const TASK: usize = 512;
/// This many rows descend a tree together, so that none waits for its last step.
const TOGETHER: usize = 16;

/// A node. A row goes on to `next`, or to the node after that if it goes right.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Step {
    kind: Kind,
    column: u32,
    next: u32,
    /// A leaf's value, a number's cut, or where a category's marks start.
    value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Leaf,
    BlanksLeft,
    BlanksRight,
    /// A category, with this many marks.
    Levels(u32),
}

/// A constant plus a sum of regression trees.
#[derive(Clone, Debug, Default, PartialEq)]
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
    pub(super) fn of(trees: &[Vec<Node>], sample: &Sample, columns: &[usize]) -> Self {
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

    /// The trees as words, which [`Self::from_words`] of the same version reads.
    pub fn to_words(&self) -> Vec<u64> {
        let counts = [self.width, self.contrasts.len(), self.roots.len(), self.steps.len()];
        let mut words = vec![self.constant.to_bits()];
        words.extend(counts.map(|count| count as u64));
        for &Contrast { pair, logarithms, spreads } in &self.contrasts {
            words.extend([pair[0] as u64, pair[1] as u64, logarithms.into()]);
            words.extend(spreads.map(f64::to_bits));
        }
        words.extend(self.roots.iter().map(|&root| u64::from(root)));
        for step in &self.steps {
            let kind = match step.kind {
                Kind::Leaf => 0,
                Kind::BlanksLeft => 1,
                Kind::BlanksRight => 2,
                Kind::Levels(count) => 2 + u64::from(count),
            };
            words.extend([
                kind,
                u64::from(step.column) << 32 | u64::from(step.next),
                step.value.to_bits(),
            ]);
        }
        let packed =
            |marks: &[bool]| marks.iter().rfold(0, |word, &mark| word << 1 | u64::from(mark));
        words.extend(self.marks.chunks(64).map(packed));
        words
    }

    /// Reads what [`Self::to_words`] wrote.
    pub fn from_words(words: &[u64]) -> Result<Self> {
        Self::read(words).filter(Self::is_sound).ok_or_else(|| {
            Error::invalid("words", "be those of some trees", format!("{} words", words.len()))
        })
    }

    fn read(words: &[u64]) -> Option<Self> {
        let (&[constant, width, contrasts, roots, steps], words) = words.split_first_chunk()?;
        let (contrasts, words) = words.split_at_checked((contrasts as usize).checked_mul(5)?)?;
        let contrast = |&[one, other, logarithms, a, b]: &[u64; 5]| Contrast {
            pair: [one as usize, other as usize],
            logarithms: logarithms != 0,
            spreads: [a, b].map(f64::from_bits),
        };
        let (roots, words) = words.split_at_checked(roots as usize)?;
        let (steps, marks) = words.split_at_checked((steps as usize).checked_mul(3)?)?;
        let step = |&[kind, places, value]: &[u64; 3]| Step {
            kind: match kind {
                0 => Kind::Leaf,
                1 => Kind::BlanksLeft,
                2 => Kind::BlanksRight,
                _ => Kind::Levels((kind - 2) as u32),
            },
            column: (places >> 32) as u32,
            next: places as u32,
            value: f64::from_bits(value),
        };
        Some(Self {
            constant: f64::from_bits(constant),
            width: width as usize,
            contrasts: contrasts.as_chunks().0.iter().map(contrast).collect(),
            roots: roots.iter().map(|&root| root as u32).collect(),
            steps: steps.as_chunks().0.iter().map(step).collect(),
            marks: marks
                .iter()
                .flat_map(|word| (0..64).map(move |bit| word >> bit & 1 == 1))
                .collect(),
        })
    }

    /// Whether every descent stays within the steps, and ends.
    fn is_sound(&self) -> bool {
        let sound = |(at, step): (usize, &Step)| {
            let next = step.next as usize;
            let descends = at < next && next + 1 < self.steps.len();
            match step.kind {
                Kind::Leaf => next == at,
                Kind::BlanksLeft | Kind::BlanksRight => descends,
                Kind::Levels(count) => {
                    let end = (step.value as usize).saturating_add(count as usize);
                    descends && count > 0 && end <= self.marks.len()
                }
            }
        };
        let columns = self.width.saturating_add(self.contrasts.len()).max(1);
        self.roots.iter().all(|&root| (root as usize) < self.steps.len())
            && self.steps.iter().enumerate().all(sound)
            && self.steps.iter().all(|step| (step.column as usize) < columns)
            && self.contrasts.iter().flat_map(|each| each.pair).all(|at| at < self.width)
    }
}
