"""Smoothing the accidents of a small sample out of the inputs' law.

With a good surrogate, most error comes from the rows themselves: chance correlations, chance
pairings, and uneven marginals. Each is removed only where tests find the simpler law adequate.
"""

import numpy as np
from scipy import special

from pme._laws.dependence import Dependence, score_covariance
from pme._laws.latent import Latent
from pme._support.scaling import Standardizer
from pme._support.sobol import NormalSequence
from pme._support.types import BoolArray, FloatArray, IntArray

#: A smaller sample is replaced by this many rows.
_ROWS = 2**13
#: Anderson-Darling statistics at the 5 % level, for a fitted normal and a fitted uniform law.
_NORMAL_LIMIT, _UNIFORM_LIMIT = 0.752, 2.492


def smooth(
    X: FloatArray,
    scores: FloatArray,
    categorical: BoolArray,
    dependence: Dependence,
    rng: np.random.Generator,
) -> FloatArray:
    """Return more rows from the law that the sample suggests, or X itself if it is large.

    Continuous columns under a Gaussian copula are drawn anew. Other components are paired afresh.
    Irregular ones repeat the sample's rows in order, for their neighbours must be real rows.
    """
    rows, components = len(X), dependence.components
    if rows >= _ROWS:
        return X
    smoothed = X[np.arange(_ROWS) % rows]
    copied = np.bincount(dependence.originals)[dependence.originals] > 1
    tied = np.array([len(np.unique(column)) < 0.9 * rows for column in X.T])
    kept = np.isin(components, components[categorical | copied | tied | dependence.irregular])
    for component in np.unique(components[kept & ~dependence.irregular]):
        columns = components == component
        smoothed[:, columns] = rng.permutation(smoothed[:, columns])
    if not kept.all():
        latent = Latent(_correlation(scores[:, ~kept], components[~kept]))
        Z = rng.permutation(latent.draw(NormalSequence(latent.shocks, rng).rows(0, _ROWS)))
        for at, z in zip(np.flatnonzero(~kept), Z.T, strict=True):
            smoothed[:, at] = _quantiles(np.sort(X[:, at]), z)
    return smoothed


def _correlation(scores: FloatArray, components: IntArray) -> FloatArray:
    """Shrink correlations by as much as chance explains (James-Stein).

    Within a component they move towards their mean, and between components towards 0.
    """
    covariance = score_covariance(scores, np.zeros(len(components), dtype=bool), len(scores))
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    for component in np.flatnonzero(np.bincount(components) > 3):
        within = np.outer(components == component, components == component)
        np.fill_diagonal(within, False)
        entries = correlation[within]
        chance = ((1 - entries**2) ** 2).mean() / len(scores) * (1 - 6 / len(entries))
        correlation[within] += (entries.mean() - entries) * min(
            chance / max(entries.var(), 1e-300), 1
        )
    between = components[:, None] != components
    if between.any():
        # Two standard deviations of the mean square are allowed for, so that noise is seldom kept.
        chance = (1 + 2 * np.sqrt(4 / between.sum())) / len(scores)
        correlation[between] *= max(0, 1 - chance / max((correlation[between] ** 2).mean(), 1e-300))
    return np.asarray(correlation)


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


def _misfit(chances: FloatArray) -> float:
    """Return the Anderson-Darling statistic of sorted values of a distribution function."""
    chances = np.clip(chances, 1e-16, 1 - 1e-16)
    weights = 2 * np.arange(len(chances)) + 1
    return float(-len(chances) - (weights * (np.log(chances) + np.log1p(-chances[::-1]))).mean())
