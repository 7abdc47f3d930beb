"""A surrogate's predictions of rows that it had not seen, as a result keeps them."""

from dataclasses import dataclass

import numpy as np

from pme._support.types import FloatArray

#: The points that are kept of one output, and how many of those are its largest errors.
_KEPT, _WORST = 1000, 10


@dataclass(frozen=True)
class HeldOut:
    """Points of one output, in its own units.

    Attributes
    ----------
    observed, predicted : (points,) array
        One run at each point, and the prediction of it.
    rows : int
        The validated points that these are a part of.
    prefitted : bool
        Whether the user fitted the regressor, which may then have seen them.
    """

    observed: FloatArray
    predicted: FloatArray
    rows: int
    prefitted: bool

    @property
    def is_binary(self) -> bool:
        """Whether the output has two values."""
        return len(np.unique(self.observed)) == 2

    def at_random(self) -> tuple[FloatArray, FloatArray]:
        """Return the points without the worst, where those were kept for being so."""
        order = np.argsort(np.abs(self.observed / 2 - self.predicted / 2), kind="stable")
        kept = order[: -_WORST if len(order) < self.rows else None]
        return self.observed[kept], self.predicted[kept]

    @classmethod
    def of(cls, observed: FloatArray, predicted: FloatArray, *, prefitted: bool) -> "HeldOut":
        """Keep the first of points in random order, and the worst, which alone may ruin Q²."""
        worst = np.argsort(np.abs(observed / 2 - predicted / 2), kind="stable")[-_WORST:]
        others = np.setdiff1d(np.arange(len(observed)), worst)[: _KEPT - _WORST]
        kept = np.union1d(worst, others)
        return cls(observed[kept], predicted[kept], len(observed), prefitted)

    @classmethod
    def joined(cls, parts: list["HeldOut"]) -> "HeldOut":
        """Return the points of several classes' indicators as one set, of about the usual size."""
        observed = np.concatenate([part.observed for part in parts])
        predicted = np.concatenate([part.predicted for part in parts])
        every = -(-len(observed) // _KEPT)
        rows = sum(part.rows for part in parts)
        return cls(observed[::every], predicted[::every], rows, parts[0].prefitted)
