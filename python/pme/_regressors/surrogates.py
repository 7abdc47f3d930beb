"""Fitting a surrogate to each output of a table, and judging it."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.settings import Surrogate
from pme._input.table import Table
from pme._laws.population import Population
from pme._regressors.choice import fit_default
from pme._regressors.fit import Constant, Fit, q_squared
from pme._regressors.user import Adapter, fit_regressor
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import Standardizer
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

_FEWEST_ROWS = 10
#: Below this Q², the shares come with a warning.
_TRUSTED = 0.7
#: A model must beat the mean by this many standard errors, or the output counts as noise.
_EVIDENCE = 1.5
#: A column counts as continuous from this many values on, each in this many rows on average at
#: most.
_FEWEST_CONTINUOUS, _MOST_COPIES = 30, 5


@dataclass(frozen=True)
class Output:
    """One output, its units and its surrogate."""

    raw: FloatArray
    units: Standardizer
    fit: Fit

    @property
    def y(self) -> FloatArray:
        """The output in standard units."""
        return self.units.forward(self.raw)

    @property
    def q2(self) -> float:
        """The share of its variance that the surrogate predicts out of sample."""
        return q_squared(self.fit.residuals, self.y)

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the surrogate's predictions as the one output of a model."""
        return self.fit.predict(points, work)[:, None]


class Surrogates:
    """The fitted surrogates of a sample's outputs.

    Parameters
    ----------
    method : Surrogate
        The user's settings.
    whole, sample : Table
        The user's table, and its varying columns and outputs with the rows in random order.
    places : array of int
        Where the sample's outputs stand among the user's.
    """

    def __init__(
        self,
        method: Surrogate,
        whole: Table,
        sample: Table,
        places: IntArray,
        work: Work,
        notes: Notes,
    ) -> None:
        sample = _without_copies(sample, notes)
        sample.require_rows(_FEWEST_ROWS, "to fit a surrogate")
        self.outputs, self.q2 = [], []
        with one_thread():
            self.population = Population(sample.X, sample.categorical)
            for at in work.steps(len(places)):
                units = Standardizer.of(sample.Y[:, at])
                y = units.forward(sample.Y[:, at])
                if method.regressor is None:
                    fit = fit_default(self.population, y, work)
                else:
                    fit = _fit_users(
                        method,
                        Adapter.of(whole, sample, places[at], units),
                        sample.X,
                        y,
                        work,
                        notes,
                    )
                title = (
                    "the output"
                    if whole.outputs is None
                    else f"output {whole.outputs[places[at]]!r}"
                )
                self.q2.append(q_squared(fit.residuals, y))
                self.outputs.append(Output(sample.Y[:, at], units, _reviewed(fit, y, title, notes)))

    def __str__(self) -> str:
        return f"Surrogate ({', '.join(sorted({output.fit.name for output in self.outputs}))})"


def _without_copies(sample: Table, notes: Notes) -> Table:
    """Drop rows that are copies of others, which would pass for predictions in validation.

    Rows of discrete inputs repeat by nature, and stay.
    """
    most = max(len(np.unique(column)) for column in sample.X.T)
    if not max(_FEWEST_CONTINUOUS, len(sample) / _MOST_COPIES) <= most < 0.98 * len(sample):
        return sample
    first = np.sort(np.unique(np.c_[sample.X, sample.Y], axis=0, return_index=True)[1])
    if not most <= len(first) < min(most / 0.9, 0.98 * len(sample)):
        return sample
    notes.warn(f"left out {len(sample) - len(first)} rows that are exact copies of others")
    return sample.take(first)


def _fit_users(
    method: Surrogate, adapter: Adapter, X: FloatArray, y: FloatArray, work: Work, notes: Notes
) -> Fit:
    fit = fit_regressor(method.regressor, adapter, X, y, work)
    if fit.template is None:
        notes.add(
            "the regressor was already fitted, so Q² is out of sample only if it never saw these "
            "rows"
        )
    return fit


def _reviewed(fit: Fit, y: FloatArray, title: str, notes: Notes) -> Fit:
    """Warn of a poor fit, and replace one that is no better than the mean."""
    q2, seen = q_squared(fit.residuals, y), y[: len(fit.residuals)]
    gains = (seen - seen.mean()) ** 2 - fit.residuals**2
    chance = q2 < _TRUSTED / 2 and gains.mean() <= _EVIDENCE * gains.std() / np.sqrt(len(gains))
    if not len(fit.columns) or chance:
        notes.warn(
            f"no input predicts {title} (Q² = {q2:.2f}): it looks like pure noise, so all its "
            "shares are 0"
        )
        return Constant(y)
    if q2 < _TRUSTED:
        notes.warn(
            f"the surrogate predicts only {q2:.0%} of the variance of {title} (Q² = {q2:.2f}): "
            "unless "
            "the rest is noise, the fit is too poor to trust the shares or their zeros"
        )
    return fit
