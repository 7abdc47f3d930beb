"""A column's quantile function, with the accidents of a small sample smoothed out.

It is an average of the sample's own quantiles and those of the uniform, normal and lognormal laws,
each by how well it fits. So it changes little when a row does.
"""

import numpy as np
from scipy import special

from pme._support.scaling import Standardizer
from pme._support.types import FloatArray

#: Anderson-Darling statistics at the 5 % level, for a fitted normal and a fitted uniform law. A
#: law at its limit weighs as much as the sample's own quantiles.
_NORMAL_LIMIT, _UNIFORM_LIMIT = 0.752, 2.492
#: Its weight goes as this power of the statistic, so that a typical fit weighs twenty times more.
_POWER = 4
#: Over many decades, or beside a wild cell, a millionth of another law's quantiles swamps the small
#: values. So the sample's own stand alone if the average's ranks are off by this over the root of
#: the draws, which a fitted law seldom is, and by the second share.
_KOLMOGOROV, _UNSEEN = 1.0, 0.02
#: The surrogate is trusted this many standard deviations beyond the rows that it has seen.
_BEYOND = 0.5


def step_quantiles(values: FloatArray, probabilities: FloatArray, levels: FloatArray) -> FloatArray:
    """Return the quantiles of a discrete law."""
    return values[np.searchsorted(np.cumsum(probabilities)[:-1], levels)]


def smooth_quantiles(
    values: FloatArray, probabilities: FloatArray, draws: float, z: FloatArray
) -> FloatArray:
    """Return the quantiles at normal scores z, given sorted values that are worth some draws."""
    if len(values) < 2:
        return np.full(len(z), values[0])
    middles, count = np.cumsum(probabilities) - probabilities / 2, max(round(draws), 2)
    units = Standardizer.of(values)
    standard = units.forward(values)
    sample = np.interp((np.arange(count) + 0.5) / count, middles, standard)
    fits = [(1.0, np.interp(special.ndtr(z), middles, standard))]

    gap = (standard[-1] - standard[0]) / (count - 1)
    misfit = _misfit((sample - standard[0] + gap) / (gap * (count + 1))) / _UNIFORM_LIMIT
    fits.append((misfit, standard[0] + (standard[-1] - standard[0]) * special.ndtr(z)))
    fits.append(_normal(sample, z))
    if values[0] > 0 and values[-1] > 2 * values[0]:
        logarithms = np.interp((np.arange(count) + 0.5) / count, middles, np.log(values))
        misfit, quantiles = _normal(logarithms, z)
        fits.append((misfit, units.forward(np.exp(np.minimum(quantiles, 709)))))
    weights = np.array([max(misfit, 1e-3) ** -_POWER for misfit, _ in fits])
    average = units.backward(weights / weights.sum() @ [quantiles for _, quantiles in fits])
    levels = special.ndtr(z).clip(middles[0], middles[-1])
    distance = np.abs(np.interp(average / 2, values / 2, middles) - levels).max()
    if distance > max(_KOLMOGOROV / count**0.5, _UNSEEN):
        return np.asarray(2 * np.interp(levels, middles, values / 2))
    return average


def _normal(sample: FloatArray, z: FloatArray) -> tuple[float, FloatArray]:
    """Return the misfit of the normal law to a sorted sample, and its quantiles."""
    mean, deviation = sample.mean(), max(sample.std(ddof=1), 1e-300)
    standard = (sample - mean) / deviation
    trusted = np.clip(z, standard[0] - _BEYOND, standard[-1] + _BEYOND)
    return _misfit(special.ndtr(standard)) / _NORMAL_LIMIT, mean + deviation * trusted


def _misfit(probabilities: FloatArray) -> float:
    """Return the Anderson-Darling statistic of sorted values of a distribution function."""
    clipped = np.clip(probabilities, 1e-16, 1 - 1e-16)
    weights = 2 * np.arange(len(clipped)) + 1
    return float(-len(clipped) - (weights * (np.log(clipped) + np.log1p(-clipped[::-1]))).mean())
