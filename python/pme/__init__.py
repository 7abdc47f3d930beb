"""Which inputs drive this output, when the inputs depend on each other?

Proportional marginal effects (PME) and Shapley effects, from a table of runs, a model, or a
covariance matrix. PME gives a share of zero to an input that the model never uses.
"""  # noqa: D400

from pme._core import __version__
from pme._estimators.neighbors import Neighbors
from pme._games.game import Game
from pme._input.event import Event
from pme._results.result import Result
from pme._routes.data import from_data
from pme._support.notes import PmeWarning

__all__ = [
    "Event",
    "Game",
    "Neighbors",
    "PmeWarning",
    "Result",
    "__version__",
    "from_data",
]
