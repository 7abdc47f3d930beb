//! The projected forest on a table.

use super::Direct;
use crate::allocation::{Indices, Shares, share_out};
use crate::analysis::output::{TRUSTED, noise_warning};
use crate::data::standardized;
use crate::notes::{Notes, percent};
use crate::value::forest::{ForestGame, Ranks, Selection};
use crate::{Result, Run};

/// With fewer rows, a tree has hardly a split.
pub(super) const FEWEST_ROWS: usize = 20;
/// With fewer rows, a forest gave a quarter of the variance to the wrong inputs.
const FEW_ROWS: usize = 200;
/// With fewer trees, some rows lack the two out-of-bag predictions that their error needs.
pub(super) const FEWEST_TREES: usize = 32;
/// The default number of trees, and of trees times rows: many rows average out the trees' noise.
const TREES: usize = 128;
const TREE_ROWS: usize = 256_000;

impl Direct {
    pub(super) fn by_forests(
        &self,
        trees: Option<usize>,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<(Shares, Option<f64>)>> {
        let (rows, ranks) = (self.x.rows(), Ranks::of(&self.x, &self.categorical, &self.owners));
        let trees = trees.unwrap_or((TREE_ROWS / rows).clamp(FEWEST_TREES, TREES));
        if rows < FEW_ROWS {
            notes.warn(format!(
                "{rows} rows are few for a forest, so the shares are rough and an input that \
                 matters may get 0; the default method needs fewer"
            ));
        }
        let mut of_output = |at: usize| {
            let y = standardized(&self.y.column(at));
            let fit = run.part(0.0, 0.4, || Selection::of(&ranks, &y, trees, self.seed, run))?;
            let shares =
                run.part(0.4, 0.6, || self.by_forest(&fit, &self.titles[at], notes, run))?;
            Ok((shares, Some(fit.q2)))
        };
        (0..self.y.width()).map(|at| run.step(at, self.y.width(), || of_output(at))).collect()
    }

    /// Also warns of a fit that is poor or no better than the mean, and of inputs that it confuses.
    fn by_forest(
        &self,
        fit: &Selection,
        title: &str,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Shares> {
        let q2 = fit.q2;
        if !fit.needed().contains(&true) {
            notes.warn(noise_warning(title, q2));
            return Ok(Shares::zeros(self.active.len()));
        }
        if q2 < TRUSTED {
            notes.warn(format!(
                "the forest predicts only {} of the variance of {title} (Q² = {q2:.2}): unless the \
                 rest is noise, the fit is too poor to trust the shares or their zeros",
                percent(q2)
            ));
        }
        for &(one, other) in &fit.substitutes {
            let [first, second] = [one.min(other), one.max(other)].map(|at| &self.names[at]);
            notes.warn(format!(
                "the forest predicts {title} as well from '{first}' as from '{second}', so they \
                 share a PME that may belong to one of them"
            ));
        }
        let mut game = ForestGame::new(fit, self.budget);
        let wanted = self.budget.coalitions.standard_error();
        let shares = share_out(&mut game, wanted, self.seed, notes, run)?;
        let by_chains = |errors: &Indices| errors.pme.iter().any(|&error| error > 0.0);
        if game.has_rough_chains() && shares.errors.as_ref().is_some_and(by_chains) {
            notes.warn(
                "the forest needs so many inputs that PME is sampled from few trees, and may be far \
                 off; rely on the Shapley effects, join inputs with groups, or use the default method",
            );
        }
        Ok(shares.without_negatives().among(&game.active, self.active.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Method, Options};
    use crate::data::{Matrix, Table};
    use crate::stats::golden;
    use crate::value::Coalitions;

    #[test]
    fn a_pme_that_is_sampled_from_few_trees_is_flagged() {
        let x = Matrix::from_fn(400, 3, |row, at| golden(row * row * (at + 1) + row * at));
        let y = Matrix::from_fn(400, 1, |row, _| x.row(row).iter().sum());
        let options = Options {
            method: Method::ProjectedForest { trees: Some(32) },
            coalitions: Coalitions::Sampled { standard_error: None, budget: Some(1000) },
            ..Options::default()
        };
        let mut forest = Direct::of(&Table::new(x, y).unwrap(), &options).unwrap().unwrap();
        for (seconds, flagged) in [(30.0, false), (0.0, true)] {
            let mut notes = Notes::default();
            forest.budget.seconds = seconds;
            forest.shares(&options.plugins, &mut notes, &Run::new(2)).unwrap();
            assert_eq!(notes.0.iter().any(|note| note.text.contains("few trees")), flagged);
        }
    }
}
