"""What a result leaves out for an event."""

from pme._games.shares import Shares, without_diagnostic
from pme._input.event import Event


def under_distance(outputs: list[Shares], event: Event | None) -> list[Shares]:
    """Return the shares without a variance, if the event's distance makes them no shares of one."""
    squared = event is None or event.distance == "l2"
    return outputs if squared else without_diagnostic(outputs, "variance")
