"""Telling how many runs failed, and where."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray

#: Failures that strike at random are said to gather with less than this probability.
_LEVEL = 1e-3
#: The shares of the failures for which a narrow range is sought.
_SHARES = (1.0, 0.9, 0.7, 0.4)
#: A range must hold this many times its share of the failures to be worth a warning.
_EXCESS = 1.4
#: An input with at most this many values is discrete: equal values do not mark related rows.
_LEVELS = 32
#: The most rows of each kind, failed or sound, that are looked at.
SAMPLE = 4096


class _Region(NamedTuple):
    log_p: float
    column: int
    low: float
    high: float


def report_failures(
    X: FloatArray,
    failed: BoolArray,
    names: Sequence[str],
    notes: Notes,
    *,
    counts: tuple[int, int] | None = None,
    labels: Sequence[NDArray[Any] | None] | None = None,
) -> None:
    """Warn how many rows of ``X`` failed, and again if they gather in a range of one input.

    If ``X`` is a sample of the runs, ``counts`` has the numbers of failed runs and of all runs.
    """
    failures, runs = counts or (int(failed.sum()), len(failed))
    if not failures:
        return
    rate = failures / runs
    notes.warn(f"{failures} of {runs} runs failed ({100 * rate:.3g} %) and are left out")
    if failed.all():
        return
    bad, sound = _thinned(X, failed), _thinned(X, ~failed)
    regions = [
        _narrowest(column, bad[rows, column], bad[:, column], sound[:, column], rate)
        for column, rows in enumerate(_unrelated(bad, sound))
    ]
    log_p, column, low, high = min(regions)
    if log_p > np.log(_LEVEL / X.shape[1]):
        return
    of_bad, of_sound = (
        ((low <= rows[:, column]) & (rows[:, column] <= high)).mean() for rows in (bad, sound)
    )
    where = _describe(low, high, sound[:, column], labels[column] if labels else None)
    notes.warn(
        f"the failures gather where {names[column]} is {where}, as in {100 * of_bad:.0f} % of "
        f"the failed runs and {100 * of_sound:.0f} % of the others. The shares say little about "
        "that region, and may be biased"
    )


def _thinned(X: FloatArray, chosen: BoolArray) -> FloatArray:
    rows = np.flatnonzero(chosen)
    if len(rows) > SAMPLE:
        rows = np.random.default_rng(0).choice(rows, SAMPLE, replace=False)
    return X[rows]


def _unrelated(bad: FloatArray, sound: FloatArray) -> list[IntArray]:
    """Return, for each input, the failed rows that count as separate evidence.

    A pick-freeze row shares values with its base row, so each value counts once. A discrete input
    borrows the rows of the continuous one that has fewest.
    """
    distinct = {
        column: np.unique(bad[:, column], return_index=True)[1]
        for column in range(bad.shape[1])
        if len(np.unique(sound[:, column])) > min(_LEVELS, len(sound) // 4)
    }
    fewest = min(distinct.values(), key=len, default=np.unique(bad, axis=0, return_index=True)[1])
    return [distinct.get(column, fewest) for column in range(bad.shape[1])]


def _narrowest(
    column: int, values: FloatArray, bad: FloatArray, sound: FloatArray, rate: float
) -> _Region:
    """Return the range that chance explains least: a scan statistic, with Bonferroni's bound."""
    values, bad, sound, count = np.sort(values), np.sort(bad), np.sort(sound), len(values)
    best = _Region(0.0, column, 0.0, 0.0)
    for held in sorted({int(np.ceil(share * count)) for share in _SHARES} - {1}):
        low, high = values[: count - held + 1], values[held - 1 :]
        of_bad, of_sound = (
            np.searchsorted(each, high, "right") - np.searchsorted(each, low)
            for each in (bad, sound)
        )
        mass = rate * of_bad / len(bad) + (1 - rate) * (of_sound + 1) / (len(sound) + 1)
        at = int(mass.argmin())
        if held / count < _EXCESS * mass[at]:
            continue
        # One failure opens the range, and the others fall into it.
        tail = special.bdtrc(held - 2, count - 1, mass[at]) * count * len(_SHARES)
        log_p = np.log(tail) if tail > 0 else -745 + held * np.log(mass[at])
        best = min(best, _Region(float(log_p), column, float(low[at]), float(high[at])))
    return best


def _describe(low: float, high: float, sound: FloatArray, labels: NDArray[Any] | None) -> str:
    if labels is not None:
        return " or ".join(map(repr, labels[int(low) : int(high) + 1].tolist()))
    if low == high:
        return f"{low:.4g}"
    inside = ((low <= sound) & (sound <= high)).mean()
    below, above = (sound < low).mean(), (sound > high).mean()
    # A few sound runs beyond the last failure do not make a side into a range.
    if min(below, above) <= inside / 10:
        return f"{low:.4g} or more" if above < below else f"{high:.4g} or less"
    return f"between {low:.4g} and {high:.4g}"


class FailureLog:
    """The numbers of failed and sound runs, and a uniform sample of each of bounded size."""

    def __init__(self, inputs: int) -> None:
        self._rng = np.random.default_rng(0)
        self._counts = [0, 0]
        self._samples = [(np.zeros(0), np.zeros((0, inputs)))] * 2

    def add(self, X: FloatArray, failed: BoolArray) -> None:
        """Count some runs. Each draws a key, and those with the lowest keys are kept."""
        drawn = self._rng.random(len(X))
        for kind, chosen in enumerate((failed, ~failed)):
            self._counts[kind] += int(chosen.sum())
            keys, rows = self._samples[kind]
            new = chosen & (drawn < (keys[-1] if len(keys) == SAMPLE else 1))
            if new.any():
                keys = np.concatenate([keys, drawn[new]])
                kept = np.argsort(keys)[:SAMPLE]
                self._samples[kind] = keys[kept], np.concatenate([rows, X[new]])[kept]

    def report(
        self, names: Sequence[str], labels: Sequence[NDArray[Any] | None], notes: Notes
    ) -> None:
        """Warn as `report_failures` does."""
        X = np.concatenate([rows for _, rows in self._samples])
        failed = np.arange(len(X)) < len(self._samples[0][0])
        counts = self._counts[0], sum(self._counts)
        report_failures(X, failed, names, notes, counts=counts, labels=labels)
