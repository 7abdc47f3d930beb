"""The range of one input in which failed runs, or blank outputs, gather."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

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


def where_gathered(
    X: FloatArray,
    failed: BoolArray,
    rate: float,
    names: Sequence[str],
    labels: Sequence[NDArray[Any] | None] | None,
    kind: str,
) -> str | None:
    """Say where the ``failed`` rows gather, if they do. They are a share ``rate`` of all."""
    if failed.all() or not failed.any():
        return None
    bad, sound, ordered = _thinned(X, failed), _thinned(X, ~failed), {}
    for column, own in enumerate(labels or ()):
        if own is not None:  # The levels that fail most come last, and so form a range.
            order = _by_rate(bad[:, column], sound[:, column], len(own))
            ordered[column], places = own[order], np.argsort(order)
            for rows in (bad, sound):
                rows[:, column] = places[rows[:, column].astype(np.intp)]
    regions = [
        _narrowest(column, bad[rows, column], bad[:, column], sound[:, column], rate)
        for column, rows in enumerate(_unrelated(bad, sound))
    ]
    for column, own in ordered.items():  # That order was one of many to choose from.
        chosen = regions[column].high - regions[column].low + 1
        choices = -special.betaln(len(own) - chosen + 1, chosen + 1) - np.log(len(own) + 1)
        regions[column] = regions[column]._replace(log_p=regions[column].log_p + choices)
    log_p, column, low, high = min(regions)
    if log_p > np.log(_LEVEL / X.shape[1]):
        return None
    of_bad, of_sound = (
        ((low <= rows[:, column]) & (rows[:, column] <= high)).mean() for rows in (bad, sound)
    )
    return (
        f"where {names[column]} is {_describe(low, high, sound[:, column], ordered.get(column))}, "
        f"as in {100 * of_bad:.0f} % of the {kind} and {100 * of_sound:.0f} % of the others. The "
        "shares say little about that region, and may be biased"
    )


def _by_rate(bad: FloatArray, sound: FloatArray, levels: int) -> IntArray:
    failed, others = (np.bincount(each.astype(np.intp), minlength=levels) for each in (bad, sound))
    return np.argsort(failed / (failed + others + 1), kind="stable")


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
        listed = list(map(repr, labels[int(low) : int(high) + 1].tolist()))
        return " or ".join(listed[-5:]) + f" or {len(listed) - 5} more" * (len(listed) > 5)
    if low == high:
        return f"{low:.4g}"
    inside = ((low <= sound) & (sound <= high)).mean()
    below, above = (sound < low).mean(), (sound > high).mean()
    # A few sound runs beyond the last failure do not make a side into a range.
    if min(below, above) <= inside / 10:
        return f"{low:.4g} or more" if above < below else f"{high:.4g} or less"
    return f"between {low:.4g} and {high:.4g}"
