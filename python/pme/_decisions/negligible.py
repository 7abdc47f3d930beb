"""The inputs that can be fixed together.

A set's loss is E[(f(X) − f(X with the set at its typical values))²] / Var(Y). Unlike its total
index, that counts what other inputs could have told of it: fixing is not conditioning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from pme._support.types import FloatArray

#: The confidence with which a loss is within its bound.
_CONFIDENCE = 0.975


class Losses(Protocol):
    """What fixing players costs one output."""

    @property
    def products(self) -> FloatArray:
        """The mean products of the changes from fixing single players, over Var(Y)."""

    def along(self, order: list[int]) -> Iterator[float]:
        """Yield a bound on the loss of each of an order's beginnings."""


@dataclass(frozen=True)
class Path:
    """Players in the order in which to fix them, and the loss of each with all before it."""

    order: list[int]
    losses: list[float]

    @classmethod
    def of(cls, outputs: Sequence[Losses]) -> "Path":
        """Search greedily, as if changes added up, and then check each set as a whole."""
        products = [each.products for each in outputs]
        following = np.array([each.diagonal() for each in products])
        order, rough, present = list[int](), [], np.zeros((len(products), 1))
        for _ in range(following.shape[1]):
            worst = (present + following).max(axis=0)
            worst[order] = np.inf
            order.append(best := int(worst.argmin()))
            rough.append(worst[best])
            present = present + following[:, [best]]
            following = following + 2 * np.array([each[best] for each in products])
        order = order[: max((at + 1 for at, loss in enumerate(rough) if loss < 1), default=0)]
        losses = np.max([list(each.along(order)) for each in outputs], axis=0)
        return cls(order, np.minimum(losses, 1).tolist())

    def within(self, tolerance: float) -> list[int]:
        """Return the longest beginning whose loss is within a tolerance."""
        ends = (at + 1 for at, loss in enumerate(self.losses) if loss <= tolerance)
        return self.order[: max(ends, default=0)]


@dataclass(frozen=True)
class Exact:
    """The losses of a sum of known terms."""

    products: FloatArray

    def along(self, order: list[int]) -> Iterator[float]:
        """See `Losses`."""
        block = self.products[np.ix_(order, order)]
        steps = 2 * np.tril(block).sum(axis=1) - block.diagonal()
        yield from np.maximum(np.cumsum(steps), 0).tolist()


def upper_bound(changes: FloatArray, drawn: FloatArray) -> float:
    """Return a bound on the mean square of some changes at a sample of rows.

    ``drawn`` has the changes of the first rows under other fits that the data allow as well. The
    root of a loss is closer to normal, and so the bound is made on that.
    """
    squares = changes**2
    root, count = np.sqrt(squares.mean()), len(drawn)
    error = np.sqrt(squares.mean() + squares.std() / np.sqrt(len(squares))) - root
    if count < 2:
        return float((root + special.ndtri(_CONFIDENCE) * error) ** 2)
    shifts = np.sqrt((drawn**2).mean(axis=1)) - np.sqrt(squares[: drawn.shape[1]].mean())
    margin = special.stdtrit(count - 1, _CONFIDENCE) * np.hypot(error, shifts.std(ddof=1))
    return float((root + max(shifts.mean(), 0) + margin) ** 2)
