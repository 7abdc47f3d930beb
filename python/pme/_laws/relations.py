"""Columns that others determine exactly, as the core finds them. Pickled laws hold these."""

from dataclasses import dataclass

from pme import _core
from pme._support.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Relation:
    """The ``columns`` that are linear in each other, and the variances that count as zero."""

    columns: IntArray
    correlation: FloatArray
    tolerances: FloatArray


_Linear = Relation  # Its name in the pickles of version 0.2.0.


@dataclass(frozen=True)
class Relations:
    """Exact linear relations among columns, or among their logarithms."""

    found: tuple[Relation, ...]

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        drawn = drawn.copy()
        for each in self.found:
            own = drawn[:, each.columns]
            drawn[:, each.columns] = _core.undetermined(
                each.correlation, list(each.tolerances), own
            )
        return drawn
