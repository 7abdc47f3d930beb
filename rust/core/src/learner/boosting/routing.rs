//! Adding a tree to the predictions of all binned rows.
//!
//! Following each row down the tree would wait on every step. Instead each split moves all rows
//! that stand at its node, in a pass over bytes that takes 64 at a time.

use super::grower::Node;
use super::histogram::Rule;
use crate::data::Column;

/// The rows of one pass, whose places stay in the nearest cache.
const CHUNK: usize = 2048;

/// Adds each row's leaf to its prediction. Every node must come after its parent.
#[inline(always)]
pub(super) fn add(nodes: &[Node], columns: &[&Column], predictions: &mut [f32]) {
    let mut values = [0.0; 256];
    for (value, node) in values.iter_mut().zip(nodes) {
        *value = if let Node::Leaf(value) = node { *value } else { 0.0 };
    }
    for (chunk, predictions) in predictions.chunks_mut(CHUNK).enumerate() {
        let places = &mut [0; CHUNK][..predictions.len()];
        for (at, node) in nodes.iter().enumerate() {
            if let Node::Split { column, rule, children, .. } = node {
                let step = Step { from: at as u8, left: *children as u8 };
                step.take(places, rule, columns[*column], chunk * CHUNK);
            }
        }
        for (prediction, place) in predictions.iter_mut().zip(places) {
            *prediction += values[usize::from(*place)];
        }
    }
}

/// From a split to its left child, or to the node after that.
struct Step {
    from: u8,
    left: u8,
}

impl Step {
    #[inline(always)]
    fn take(&self, places: &mut [u8], rule: &Rule, column: &Column, start: usize) {
        match *rule {
            Rule::Codes(first, last) => {
                let (first, span) = (first as u8, (last - first).min(255) as u8);
                self.by(places, &column.bytes[start..], |code| code.wrapping_sub(first) > span);
            }
            Rule::Levels(ref marks) if marks.len() <= 32 => {
                let left = marks.iter().rfold(0_u32, |bits, &mark| bits << 1 | u32::from(mark));
                self.by(places, &column.bytes[start..], |code| left >> (code & 31) & 1 == 0);
            }
            Rule::Levels(ref marks) => {
                // Most stretches hold no row of a deep node, and need no lookups.
                for (places, codes) in places.chunks_mut(8).zip(column.codes[start..].chunks(8)) {
                    if places.contains(&self.from) {
                        self.by(places, codes, |code| !marks[usize::from(code)]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn by<C: Copy>(&self, places: &mut [u8], codes: &[C], goes_right: impl Fn(C) -> bool) {
        for (place, &code) in places.iter_mut().zip(codes) {
            let child = self.left + u8::from(goes_right(code));
            *place = if *place == self.from { child } else { *place };
        }
    }
}
