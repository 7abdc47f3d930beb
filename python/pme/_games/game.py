"""Cooperative games with the value of every coalition."""

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme import _core
from pme._games.listed import by_mask
from pme._input.labels import Order
from pme._input.players import column_names, locate, player_names
from pme._support import checks, memory
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray
from pme._support.work import Work

_WAY_OUT = "pme.SampledGame estimates the allocations without listing the coalitions"


class Game:
    """A cooperative game: a value for each coalition of d players.

    Allocations take O(d 2**d) time and up to one more table of 2**d floats. They all accept
    ``threads``, which defaults to every core and does not change the result.

    Parameters
    ----------
    values : (2**d,) array_like, or dict
        The values by bit mask: bit ``j`` of the index is set where player ``j`` is a member. The
        first, that of the empty coalition, must be 0. They are copied. A dict has a tuple or a
        frozenset of names or positions as each key, and may lack the empty coalition.
    names : sequence of str, optional
        The players' names; by default X1, X2, ...

    Examples
    --------
    >>> from pme import Game
    >>> game = Game([0, 1, 3, 8], names=["a", "b"])
    >>> game["b"], game["a", "b"]
    (3.0, 8.0)
    >>> game.shapley()
    array([3., 5.])
    >>> game.proportional()
    array([2., 6.])
    """

    __module__ = "pme"
    __slots__ = ("_names", "_values")

    def __init__(
        self, values: ArrayLike | Mapping[Any, float], *, names: Iterable[str] | None = None
    ) -> None:
        if isinstance(values, Mapping):
            values, names = by_mask(values, names)
        array = checks.floats("values", values, ndim=1, finite=False)
        players = _core.count_players(array)
        self._names = column_names(players, names)
        _require_memory(players)
        self._values = array.copy()
        self._values.flags.writeable = False

    @classmethod
    def from_function(
        cls, function: Callable[[tuple[Any, ...]], float], players: int | Iterable[str]
    ) -> "Game":
        """Build a game by calling a function on every coalition but the empty one.

        Parameters
        ----------
        function : callable
            Takes the members as a tuple, and returns the coalition's value.
        players : int or sequence of str
            With a count, members are the positions 0, 1, ...; with names, they are the names.

        Examples
        --------
        >>> from pme import Game
        >>> Game.from_function(lambda members: len(members) ** 2, ["a", "b", "c"]).shapley()
        array([3., 3., 3.])
        """
        if not callable(function):
            raise checks.wrong_type("function", "be callable", function)
        names = player_names(players)
        count = len(names)
        _require_memory(count)
        labels: Sequence[Column] = range(count) if isinstance(players, numbers.Integral) else names
        values = np.zeros(1 << count)
        for mask in range(1, 1 << count):
            members = tuple(label for bit, label in enumerate(labels) if mask >> bit & 1)
            value = function(members)
            value = float(value) if isinstance(value, bool | np.bool_) else value
            values[mask] = checks.number(f"function({members})", value)
        return adopt(values, names)

    @property
    def names(self) -> tuple[str, ...]:
        """The players' names."""
        return self._names

    @property
    def values(self) -> FloatArray:
        """The 2**d values by bit mask, read-only."""
        return self._values.view()

    def __getitem__(self, coalition: str | Iterable[Column]) -> float:
        """Return the value of the coalition whose members are given by name or position."""
        members = members_of(coalition, self._names)
        return float(self._values[sum(1 << player for player in members)])

    def __repr__(self) -> str:
        return f"<pme.Game of {', '.join(self._names)}, together worth {self._values[-1]:.6g}>"

    def _in_range(self, found: FloatArray) -> FloatArray:
        if not np.isfinite(found).all():
            largest = float(np.abs(self._values).max())
            raise checks.invalid("values", "be small enough for the result to fit a float", largest)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return adopt, (self._values, self._names)

    def dual(self) -> "Game":
        """Return the game whose value at A is v(D) − v(D∖A), D being all players.

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.dual().values
        array([0., 5., 7., 8.])
        """
        _require_memory(len(self._names))
        return adopt(self._values[-1] - self._values[::-1], self._names)

    def shapley(self, *, threads: int | None = None) -> FloatArray:
        """Return the Shapley value: the mean marginal contributions over all orders, ``(d,)``.

        References
        ----------
        Shapley (1953). A value for n-person games. <https://doi.org/10.1515/9781400881970-018>

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.shapley()
        array([3., 5.])
        """
        return self._in_range(_core.shapley(self._values, Work(threads)))

    def proportional(self, tol: float = 0.0, *, threads: int | None = None) -> FloatArray:
        """Return the extended proportional value of Hérin et al. (2023), ``(d,)``.

        It is the mean marginal contribution when an order's probability is proportional to
        1 / ∏ v(prefix). A player gets exactly 0 if it is in every largest zero coalition.

        Parameters
        ----------
        tol : float, default 0
            A coalition counts as zero when it and all its subsets are worth at most this. One
            that is so low despite a positive subset, as estimates can be by chance, takes the
            largest value among its subsets with one player fewer.
        threads : int, optional
            The number of threads.

        References
        ----------
        Ortmann (2000). The proportional value for positive cooperative games.
        <https://doi.org/10.1007/s001860050086>

        Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
        <https://doi.org/10.1137/22M153032X>

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.proportional()
        array([2., 6.])
        """
        return self._in_range(
            _core.proportional(self._values, checks.number("tol", tol), Work(threads))
        )

    def dividends(self, *, threads: int | None = None) -> FloatArray:
        """Return the Harsanyi dividends by bit mask, ``(2**d,)``.

        A coalition's value is the sum of the dividends of its subsets. With independent inputs,
        those of ``result.game.dual()`` are the Sobol' indices of all orders.

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.dividends()
        array([0., 1., 3., 4.])
        """
        return self._in_range(_core.dividends(self._values, Work(threads)))

    def interactions(self, *, threads: int | None = None) -> FloatArray:
        """Return the Shapley-Owen interactions of pairs, ``(d, d)``, in O(d² 2**d) time.

        Entry (i, j) sums dividend(A) / (|A| − 1) over the coalitions A with both i and j. The
        diagonal holds the Shapley value.

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.interactions()
        array([[3., 4.],
               [4., 5.]])
        """
        return self._in_range(
            _core.interactions(self._values, Work(threads)).reshape(len(self._names), -1)
        )

    def weighted_shapley(
        self, weights: ArrayLike | Mapping[str, float], *, threads: int | None = None
    ) -> FloatArray:
        """Return the shares when dividends are split by positive weights (Kalai and Samet).

        A dict or a series of weights is matched to the players by name.

        References
        ----------
        Kalai and Samet (1987). On weighted Shapley values. International Journal of Game Theory 16,
        205–222.

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.weighted_shapley([3, 1])
        array([4., 4.])
        """
        ordered = Order(Notes(), self._names).vector("weights", weights)
        return self._in_range(_core.weighted_shapley(self._values, ordered, Work(threads)))

    def proportional_shapley(self, *, threads: int | None = None) -> FloatArray:
        """Return `weighted_shapley` with the players' values alone as weights (Béal et al.).

        Those values must be all positive or all negative.

        References
        ----------
        Béal et al. (2018). The proportional Shapley value and applications.
        <https://doi.org/10.1016/j.geb.2017.08.010>

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.proportional_shapley()
        array([2., 6.])
        """
        return self._in_range(_core.proportional_shapley(self._values, Work(threads)))

    def random_order(
        self,
        orders: Iterable[Sequence[Column]],
        weights: ArrayLike | None = None,
        *,
        threads: int | None = None,
    ) -> FloatArray:
        """Return the mean marginal contributions under a given law on orders of arrival, ``(d,)``.

        Parameters
        ----------
        orders : iterable of sequences
            Each lists every player once, by name or position, from first to last.
        weights : (orders,) array_like, optional
            The orders' probabilities, up to a factor; equal by default.
        threads : int, optional
            The number of threads.

        Examples
        --------
        >>> import pme
        >>> game = pme.Game([0, 1, 3, 8])
        >>> game.random_order([[0, 1], [1, 0]], weights=[3, 1])
        array([2., 6.])
        """
        if isinstance(orders, str) or not np.iterable(orders):
            raise checks.wrong_type("orders", "be a list of orders of the players", orders)
        positions = [locate("orders", order, self._names) for order in orders]
        if not positions:
            raise checks.invalid("orders", "have at least one order", positions)
        for order in positions:
            if len(order) != len(self._names):
                raise checks.invalid("orders", f"each list all {len(self._names)} players", order)
        weights = np.ones(len(positions)) if weights is None else weights
        weights = checks.floats("weights", weights, ndim=1)
        return self._in_range(
            _core.random_order(self._values, np.array(positions, np.uintp), weights, Work(threads))
        )


