"""What an estimator hands to the allocations."""

from typing import Protocol

from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work


class GameSource(Protocol):
    """The total-index games of some outputs, which can be valued in full or on demand."""

    @property
    def players(self) -> int:
        """The number of players."""

    @property
    def outputs(self) -> int:
        """The number of games."""

    def lattice_cost(self) -> float:
        """Estimate the seconds that `lattice` takes on one core, from sizes alone."""

    def value_cost(self) -> float:
        """Estimate the seconds for one coalition in `values`, from sizes alone."""

    def lattice(self, work: Work) -> FloatArray:
        """Return all values by bit mask, ``(outputs, 2**players)``."""

    def values(self, members: BoolArray, output: int, work: Work) -> FloatArray:
        """Return one game's values for the rows of a ``(coalitions, players)`` matrix.

        Most rows contain the row before them, which an estimator can use to save work.
        """
