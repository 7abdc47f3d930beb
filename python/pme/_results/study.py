"""What a result says about the call that made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Study:
    """The plain facts that all outputs of a result share.

    Attributes
    ----------
    names : tuple of str
        The players.
    outputs : tuple of str or None
        The outputs; None for a single one, whose arrays then have no output axis.
    method : str
        The estimator and its settings.
    runs : int or None
        The rows of data or the model runs that were used.
    event : str or None
        The event of target indices.
    confidence : float or None
        The level of the intervals.
    notes : tuple of str
        Warnings and remarks.
    unavailable : mapping
        For each member that this method cannot give, why, and which method can.
    controls : tuple of str
        The columns that are in every subset of a regression, and get no share.
    quantity : str
        What the shares are of, unless of an event: the output's "variance", or its "deviance".
    """

    names: tuple[str, ...]
    outputs: tuple[str, ...] | None
    method: str
    runs: int | None = None
    event: str | None = None
    confidence: float | None = None
    notes: tuple[str, ...] = ()
    unavailable: Mapping[str, str] = field(default_factory=dict)
    controls: tuple[str, ...] = ()
    quantity: str = "variance"

    @property
    def predictor(self) -> str:
        """What any Q² is of."""
        return "forest" if self.method.startswith("ProjectedForest") else "surrogate"
