"""Pick-freeze sums: a statistic of base rows and their redraws, averaged for each coalition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.requests import Requests
from pme._intervals.jackknife import jackknife_means, jackknife_ratios
from pme._laws.draws import Pieces
from pme._support.blocks import BLOCK, ranges
from pme._support.scaling import size_exponents
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Redraws are gathered up to about this many numbers before they are run.
_GATHERED = 2**18
#: Changes in an output below this share of its size, in the root mean square, are rounding.
_ROUNDING = 256 * float(np.finfo(np.float64).eps)
#: Single precision is only a guess, so it explains away no more than this share of the variance.
_MOST_ROUNDED = 1e-3


@dataclass(frozen=True)
class Pairs:
    """Averages a ``(rows, ...)`` statistic, batch by batch, so that memory stays bounded.

    Workers keep the object that they were sent, so make a new one when the base has grown.
    """

    base: Base
    draw_count: int
    statistic: Callable[[Redrawn], FloatArray]

    def means(self, requests: Requests) -> FloatArray:
        """Return the means and their jackknife replicates, ``(requests, estimates, ...)``.

        Where the model drops failed runs, a NaN is left out. A mean of nothing else is NaN.
        """
        width = self.draw_count * (self.base.draws.dimension + self.base.outputs.shape[1])
        most = max(_GATHERED // width // REPLICATES, 1) * REPLICATES
        pieces, owners = cut(requests, most)
        tasks = [(pieces[batch], owners[batch]) for batch in batches(pieces.counts, most)]
        runs = self.draw_count * int(pieces.counts.sum())
        by_piece = self.base.map(Pairs._sums, self, tasks, runs)
        order = np.argsort(owners, kind="stable")
        sums = np.add.reduceat(
            by_piece[order], np.searchsorted(owners[order], range(len(requests)))
        )
        if self.base.model.drops:
            return jackknife_ratios(sums[:, :, 0], sums[:, :, 1])
        return jackknife_means((sums.T * REPLICATES / requests.counts).T)

    def _sums(self, task: tuple[Pieces, IntArray], work: Work) -> FloatArray:
        """Return the statistic's sums over each piece and replicate."""
        pieces, owners = task
        values = self.statistic(self.base.redrawn(pieces, owners, self.draw_count, work))
        if self.base.model.drops:
            sound = ~np.isnan(values)
            values = np.stack([np.where(sound, values, 0), sound], axis=1)
        edges = (np.cumsum(pieces.counts) - pieces.counts) // REPLICATES
        return np.add.reduceat(values.reshape(-1, REPLICATES, *values.shape[1:]), edges)


def cut(requests: Requests, most: int) -> tuple[Pieces, IntArray]:
    """Cut requests into pieces of at most so many rows of one block. Return whose each one is.

    Pieces are sorted by their rows, so that each block is made once. Checkpoints hold this order.
    """
    firsts, stops = requests.starts, requests.starts + requests.counts
    blocks = (stops - 1) // BLOCK - firsts // BLOCK + 1
    owners, edges = np.repeat(np.arange(len(requests)), blocks), ranges(firsts // BLOCK, blocks)
    firsts = np.maximum(firsts[owners], edges * BLOCK)
    stops = np.minimum(stops[owners], (edges + 1) * BLOCK)

    steps = -(-(stops - firsts) // most)
    firsts = np.repeat(firsts, steps) + most * ranges(np.zeros_like(steps), steps)
    counts = np.minimum(np.repeat(stops, steps) - firsts, most)
    order = np.lexsort((counts, firsts))
    owners = np.repeat(owners, steps)[order]
    return Pieces(requests.members[owners], firsts[order], counts[order]), owners


def batches(counts: IntArray, most: int) -> list[slice]:
    """Group consecutive entries, closing each group once its counts reach ``most``."""
    totals, start, groups = np.r_[0, np.cumsum(counts)], 0, []
    while start < len(counts):
        groups.append(slice(start, start := int(totals.searchsorted(totals[start] + most))))
    return groups


def inner_variance(Y: FloatArray) -> FloatArray:
    """Return the unbiased variance over the first axis: for a pair, Jansen's (1999) ½ (y − y')².

    It is exactly 0 where nothing changes. NaN is left out, and remains if no pair does.
    """
    changes = Y[1:] - Y[0]
    jump = max(changes.max(initial=0), -changes.min(initial=0))
    if has_gaps := np.isnan(jump):
        jump = np.abs(changes[~np.isnan(changes)]).max(initial=0)
    if jump > 1e70:
        raise ValueError(
            f"outputs must have a finite variance; got one {jump:.0e} times the others"
        )
    if len(changes) == 1:
        return np.asarray(changes[0] ** 2 / 2)
    if has_gaps:
        counts = (~np.isnan(changes)).sum(axis=0)
        scatter = np.nansum(changes**2, axis=0) - np.nansum(changes, axis=0) ** 2 / (counts + 1)
        return np.asarray(scatter / np.where(counts > 0, counts, np.nan))
    return np.asarray(((changes**2).sum(axis=0) - changes.sum(axis=0) ** 2 / len(Y)) / len(changes))


class Scale:
    """The size of each output, which keeps squares in range and tells rounding from change."""

    def __init__(self, outputs: FloatArray) -> None:
        outputs = gaps.filled(outputs)
        self.size = np.ldexp(0.5, size_exponents(outputs))
        unit = outputs / self.size
        # Outputs that all fit single precision, yet are not round numbers, were computed in it.
        single = (unit == unit.astype(np.float32)).all(axis=0) & (unit * 2**16 % 1 != 0).any(axis=0)
        # Counts fit it too, up to 2**24, and are exact.
        single &= (outputs % 1 != 0).any(axis=0) | (self.size >= 2**24)
        squares = (unit**2).mean(axis=0)
        coarse = np.minimum(
            (4 * float(np.finfo(np.float32).eps)) ** 2 * squares, _MOST_ROUNDED * unit.var(axis=0)
        )
        self._floor = np.maximum(single * coarse, _ROUNDING**2 * squares)

    def inner_variance(self, redrawn: Redrawn) -> FloatArray:
        """Return the `inner_variance` of each row, in these units."""
        return inner_variance(redrawn.Y / self.size)

    def in_own_units(self, variances: FloatArray) -> FloatArray:
        """Return variances in the outputs' own units squared, as far as a float holds them."""
        with np.errstate(over="ignore"):
            return np.minimum(variances * self.size * self.size, np.finfo(np.float64).max)

    def moved(self, means: FloatArray) -> BoolArray:
        """Tell which means of that are more than rounding. All others count as exactly zero."""
        return np.asarray(means > self._floor)
