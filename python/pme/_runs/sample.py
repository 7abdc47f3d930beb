"""A random few of a model's runs, to which a surrogate can be fitted later."""

import numpy as np

from pme._support.types import FloatArray

#: The runs that are kept of one output, and at least of many. Each output costs a fit, and without
#: noise, more runs than these change no curve that one can see.
_MOST, _FEWEST, _IN_ALL = 2048, 256, 16_384


def kept_runs(outputs: int) -> int:
    """Return how many runs to keep."""
    return int(np.clip(_IN_ALL // max(outputs, 1), _FEWEST, _MOST))


class RunSample:
    """Keeps about twice the runs that it needs of a budget, which is not always spent."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._parts: list[tuple[FloatArray, FloatArray]] = []

    def add(self, X: FloatArray, Y: FloatArray, budget: int) -> None:
        """Keep some of a batch."""
        count = self._rng.binomial(len(X), min(2 * kept_runs(Y.shape[1]) / budget, 1))
        rows = self._rng.choice(len(X), count, replace=False, shuffle=False)
        self._parts.append((X[rows], Y[rows]))

    def runs(self) -> tuple[FloatArray, FloatArray]:
        """Return the rows and their outputs."""
        X, Y = map(np.concatenate, zip(*self._parts, strict=True))
        return some_runs(X, Y)


def some_runs(X: FloatArray, Y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a copy of enough runs, chosen at random."""
    count = min(kept_runs(Y.shape[1]), len(X))
    rows = np.random.default_rng(0).choice(len(X), count, replace=False)
    return X[rows], Y[rows]
