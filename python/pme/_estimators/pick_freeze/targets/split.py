"""Base rows split by their outcome under an event, and ways to draw from each side."""

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base
from pme._input.event import Event
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray, IntArray

#: At most this many rows are chosen for redrawing. Further redraws go over them again.
CHOSEN = 2**15
#: Where redraws move the output but no outcome, this part of a row counts as changed: a zero must
#: mean an unused input, not too few rows.
UNSEEN = 0.1


class Split:
    """One output of some base rows, with 1 in ``rare`` where a row has the rarer outcome."""

    def __init__(self, base: Base, event: Event, output: int) -> None:
        self.base, self.event, self.output = base, event, output
        self.weights = base.weights / len(base)
        failing = gaps.indicator(event, base.outputs[:, output])
        if (lost := np.isnan(failing)).any():
            # Probabilities are then those among the runs that gave an output.
            kept = max(1 - float(self.weights @ lost), 1 / len(base))
            self.weights = self.weights * ~lost / kept
            failing = np.where(lost, 0, failing)
        self.rare_is_failure = bool(self.weights @ failing <= self.weights @ (1 - failing))
        self.rare = failing if self.rare_is_failure else ~lost - failing
        #: The overall probabilities of the rarer outcome, and of the event.
        self.rarity = min(float(self.weights @ self.rare), 0.5)
        self.probability = self.rarity if self.rare_is_failure else 1 - self.rarity

    def by_replicate(
        self, side: FloatArray, rng: np.random.Generator
    ) -> list[tuple[IntArray, FloatArray]]:
        """Deal the rows that may be on one side out to the replicates, with their masses."""
        masses = side * self.weights
        rows = rng.permutation(np.flatnonzero(masses))
        rows = np.resize(rows, max(len(rows), REPLICATES))
        return [(rows[at::REPLICATES], masses[rows[at::REPLICATES]]) for at in range(REPLICATES)]


def systematic(weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Draw rows in proportion to their weights, by systematic resampling."""
    totals = np.cumsum(weights)
    return np.asarray(
        np.searchsorted(totals, (np.arange(count) + 1 - rng.random()) / count * totals[-1])
    )
