"""The result of every route."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pme._decisions.answers import Kept, Live
from pme._decisions.curves import Curve
from pme._games.game import Game, widened
from pme._games.shares import Shares
from pme._games.wide import WideGame
from pme._input.event import Event, check_event
from pme._input.players import locate
from pme._results import frame, html, plot, report, storage, text
from pme._results.aggregate import aggregate
from pme._results.further import Further, Scenario, fixed_values
from pme._results.study import Study
from pme._support import checks, files, memory
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray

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
    "mean": "results saved or pickled by pme 0.2 or earlier lack it, so compute it again",
    "curves": "they need a surrogate, a model's runs or a regression, and so do interaction, "
    "negligible, predict and what_if. Neighbors and ProjectedForest have no such fit, and results "
    "saved or pickled by pme 0.2 or earlier lack them; compute it again by the default method",
    "fit": "predict and what_if need it, and it is not saved or pickled; compute the result again",
    "game": 'the coalitions were not all valued, and no fit is kept; pass coalitions="all"',
}


class _UnavailableError(AttributeError, ValueError):
    """A result lacks a member. `hasattr` is false for it; asking by name is bad input."""


class _NoOutputError(ValueError, KeyError):
    """A result has no such output."""

    __str__ = ValueError.__str__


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
    __slots__ = ("_further", "_shares", "_study")
    #: Its outputs are taken by name. It is no sequence of them.
    __iter__ = None

    def __init__(self, shares: Sequence[Shares], study: Study) -> None:
        self._shares = tuple(shares)
        self._study = study
        self._further: Further | None = None

    def _with(self, further: Further | None) -> "Result":
        self._further = further
        return self

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {
            "_shares": self._shares,
            "_study": self._study,
            "decisions": self._decisions(),
        }

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self._shares, self._study, self._further = state[1]["_shares"], state[1]["_study"], None
        if decisions := state[1].get("decisions"):
            count = len(self._shares)
            self._further = Further.of(Kept(decisions, len(self.names), count), count)

    def __copy__(self) -> "Result":
        return Result(self._shares, self._study)._with(self._further)

    def __deepcopy__(self, memo: object) -> "Result":
        return self.__copy__()

    def __getitem__(self, output: Column) -> "Result":
        """Return the result of one output, by its name or position."""
        if not isinstance(output, str | int | np.integer):
            raise checks.wrong_type("output", "be an output's name or position", output)
        names = self.outputs or (self._study.output or "Y",)
        try:
            at = locate("output", [output], names)[0]
        except ValueError as error:
            raise _NoOutputError(*error.args) from None
        if self.outputs is None:
            return self
        further = self._further and replace(self._further, places=(self._further.places[at],))
        study = replace(self._study, outputs=None, output=names[at])
        return Result([self._shares[at]], study)._with(further)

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
    def mean(self) -> Any:
        """The mean of the output itself, whether or not the shares are of an event."""
        return self._diagnostic("mean")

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

    def interval(self, index: str = "pme") -> tuple[Any, Any]:
        """Return the lower and upper confidence bounds of an index, each shaped like it.

        ``"probability"`` gives those of the event's `probability`.

        Examples
        --------
        >>> import pme
        >>> X, y = pme.problems.exogenous().sample(200, rng=0)
        >>> low, high = pme.from_linear(X, y, confidence=0.95).interval("lmg")
        >>> (low < high).tolist()
        [True, True, True]
        """
        if isinstance(index, str) and index == "probability":
            self._diagnostic(index)
            if "intervals" in self._study.unavailable:
                self._refuse("intervals")
            if "probability_low" not in self._shares[0].diagnostics:
                way_out = (
                    "pass confidence=0.95 to get them"
                    if self.confidence is None
                    else "compute it again"
                )
                raise ValueError(f"this result has no intervals for {index!r}; {way_out}")
            return self._diagnostic("probability_low"), self._diagnostic("probability_high")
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
        self._require(index)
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

    def curve(self, name: Column) -> Curve:
        """Return how an input moves the output from its mean, when the others are held.

        The curve is fitted to pairs of rows that differ in that input alone, so its correlates do
        not confound it. It is of the output even where the shares are of an event, and that of a
        logistic or Poisson regression is in log odds or in the log of the mean.

        Parameters
        ----------
        name : str or int
            An input, which may be in a group or a control.

        Returns
        -------
        at : (points,) array
            Values of the input, over 98 % of its law; or the labels of a category.
        effect, low, high : (points,) or (outputs, points) array
            The effect, and a pointwise band at the level of `confidence`, or else of 95 %.

        Examples
        --------
        >>> import pme
        >>> at, effect, low, high = pme.linear_gaussian([3, 0], [[1, 0.8], [0.8, 1]]).curve("X1")
        >>> float(effect[-1] / at[-1])
        3.0
        """
        curves = self._answers().curves(name, self.names)
        at = max((each.at for each in curves), key=len).copy()
        at.flags.writeable = False
        parts = [[_at(at, each.at, part) for part in each[1:]] for each in curves]
        return Curve(at, *(self._stack(each) for each in zip(*parts, strict=True)))

    @property
    def interaction(self) -> FloatArray:
        """The part of each player's `total_order` that its `curve` leaves: it acts with others."""
        further = self._answers("interaction")
        if self._study.event is not None:
            raise _UnavailableError(
                "this result has no interaction: its total_order is of an event, and its curves "
                "are of the output; analyse the output without the event"
            )
        return self._stack([further.answers.interaction(at) for at in further.places])

    def negligible(self, tolerance: float = 0.01) -> tuple[str, ...]:
        """Return players that can be fixed together, at their medians or commonest levels.

        The mean squared change of each output is then at most this share of its variance, with
        room for the error of the fit. For an event, that is the change of its indicator. A small
        PME is not enough for this: the other inputs may only stand in for one that does act.

        Examples
        --------
        >>> import pme
        >>> cov = [[1, 0.98, 0], [0.98, 1, 0], [0, 0, 1]]
        >>> pme.linear_gaussian([1, -1, 0.01], cov).negligible(0.01)
        ('X3',)
        """
        if not 0 <= checks.number("tolerance", tolerance) < 1:
            raise checks.invalid(
                "tolerance", "be a share of the variance from 0 to below 1, such as 0.01", tolerance
            )
        return tuple(
            self.names[at] for at in self._answers("negligible sets").negligible(tolerance)
        )

    def predict(self, X: Any) -> FloatArray:
        """Return the fit's predictions of the output, as ``(rows,)`` or ``(rows, outputs)``.

        X is as `from_data` takes it. Its columns are matched by name, or else by position.

        Examples
        --------
        >>> import pme
        >>> pme.linear_gaussian([3, 0], [[1, 0.8], [0.8, 1]]).predict([[2, 5]])
        array([6.])
        """
        further, live = self._fit()
        found = live.predict(further.places, X)
        return found[:, 0] if self.outputs is None else found

    def what_if(
        self,
        *,
        fix: Mapping[str, Any] | Iterable[str] | None = None,
        inputs: Any = None,
        event: Event | None = None,
    ) -> "Result":
        """Return the result of the same fit in another situation. No run is made.

        It has its own `mean`, `variance` and `probability`, and intervals if this one has. There is
        a warning where it leaves the region that the runs cover. Read as a forecast, it presumes
        that the inputs cause the output, which observed data cannot show.

        Parameters
        ----------
        fix : dict, or list of str, optional
            Inputs to hold at these values; or by name alone, at their medians or commonest levels.
            The others keep their joint law.
        inputs : input law, optional
            Another law of all inputs, as `from_model` takes it.
        event : Event, optional
            Another event. By default, any present one stays.

        Examples
        --------
        >>> import pme
        >>> after = pme.linear_gaussian([3, 1], [[1, 0], [0, 1]]).what_if(fix={"X1": 2})
        >>> after.mean, after.variance
        (6.0, 1.0)
        """
        further, live = self._fit()
        assert further.what_if is not None
        scenario = Scenario(fixed_values(live, fix, self.names), inputs, check_event(event))
        if fix is None and inputs is None and event is None:
            raise TypeError("what_if must be given fix, inputs or event; got none")
        found = further.what_if(scenario)
        return found[further.places[0]] if self.outputs is None and found.outputs else found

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
            return self[0]
        self._diagnostic("variance")
        shares, study = aggregate(self._shares, self._study)
        return Result([shares], study)

    def to_frame(
        self,
        backend: Literal["pandas", "polars", "pyarrow"] | None = None,
        *,
        sort: str | None = None,
    ) -> Any:
        """Return a dataframe with a row for each input, and for each output if there are several.

        Its columns are ``output`` if needed, ``input``, the indices, and bounds such as ``pme_low``
        and ``pme_high``. By default it is of the first of the three libraries that is installed.
        ``sort`` is as in `table`.

        Examples
        --------
        >>> import pme
        >>> pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]]).to_frame().shape
        (2, 5)
        """
        return frame.render(self._shares, self._study, backend, self._sorting(sort))

    def table(self, *, sort: str | None = None) -> str:
        """Return the table that printing shows, without the notes.

        ``sort`` names an index such as ``"pme"``, by whose size each output's rows then fall.
        """
        return text.render(self._shares, self._study, self._sorting(sort))

    def report(self, path: files.PathLike) -> None:
        """Write one HTML page for a reader who has not heard of PME. It needs no network.

        It has the ranking, the curves, what can be fixed, how far to trust that, and what was run.
        """
        path = files.as_path("path", path)
        page = report.render(self._shares, self._study, self._further)
        with files.replacing(path) as file:
            file.write(page.encode(errors="replace"))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["auto", "bars", "lines", "heatmap", "fit", "curves"] = "auto",
        top: int | None = None,
    ) -> "Axes":
        """Draw PME beside Shapley effects, largest first, and return the axes.

        A caption gives the explained share, and says what is wrong.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        kind : {"auto", "bars", "lines", "heatmap", "fit", "curves"}, default "auto"
            Bars for one output. For several: lines if they are many and the inputs few, and
            otherwise a heat map. ``"fit"`` draws a surrogate's predictions of held-out rows against
            the observed outputs; several outputs get a panel each, in the axes' ``child_axes``.
            An output of two values gets a calibration plot. ``"curves"`` draws each `curve` of one
            output in such a panel.
        top : int, optional
            How many inputs to show: by default 25, or 8 as lines. The others share one row.
            For ``"fit"``, how many outputs: by default the 12 that are predicted worst. For
            ``"curves"``, how many inputs: by default 12.

        Examples
        --------
        >>> import pme
        >>> from matplotlib.figure import Figure
        >>> result = pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])
        >>> ax = result.plot(Figure().subplots())
        """
        further = self._answers() if isinstance(kind, str) and kind == "curves" else None
        return plot.draw(self._shares, self._study, further, ax, kind, top)

    def save(self, path: files.PathLike) -> None:
        """Write the result as versioned JSON, for `load`. The file appears whole or not at all.

        The `game` is saved for up to 20 players, or fewer of many outputs; beyond that, there is a
        warning. Curves, interactions and negligible sets are found and saved, but not the fit.
        """
        path = files.as_path("path", path)
        if reason := storage.why_no_games(self._shares):
            Notes().warn(f"the game is left out of the file, as {reason}")
        content = storage.to_json(self._shares, self._study, self._decisions())
        with files.replacing(path) as file:
            file.write(content.encode())

    def __repr__(self) -> str:
        return "\n".join([self.table(), *(text.printable(f"note: {note}") for note in self.notes)])

    def _repr_html_(self) -> str:
        return html.render(self._shares, self._study)

    def _decisions(self) -> dict[str, Any] | None:
        return None if self._further is None else self._further.content(Notes())

    def _answers(self, member: str = "curves") -> Further:
        if self._further is None:
            reason = self._study.unavailable.get("curves", _UNAVAILABLE["curves"])
            raise _UnavailableError(f"this result has no {member}: {reason}")
        return self._further

    def _fit(self) -> tuple[Further, Live]:
        further = self._answers("fit")
        if not isinstance(further.answers, Live):
            self._refuse("fit")
        return further, further.answers

    def _sorting(self, sort: str | None) -> str | None:
        return None if sort is None else checks.choice("sort", sort, self._shares[0].indices)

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


def _at(wanted: Any, at: Any, values: FloatArray) -> FloatArray:
    """Return a curve at the points of a finer one. Only a line has fewer points than the others."""
    return values if len(at) == len(wanted) else np.asarray(np.interp(wanted, at, values))
