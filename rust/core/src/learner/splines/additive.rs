//! Splitting splines into a sum over independent sets of inputs.

use super::fitter::averaged;
use super::{Polynomial, Splines, Term, predict};
use crate::data::Matrix;
use crate::learner::additive::joined;
use crate::sets::{distinct, members, pairs, those};
use crate::stats::{mean, mean_square, variance};
use crate::{Result, Run};

/// Means and variances of factors are taken over this many rows, which gives them to a twentieth.
const ROWS: usize = 512;

impl Splines {
    /// Sets of columns, each with splines of mean 0 in those, whose sum is the whole.
    ///
    /// Columns of the rows `x` that have different `labels` are independent. The weakest
    /// interactions between such columns, up to a variance of `tolerance` in all, give way to their
    /// main effects.
    pub(crate) fn additive_parts(
        &self,
        labels: &[usize],
        x: &Matrix,
        tolerance: f64,
        run: &Run,
    ) -> Result<Vec<(Vec<usize>, Self)>> {
        let features = self.features.of_rows(x, ROWS);
        let label = |factor: &Polynomial| labels[self.features.column_of(factor.feature)];
        let values = |factor: &Polynomial| {
            Vec::from_iter(features.iter().map(|row| factor.at(row[factor.feature])))
        };
        let sizes = Vec::from_iter(members(labels).iter().map(Vec::len));

        let mut strengths = Matrix::zeros(sizes.len(), sizes.len());
        for (weight, factors) in self.draws.iter().flatten() {
            for (one, other) in
                pairs(factors.len()).filter(|&(a, b)| label(&factors[a]) != label(&factors[b]))
            {
                let moment = |(at, factor)| match at == one || at == other {
                    true => variance(&values(factor)),
                    false => mean_square(&values(factor)),
                };
                let joint =
                    weight * weight * factors.iter().enumerate().map(moment).product::<f64>();
                let (one, other) = (label(&factors[one]), label(&factors[other]));
                strengths[(one.min(other), one.max(other))] += joint / self.draws.len() as f64;
            }
        }
        let sets = joined(&strengths, tolerance, &sizes);

        let part = |set: usize| {
            // A factor outside the set gives way to its mean.
            let within = |(weight, factors): &Term| {
                let (inside, outside): (Vec<_>, Vec<_>) =
                    factors.iter().partition(|&factor| sets[label(factor)] == set);
                let product = |row: &[f64]| {
                    outside
                        .iter()
                        .map(|factor: &Polynomial| factor.at(row[factor.feature]))
                        .product()
                };
                let outer =
                    || if outside.is_empty() { 1.0 } else { mean(features.iter().map(product)) };
                (!inside.is_empty()).then(|| (weight * outer(), inside))
            };
            let centred = |terms: &Vec<Term>| {
                let mut own = [Vec::from_iter(terms.iter().filter_map(within))];
                let sums = predict(
                    features.values(),
                    features.width(),
                    &own,
                    &vec![0; features.rows()],
                    run,
                )?;
                own[0].push((-mean(sums), vec![]));
                Ok(std::mem::take(&mut own[0]))
            };
            let draws = self.draws.iter().map(centred).collect::<Result<Vec<_>>>()?;
            let (mean, range) = (averaged(draws.iter().cloned()), self.bounds.1 - self.bounds.0);
            Ok((
                those(labels.len(), |at| sets[labels[at]] == set),
                self.of_terms(draws, mean, (-range, range)),
            ))
        };
        let factors = self.draws.iter().flatten().flat_map(|term| &term.1);
        distinct(factors.map(|factor| sets[label(factor)])).into_iter().map(part).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::learner::Predictor;
    use crate::stats::{add_scaled, minus};

    #[test]
    fn parts_keep_interactions_together_and_add_up() {
        let (mut rng, run) = (Pcg64::seed_from_u64(0), Run::new(1));
        let x = Matrix::from_fn(1000, 12, |_, _| rng.random::<f64>() - 0.5);
        let y = Vec::from_iter(x.iter().map(|x| 8.0 * x[0] * x[11] + 0.7 * x.iter().sum::<f64>()));
        let whole = Splines::of_one_chain(&x, &Vec::from_iter(0..12), &y, &run).unwrap().predictor;
        let labels = Vec::from_iter((0..12).map(|column| column / 3));
        let parts = whole.additive_parts(&labels, &x, 0.004, &run).unwrap();
        let mut sets = Vec::from_iter(parts.iter().map(|part| part.0.clone()));
        sets.sort();
        assert_eq!(sets, [vec![0, 1, 2, 9, 10, 11], vec![3, 4, 5, 6, 7, 8]]);
        let (rows, mut sums) = (Vec::from_iter(0..1000), vec![0.0; 1000]);
        for (_, part) in &parts {
            add_scaled(&mut sums, 1.0, &part.predict_rows(&x, &rows, &run).unwrap());
        }
        assert!(variance(&minus(&sums, &whole.predict_rows(&x, &rows, &run).unwrap())) < 0.004);
    }
}
