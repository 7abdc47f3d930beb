"""Intervals of a probability that is counted in rows."""

import numpy as np
from scipy import special

from pme._support.types import FloatArray, IntArray


def probability_bounds(
    p: FloatArray, rows: FloatArray | int, level: float | None
) -> dict[str, FloatArray]:
    """Return Clopper and Pearson's bounds as diagnostics, or none without a level."""
    if level is None:
        return {}
    hits, misses, tail = p * rows, (1 - p) * rows, (1 - level) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1e-9), misses + 1, tail), 0)
    high = np.where(misses > 0, special.betainccinv(hits + 1, np.maximum(misses, 1e-9), tail), 1)
    return {"probability_low": np.minimum(low, p), "probability_high": np.maximum(high, p)}


def as_many_rows(
    p: FloatArray, influences: FloatArray, clusters: IntArray | None = None
) -> FloatArray:
    """Return the independent rows that would be as precise (Korn and Graubard 1998).

    ``influences`` has each row's part in the error of each probability.
    """
    if clusters is not None:
        influences = np.column_stack([np.bincount(clusters, each) for each in influences.T])
    units = len(influences)
    # A variance between few clusters is itself in doubt.
    doubt = (special.stdtrit(max(units - 1, 1), 0.975) / special.ndtri(0.975)) ** 2
    variances = (influences**2).sum(axis=0) * doubt * units / max(units - 1, 1)
    rows = np.full(len(p), float(units))
    return np.asarray(np.divide(p * (1 - p), variances, out=rows, where=variances > 0))
