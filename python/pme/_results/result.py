"""The result of every route."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pme._games.game import Game, widened
from pme._games.shares import Shares
from pme._games.wide import WideGame
from pme._input.players import locate
from pme._results import frame, html, plot, storage, text
from pme._results.aggregate import aggregate
from pme._results.study import Study
from pme._support import checks, files, memory
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray, Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINEAR = "it is a linear measure, which pme.from_linear and pme.from_covariance give"
_SURROGATE = "it describes a fitted surrogate, which method=pme.Surrogate() has, or a forest"
#: Why a member is missing, unless the route gives a more exact reason.
_UNAVAILABLE = {
    **dict.fromkeys(("lmg", "pmvd", "johnson", "src", "pcc", "spcc", "vif", "r2"), _LINEAR),
    "q2": _SURROGATE,
    "controlled": "it is the R² of the controls; pass controls= to a regression",
    "probability": "it belongs to an event; pass event=pme.Event(...)",
    "variance": "results saved or pickled by pme 0.1 lack it, and so does an event under another "
    "distance than l2; in the first case, compute the result again",
    "game": 'the coalitions were not all valued, and no fit is kept; pass coalitions="all"',
}


class _UnavailableError(AttributeError, ValueError):
    """A result lacks a member. `hasattr` is false for it; asking by name is bad input."""


class Result:
    """Sensitivity indices, with the facts needed to read them. It is immutable.

    Results are made by `from_data`, `from_model`, the linear routes and `load`.

    An index is a ``(players,)`` array, or ``(outputs, players)`` for several outputs. A single
    figure such as `explained` is then an ``(outputs,)`` array. Shares are fractions of Var(Y), or
    of the null deviance of a logistic or Poisson regression. A member that the method cannot give
    raises `AttributeError`, naming a method that can.

    Examples
    --------
    >>> import pme
    >>> result = pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])
    >>> result.names, result.pme, result.exogenous
    (('X1', 'X2'), array([1., 0.]), ('X2',))
    """

    __module__ = "pme"
    __slots__ = ("_shares", "_study")

    def __init__(self, shares: Sequence[Shares], study: Study) -> None:
        self._shares = tuple(shares)
        self._study = study

    @property
    def names(self) -> tuple[str, ...]:
        """The players: inputs, or groups of inputs."""
        return self._study.names

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the outputs, or None for a single output."""
        return self._study.outputs

    @property
    def pme(self) -> FloatArray:
        """Proportional marginal effects. An input that the model does not use gets 0."""
        return self._index("pme")

    @property
    def shapley(self) -> FloatArray:
        """Shapley effects. An unused input gets a share of what it is correlated with."""
        return self._index("shapley")

    @property
    def first_order(self) -> FloatArray:
        """The share that each input explains alone, through its correlations too."""
        return self._index("first_order")

    @property
    def total_order(self) -> FloatArray:
        """The share that is lost without each input, when all others are known."""
        return self._index("total_order")

    @property
    def exogenous(self) -> tuple[str, ...]:
        """The players whose PME is exactly zero, for every output."""
        unused = (np.atleast_2d(self.pme) == 0).all(axis=0)
        return tuple(name for name, zero in zip(self.names, unused, strict=True) if zero)

    @property
    def explained(self) -> Any:
        """The share that all inputs explain together, which `pme` and `shapley` each sum to."""
        return self._diagnostic("explained")

    @property
    def unexplained(self) -> Any:
        """What no input or control explains: noise, missing inputs, or what a fit misses."""
        return 1 - (self.r2 if self.controls else self.explained)

    @property
    def controls(self) -> tuple[str, ...]:
        """The columns that are in every subset of a regression, and get no share."""
        return self._study.controls

    @property
    def controlled(self) -> Any:
        """The R² of the `controls` alone. `explained` is what the players add to it."""
        return self._diagnostic("controlled")

    @property
    def variance(self) -> Any:
        """The output's variance, or p(1 − p) for an ℓ² event. Shares times it are in its units²."""
        return self._diagnostic("variance")

    @property
    def q2(self) -> Any:
        """The share of variance that the surrogate or forest predicts on rows it has not seen."""
        return self._diagnostic("q2")

    @property
    def probability(self) -> Any:
        """The estimated probability of the event."""
        return self._diagnostic("probability")

    @property
    def lmg(self) -> FloatArray:
        """The Shapley value of a regression's R², equal to `shapley`."""
        return self._index("lmg")

    @property
    def pmvd(self) -> FloatArray:
        """The proportional marginal variance decomposition of a regression, equal to `pme`."""
        return self._index("pmvd")

    @property
    def johnson(self) -> FloatArray:
        """Johnson's relative weights, which sum to `explained`."""
        return self._index("johnson")

    @property
    def src(self) -> FloatArray:
        """Standardised regression coefficients, with their signs."""
        return self._index("src")

    @property
    def pcc(self) -> FloatArray:
        """Partial correlation coefficients, with their signs."""
        return self._index("pcc")

    @property
    def spcc(self) -> FloatArray:
        """Semi-partial correlation coefficients, with their signs."""
        return self._index("spcc")

    @property
    def vif(self) -> FloatArray:
        """Variance inflation factors."""
        return self._index("vif")

    @property
    def r2(self) -> Any:
        """The R² of the whole regression, with any `controls`. A deviance has one too."""
        return self._diagnostic("r2")

    @property
    def game(self) -> Any:
        """The total-index `Game`, or a tuple of one for each output.

        Where the players are too many to list its coalitions, it only values one at a time, as in
        ``result.game[["load", "wind"]]``. That needs the fit of a `Surrogate` or of least squares,
        which is not saved or pickled.
        """
        games = list(map(self._game, self._shares))
        return games[0] if self.outputs is None else tuple(games)

    @property
    def method(self) -> str:
        """The estimator and its settings, as text."""
        return self._study.method

    @property
    def coalitions(self) -> str:
        """``"all"`` if all coalitions were valued, and otherwise ``"sampled"``.

        The latter includes independent blocks that were solved apart, exactly or not; see
        `sampling_error`.
        """
        return "sampled" if any(shares.errors for shares in self._shares) else "all"

    @property
    def runs(self) -> int | None:
        """The rows that were not dropped, or the model runs with any that failed; None if exact."""
        return self._study.runs

    @property
    def confidence(self) -> float | None:
        """The level of the intervals, or None without any."""
        return self._study.confidence

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and remarks of the call."""
        return self._study.notes

    def interval(self, index: str = "pme") -> Interval:
        """Return the lower and upper confidence bounds of an index, each shaped like it.

        Examples
        --------
        >>> import pme
        >>> X, y = pme.problems.exogenous().sample(200, rng=0)
        >>> low, high = pme.from_linear(X, y, confidence=0.95).interval("lmg")
        >>> (low < high).tolist()
        [True, True, True]
        """
        self._require(index)
        if "intervals" in self._study.unavailable:
            self._refuse("intervals")
        if index not in self._shares[0].intervals:
            raise ValueError(
                f"this result has no intervals for {index!r}"
                + ("; pass confidence=0.95 to get them" if self.confidence is None else "")
            )
        low, high = zip(*(shares.intervals[index] for shares in self._shares), strict=True)
        return self._stack(low), self._stack(high)

    def difference(self, a: Column, b: Column, index: str = "pme") -> tuple[Any, Any, Any]:
        """Return the index of one player less that of another, and its confidence bounds.

        The bounds come from the joint replicates, so they can exclude 0 although the players' own
        intervals overlap, and the other way round.

        Parameters
        ----------
        a, b : str or int
            The players' names or positions.
        index : str, default "pme"
            Any index that has an `interval`.

        Returns
        -------
        estimate, low, high : float, or (outputs,) array

        Examples
        --------
        >>> import pme
        >>> X, y = pme.problems.unbalanced_linear().sample(200, rng=0)
        >>> estimate, low, high = pme.from_linear(X, y, confidence=0.95).difference("X2", "X1")
        >>> 0 < low < estimate < high
        True
        """
        one, other = self._player("a", a), self._player("b", b)
        if one == other:
            raise checks.invalid("b", "be another player than a", b)
        self.interval(index)
        if self.confidence is None or any(index not in each.spreads for each in self._shares):
            raise _UnavailableError(
                "this result has no intervals for differences: results saved or pickled by pme 0.1 "
                "lack the joint replicates, so compute it again"
            )
        bounds = []
        for shares in self._shares:
            estimate = shares.indices[index][one] - shares.indices[index][other]
            half_width = shares.spreads[index].half_width(one, other, self.confidence)
            bounds.append([estimate, estimate - half_width, estimate + half_width])
        found = self._stack(bounds)
        estimate, low, high = found.tolist() if self.outputs is None else found.T
        return estimate, low, high

    def sampling_error(self, index: str = "pme") -> FloatArray:
        """Return the standard error of an index that is due to sampling coalitions.

        It is 0 where all were valued. For the error due to the data or the runs, see `interval`.
        """
        self._require(index)
        zeros = np.zeros(len(self.names))
        return self._stack([shares.errors.get(index, zeros) for shares in self._shares])

    def aggregate(self) -> "Result":
        """Return one result for all outputs: the mean of their shares, weighted by `variance`.

        These are shares of the sum of the variances (Lamboni et al. 2011; Gamboa et al. 2014), so
        the outputs should be in comparable units. PME is the weighted mean of the outputs' PME.
        The result has no `game`, no intervals, and none of `src`, `pcc`, `spcc` and `vif`. A result
        of a single output returns itself.

        Examples
        --------
        >>> import pme
        >>> result = pme.linear_gaussian([[1, 0], [0, 2]], [[1, 0], [0, 1]])
        >>> result.variance, result.aggregate().pme
        (array([1., 4.]), array([0.2, 0.8]))
        """
        if self.outputs is None:
            return self
        if len(self.outputs) == 1:
            return Result(self._shares, replace(self._study, outputs=None))
        self._diagnostic("variance")
        shares, study = aggregate(self._shares, self._study)
        return Result([shares], study)

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """Return a dataframe with a row for each input, and for each output if there are several.

        Its columns are ``output`` if needed, ``input``, the indices, and bounds such as ``pme_low``
        and ``pme_high``. By default it is of the first of the three libraries that is installed.

        Examples
        --------
        >>> import pme
        >>> pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]]).to_frame().shape
        (2, 5)
        """
        return frame.render(self._shares, self._study, backend)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["auto", "bars", "lines", "heatmap", "fit"] = "auto",
        top: int | None = None,
    ) -> "Axes":
        """Draw PME beside Shapley effects, largest first, and return the axes.

        A caption gives the explained share, and tells of a poor fit and of notes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        kind : {"auto", "bars", "lines", "heatmap", "fit"}, default "auto"
            Bars for one output. For several: lines if they are many and the inputs few, and
            otherwise a heat map. ``"fit"`` draws a surrogate's predictions of held-out rows against
            the observed outputs; several outputs get a panel each, in the axes' ``child_axes``.
        top : int, optional
            How many inputs to show: by default 25, or 8 as lines. The others share one row.
            For ``"fit"``, how many outputs: by default the 12 that are predicted worst.

        Examples
        --------
        >>> import pme
        >>> from matplotlib.figure import Figure
        >>> result = pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])
        >>> ax = result.plot(Figure().subplots())
        """
        return plot.draw(self._shares, self._study, ax, kind, top)

    def save(self, path: files.PathLike) -> None:
        """Write the result as versioned JSON, for `load`. The file appears whole or not at all.

        The `game` is saved for up to 20 players; beyond that, there is a warning.
        """
        if (game := self._shares[0].game) and len(game.names) > storage.MOST_PLAYERS:
            Notes().warn(
                f"the game is left out of the file, as it has over {storage.MOST_PLAYERS} players"
            )
        with files.replacing(files.as_path("path", path)) as file:
            file.write(storage.to_json(self._shares, self._study).encode())

    def __repr__(self) -> str:
        return "\n".join([self._table(), *(text.printable(f"note: {note}") for note in self.notes)])

    def _repr_html_(self) -> str:
        return html.render(self._shares, self._study)

    def _table(self) -> str:
        return text.render(self._shares, self._study)

    def _game(self, shares: Shares) -> Game | WideGame:
        if shares.game is None:
            return WideGame(shares.values or self._refuse("game"), self.names)
        listed = shares.game.names == self.names or memory.lattice_fits(len(self.names), tables=2)
        return (widened if listed else WideGame.among)(shares.game, self.names)

    def _player(self, argument: str, player: Column) -> int:
        if not isinstance(player, str | int | np.integer):
            raise checks.wrong_type(argument, "be a player's name or position", player)
        return locate(argument, [player], self.names)[0]

    def _require(self, index: str) -> None:
        lacking = {*_UNAVAILABLE, *self._study.unavailable} - {*self._shares[0].diagnostics}
        if isinstance(index, str) and index in lacking:
            self._index(index)
        checks.choice("index", index, self._shares[0].indices)

    def _index(self, name: str) -> FloatArray:
        if any(name not in shares.indices for shares in self._shares):
            self._refuse(name)
        return self._stack([shares.indices[name] for shares in self._shares])

    def _diagnostic(self, name: str) -> Any:
        if any(name not in shares.diagnostics for shares in self._shares):
            self._refuse(name)
        diagnostics = self._stack([shares.diagnostics[name] for shares in self._shares])
        return float(diagnostics) if self.outputs is None else diagnostics

    def _stack(self, by_output: Sequence[ArrayLike]) -> FloatArray:
        array = np.array(by_output[0] if self.outputs is None else by_output, dtype=np.float64)
        array.flags.writeable = False
        return array

    def _refuse(self, name: str) -> NoReturn:
        reason = {**_UNAVAILABLE, **self._study.unavailable}.get(name, "it was not computed")
        raise _UnavailableError(f"this result has no {name}: {reason}")
