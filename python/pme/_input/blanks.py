"""Inputs that are blank where they do not apply, as another input decides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pme._input.columns import Labels
from pme._support import checks
from pme._support.types import BoolArray, FloatArray

#: The probability of a false alarm in a table whose blanks fall at random.
_LEVEL = 1e-3
#: A numeric column of up to this many values may hold the codes of a switch.
_MOST_CODES = 10
#: The search takes the columns with the most blanks, and a sample of the rows, to bound its cost.
_MOST_COLUMNS, _MOST_CELLS, _FEWEST_ROWS = 20, 200_000, 1000


@dataclass(frozen=True)
class _Cause:
    """The values of a deciding column at which another is always blank.

    ``log_p`` bounds the log of the probability that blanks at random would be as orderly.
    """

    log_p: float
    condition: str


@dataclass(frozen=True)
class Decided:
    """A column that is blank whenever its ``switch`` meets a condition."""

    column: str
    switch: str
    condition: str

    def __str__(self) -> str:
        return f"column {self.column!r} is blank whenever {self.switch!r} is {self.condition}"

    def advice(self, keep: str) -> str:
        """Say why those rows should stay, given the spelling of the argument that keeps them."""
        return (
            f"{self}: without those rows the shares hold only for the remaining ones, so the share "
            f"of {self.switch!r} is wrong; if {self.column!r} does not apply there, pass {keep}, "
            "or fill its blanks with a constant"
        )


def explain_blanks(
    X: FloatArray, names: Sequence[str], labels: Sequence[Labels], only: int | None = None
) -> list[Decided]:
    """Return each column, or ``only`` one, whose blanks another column decides.

    That is so if most of them fill whole levels, or a whole range, of the other column, beyond
    chance. Dropping the rows would cut those values out of its law.
    """
    counts = np.isnan(X).sum(axis=0)
    holed = np.argsort(-counts, kind="stable")[:_MOST_COLUMNS] if only is None else np.array([only])
    holed = np.sort(holed[counts[holed] > 0])
    if not len(holed):
        return []
    log_level = np.log(_LEVEL / (len(holed) * X.shape[1]))
    sample, most_rows = X, max(_MOST_CELLS // X.shape[1], _FEWEST_ROWS)
    if len(X) > most_rows:
        sample = X[np.random.default_rng(0).choice(len(X), most_rows, replace=False)]
    sample = _without_replicates(sample)

    suspects: dict[int, tuple[float, int]] = {}
    blanks = np.isnan(sample[:, holed]).T
    for other, column in enumerate(sample.T):
        switch = _Switch(column, labels[other])
        for at, blank in zip(holed.tolist(), blanks, strict=True):
            cause = switch.cause(blank)
            if cause is not None and cause.log_p < suspects.get(at, (log_level, 0))[0]:
                suspects[at] = cause.log_p, other

    remarks = []
    for at, (_, other) in sorted(suspects.items()):
        # What is told must hold in all the rows.
        cause = _Switch(X[:, other], labels[other]).cause(np.isnan(X[:, at]))
        if cause is not None:
            remarks.append(Decided(names[at], names[other], cause.condition))
    return remarks


class _Switch:
    """A column that may decide where others are blank."""

    def __init__(self, column: FloatArray, labels: Labels) -> None:
        self._labels, self._used = labels, np.isfinite(column)
        self._values, self._codes, self._sizes = np.unique(
            column[self._used], return_inverse=True, return_counts=True
        )
        self._has_levels = labels is not None or len(self._values) <= _MOST_CODES

    def cause(self, blank: BoolArray) -> _Cause | None:
        """Return the values that account for most of the blanks, if any do."""
        blank, count = blank[self._used], len(self._values)
        lost = np.bincount(self._codes[blank], minlength=count) == self._sizes
        if lost.all() or not lost.any():
            return None
        if self._has_levels:
            log_choices = _log_binomial(count, int(lost.sum()))
        else:
            # The two ends count as one stretch: the outside of a band.
            stretches = np.cumsum(~lost) % (~lost).sum()
            lost &= stretches == np.bincount(stretches, self._sizes * lost).argmax()
            log_choices = np.log(count)
        covered, blanks = int(self._sizes[lost].sum()), int(blank.sum())
        if 2 * covered < blanks:
            return None
        # The hypergeometric probability that the blanks cover these rows, times the choices.
        log_p = log_choices + _log_binomial(blanks, covered) - _log_binomial(len(blank), covered)
        return _Cause(log_p, self._levels(lost) if self._has_levels else self._range(lost))

    def _levels(self, lost: BoolArray) -> str:
        values = self._values[lost]
        if self._labels is None:
            shown = [f"{value:.6g}" for value in values]
        else:
            shown = [checks.describe(self._labels[int(code)]) for code in values[:_MOST_CODES]]
        if len(values) > len(shown):
            shown.append(f"one of {len(values) - len(shown)} more")
        return " or ".join(shown)

    def _range(self, lost: BoolArray) -> str:
        values, kept = self._values, np.flatnonzero(~lost)
        low, high = values[lost][[0, -1]]
        if low == high:
            return f"{low:.6g}"
        sides = [f"below {values[kept[0]]:.6g}"] if lost[0] else []
        sides += [f"above {values[kept[-1]]:.6g}"] if lost[-1] else []
        return " or ".join(sides) or f"between {low:.6g} and {high:.6g}"


def _without_replicates(X: FloatArray) -> FloatArray:
    """Return one of each set of replicates, whose common blanks would look like order.

    Equal rows are replicates only if they have a value in a column that takes many.
    """
    present = np.isfinite(X)
    many = [len(np.unique(x[used])) > _MOST_CODES for x, used in zip(X.T, present.T, strict=True)]
    kept = np.asarray(~present[:, many].any(axis=1))
    rows = np.ascontiguousarray(X).view(f"V{X.itemsize * X.shape[1]}")
    kept[np.unique(rows, return_index=True)[1]] = True
    return np.asarray(X[kept])


def _log_binomial(n: int, k: int) -> float:
    return float(-np.log(n + 1) - special.betaln(n - k + 1, k + 1))
