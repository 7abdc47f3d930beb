"""All the measures of a regression, and their bootstrap."""

from dataclasses import replace
from itertools import chain

import numpy as np

from pme._estimators.linear.measures import NEED_FULL_RANK, classical, johnson_weights
from pme._estimators.linear.model import LinearGames, Regressors
from pme._estimators.linear.moments import Moments, Sample
from pme._games.allocator import Allocator
from pme._games.shares import Shares
from pme._intervals.student import gather
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.work import Work

#: The bootstrap takes as many resamples as fit in this many seconds, within these bounds.
_SECONDS, _FEWEST, _MOST = 60.0, 100, 1000
_BATCH = 10
_ALIASES = {"lmg": "shapley", "pmvd": "pme"}


class Regression:
    """The least-squares fit of each output."""

    def __init__(self, moments: Moments) -> None:
        self._moments, kept = moments, ~moments.redundant
        self._regressors = Regressors(moments.correlation[np.ix_(kept, kept)], moments.owners[kept])
        self._coefficients = self._regressors.coefficients(
            moments.with_outputs[:, kept], moments.resolution
        )
        self.games = LinearGames(self._regressors, self._coefficients)

    def shares(self, allocator: Allocator, work: Work, notes: Notes) -> list[Shares]:
        """Return all measures that are defined, for each output."""
        outputs = zip(
            allocator.shares(self.games, work, notes),
            johnson_weights(self._moments),
            self._coefficients,
            strict=True,
        )
        results = []
        for shares, johnson, coefficients in outputs:
            r2 = min(shares.figures["explained"], 1.0)
            indices = {**shares.indices, "johnson": johnson}
            indices |= {alias: indices[name] for alias, name in _ALIASES.items()}
            if not self._regressors.collinear.any():
                indices |= classical(self._regressors, coefficients, indices["total_order"], r2)
            errors = {
                **shares.errors,
                **{a: shares.errors[n] for a, n in _ALIASES.items() if shares.errors},
            }
            results.append(
                replace(shares, indices=indices, errors=errors, figures={"explained": r2, "r2": r2})
            )
        return results

    def unavailable(self, names: tuple[str, ...]) -> dict[str, str]:
        """Return why some measures are undefined, if they are."""
        players = np.unique(self._regressors.owners[self._regressors.collinear])
        reason = (
            f"it is undefined, because {', '.join(names[at] for at in players)} are collinear; "
            "lmg, "
            "pmvd and johnson are defined, or leave one of those inputs out"
        )
        return dict.fromkeys(NEED_FULL_RANK, reason) if len(players) else {}


def bootstrap(
    outputs: list[Shares],
    regression: Regression,
    sample: Sample,
    allocator: Allocator,
    level: float,
    work: Work,
) -> list[Shares]:
    """Return the shares with percentile intervals, from resamples of the rows."""
    count = _FEWEST
    if allocator.enumerates(regression.games):
        cost = (
            regression.games.lattice_cost() + 1e-3 + 2e-8 * len(sample) * regression.games.players
        )
        count = int(np.clip(_SECONDS / cost, _FEWEST, _MOST))
    tasks = [
        allocator.replicate(number, _SECONDS / count / allocator.patience)
        for number in range(count)
    ]
    batches = [tasks[start : start + _BATCH] for start in range(0, count, _BATCH)]
    by_output = zip(*chain.from_iterable(work.map(_resamples, sample, batches)), strict=True)
    results = []
    for shares, resamples in zip(outputs, by_output, strict=True):
        intervals = {}
        for name in shares.indices:
            # A resample can be collinear by chance, and then lacks some measures.
            defined = [resample for resample in resamples if name in resample.indices]
            if len(defined) >= count / 2:
                low, high = np.quantile(
                    gather(defined, name), [(1 - level) / 2, (1 + level) / 2], axis=0
                )
                intervals[name] = low, high
        results.append(replace(shares, intervals=intervals))
    return results


def _resamples(sample: Sample, allocators: list[Allocator], work: Work) -> list[list[Shares]]:
    with one_thread():
        return [_resample(sample, allocators[at], work) for at in work.steps(len(allocators))]


def _resample(sample: Sample, allocator: Allocator, work: Work) -> list[Shares]:
    drawn = np.random.default_rng(allocator.seed).integers(len(sample), size=len(sample))
    counts = np.bincount(drawn, minlength=len(sample)).astype(np.float64)
    weights = counts if sample.weights is None else counts * sample.weights
    shares = Regression(sample.moments(weights)).shares(allocator, work, Notes(silent=True))
    return [replace(each, game=None) for each in shares]
