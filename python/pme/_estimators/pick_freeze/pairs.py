"""Running base rows and their redraws, and averaging over them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pme._estimators.pick_freeze.requests import Requests
from pme._laws.draws import BLOCK, REPLICATES, Draws, Points
from pme._support.scaling import size_exponents
from pme._support.types import FloatArray, IntArray

#: Estimates come in versions: from all replicates, and then with each one left out.
VERSIONS = 1 + REPLICATES
#: Redraws are gathered up to about this many numbers before they are run.
_GATHERED = 2**18
#: Changes in an output below this share of its size, in the root mean square, are rounding.
_ROUNDING = 256 * float(np.finfo(np.float64).eps)
#: Fewer degrees of freedom than this would make intervals useless, not safer.
_LEAST_FREEDOM = 2.5
#: A sample understates the kurtosis of heavy tails. This allows for it, at little cost to light
#: ones.
_UNSEEN_TAILS = 3

#: From coordinates, and the points that they were redrawn from if any, to ``(rows, outputs)``.
Function = Callable[[FloatArray, Points | None], FloatArray]


class Base:
    """The base rows of a design. Only their outputs are kept; the rows are made again at need."""

    def __init__(self, draws: Draws, function: Function, *, needs_inputs: bool = True) -> None:
        self.draws, self.function, self._needs_inputs = draws, function, needs_inputs
        self.outputs = np.zeros((0, 0))
        self._blocks: dict[int, Points] = {}

    def __len__(self) -> int:
        return len(self.outputs)

    @property
    def weights(self) -> FloatArray:
        """For each row that has been run, the inputs' density over the one it was drawn from."""
        return np.ones(len(self))

    def extend(self, rows: int) -> None:
        """Run the base rows up to this count."""
        if rows <= len(self):
            return
        parts = [self.outputs] if len(self) else []
        for start, stop in stretches(len(self), rows):
            points = self.rows(start, stop)[0]
            parts.append(self.function(points.Z, points))
        self.outputs = np.concatenate(parts)

    def rows(self, start: int, stop: int) -> tuple[Points, FloatArray]:
        """Return some rows of one block, and their outputs."""
        block = start // BLOCK
        if block not in self._blocks:
            if len(self._blocks) >= 4:
                del self._blocks[next(iter(self._blocks))]
            self._blocks[block] = self.block(block)
        return self._blocks[block][start - block * BLOCK : stop - block * BLOCK], self.outputs[
            start:stop
        ]

    def block(self, block: int) -> Points:
        """Make one block of rows."""
        Z = self.draws.base(block)
        return self.draws.points(Z) if self._needs_inputs else Points(Z, Z)

    def pick(self, rows: IntArray) -> Points:
        """Return any rows."""
        order = np.argsort(rows, kind="stable")
        groups = np.split(rows[order], np.flatnonzero(np.diff(rows[order] // BLOCK)) + 1)
        return Points.join([self.block(group[0] // BLOCK)[group % BLOCK] for group in groups])[
            np.argsort(order)
        ]


@dataclass(frozen=True)
class Redrawn:
    """Base rows and their redraws: ``(1 + draws, rows, ...)`` coordinates and outputs."""

    Z: FloatArray
    Y: FloatArray


def stretches(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range of rows at the ends of blocks."""
    while start < stop:
        yield start, (end := min(stop, (start // BLOCK + 1) * BLOCK))
        start = end


def replicate_means(
    base: Base, requests: Requests, draws: int, statistic: Callable[[Redrawn], FloatArray]
) -> FloatArray:
    """Return the mean of a ``(rows, ...)`` statistic, for each request and replicate.

    Work goes block by block, so that memory does not grow with the rows.
    """
    most = (
        max(_GATHERED // (draws * (base.draws.dimension + base.outputs.shape[1])) // REPLICATES, 1)
        * REPLICATES
    )
    pieces = sorted(
        (first, min(first + most, stop), at)
        for at, (begin, count) in enumerate(
            zip(requests.starts.tolist(), requests.counts.tolist(), strict=True)
        )
        for start, stop in stretches(begin, begin + count)
        for first in range(start, stop, most)
    )
    sums, gathered, size = None, [], 0
    for number, (start, stop, at) in enumerate(pieces, start=1):
        points, outputs = base.rows(start, stop)
        new = np.array(
            [
                base.draws.redraw(points.Z, requests.members[at], start, draw)
                for draw in range(draws)
            ]
        )
        gathered.append((at, points, outputs, new))
        size += stop - start
        if size >= most or number == len(pieces):
            owners, before, own, after = zip(*gathered, strict=True)
            values = statistic(
                _run(
                    base,
                    Points.join(list(before)),
                    np.concatenate(own),
                    np.concatenate(after, axis=1),
                )
            )
            values = values.reshape(-1, REPLICATES, *values.shape[1:])
            sums = np.zeros((len(requests), *values.shape[1:])) if sums is None else sums
            edges = np.cumsum([0, *map(len, own[:-1])]) // REPLICATES
            np.add.at(sums, list(owners), np.add.reduceat(values, edges))
            gathered, size = [], 0
    assert sums is not None
    return np.asarray((sums.T * REPLICATES / requests.counts).T)


def _run(base: Base, before: Points, own: FloatArray, after: FloatArray) -> Redrawn:
    outputs = base.function(
        after.reshape(-1, after.shape[2]),
        Points.join([before] * len(after)) if len(after) > 1 else before,
    )
    return Redrawn(
        np.r_[before.Z[None], after], np.r_[own[None], outputs.reshape(len(after), len(own), -1)]
    )


def inner_variance(Y: FloatArray) -> FloatArray:
    """Return the unbiased variance over the first axis. It is exactly 0 where nothing changes."""
    changes = Y[1:] - Y[0]
    if (jump := np.abs(changes).max(initial=0)) > 1e70:
        raise ValueError(
            f"outputs must have a finite variance; got one {jump:.0e} times the others"
        )
    return np.asarray(((changes**2).sum(axis=0) - changes.sum(axis=0) ** 2 / len(Y)) / len(changes))


def versions(means: FloatArray) -> FloatArray:
    """Turn the means of the replicates, along axis 1, into the versions of their mean."""
    total = means.sum(axis=1, keepdims=True)
    return np.concatenate([total / REPLICATES, (total - means) / (REPLICATES - 1)], axis=1)


def variance_versions(outputs: FloatArray) -> FloatArray:
    """Return the ``(versions, outputs)`` variances of the base rows."""
    centred = (outputs - outputs.mean(axis=0)).reshape(-1, REPLICATES, outputs.shape[1])
    means, squares = versions(np.array([centred.mean(axis=0), (centred**2).mean(axis=0)]))
    # The variance of the mean itself, from the spread of the replicates, makes this unbiased.
    return np.asarray(squares - means**2 + centred.mean(axis=0).var(axis=0) / (REPLICATES - 1))


def tail_sums(deviations: FloatArray) -> FloatArray:
    """Return the count of ``(rows, outputs)`` deviations, and their sums to the powers 4 and 8."""
    fourth = np.minimum(np.abs(deviations), 1e30) ** 4
    return np.asarray(np.sum([np.ones_like(fourth), fourth, fourth**2], axis=1))


def degrees_of_freedom(tails: FloatArray, rows: int) -> FloatArray:
    """Return what the replicates' spread is worth: less, where a few rows rule the variance.

    This is Satterthwaite's formula. The ``tails`` of all runs show what one coalition's ``rows``
    may have missed.
    """
    count, fourth, eighth = tails
    kurtosis = _UNSEEN_TAILS * count * eighth / np.maximum(fourth**2, 1e-300)
    return np.asarray(np.maximum(2 / (2 / (REPLICATES - 1) + kurtosis / rows), _LEAST_FREEDOM))


class Scale:
    """The size of each output, which keeps squares in range and tells rounding from change."""

    def __init__(self, outputs: FloatArray) -> None:
        self.size = np.ldexp(0.5, size_exponents(outputs))
        unit = outputs / self.size
        # Outputs that are all exact in single precision, and not round numbers, were computed in
        # it.
        single = (unit == unit.astype(np.float32)).all(axis=0) & (unit * 2**16 % 1 != 0).any(axis=0)
        self.floor = np.where(single, 4 * np.finfo(np.float32).eps, _ROUNDING) ** 2 * (
            unit**2
        ).mean(axis=0)
