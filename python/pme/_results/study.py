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
    output : str or None
        The name of a single output, if it has one.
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
    output: str | None = None

    @property
    def named_event(self) -> str | None:
        """The event, in the output's own name."""
        if self.event is None or self.output is None:
            return self.event
        return self.event.replace("Y", self.output)

    @property
    def subject(self) -> str:
        """What the shares are of."""
        if self.event is not None:
            return f"the event {self.named_event}"
        return (
            f"the output's {self.quantity}"
            if self.output is None
            else f"the {self.quantity} of {self.output}"
        )

    @property
    def predictor(self) -> str:
        """What any Q² is of."""
        return "forest" if self.method.startswith("ProjectedForest") else "surrogate"
