"""Telling early that a call will take hours."""

from pme._support.notes import Notes

#: The pace is measured over stretches of at least this many seconds. Progress is uneven, so it
#: takes two slow ones in a row.
_STRETCH, _SLOW = 10.0, 2
_HOUR = 3600.0

_ADVICE = {
    "model runs": "pass fewer runs or an executor, and a checkpoint to keep what is paid for",
    "intervals": "leave out confidence, or pass an executor",
}
_OTHERWISE = (
    "join inputs with groups, take fewer rows or outputs, leave out confidence, or set coalitions "
    'to "auto" or to a pme.Sampling with a small budget'
)


class Forecast:
    """Follows the progress of one stage. Its warning comes from a clock, so it is no note."""

    def __init__(self, stage: str, now: float) -> None:
        self._stage, self._last, self._slow = stage, (now, 0.0), 0

    def update(self, now: float, done: float) -> None:
        """Take in the share that is done, and warn once if the rest will take over an hour."""
        seconds, gained = now - self._last[0], done - self._last[1]
        if seconds < _STRETCH or gained <= 0 or self._slow == _SLOW:
            return
        hours = (1 - done) * seconds / gained / _HOUR
        self._last, self._slow = (now, done), self._slow + 1 if hours > 1 else 0
        if self._slow == _SLOW:
            Notes().warn(
                f"at this pace, the {self._stage} may take {hours:,.1f} more hours. To shorten "
                f"that, {_ADVICE.get(self._stage, _OTHERWISE)}"
            )
