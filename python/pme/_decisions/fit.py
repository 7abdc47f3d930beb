"""What the questions after the shares need of a fit."""

from typing import Protocol

from pme._decisions.curves import Curve
from pme._decisions.inputs import Inputs
from pme._decisions.negligible import Losses
from pme._support.types import FloatArray

#: The level of a curve's band, in a result that has none of its own.
LEVEL = 0.95


class Fit(Protocol):
    """A function for each output, and the law of its inputs. It does no work until it is asked."""

    @property
    def inputs(self) -> Inputs:
        """Its columns."""

    @property
    def scale(self) -> str | None:
        """What its curves are in, unless that is the output's own unit."""

    def typical(self, column: int) -> float:
        """Return the value at which a column is fixed."""

    def predict(self, output: int, X: FloatArray) -> FloatArray:
        """Return the predictions of rows that have all columns."""

    def curve(self, output: int, column: int) -> Curve:
        """Return a column's curve."""

    def interaction(self, output: int, player: int) -> float:
        """Return the part of a player's total index that its curves leave."""

    def losses(self, output: int) -> Losses:
        """Return what fixing players costs."""
