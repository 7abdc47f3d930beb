//! A linear model's total-index game, on the lattice or on demand.
//!
//! T(A) is the quadratic form of A's coefficients in the inverse of A's block of the precision
//! matrix, free of cancellation. Without a precision matrix, it is R²(D) − R²(D∖A).

use super::{Model, QuadraticForm, SINGULAR};
use crate::sets::pick;
use crate::value::{Plan, Purpose, TimeBudget, Timed, ValueFunction};
use crate::{Result, Run};

/// In a singular model, total indices are differences. Those below this share of R² are rounding.
pub(super) const ROUNDING: f64 = 1e-12;
/// The seconds that a transformation may take for one value, and the values that it gets at once.
const TRANSFORM_SECONDS: f64 = 3e-7;
const BATCH: usize = 1 << 18;

/// Takes some total indices of the variance to those of another target.
pub type Transform<'a> = &'a (dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync);

pub(crate) struct LinearGame<'a> {
    form: QuadraticForm,
    /// The players by size. The walk visits its first players most often.
    order: Vec<usize>,
    singular: bool,
    timed: Timed,
    transform: Option<Transform<'a>>,
}

impl<'a> LinearGame<'a> {
    pub fn new(
        model: &Model,
        budget: TimeBudget,
        transform: Option<Transform<'a>>,
    ) -> Result<Self> {
        let (correlations, mut order) = (&*model.correlations, Vec::from_iter(0..model.players()));
        order.sort_by_key(|&player| model.variables(player).len());
        let variables = Vec::from_iter(order.iter().flat_map(|&player| model.variables(player)));
        let sizes = Vec::from_iter(order.iter().map(|&player| model.variables(player).len()));
        let singular = correlations.collinear().contains(&true);
        let (matrix, vector, tolerance) = match singular {
            true => {
                (&correlations.matrix, correlations.matrix.times(&model.coefficients), SINGULAR)
            }
            false => (correlations.precision(), model.coefficients.clone(), 0.0),
        };
        let (matrix, vector) = (matrix.block(&variables), pick(&vector, &variables));
        let form = QuadraticForm::new(matrix.values(), &vector, &sizes, tolerance)?;
        let timed = costs(model, budget, transform.map_or(0.0, |_| TRANSFORM_SECONDS));
        Ok(Self { form, order, singular, timed, transform })
    }

    /// From values by the masks of the form's players, those by the model's.
    fn reordered(&self, values: Vec<f64>) -> Vec<f64> {
        if self.order.is_sorted() {
            return values;
        }
        let half = self.order.len() / 2;
        let masks = |players: std::ops::Range<usize>| {
            let own = |mask: usize| {
                let bits = self.order.iter().enumerate();
                bits.map(|(at, player)| (mask << players.start >> player & 1) << at).sum::<usize>()
            };
            Vec::from_iter((0..1 << players.len()).map(own))
        };
        let (low, mut reordered) = (masks(0..half), Vec::with_capacity(values.len()));
        for high in masks(half..self.order.len()) {
            reordered.extend(low.iter().map(|low| values[high | low]));
        }
        reordered
    }

    fn transformed(&self, mut values: Vec<f64>, run: &Run) -> Result<Vec<f64>> {
        let Some(transform) = self.transform else { return Ok(values) };
        for batch in values.chunks_mut(BATCH) {
            let found = run.check().and_then(|()| transform(batch))?;
            crate::error::require_length("the transformed values", found.len(), batch.len())?;
            batch.copy_from_slice(&found);
        }
        Ok(values)
    }
}

/// The lattice's include its allocations, and a value's is that of a rank-one update.
pub(super) fn costs(model: &Model, budget: TimeBudget, further: f64) -> Timed {
    let [players, variables] = [model.players(), model.coefficients.len()].map(|n| n as f64);
    Timed {
        budget,
        players: model.players(),
        lattice: players.exp2() * (further + 3e-8 + 3e-9 * (variables / players).powi(3)),
        copies: 1,
        value: [further + 1e-6 + 3e-10 * variables.powi(3) / players; 3],
    }
}

impl ValueFunction for LinearGame<'_> {
    fn players(&self) -> usize {
        self.order.len()
    }

    fn plan(&self) -> Plan {
        self.timed.plan()
    }

    fn lattice(&mut self, run: &Run) -> Result<Vec<f64>> {
        let values = self.form.lattice(run)?;
        let values = self.reordered(if self.singular { dual(values) } else { values });
        let mut values = self.transformed(values, run)?;
        if let (Some(_), Some(all)) = (self.transform, values.last_mut()) {
            *all = 1.0;
        }
        Ok(values)
    }

    fn values(&mut self, members: &[bool], _: &[usize], _: Purpose, run: &Run) -> Result<Vec<f64>> {
        let rows = members.chunks(self.players());
        let arranged = |row: &[bool]| pick(row, &self.order);
        let values = if self.singular {
            // Reversed, the complements grow from one row to the next.
            let known = rows.clone().rev().flat_map(arranged).map(|member| !member);
            let known = Vec::from_iter(known.chain(vec![true; self.players()]));
            dual(self.form.selected(&known, run)?).split_off(1)
        } else {
            self.form.selected(&Vec::from_iter(rows.clone().flat_map(arranged)), run)?
        };
        let whole = |row: &[bool]| self.transform.is_some() && !row.contains(&false);
        let values = self.transformed(values, run)?.into_iter().zip(rows);
        Ok(values.map(|(value, row)| if whole(row) { 1.0 } else { value }).collect())
    }
}

/// The last value minus each one, in reverse.
fn dual(mut closed: Vec<f64>) -> Vec<f64> {
    closed.reverse();
    let all = closed[0];
    for value in &mut closed {
        *value = if all - *value < ROUNDING * all { 0.0 } else { all - *value };
    }
    closed
}
