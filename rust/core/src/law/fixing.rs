//! A law in which some inputs are set from outside.
//!
//! Fixing is not conditioning (Pearl 2009): the other inputs keep their joint law, and a fixed one
//! tells nothing of them. So it is never known, and is linked to none.

use std::sync::Arc;

use super::{Law, Sampler};
use crate::Result;
use crate::sets::count_of;

/// The law for a model that does not read the `fixed` columns.
pub(crate) struct Fixing<'a> {
    pub law: &'a dyn Law,
    pub fixed: &'a [(usize, f64)],
}

impl Fixing<'_> {
    /// Gives each fixed column a label of its own.
    fn set_apart(&self, mut labels: Vec<usize>) -> Vec<usize> {
        for (label, &(column, _)) in (count_of(&labels)..).zip(self.fixed) {
            labels[column] = label;
        }
        labels
    }
}

impl Law for Fixing<'_> {
    fn components(&self) -> Vec<usize> {
        self.set_apart(self.law.components())
    }

    fn sampler(
        &self,
        columns: &[usize],
        wanted: &[usize],
        precise: bool,
    ) -> Result<Arc<dyn Sampler>> {
        self.law.sampler(columns, wanted, precise)
    }

    fn reduce(&self, drawn: &mut [bool]) {
        self.fixed.iter().for_each(|own| drawn[own.0] = true);
        self.law.reduce(drawn);
    }

    fn substitutes(&self) -> Vec<usize> {
        self.set_apart(self.law.substitutes())
    }

    fn is_built_in(&self) -> bool {
        self.law.is_built_in()
    }
}
