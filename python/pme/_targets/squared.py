"""Measuring total indices of an event on one output."""

import numpy as np

from pme._estimators.pick_freeze.pairs import (
    VERSIONS,
    Base,
    Redrawn,
    Scale,
    inner_variance,
    replicate_means,
    versions,
)
from pme._estimators.pick_freeze.requests import Requests
from pme._input.event import Event, margin, occurs
from pme._laws.draws import BLOCK, REPLICATES, Points
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._targets import calibrated as calibration

#: At most this many rows are chosen for redrawing. Further redraws go over them again.
_CHOSEN = 2**15
#: Where redraws move the output but no outcome, this part of a row counts as changed: a zero must
#: mean an unused input, not too few rows.
_UNSEEN = 0.1


class Outcomes:
    """The sampled rows of one output, split by outcome. The rarer one gives the probability."""

    def __init__(self, base: Base, event: Event, output: int) -> None:
        weights = base.weights / len(base)
        self.base, self.event, self.output = base, event, output
        self.margins = margin(event, base.outputs[:, output])
        failed = self.margins > 0
        self.rare_is_failure = bool(weights @ failed <= weights @ ~failed)
        self.rare, self.weights = failed == self.rare_is_failure, weights
        self.chance = min(float(weights @ self.rare), 0.5) if self.rare.any() else 0.0
        self.probability = self.chance if self.rare_is_failure else 1 - self.chance

    def by_replicate(self, side: BoolArray, rng: np.random.Generator) -> list[IntArray]:
        """Deal the rows of one outcome out to the replicates."""
        rows = rng.permutation(np.flatnonzero(side & (self.weights > 0)))
        return [
            np.resize(rows, max(len(rows), REPLICATES))[at::REPLICATES] for at in range(REPLICATES)
        ]


class Chosen(Base):
    """Rows picked from a sample, as the endless base rows of a new design."""

    def __init__(self, outcomes: Outcomes, rows: IntArray) -> None:
        sample, output = outcomes.base, outcomes.output
        super().__init__(
            sample.draws.another(4), lambda Z, before: sample.function(Z, before)[:, [output]]
        )
        self.points = sample.pick(rows)
        self.outputs = sample.outputs[rows][:, [output]]

    def extend(self, rows: int) -> None:
        """Do nothing: the rows repeat."""

    def rows(self, start: int, stop: int) -> tuple[Points, FloatArray]:
        """Return some rows and their outputs."""
        rows = np.arange(start, stop) % len(self)
        return self.points[rows], self.outputs[rows]


class _EventMeter:
    """A meter on rows that are picked from the sample."""

    base_cost = 0

    def __init__(self, outcomes: Outcomes, draws: int, rows: IntArray) -> None:
        self._outcomes, self.cost, self._chosen = outcomes, draws, Chosen(outcomes, rows)
        self.base: Base = self._chosen
        self._scale = Scale(self.base.outputs)

    def prepare(self, rows: int) -> None:
        """Do nothing: there are rows without end."""

    def freedom(self) -> FloatArray:
        """Return the replicates' own degrees of freedom, for outcomes have no tails."""
        return np.array([REPLICATES - 1.0])

    def base_errors(self) -> FloatArray:
        """Return the relative error that comes of having only so many rare rows."""
        return np.array([self._outcomes.rare.sum() ** -0.5])


class FlipMeter(_EventMeter):
    """The ℓ² distance: T(A) is the chance that redrawing A undoes the rare outcome, over 1 − p."""

    def __init__(self, outcomes: Outcomes, draws: int, rng: np.random.Generator) -> None:
        count = int(np.clip(4 * outcomes.rare.sum(), BLOCK, _CHOSEN)) // REPLICATES
        drawn = [
            rng.permutation(rows[calibration.systematic(outcomes.weights[rows], count, rng)])
            for rows in outcomes.by_replicate(outcomes.rare, rng)
        ]
        super().__init__(outcomes, draws, np.transpose(drawn).ravel())

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, versions, 1)``."""
        event, rare = self._outcomes.event, self._outcomes.rare_is_failure

        def statistic(redrawn: Redrawn) -> FloatArray:
            flips = (occurs(event, redrawn.Y[1:]) != rare).mean(axis=0)
            return np.stack([flips, inner_variance(redrawn.Y / self._scale.size)], axis=1)

        means = versions(replicate_means(self.base, requests, self.cost, statistic))
        floors = (means[:, :1, 1] > self._scale.floor) * _UNSEEN / requests.counts[:, None, None]
        return np.asarray(np.maximum(means[:, :, 0], floors) / (1 - self._outcomes.chance))


class CalibratedMeter(_EventMeter):
    """Any other distance, from rows of both outcomes and a few redraws of each."""

    def __init__(self, outcomes: Outcomes, draws: int, rng: np.random.Generator) -> None:
        sides = []
        for side in (outcomes.rare, ~outcomes.rare):
            for rows in outcomes.by_replicate(side, rng):
                drawn, weights = calibration.near_boundary(
                    outcomes.margins[rows], outcomes.weights[rows], _CHOSEN // 2 // REPLICATES, rng
                )
                order = _bit_reversed(len(drawn))
                sides.append((rows[drawn[order]], weights[order]))
        # Each sixteen rows hold one of each outcome for each replicate.
        rows, self._weights = (np.transpose(part).ravel() for part in zip(*sides, strict=True))
        super().__init__(outcomes, draws, rows)

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, versions, 1)``."""
        entries = zip(requests.members, requests.starts, requests.counts, strict=True)
        return np.array([self._measure(*entry) for entry in entries])[:, :, None]

    def _measure(self, columns: BoolArray, start: int, count: int) -> list[float]:
        # Eight rows, the fewest there can be, take both outcomes from half of the replicates.
        rows = (
            start + np.arange(min(count, _CHOSEN)) * (2 if count < 2 * REPLICATES else 1)
        ) % _CHOSEN
        points = self._chosen.points[rows]
        own = self.base.outputs[rows]
        outputs = []
        step = max(4 * BLOCK // self.cost, 1)
        for part in (points[first : first + step] for first in range(0, len(rows), step)):
            before = part[np.repeat(np.arange(len(part)), self.cost)]
            outputs.append(
                self.base.function(self.base.draws.redraw_alike(part.Z, columns, self.cost), before)
            )
        Y = np.concatenate(outputs).reshape(len(rows), self.cost)
        if (((Y - own) / self._scale.size) ** 2).mean() <= self._scale.floor:
            return [0.0] * VERSIONS
        event, p = self._outcomes.event, self._outcomes.probability
        margins, failed, shares = margin(event, Y), occurs(event, own[:, 0]), []
        for left_out in range(-1, REPLICATES):
            kept = rows % REPLICATES != left_out
            weights, fails = self._weights[rows[kept]], failed[kept]
            weights = weights * np.where(
                fails, p / weights[fails].sum(), (1 - p) / weights[~fails].sum()
            )
            shares.append(calibration.unexplained_share(event, margins[kept], fails, weights))
        return [max(share, _UNSEEN / len(rows)) for share in shares]


def _bit_reversed(count: int) -> IntArray:
    """Return an order of a power of two in which every aligned stretch is evenly spread."""
    order = np.zeros(1, dtype=np.intp)
    while len(order) < count:
        order = np.r_[2 * order, 2 * order + 1]
    return order
