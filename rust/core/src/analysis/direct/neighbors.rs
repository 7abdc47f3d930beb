//! The nearest-neighbour estimator on a table.

use super::Direct;
use crate::allocation::{Shares, share_out};
use crate::analysis::{Plugins, Scale};
use crate::data::{Matrix, is_constant, mid_ranks, standardized};
use crate::event::Distance;
use crate::notes::{Notes, percent};
use crate::stats::mean;
use crate::value::neighbors::{NeighborGame, Rows};
use crate::{Error, Result, Run};

/// Without `noisy`, a note tells if the nearest rows leave more of the variance. Some is usual.
const MOST_UNEXPLAINED: f64 = 0.5;

impl Direct {
    pub(super) fn neighbor_rows(&self, k: usize, scale: Scale, plugins: &Plugins) -> Result<Rows> {
        let rows = self.x.rows();
        let scaled = |at: usize| match (scale, self.x.column(at)) {
            (Scale::Standard, own) if !self.categorical[at] => standardized(&own),
            (Scale::Rank, own) if !self.categorical[at] => standardized(&mid_ranks(&own)),
            (_, own) => own,
        };
        let (mut y, mut by_count) =
            (Vec::from_iter((0..self.y.width()).map(|at| self.y.column(at))), None);
        if self.distance == Distance::L2 {
            y = y.iter().map(|own| standardized(own)).collect();
        } else {
            let rates = Vec::from_iter((0..=k).map(|count| count as f64 / k as f64));
            let scores = |own: &Vec<f64>| {
                let least = 0.5 / rows as f64;
                let p = mean(own.iter().copied()).clamp(least, 1.0 - least);
                let distances = plugins.distances(self.distance, p, &rates)?;
                match (1.0 - p) * distances[0] + p * distances[k] {
                    full if full > 0.0 => Ok(distances.iter().map(|own| own / full).collect()),
                    full => {
                        Err(Error::invalid("distance(p, q)", "be positive at q = 0 or q = 1", full))
                    }
                }
            };
            by_count = Some(y.iter().map(scores).collect::<Result<Vec<Vec<f64>>>>()?.concat());
        }
        Ok(Rows {
            x: Matrix::from_columns(rows, &Vec::from_iter((0..self.x.width()).map(scaled))),
            owners: self.owners.clone(),
            categorical: self.categorical.clone(),
            y: Matrix::from_columns(rows, &y),
            by_count,
            k,
            search: Default::default(),
        })
    }

    pub(super) fn by_neighbors(
        &self,
        rows: Rows,
        noisy: bool,
        notes: &mut Notes,
        run: &Run,
    ) -> Result<Vec<(Shares, Option<f64>)>> {
        let (mut game, count) = (NeighborGame::new(rows, noisy, self.budget), self.y.width());
        let (wanted, mut unexplained) = (self.budget.coalitions.standard_error(), 0.0_f64);
        let mut found = vec![(Shares::zeros(self.active.len()), None); count];
        // In half of the rows, an output may not vary.
        for at in (0..count).filter(|&at| !is_constant(self.y.column(at))) {
            game.output = at;
            found[at].0 =
                run.step(at, count, || share_out(&mut game, wanted, self.seed, notes, run))?;
            unexplained = unexplained.max(game.unexplained);
        }
        if found.iter().any(|(shares, _)| shares.explained == 0.0) {
            notes.warn(
                "neighbours differ as much as any rows: an output looks like pure noise, so its \
                 shares are 0",
            );
        }
        if !noisy && unexplained > MOST_UNEXPLAINED {
            notes.add(format!(
                "even the nearest rows leave {} of an output unexplained, through noise or too few \
                 rows; that part is shared among all inputs, unused ones too, unless noisy=True",
                percent(unexplained.min(1.0))
            ));
        }
        Ok(found)
    }
}
