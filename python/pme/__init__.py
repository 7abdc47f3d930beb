"""Which inputs drive this output, when the inputs depend on each other?

Proportional marginal effects (PME) and Shapley effects, from a table of runs, a model, or a
covariance matrix. PME gives a share of zero to an input that the model never uses.
"""  # noqa: D400

from pme._core import __version__
from pme._estimators.neighbors import Neighbors
from pme._estimators.surrogate.settings import Surrogate
from pme._games.game import Game
from pme._games.sampled import Allocation, SampledGame, Sampling
from pme._input.event import Event
from pme._input.laws.copulas import Gaussian, GaussianCopula, Independent, StudentCopula
from pme._results.result import Result
from pme._routes.data import from_data
from pme._routes.linear import from_covariance, from_linear, johnson, linear_gaussian
from pme._support.notes import PmeWarning
from pme import problems
from pme._estimators.model.settings import DoubleLoop, Goda, PickFreeze
from pme._estimators.model.simulator import ModelError
from pme._routes.design import Design, design
from pme._routes.model import from_model
