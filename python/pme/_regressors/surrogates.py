"""Fitting a surrogate to each output of a table, and judging it."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.settings import Surrogate
from pme._games.held_out import HeldOut
from pme._input.replicates import merge_replicates
from pme._input.structure import recognise
from pme._input.table import Table
from pme._laws.population import Population
from pme._regressors.average import Average, fit_default
from pme._regressors.boosting import Boosted, TreeFitter
from pme._regressors.fit import Fit, q_squared
from pme._regressors.reweighting import reweight
from pme._regressors.user import Adapter, Regressor, fit_regressor
from pme._support import checks
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import Standardizer, constant_columns, effective_rows, variances
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

_FEWEST_ROWS = 10
#: Each of several folds needs a cluster, and a variance between fewer than ten is off by half.
_FEWEST_CLUSTERS, _FEW_CLUSTERS = 4, 10
#: Below this Q², the shares come with a warning. Without noise, all the rest is misfit.
TRUSTED, TRUSTED_EXACT = 0.7, 0.9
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
    exact : bool
        Whether the output is known to have no noise.
    """

    raw: FloatArray
    y: FloatArray
    units: Standardizer
    fit: Fit
    between: float
    q2: float
    predictable: bool
    exact: bool = False

    def without_trees(self, weights: FloatArray) -> "Output":
        """Return the output with the smooth part of its surrogate alone."""
        if not isinstance(self.fit, Boosted):
            return self
        q2, predictable = _judged(self.fit.smooth, self.y, weights)
        return replace(self, fit=self.fit.smooth, q2=q2 * self.between, predictable=predictable)

    def held_out(self) -> HeldOut:
        """Return the runs on which Q² was measured, and the predictions of them."""
        fit, count = self.fit, len(self.fit.residuals)
        predicted = self.units.backward(self.y[:count] - fit.residuals)
        prefitted = isinstance(fit, Regressor) and fit.template is None
        return HeldOut.of(self.raw[:count], predicted, prefitted=prefitted)

    def replicate(self, population: Population, rows: IntArray, seed: int, work: Work) -> "Output":
        """Return the output at some points, with a replicate of its surrogate."""
        fit = self.fit.replicate(population, self.y, rows, seed, work)
        q2 = self.between * q_squared(fit.residuals, self.y[rows], population.weights[rows])
        predictable = (q2 > 0 or self.exact) and len(fit.columns) > 0
        return replace(
            self, raw=self.raw[rows], y=self.y[rows], fit=fit, q2=q2, predictable=predictable
        )


