"""What a design holds, whichever estimator it is for."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from pme._estimators.goda import Paths
from pme._estimators.pick_freeze.recorded import Layout
from pme._input.columns import Labels
from pme._input.players import Players
from pme._support.types import FloatArray


@dataclass(frozen=True)
class Sample:
    """Rows to fit a surrogate to: the players' columns, and arrays that describe the law."""

    players: Players
    law: dict[str, NDArray[Any]]


Scheme: TypeAlias = Layout | Paths | Sample


@dataclass(frozen=True)
class Content:
    """The rows, with the names and labels of their columns, and what the rows are for."""

    X: FloatArray
    columns: tuple[str, ...]
    labels: tuple[Labels, ...]
    players: tuple[str, ...]
    scheme: Scheme
