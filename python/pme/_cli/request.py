"""What the command asks of the reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked for. The names are those of the command's arguments."""

    file: Path
    outputs_file: Path | None = None
    outputs: Sequence[str] = ()
    inputs: Sequence[str] = ()
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    controls: Sequence[str] = ()
    coordinates: Sequence[str] = ()
    weights: str | None = None
    clusters: str | None = None
    missing: str = "raise"
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