def fit_surrogates(
    method: Surrogate,
    whole: Table,
    sample: Table,
    places: IntArray,
    work: Work,
    notes: Notes,
    stated: FloatArray | None = None,
    exact: BoolArray | None = None,
) -> tuple[Population, list[Output]]:
    """Return the population of a sample's points, and the surrogate of each output.

    The ``sample`` has the varying columns and outputs of the user's ``whole`` table, with the rows
    in random order. Its outputs stand at ``places`` among the user's. Under a law of which
    ``stated`` is a sample, some may be known to be ``exact`` functions of the inputs.
    """
    # Notes on the rows tell how their law is read, which a stated law makes beside the point.
    on_rows = notes if stated is None else Notes(silent=True)
    exact = np.zeros(len(places), dtype=bool) if exact is None else exact
    points, means = merge_replicates(sample, on_rows)
    if hasattr(method.regressor, "predict_proba"):
        means = points.Y  # A classifier cannot learn from means, so it gets one run of each point.
    masses = points.weights
    points = points if stated is None else replace(points, weights=None)
    points.require_rows(_FEWEST_ROWS, "with distinct inputs to fit a surrogate")
    if points.clusters is not None:
        _review_clusters(points.clusters, notes)
    outputs = []
    with one_thread():
        # Only a stated law leaves constant columns in the sample.
        structure = recognise(points.without_constants()[0], on_rows)
        repeated = ~constant_columns(points.X)
        repeated[repeated.copy()] = structure.repeated
        structure = replace(structure, repeated=repeated)
        population = Population(
            points.X, points.categorical, points.weights, structure, stated=stated
        )
        for at in work.steps(len(places)):
            varies = not constant_columns(means[:, [at]])[0]
            units = Standardizer.of((means if varies else sample.Y)[:, at])
            y = units.forward(means[:, at])
            if method.regressor is None:
                trees = TreeFitter(population, y, work)
                smooth = fit_default(population, y, work, trees.error_ratio, exact=exact[at])
                fit = trees.joined(reweight(smooth, population, y))
            else:
                adapter = replace(
                    Adapter.of(whole, sample, places[at], units), levels=np.unique(means[:, at])
                )
                fit = smooth = regressor = fit_regressor(
                    method.regressor, adapter, population, y, work
                )
                if regressor.template is None:
                    notes.add(
                        "the regressor was already fitted, so Q² is out of sample only if it never "
                        "saw these rows"
                    )
            of_points = float(variances(y, masses)) or 1.0
            of_rows = float(variances(units.forward(sample.Y[:, at]), sample.weights)) or 1.0
            between = 1.0 if exact[at] else of_points / of_rows
            q2, predictable = _judged(fit, y, population.weights)
            outputs.append(
                Output(
                    points.Y[:, at], y, units, fit, between, q2 * between, predictable, exact[at]
                )
            )
            name = None if whole.outputs is None else whole.outputs[places[at]]
            title = "the output" if name is None else f"output {name!r}"
            _review(outputs[-1], title, notes)
            if predictable and isinstance(smooth, Average) and len(smooth.doubtful):
                listed = ", ".join(sample.columns[column] for column in smooth.doubtful)
                notes.add(f"the rows cannot tell whether {title} depends on {listed}")
    return population, outputs


def _judged(fit: Fit, y: FloatArray, weights: FloatArray) -> tuple[float, bool]:
    """Return a model's Q², and whether it predicts better than chance, with or without weights."""
    q2, rows = q_squared(fit.residuals, y, weights), len(fit.residuals)
    evidence = max(
        -count / 2 * np.log(max(1 - share, 1e-300))
        for count, share in (
            (rows, q_squared(fit.residuals, y)),
            (effective_rows(weights[:rows]), q2),
        )
    )
    return q2, bool(len(fit.columns) and q2 > 0 and evidence > _EVIDENCE)


def _review_clusters(clusters: IntArray, notes: Notes) -> None:
    """Refuse clusters that are too few to validate on, and warn of few."""
    sizes = np.bincount(clusters)
    if len(sizes) < _FEWEST_CLUSTERS:
        rule = f"number at least {_FEWEST_CLUSTERS} to validate on (or else be an input)"
        raise checks.invalid("clusters", rule, len(sizes))
    if sizes.max() > len(clusters) - _FEWEST_ROWS / 2:
        raise checks.invalid("clusters", "leave some rows outside the largest", sizes.tolist())
    if len(sizes) < _FEW_CLUSTERS:
        notes.warn(f"there are only {len(sizes)} clusters, so Q² and the intervals are rough")


def _review(output: Output, title: str, notes: Notes) -> None:
    """Warn of a fit that is poor, or no better than the mean."""
    if not output.predictable:
        notes.warn(
            f"no input predicts {title} (Q² = {output.q2:.2f}): it looks like pure noise, or the "
            "rows are too few to tell, so all its shares are 0"
        )
    elif output.exact and output.q2 < TRUSTED_EXACT:
        notes.warn(
            f"the surrogate predicts only {output.q2:.0%} of the variance of {title} (Q² = "
            f"{output.q2:.2f}), which has no noise: the fit is too poor to trust the shares or "
            "their zeros, so spend more runs"
        )
    elif output.q2 < TRUSTED:
        notes.warn(
            f"the surrogate predicts only {output.q2:.0%} of the variance of {title} (Q² = "
            f"{output.q2:.2f}): unless the rest is noise, the fit is too poor to trust the shares "
            "or their zeros"
        )
