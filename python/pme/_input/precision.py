"""Columns whose values differ by less than floats can be trusted to tell."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._support.checks import ROUNDING
from pme._support.notes import Notes
from pme._support.scaling import extremes
from pme._support.types import FloatArray

#: Whole numbers below this stay apart as floats, by more than rounding.
LONG = 1 / ROUNDING
#: A long computation leaves errors of up to this share of its result, and no instrument is as fine.
_ROUND_OFF = 1e-12
#: In single precision, measurements may be only a few units of the last place apart.
_ROUND_OFF_IN_SINGLE = 4 * float(np.finfo(np.float32).eps)


def merge_as_floats(whole: NDArray[Any]) -> bool:
    """Tell whether whole numbers that repeat, as IDs do, differ by as little as floats round."""
    if not len(whole) or max(int(whole.max()), -int(whole.min())) < LONG:
        return False
    distinct = np.unique(whole)
    floats = distinct.astype(np.float64)
    close = np.diff(floats) <= ROUNDING * np.abs(floats[1:])
    return 2 * len(distinct) <= len(whole) and bool(close.any())


def level_round_off(
    X: FloatArray, single: list[bool], titles: list[str], notes: Notes
) -> FloatArray:
    """Return X with one value in each column that is constant but for round-off."""
    low, high = (end / 2 for end in extremes(X, skip_nan=True))
    room = np.where(single, _ROUND_OFF_IN_SINGLE, _ROUND_OFF) * np.maximum(-low, high)
    with np.errstate(invalid="ignore"):
        level = np.flatnonzero((low < high) & (high - low <= room) & np.isfinite(room))
    given = X
    for at in level:
        x, size = given[:, at], max(-low[at], high[at])
        # Whole numbers are exact, up to where all floats are whole.
        if np.nansum(x % 1) > 0 or high[at] - low[at] <= ROUNDING * size:
            X = X.copy() if X is given else X
            X[:, at] = np.where(np.isnan(x), x, low[at] + high[at])
            notes.add(
                f"{titles[at]} is taken for a constant: it is {2 * high[at]:.7g} but for rounding"
            )
    return X
