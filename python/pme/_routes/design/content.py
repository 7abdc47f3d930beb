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
    """What a surrogate needs beside rows: the players' columns, and the arrays of the law."""

    players: Players
    law: dict[str, NDArray[Any]]


Scheme: TypeAlias = Layout | Paths | Sample


@dataclass(frozen=True)
class Content:
    """The rows, with the names and labels of their columns, and what the rows are for.

    Rows for pairs or paths may serve a surrogate too, by what is in ``spare``. Those of earlier
    releases have none.
    """

    X: FloatArray
    columns: tuple[str, ...]
    labels: tuple[Labels, ...]
    players: tuple[str, ...]
    scheme: Scheme
    spare: Sample | None = None

    @property
    def sample(self) -> Sample | None:
        """What a surrogate needs, if that is known."""
        return self.scheme if isinstance(self.scheme, Sample) else self.spare
