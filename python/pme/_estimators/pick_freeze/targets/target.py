"""What the pick-freeze estimator needs of a target."""

from typing import Protocol

from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.requests import Requests
from pme._support.types import FloatArray


class Target(Protocol):
    """Measures total indices on base rows, as shares of what all inputs explain."""

    base: Base
    #: The model runs for each row of a request, and for each new base row.
    cost: int
    base_cost: int

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, estimates, outputs)``."""

    def base_errors(self) -> FloatArray:
        """Return the relative error that the base rows leave in all values of each output."""

    def degrees_of_freedom(self) -> FloatArray:
        """Return those of the jackknife's standard errors, for each output."""
