"""Smoothing the accidents of a small sample out of the inputs' law.

With a good surrogate, most error comes from the rows themselves: chance correlations, chance
pairings, and uneven marginals. Each is removed only where tests find the simpler law adequate.
"""

import numpy as np
from scipy import special

from pme._laws.dependence import score_covariance
from pme._laws.population import Population
from pme._support.scaling import Standardizer
from pme._support.types import BoolArray, FloatArray, IntArray

#: Scores are resolved to this many cells, a few thousandths of a deviation each, so that the tables
#: of all columns stay in cache. Those of a smooth column reach this far: one row in 300,000.
_CELLS, _FARTHEST = 2048, 4.5
#: Anderson-Darling statistics at the 5 % level, for a fitted normal and a fitted uniform law.
_NORMAL_LIMIT, _UNIFORM_LIMIT = 0.752, 2.492


def can_smooth(population: Population) -> BoolArray:
    """Tell which columns are in components that are continuous, under a Gaussian copula."""
    found, rows = population.dependence, len(population)
    copied = np.bincount(found.originals)[found.originals] > 1
    tied = np.array([len(np.unique(column)) < 0.9 * rows for column in population.X.T])
    rough = population.categorical | copied | tied | found.non_gaussian
    return ~np.isin(found.components, found.components[rough])


def value_table(
    values: FloatArray, scores: FloatArray, *, categorical: bool, smooth: bool
) -> tuple[float, float, FloatArray]:
    """Return a column's value in even cells of its score: first score, cells a unit, values."""
    if smooth:
        cells = np.linspace(-_FARTHEST, _FARTHEST, _CELLS)
        return cells[0], 1 / (cells[1] - cells[0]), _quantiles(np.sort(values), cells)
    levels, first = np.unique(scores, return_index=True)
    width = levels[-1] - levels[0]
    cells = np.linspace(levels[0], levels[-1], int(width) + 1 if categorical else _CELLS)
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, cells)
    return cells[0], (len(cells) - 1) / (width or 1), values[first[nearest]]


def correlation(scores: FloatArray, components: IntArray) -> FloatArray:
    """Shrink correlations by as much as chance explains (James-Stein).

    Within a component they move towards their mean, and between components towards 0.
    """
    covariance = score_covariance(scores, np.zeros(len(components), dtype=bool), len(scores))
    matrix = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    for component in np.flatnonzero(np.bincount(components) > 3):
        within = np.outer(components == component, components == component)
        np.fill_diagonal(within, False)
        entries = matrix[within]
        chance = ((1 - entries**2) ** 2).mean() / len(scores) * (1 - 6 / len(entries))
        matrix[within] += (entries.mean() - entries) * min(chance / max(entries.var(), 1e-300), 1)
    between = components[:, None] != components
    if between.any():
        # Two standard deviations of the mean square are allowed for, so that noise is seldom kept.
        chance = (1 + 2 * np.sqrt(4 / between.sum())) / len(scores)
        matrix[between] *= max(0, 1 - chance / max((matrix[between] ** 2).mean(), 1e-300))
    return np.asarray(matrix)


def _quantiles(values: FloatArray, z: FloatArray) -> FloatArray:
    """Return a column's quantiles at normal scores: uniform or normal ones if those fit."""
    rows, units = len(values), Standardizer.of(values)
    standard = units.forward(values)
    gap = (standard[-1] - standard[0]) / (rows - 1)
    uniform = _misfit((standard - standard[0] + gap) / (gap * (rows + 1))) / _UNIFORM_LIMIT
    normal = _misfit(special.ndtr(standard)) / _NORMAL_LIMIT
    if min(uniform, normal) > 1:
        return np.asarray(np.interp(special.ndtr(z), (np.arange(rows) + 0.5) / rows, values))
    if uniform < normal:
        return np.asarray(values[0] + (values[-1] - values[0]) * special.ndtr(z))
    # The surrogate is not trusted far beyond the rows that it has seen.
    return units.backward(np.clip(z, standard[0] - 0.5, standard[-1] + 0.5))


def _misfit(probabilities: FloatArray) -> float:
    """Return the Anderson-Darling statistic of sorted values of a distribution function."""
    probabilities = np.clip(probabilities, 1e-16, 1 - 1e-16)
    weights = 2 * np.arange(len(probabilities)) + 1
    return float(
        -len(probabilities)
        - (weights * (np.log(probabilities) + np.log1p(-probabilities[::-1]))).mean()
    )
