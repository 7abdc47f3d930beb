"""Student intervals from standard errors, however those were found."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from pme._games.shares import Shares
from pme._games.spread import Spread
from pme._support.types import FloatArray, Interval

#: Near 0 and 1 the logit is no guide, so it lengthens a side by this factor at most.
_MOST_SKEW = 4


def with_intervals(
    shares: Shares, deviations: Mapping[str, FloatArray], level: float, df: float
) -> Shares:
    """Return shares with intervals, given rows whose squares sum to each variance, with ``df``.

    The error from sampling coalitions is added. No bound is below 0 unless its estimate is.
    """
    intervals, spreads = {}, {}
    for name, rows in deviations.items():
        error = np.sqrt((rows**2).sum(axis=0))
        spreads[name] = Spread.of(rows, df, shares.errors.get(name, 0.0))
        index = shares.indices[name]
        half_width = special.stdtrit(df, (1 + level) / 2) * np.hypot(
            error, shares.errors.get(name, 0)
        )
        intervals[name] = (
            _on_logit_scale(index, half_width)
            if name == "pme"
            else (np.maximum(index - half_width, np.minimum(index, 0)), index + half_width)
        )
    return replace(shares, intervals=intervals, spreads=spreads)


def _on_logit_scale(proportions: FloatArray, half_width: FloatArray) -> Interval:
    """Return intervals that are symmetric in the logit, given their plain half-width.

    A ratio of positive sums errs in proportion to its size, so a low estimate understates its own
    error. These intervals extend farther towards 1/2.
    """
    p = np.clip(proportions, 1e-15, 1 - 1e-15)
    low, high = special.expit(special.logit(p) + np.outer([-1, 1], half_width / (p * (1 - p))))
    return (
        np.clip(low, proportions - _MOST_SKEW * half_width, proportions),
        np.clip(high, proportions, proportions + _MOST_SKEW * half_width),
    )
