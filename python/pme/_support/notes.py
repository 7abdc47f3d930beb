"""Warnings that are also kept in the result."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class PmeWarning(UserWarning):
    """A result was computed, but there is something its reader should know.

    Examples
    --------
    >>> import warnings
    >>> import pme
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", pme.PmeWarning)
    ...     X, y = [[1], [2], [3], [4], [5]], [1, 3, 2, 5, float("nan")]
    ...     result = pme.from_linear(X, y, missing="drop")
    >>> len(result.notes)  # A silenced warning stays in the result.
    1
    """

    __module__ = "pme"


def _warn(message: str) -> None:
    """Issue a `PmeWarning` that points at the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PmeWarning, stacklevel=level)


class Notes(list[str]):
    """The remarks gathered during one call. Those of a resample are ``silent``."""

    def __init__(self, *, silent: bool = False) -> None:
        super().__init__()
        self._silent = silent

    def add(self, message: str) -> None:
        """Record a remark, once."""
        if message not in self:
            self.append(message)

    def warn(self, message: str) -> None:
        """Record a remark and issue it as a warning, once."""
        new = message not in self
        self.add(message)
        if new and not self._silent:
            _warn(message)

    def adopt(self, remarks: list[tuple[str, bool]]) -> None:
        """Record the core's remarks, each of which comes with whether it is a warning."""
        for message, is_warning in remarks:
            (self.warn if is_warning else self.add)(message)
