"""The public faces of the estimators that fit no law."""

from dataclasses import dataclass
from typing import Literal

from pme._input.event import Event
from pme._support import checks

#: With fewer trees, some rows lack the two out-of-bag predictions that their error needs.
_FEWEST_TREES = 32
#: More trees than this change no digit that matters, and could exhaust the memory.
_MOST_TREES = 10_000


@dataclass(frozen=True)
class Neighbors:
    """The nearest-neighbour estimator of Broto et al. (2020), with exact neighbours.

    For a coalition S, each row takes the ``k`` rows nearest in the columns of S, itself included.
    The mean variance of their outputs estimates E[Var(Y | X_S)]. Ties are averaged over.

    It fits no model, but it overstates that variance more as S grows, so an unused input does not
    get a PME of zero. `Surrogate` has no such bias.

    Parameters
    ----------
    k : int, default 3
        The size of a neighbourhood, at least 2.
    scale : {"standard", "rank", "none"}, default "standard"
        Whether distances use columns of unit variance, their ranks scaled likewise, or the columns
        as they are. Two different categories are always at distance 1.
    noisy : bool, default False
        Whether the output has a part that the inputs do not explain. It is then estimated and
        left out; otherwise the shares sum to 1, with a note if that part seems to be most.

    References
    ----------
    Broto et al. (2020). Variance reduction for estimation of Shapley effects and adaptation to
    unknown input distribution. <https://doi.org/10.1137/18M1234631>

    Examples
    --------
    >>> import pme
    >>> X, y = pme.problems.exogenous().sample(rng=0)  # The true PME are 0.5, 0.5 and 0.
    >>> pme.from_data(X, y, method=pme.Neighbors(k=3)).pme.round(2)
    array([0.51, 0.46, 0.02])
    """

    __module__ = "pme"

    k: int = 3
    scale: Literal["standard", "rank", "none"] = "standard"
    noisy: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", checks.integer("k", self.k, least=2))
        object.__setattr__(self, "noisy", checks.flag("noisy", self.noisy))
        checks.choice("scale", self.scale, ("standard", "rank", "none"))


@dataclass(frozen=True, kw_only=True)
class ProjectedForest:
    """The projected random forest of SHAFF, which needs no model of the inputs' law.

    One forest is grown. To predict from some inputs alone, a row goes down both sides of every
    split on the others, and takes the mean output of the rows that went the same ways. The
    out-of-bag R² of that prediction estimates Var(E[Y | X_S]) / Var(Y). An input gets a PME of 0
    if the forest predicts as well without it.

    The shares sum to ``q2``. A forest fits smooth functions less well than `Surrogate`, and what
    it misses is left unexplained, mostly at the cost of weak inputs and interactions.

    Parameters
    ----------
    trees : int, optional
        The number of trees, from 32 to 10,000. The default is 128 up to 2,000 rows, and falls to
        32 at 8,000. Where coalitions are many, each takes only some of the trees.

    References
    ----------
    Bénard, Biau, Da Veiga and Scornet (2022). SHAFF: Fast and consistent SHApley eFfect estimates
    via random Forests. AISTATS. arXiv:2105.11724.

    Bénard, Da Veiga and Scornet (2022). MDA for random forests: inconsistency, and a practical
    solution via the Sobol-MDA. arXiv:2102.13347.

    Examples
    --------
    >>> import pme
    >>> X, y = pme.problems.exogenous().sample(rng=0)
    >>> result = pme.from_data(X, y, method=pme.ProjectedForest())
    >>> result.pme.round(1), result.exogenous
    (array([0.5, 0.5, 0. ]), ('X3',))
    """

    __module__ = "pme"

    trees: int | None = None

    def __post_init__(self) -> None:
        if self.trees is not None:
            trees = checks.integer("trees", self.trees, least=_FEWEST_TREES, most=_MOST_TREES)
            object.__setattr__(self, "trees", trees)


def check_distance(event: Event | None) -> None:
    """Refuse an event whose indices are no shares of its indicator's variance."""
    if event is not None and event.distance != "l2":
        rule = "be 'l2' to go with pme.ProjectedForest(), which is scored by squared errors"
        raise checks.invalid("the event's distance", rule, event.distance)
