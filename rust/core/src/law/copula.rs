//! A stated law: a Gaussian or Student copula, with tables of its marginal quantiles.

use std::sync::Arc;

use super::table::{CELLS, REACH, cells};
use super::{Bootstrap, Law, Resampling, Sampler, ScoreSampler, Spacing, ValueTable};
use crate::data::Matrix;
use crate::error::{require_finite, require_length};
use crate::linalg::eigen;
use crate::sets::{components, pairs, places};
use crate::{Error, Result};

/// Cells of scores would blur a redraw whose variance is below this, that of about ten cells.
const NARROWEST: f64 = 0.002;
/// With fewer degrees of freedom, the squares of rare scores would overflow in single precision.
const FEWEST_DEGREES: f64 = 2.0;

/// Inputs that are each a function of one variable of an elliptical law.
#[derive(Clone, Debug)]
pub struct Copula {
    correlation: Matrix,
    df: Option<f64>,
    marginals: Vec<ValueTable>,
    constant: Vec<bool>,
    /// Whether cells resolve its redraws.
    coarse: bool,
}

impl Copula {
    /// Takes the `correlation` of the latent variables, which may be singular, and the degrees of
    /// freedom if they follow Student's law. Each table gives an input from the variable it names.
    pub fn new(correlation: Matrix, df: Option<f64>, marginals: Vec<ValueTable>) -> Result<Self> {
        require_length("correlation", correlation.values().len(), marginals.len().pow(2))?;
        require_length("each row of correlation", correlation.width(), marginals.len())?;
        require_finite("correlation", correlation.values())?;
        if df.is_some_and(|df| !(df > 0.0 && df.is_finite())) {
            return Err(Error::invalid("df", "be positive", format!("{df:?}")));
        }
        if marginals.is_empty()
            || marginals
                .iter()
                .enumerate()
                .any(|(at, table)| table.column != at || table.values.is_empty())
        {
            return Err(Error::invalid(
                "marginals",
                "have a table for each variable in turn",
                marginals.len(),
            ));
        }
        let constant =
            |table: &ValueTable| table.values.iter().all(|&value| value == table.values[0]);
        let coarse =
            df.is_none_or(|df| df >= FEWEST_DEGREES) && eigen(&correlation)?.0[0] > NARROWEST;
        Ok(Self {
            constant: marginals.iter().map(constant).collect(),
            correlation,
            df,
            marginals,
            coarse,
        })
    }
}

impl Law for Copula {
    fn components(&self) -> Vec<usize> {
        let (count, varies) = (self.marginals.len(), |at: usize| !self.constant[at]);
        let linked = |&pair: &(usize, usize)| self.df.is_some() || self.correlation[pair] != 0.0;
        components(
            count,
            pairs(count).filter(linked).filter(|&(one, other)| varies(one) && varies(other)),
        )
    }

    fn sampler(
        &self,
        columns: &[usize],
        wanted: &[usize],
        precise: bool,
    ) -> Result<Arc<dyn Sampler>> {
        let table = |(&own, column): (&usize, usize)| match &self.marginals[own] {
            exact if precise || !self.coarse => ValueTable { column, ..exact.clone() },
            // Student's tails are too long for even cells, and the table's own are as fine.
            exact if self.df.is_some() => {
                ValueTable { column, spacing: exact.spacing.in_steps(), ..exact.clone() }
            }
            exact => {
                let values = cells(-REACH, REACH, CELLS).map(|score| exact.value(score)).collect();
                ValueTable::over(column, (-REACH, REACH), values, Spacing::Even)
            }
        };
        let tables = wanted.iter().zip(places(wanted, columns)).map(table).collect();
        let (count, covariance) = (columns.len(), self.correlation.block(columns));
        let mut bootstrap = Bootstrap::new(
            &vec![0.0; count],
            covariance.values(),
            &vec![false; count],
            vec![],
            tables,
        )?;
        bootstrap.df = self.df;
        let (width, fresh) = (self.marginals.len(), (0..count).collect());
        Ok(Arc::new(ScoreSampler::new(
            bootstrap,
            columns.to_vec(),
            width,
            fresh,
            Resampling::default(),
        )?))
    }

    /// A constant says nothing of its latent variable, so that is never known.
    fn reduce(&self, drawn: &mut [bool]) {
        drawn.iter_mut().zip(&self.constant).for_each(|(drawn, constant)| *drawn |= constant);
    }

    fn is_built_in(&self) -> bool {
        true
    }
}
