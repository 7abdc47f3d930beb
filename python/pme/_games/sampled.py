"""Games that are valued on demand, for any number of players."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pme import _core
from pme._input.players import player_names
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray, Seed


@dataclass(frozen=True)
class Sampling:
    """When to stop sampling coalitions. Pass it as ``coalitions=`` to force sampling.

    Parameters
    ----------
    standard_error : float, optional
        Stop once no share has a larger Monte Carlo error. The default is 0.01 / d of the total,
        for d players. If a target is given and the budget ends first, there is a warning.
    budget : int, optional
        The most coalitions to value, for each of the Shapley and the proportional value. The
        latter needs about 16 m², for the m players that are not worth zero. The default is 128 d²
        and at least 200,000; routes lower it where values are costly, and the linear ones raise it.

    Examples
    --------
    >>> import pme
    >>> sampling = pme.Sampling(standard_error=0.01)
    >>> pme.linear_gaussian([1, 2], [[1, 0.5], [0.5, 1]], coalitions=sampling).coalitions
    'sampled'
    """

    __module__ = "pme"

    standard_error: float | None = None
    budget: int | None = None

    def __post_init__(self) -> None:
        if self.budget is not None:
            object.__setattr__(self, "budget", checks.integer("budget", self.budget, least=1))
        if (
            self.standard_error is not None
            and checks.number("standard_error", self.standard_error) <= 0
        ):
            raise checks.invalid("standard_error", "be positive", self.standard_error)


@dataclass(frozen=True, eq=False)
class Allocation:
    """An estimated allocation.

    Attributes
    ----------
    shares, standard_errors : (d,) array
        Each player's share, and its Monte Carlo error.
    evaluations : int
        The number of coalitions that were valued.

    Examples
    --------
    >>> import pme
    >>> game = pme.SampledGame(lambda members: members @ [1, 2, 3], 3)
    >>> allocation = game.shapley(rng=0)
    >>> allocation.shares.round(6), allocation.standard_errors.round(6)
    (array([1., 2., 3.]), array([0., 0., 0.]))
    """

    __module__ = "pme"

    shares: FloatArray
    standard_errors: FloatArray
    evaluations: int


class SampledGame:
    """A game with too many players to list its coalitions. Its allocations are sampled.

    Parameters
    ----------
    function : callable
        Takes a ``(coalitions, d)`` array of booleans, true for members, and returns one value for
        each row. The empty coalition is worth 0 and never asked for. Values are cached. Most rows
        contain the row before them, so a function can update its last value.
    players : int or sequence of str
        The number of players, or their names.

    Examples
    --------
    >>> from pme import SampledGame
    >>> import numpy as np
    >>> weights = np.arange(100)
    >>> game = SampledGame(lambda members: members @ weights, 100)
    >>> game.shapley(rng=0).shares[:4].round(6)
    array([0., 1., 2., 3.])
    """

    __module__ = "pme"

    def __init__(
        self, function: Callable[[BoolArray], ArrayLike], players: int | Iterable[str]
    ) -> None:
        if not callable(function):
            raise checks.wrong_type("function", "be callable", function)
        self._function, self._names = function, player_names(players)

    @property
    def names(self) -> tuple[str, ...]:
        """The players' names."""
        return self._names

    def shapley(self, *, sampling: Sampling | None = None, rng: Seed = None) -> Allocation:
        """Estimate the Shapley value, from random orders in antithetic pairs.

        References
        ----------
        Castro et al. (2009). Polynomial calculation of the Shapley value based on sampling.
        <https://doi.org/10.1016/j.cor.2008.04.004>

        Examples
        --------
        >>> import pme
        >>> game = pme.SampledGame(lambda members: members @ [1, 2, 3], 3)
        >>> game.shapley(rng=0).shares.round(6)
        array([1., 2., 3.])
        """
        return self._sample(None, sampling, rng)

    def proportional(
        self, tol: float = 0.0, *, sampling: Sampling | None = None, rng: Seed = None
    ) -> Allocation:
        """Estimate the proportional value of `Game.proportional`, by Gibbs insertion.

        Eight independent chains give the errors. There is a warning if they disagree.

        References
        ----------
        Feldman (2005). Relative importance and value. <https://doi.org/10.2139/ssrn.2255827>

        Examples
        --------
        >>> import pme
        >>> game = pme.SampledGame(lambda members: members @ [1, 2, 3], 3)
        >>> game.proportional(rng=0).shares.round(6)
        array([1., 2., 3.])
        """
        return self._sample(checks.number("tol", tol), sampling, rng)

    def _values(self, members: BoolArray, _: IntArray | None = None) -> FloatArray:
        values = checks.floats(
            "the result of function", self._function(members), ndim=1, finite=False
        )
        if len(values) != len(members):
            rule = f"return one value for each of the {len(members)} coalitions"
            raise checks.invalid("function", rule, len(values))
        if not np.isfinite(values).all():
            at = np.isfinite(values).argmin()
            coalition = [self._names[player] for player in np.flatnonzero(members[at])]
            raise ValueError(
                f"function must return finite values; got {values[at]} for {coalition}"
            )
        return values

    def _sample(self, tol: float | None, sampling: Sampling | None, rng: Seed) -> Allocation:
        if sampling is not None and not isinstance(sampling, Sampling):
            raise checks.wrong_type("sampling", "be a pme.Sampling", sampling)
        players, generator = len(self._names), checks.generator(rng)
        worth = float(self._values(np.ones((1, players), dtype=bool))[0])
        if tol is not None and worth < -abs(tol):
            raise checks.invalid("function", "give all players together at least 0", worth)
        sampling = sampling or Sampling()
        quota = Quota(self._values, sampling.budget, False, generator)
        return sample(quota, players, worth, tol, sampling.standard_error, Notes())


@dataclass(frozen=True)
class Quota:
    """What one sampler may ask of one game.

    Attributes
    ----------
    values : callable
        From a ``(coalitions, players)`` matrix, and the number of each row's random substream, to
        the values. Noise may differ between substreams, so that it averages out.
    budget : int or None
        The most coalitions to value, unless they are cheap.
    varies : bool
        Whether values differ from one substream to another.
    rng : Generator
        The source of the sampler's seed.
    """

    values: Callable[[BoolArray, IntArray], FloatArray]
    budget: int | None
    varies: bool
    rng: np.random.Generator


def sample(
    quota: Quota, players: int, worth: float, tol: float | None, wanted: float | None, notes: Notes
) -> Allocation:
    """Return the proportional value for a ``tol``, and otherwise the Shapley value.

    Sampling stops at the ``wanted`` standard error, or by default at a small share of what all
    players are ``worth``.
    """

    def contiguous(members: BoolArray, streams: IntArray) -> FloatArray:
        return np.ascontiguousarray(quota.values(members, streams))

    seed = int(quota.rng.integers(2**63))
    shares, errors, evaluations, remarks = _core.sample(
        contiguous, players, quota.varies, tol, (wanted, worth), quota.budget, seed
    )
    notes.adopt(remarks)
    return Allocation(np.array(shares), np.array(errors), evaluations)
