"""Bootstrap intervals of the regressions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Protocol

import numpy as np
from scipy import special

from pme._games.shares import Shares, gather
from pme._games.spread import Spread
from pme._support.blas import one_thread
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: The bootstrap takes as many resamples as fit in this many seconds, within these bounds.
_SECONDS, _FEWEST, _MOST = 60.0, 100, 1000
#: Bootstrap resamples are cheap, so a task holds several.
_BATCH = 10


class Resamplable(Protocol):
    """An estimator on a table, which can be repeated on some of its rows."""

    @property
    def rows(self) -> int:
        """The number of rows."""

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each row, numbered from 0 without gaps; None for independent rows."""

    @property
    def seed(self) -> int:
        """What its random numbers follow from."""

    def resample(self, rows: IntArray, seed: int, seconds: float, work: Work) -> list[Shares]:
        """Return each output's shares from these rows, in about so many seconds."""


def bootstrap(estimator: Resamplable, seconds: float, work: Work) -> list[Sequence[Shares]]:
    """Return each output's shares on resamples with replacement, given the cost of one estimate."""
    count = int(np.clip(_SECONDS / seconds, _FEWEST, _MOST))
    tasks = [range(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
    with one_thread():  # Outermost, the limit looks for libraries once, not for each batch.
        batches = work.map(partial(_batch, _SECONDS / count), estimator, tasks)
    return list(zip(*chain.from_iterable(batches), strict=True))


def by_percentiles(
    outputs: list[Shares],
    by_output: list[Sequence[Shares]],
    clusters: IntArray | None,
    level: float,
    ranges: Mapping[str, tuple[float, float]],
) -> list[Shares]:
    """Return shares with Efron's percentile intervals, given each one's `bootstrap`.

    With clusters they are widened about the resamples' median, within each index's range: that in
    ``ranges``, or else 0 to 1.
    """
    results = []
    for shares, resamples in zip(outputs, by_output, strict=True):
        intervals, spreads = {}, {}
        for name in shares.indices:
            # A resample can be collinear by chance, and then lacks some measures.
            defined = [resample for resample in resamples if name in resample.indices]
            if len(defined) >= len(resamples) / 2:
                tails = [(1 - level) / 2, (1 + level) / 2]
                estimates = gather(defined, name)
                bounds = np.quantile(estimates, tails, axis=0)
                if clusters is not None:
                    median = np.median(estimates, axis=0)
                    bounds = median + (bounds - median) * _widening(clusters, level)
                    bounds = np.clip(bounds, *ranges.get(name, (0, 1)))
                low, high = bounds
                intervals[name], spreads[name] = (low, high), _spread(estimates, clusters)
        results.append(replace(shares, intervals=intervals, spreads=spreads))
    return results


def _spread(estimates: FloatArray, clusters: IntArray | None) -> Spread:
    """Return the spread of bootstrap estimates, widened for few clusters as in `_widening`."""
    units = len(estimates) if clusters is None else min(_count(clusters), len(estimates))
    scale = np.sqrt(units / (units - 1) / len(estimates))
    return Spread.of(scale * (estimates - estimates.mean(axis=0)), units - 1)


def _count(clusters: IntArray) -> int:
    return int(clusters.max()) + 1


def _widening(clusters: IntArray, level: float) -> float:
    """Return the factor by which a percentile interval from k clusters is too short.

    The bootstrap's variance is (k − 1)/k of the unbiased one, and its quantiles are those of the
    normal law where Student's, with k − 1 degrees of freedom, are due.
    """
    k = _count(clusters)
    tail = min((1 - level) / 2, 0.499)  # Both quantiles vanish at 1/2.
    return float(np.sqrt(k / (k - 1)) * special.stdtrit(k - 1, tail) / special.ndtri(tail))


def _draw(estimator: Resamplable, seed: int) -> IntArray:
    """Return the rows of one resample, which takes any clusters whole."""
    clusters, rng = estimator.clusters, np.random.default_rng(seed)
    if clusters is None:
        return rng.integers(estimator.rows, size=estimator.rows)
    count = _count(clusters)
    times = np.bincount(rng.integers(count, size=count), minlength=count)
    return np.repeat(np.arange(len(clusters)), times[clusters])


def _batch(
    seconds: float, estimator: Resamplable, numbers: range, work: Work
) -> list[list[Shares]]:
    results = []
    with one_thread():
        for at in work.steps(len(numbers)):
            seed = estimator.seed + 1 + numbers[at]
            shares = estimator.resample(_draw(estimator, seed), seed, seconds, work)
            results.append([replace(each, game=None) for each in shares])
    return results
