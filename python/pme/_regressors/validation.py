"""Out-of-sample errors, and how far two sets of them differ."""

from collections.abc import Callable

import numpy as np

from pme._laws.population import Population
from pme._regressors.fit import Fit
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

_FOLDS = 5
#: Folds are held out until they have this many rows together. None has more than the second.
_ENOUGH, _LARGEST = 800, 20_000


def cross_validate(
    errors: Callable[[IntArray, IntArray], FloatArray], rows: int, clusters: IntArray | None
) -> FloatArray:
    """Return the errors on the first rows, given ``errors(rows to train on, rows held out)``."""
    if clusters is None:
        size = min(-(-rows // _FOLDS), _LARGEST)
        folds, count = np.arange(rows) // size, -(-min(rows, _ENOUGH) // size)
    else:
        # The rows are in random order, and so are the clusters' first rows.
        ranks = np.argsort(np.argsort(np.unique(clusters, return_index=True)[1]))
        folds, count = ranks[clusters] % _FOLDS, min(_FOLDS, len(ranks))
    residuals = np.zeros(np.count_nonzero(folds < count))
    for fold in range(count):
        held = np.flatnonzero(folds == fold)
        residuals[held] = errors(np.flatnonzero(folds != fold), held)
    return residuals


def on_more_rows(fit: Fit, population: Population, y: FloatArray, work: Work) -> FloatArray:
    """Return a model's errors on all rows of ``y``, where it was validated on the first only.

    The others' errors in sample are enlarged as a typical one of the first must be, as generalised
    cross-validation does.
    """
    known = len(fit.residuals)
    if known >= len(y):
        return fit.residuals[: len(y)]
    errors = y - fit.predict(population.X[: len(y), fit.columns], work)
    ratio = np.median(np.abs(fit.residuals)) / max(np.median(np.abs(errors[:known])), 1e-300)
    return np.concatenate([fit.residuals, errors[known:] * max(ratio, 1)])


def mean_and_error(terms: FloatArray, population: Population) -> tuple[float, float]:
    """Return the mean of a term of the first rows, and its standard error given their clusters."""
    centred, clusters = terms - terms.mean(), population.structure.clusters
    sums = centred if clusters is None else np.bincount(clusters[: len(terms)], centred)
    return float(terms.mean()), float(np.sqrt(sums @ sums) / len(terms))


def is_better(
    residuals: FloatArray, others: FloatArray, population: Population, least: float, errors: float
) -> bool:
    """Tell whether a weighted mean squared error is at ``least`` so far below another.

    The gain must also be some standard ``errors``. That of absolute errors will do, for where a few
    rows rule the squares, no gain is significant.
    """
    weights = population.weights[: len(others)]
    gains = [
        mean_and_error(weights * (np.abs(others) ** power - np.abs(residuals) ** power), population)
        for power in (2, 1)
    ]
    return gains[0][0] > least and any(gain > errors * error for gain, error in gains)