def members_of(coalition: str | Iterable[Column], names: tuple[str, ...]) -> set[int]:
    """Return the positions of a coalition's members, which are given by name or position."""
    if isinstance(coalition, numbers.Integral):
        rule = "be names or a list of positions (for a bit mask, use game.values[mask])"
        raise checks.wrong_type("coalition", rule, coalition)
    try:
        return set(locate("players", coalition, names))
    except ValueError as error:
        raise KeyError(str(error)) from None


def adopt(values: FloatArray, names: tuple[str, ...]) -> Game:
    """Make a game of an array that no one else will change, without copying it."""
    game = object.__new__(Game)
    game._values, game._names = np.ascontiguousarray(values), names
    game._values.flags.writeable = False
    return game


def widened(game: Game, names: tuple[str, ...]) -> Game:
    """Return the game among more players, of whom the new ones change no value."""
    if game.names == names:
        return game
    _require_memory(len(names))
    # One axis for each player, the last player first, as in the bits of a mask.
    cube = game.values.reshape([1 + (name in game.names) for name in reversed(names)])
    return adopt(np.broadcast_to(cube, (2,) * len(names)).ravel(), names)


def _require_memory(players: int) -> None:
    if players > 20:  # Smaller games fit anywhere, and asking would cost more than they do.
        memory.require_lattice(players, tables=2, way_out=_WAY_OUT)
