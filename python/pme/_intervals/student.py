"""Confidence intervals from the spread of replicates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import special

from pme._games.allocator import Allocator
from pme._games.shares import Shares, allocate
from pme._games.source import GameSource
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray, Interval
from pme._support.work import Work

#: Pairs of complementary halves. Sixteen halves cost less than eight whole estimates.
_PAIRS = 8
#: The share of the estimate's sampling effort that one half gets.
_HALF_EFFORT = 1 / 3
#: Near 0 and 1 the logit is no guide, so it stretches a side by this factor at most.
_MOST_SKEW = 4


class Resamplable(GameSource, Protocol):
    """Games that are estimated from rows."""

    rows: int
    #: Whether the estimate's bias falls fast enough with the rows for halves to reveal its size.
    converges: bool

    def take(self, rows: IntArray, effort: float, work: Work) -> GameSource:
        """Return the games of some of the rows, computed with a share of the effort."""


def with_errors(
    shares: Shares, errors: Mapping[str, FloatArray], level: float, df: float
) -> Shares:
    """Return shares with Student intervals, given standard errors with ``df`` degrees of freedom.

    The error from sampling coalitions is added. No bound is below 0 unless its estimate is.
    """
    intervals = {}
    for name, error in errors.items():
        index = shares.indices[name]
        reach = special.stdtrit(df, (1 + level) / 2) * np.hypot(error, shares.errors.get(name, 0))
        intervals[name] = np.maximum(index - reach, np.minimum(index, 0)), index + reach
    return replace(shares, intervals=intervals)


def by_jackknife(shares: Shares, left_out: Sequence[Shares], level: float, df: float) -> Shares:
    """Return shares with intervals, given the estimates that each leave one replicate out."""
    count = len(left_out)
    errors = {
        name: np.sqrt((count - 1) * gather(left_out, name).var(axis=0)) for name in shares.indices
    }
    return with_errors(shares, errors, level, df)


def from_versions(
    values: FloatArray,
    names: tuple[str, ...],
    level: float | None,
    freedom: Iterable[float],
    work: Work,
) -> list[Shares]:
    """Return each output's shares from ``(coalitions, versions, outputs)`` values.

    The first version is the estimate, and the others each leave one replicate out. Their spread
    has these degrees of ``freedom``, for each output.
    """
    results = []
    for (whole, *left_out), df in zip(values.T, freedom, strict=True):
        shares = allocate(whole, names, work)
        if level is not None:
            shares = by_jackknife(
                shares, [allocate(each, names, work) for each in left_out], level, df
            )
            pme = shares.indices["pme"]
            skewed = _on_logit_scale(pme, shares.intervals["pme"][1] - pme)
            shares = replace(shares, intervals={**shares.intervals, "pme": skewed})
        results.append(shares)
    return results


def by_halves(
    outputs: list[Shares], source: Resamplable, allocator: Allocator, level: float, work: Work
) -> list[Shares]:
    """Return shares with intervals, from estimates on complementary halves of the rows.

    Resampling with replacement would create false neighbours. Two halves are independent, and the
    whole sample's variance is a quarter of the mean square of their difference.
    """
    tasks = [(allocator, number) for number in range(2 * _PAIRS)]
    by_output = zip(*work.map(_half, source, tasks), strict=True)
    results = []
    for shares, halves in zip(outputs, by_output, strict=True):
        errors = {}
        for name, index in shares.indices.items():
            estimates = gather(halves, name)
            variance = ((estimates[::2] - estimates[1::2]) ** 2).mean(axis=0) / 4
            errors[name] = np.sqrt(
                variance + source.converges * (estimates.mean(axis=0) - index) ** 2
            )
        results.append(with_errors(shares, errors, level, _PAIRS))
    return results


def gather(replicates: Sequence[Shares], name: str) -> FloatArray:
    """Return one index of each replicate, ``(replicates, players)``."""
    return np.array([replicate.indices[name] for replicate in replicates])


def _on_logit_scale(proportions: FloatArray, reach: FloatArray) -> Interval:
    """Return intervals that are symmetric in the logit, given their reach on the plain scale.

    A ratio of positive sums errs in proportion to its size, so a low estimate understates its own
    error. These intervals reach farther towards 1/2.
    """
    p = np.clip(proportions, 1e-15, 1 - 1e-15)
    low, high = special.expit(special.logit(p) + np.outer([-1, 1], reach / (p * (1 - p))))
    return (
        np.clip(low, proportions - _MOST_SKEW * reach, proportions),
        np.clip(high, proportions, proportions + _MOST_SKEW * reach),
    )


def _half(source: Resamplable, task: tuple[Allocator, int], work: Work) -> list[Shares]:
    allocator, number = task
    shuffled = np.random.default_rng([allocator.seed, number // 2]).permutation(source.rows)
    games = source.take(shuffled[number % 2 :: 2], _HALF_EFFORT, work)
    shares = allocator.replicate(number, _HALF_EFFORT).shares(games, work, Notes(silent=True))
    return [replace(each, game=None) for each in shares]
