"""Fitting a surrogate to each output of a table, and judging it."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.settings import Surrogate
from pme._input.structure import merge_replicates, recognise
from pme._input.table import Table
from pme._laws.population import Population
from pme._regressors.average import Average, fit_default
from pme._regressors.fit import Fit, q_squared
from pme._regressors.user import Adapter, fit_regressor
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import Standardizer, constant_columns
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

_FEWEST_ROWS = 10
#: Below this Q², the shares come with a warning.
_TRUSTED = 0.7
#: A model must raise the log predictive density of all rows by this much, or the output counts as
#: noise. Pure noise does so about one time in twenty.
_EVIDENCE = 1.0


@dataclass(frozen=True)
class Output:
    """One output and its surrogate, at the points of a population.

    Attributes
    ----------
    raw, y : (points,) array
        One run at each point in the output's own units, and the mean of all in standard ``units``.
    between : float
        The share of the variance that is between the points, and not among their replicates.
    q2 : float
        The share that the surrogate predicts out of sample.
    predictable : bool
        Whether that is more than chance.
    """

    raw: FloatArray
    y: FloatArray
    units: Standardizer
    fit: Fit
    between: float
    q2: float
    predictable: bool

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean prediction as a model of the fitted law's rows."""
        return self.fit.predict(points[:, :-1], work)[:, None]

    def predict_at_random(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the posterior draws as a model of the fitted law's rows."""
        return self.fit.predict_at_random(points[:, :-1], points[:, -1], work)[:, None]

    def replicate(self, population: Population, rows: IntArray, seed: int, work: Work) -> "Output":
        """Return the output at some points, with a surrogate that might as well have been fitted."""
        fit = self.fit.replicate(population, self.y, rows, seed, work)
        q2 = self.between * q_squared(fit.residuals, self.y[rows], population.weights[rows])
        predictable = q2 > 0 and len(fit.columns) > 0
        return replace(
            self, raw=self.raw[rows], y=self.y[rows], fit=fit, q2=q2, predictable=predictable
        )


def fit_surrogates(
    method: Surrogate, whole: Table, sample: Table, places: IntArray, work: Work, notes: Notes
) -> tuple[Population, list[Output]]:
    """Return the population of a sample's points, and the surrogate of each output.

    The ``sample`` has the varying columns and outputs of the user's ``whole`` table, with the rows
    in random order. Its outputs stand at ``places`` among the user's.
    """
    points, means = merge_replicates(sample, notes)
    points.require_rows(_FEWEST_ROWS, "with distinct inputs to fit a surrogate")
    outputs = []
    with one_thread():
        structure = recognise(points, notes)
        population = Population(points.X, points.categorical, points.weights, structure)
        for at in work.steps(len(places)):
            varies = not constant_columns(means[:, [at]])[0]
            units = Standardizer.of((means if varies else sample.Y)[:, at])
            y = units.forward(means[:, at])
            if method.regressor is None:
                fit = fit_default(population, y, work)
            else:
                adapter = replace(
                    Adapter.of(whole, sample, places[at], units), levels=np.unique(means[:, at])
                )
                fit = regressor = fit_regressor(method.regressor, adapter, population, y, work)
                if regressor.template is None:
                    notes.add(
                        "the regressor was already fitted, so Q² is out of sample only if it never "
                        "saw these rows"
                    )
            between = _variance(y, points.weights) / _variance(
                units.forward(sample.Y[:, at]), sample.weights
            )
            q2 = q_squared(fit.residuals, y, population.weights)
            evidence = (
                -len(fit.residuals) / 2 * np.log(max(1 - q_squared(fit.residuals, y), 1e-300))
            )
            predictable = bool(len(fit.columns) and q2 > 0 and evidence > _EVIDENCE)
            outputs.append(
                Output(points.Y[:, at], y, units, fit, between, q2 * between, predictable)
            )
            name = None if whole.outputs is None else whole.outputs[places[at]]
            title = "the output" if name is None else f"output {name!r}"
            _review(outputs[-1], title, notes)
            if predictable and isinstance(fit, Average) and len(fit.doubtful):
                listed = ", ".join(sample.columns[column] for column in fit.doubtful)
                notes.add(f"the rows cannot tell whether {title} depends on {listed}")
    return population, outputs


def _variance(values: FloatArray, weights: FloatArray | None) -> float:
    return (
        float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))
        or 1.0
    )


def _review(output: Output, title: str, notes: Notes) -> None:
    """Warn of a fit that is poor, or no better than the mean."""
    if not output.predictable:
        notes.warn(
            f"no input predicts {title} (Q² = {output.q2:.2f}): it looks like pure noise, or the "
            "rows are too few to tell, so all its shares are 0"
        )
    elif output.q2 < _TRUSTED:
        notes.warn(
            f"the surrogate predicts only {output.q2:.0%} of the variance of {title} (Q² = "
            f"{output.q2:.2f}): unless the rest is noise, the fit is too poor to trust the shares "
            "or their zeros"
        )
