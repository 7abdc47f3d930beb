"""Out-of-sample errors of models that must be refitted for them."""

from collections.abc import Iterator

import numpy as np

from pme._support.types import IntArray

_FOLDS = 5
#: Folds are held out until they have this many rows together. None has more than the second.
_ENOUGH, _LARGEST = 800, 20_000


def folds(rows: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield the rows to train on and the rows to validate on. The latter follow on from row 0."""
    size, everything = min(-(-rows // _FOLDS), _LARGEST), np.arange(rows)
    for start in range(0, min(rows, _ENOUGH), size):
        yield (
            np.r_[everything[:start], everything[start + size :]],
            everything[start : start + size],
        )
