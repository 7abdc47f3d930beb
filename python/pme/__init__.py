"""Find which inputs drive an output, when the inputs depend on each other.

Proportional marginal effects (PME) and Shapley effects, from a table of runs (`from_data`), a model
(`from_model`, `design`) or a linear model (`from_linear`, `from_covariance`, `linear_gaussian`).
PME gives a share of zero to an input that the model never uses; Shapley effects do not.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from pme._core import __version__
from pme._estimators.direct import Neighbors, ProjectedForest
from pme._estimators.settings import DoubleLoop, Goda, PickFreeze, Surrogate
from pme._games.game import Game
from pme._games.sampled import Allocation, SampledGame, Sampling
from pme._input.event import Event
from pme._laws.copulas import Gaussian, GaussianCopula, Independent, StudentCopula
from pme._laws.empirical import Empirical
from pme._results.result import Result
from pme._routes.covariance import from_covariance
from pme._routes.data import from_data
from pme._routes.design import Design, design
from pme._routes.gaussian import linear_gaussian
from pme._routes.johnson import johnson
from pme._routes.linear import from_linear
from pme._routes.load import load
from pme._routes.model import from_model
from pme._runs.simulator import ModelError
from pme._support import moved as _moved
from pme._support.notes import PmeWarning

if TYPE_CHECKING:
    from pme import integrations as integrations
    from pme import problems as problems
    from pme import selection as selection

__all__ = [
    "Allocation",
    "Design",
    "DoubleLoop",
    "Empirical",
    "Event",
    "Game",
    "Gaussian",
    "GaussianCopula",
    "Goda",
    "Independent",
    "ModelError",
    "Neighbors",
    "PickFreeze",
    "PmeWarning",
    "ProjectedForest",
    "Result",
    "SampledGame",
    "Sampling",
    "StudentCopula",
    "Surrogate",
    "__version__",
    "design",
    "from_covariance",
    "from_data",
    "from_linear",
    "from_model",
    "johnson",
    "linear_gaussian",
    "load",
]

_moved.keep_old_names()


def __getattr__(name: str) -> ModuleType:
    """Import the submodules on first use, for they load scipy.stats and other packages."""
    if name in ("integrations", "problems", "selection"):
        return importlib.import_module(f"pme.{name}")
    raise AttributeError(f"module 'pme' has no attribute {name!r}")
