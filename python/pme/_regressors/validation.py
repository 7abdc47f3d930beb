"""Out-of-sample errors of models that must be refitted for them."""

from collections.abc import Callable

import numpy as np

from pme._support.types import FloatArray, IntArray

_FOLDS = 5
#: Folds are held out until they have this many rows together. None has more than the second.
_ENOUGH, _LARGEST = 800, 20_000


def cross_validate(
    errors: Callable[[IntArray, IntArray], FloatArray], rows: int, clusters: IntArray | None
) -> FloatArray:
    """Return the errors on the first rows, given ``errors(rows to train on, rows held out)``."""
    if clusters is None:
        size = min(-(-rows // _FOLDS), _LARGEST)
        folds, count = np.arange(rows) // size, -(-min(rows, _ENOUGH) // size)
    else:
        # The rows are in random order, and so are the clusters' first rows.
        ranks = np.argsort(np.argsort(np.unique(clusters, return_index=True)[1]))
        folds, count = ranks[clusters] % _FOLDS, min(_FOLDS, len(ranks))
    residuals = np.zeros(np.count_nonzero(folds < count))
    for fold in range(count):
        held = np.flatnonzero(folds == fold)
        residuals[held] = errors(np.flatnonzero(folds != fold), held)
    return residuals
