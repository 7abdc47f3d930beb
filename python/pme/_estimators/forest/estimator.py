"""The projected forest as a method of `from_data`."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import special

from pme._core import TRUSTED
from pme._estimators.forest.games import ForestGames
from pme._estimators.forest.selection import Fit, fit_forest
from pme._games.driver import Coalitions
from pme._games.shares import Shares, add_diagnostics, restore_players, without_negatives
from pme._games.timed import TimedGames
from pme._input.event import Event
from pme._input.table import Table
from pme._intervals.resampling import by_halves
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import IntArray
from pme._support.work import Work

#: With fewer rows, a tree has hardly a split.
FEWEST_ROWS = 20
#: With fewer rows, a quarter of the variance went to the wrong inputs on generated problems.
_FEW_ROWS = 200
#: With fewer trees, some rows lack the two out-of-bag predictions that their error needs.
_FEWEST_TREES = 32
#: The default number of trees, and of trees times rows: many rows average out the trees' noise.
_TREES, _TREE_ROWS = 128, 256_000
#: More trees than this change no digit that matters, and could exhaust the memory.
_MOST_TREES = 10_000
#: The share of the usual cost budget. The forest's bias soon exceeds the error of sampling.
_EFFORT = 1 / 3
#: A bias that falls as the cube root of the rows, as a forest's roughly does, is four times what
#: halving the rows adds to it. Three quarters of that count as a standard error, for what is added
#: is itself measured roughly.
_DRIFT = 3.0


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


@dataclass(frozen=True)
class ForestEstimator:
    """The estimator on a table, which can be repeated on some of its rows.

    With an event, the table's outputs are its indicators.
    """

    method: ProjectedForest
    table: Table
    coalitions: Coalitions
    seed: int

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.table)

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each row, if the rows come in clusters."""
        return self.table.clusters

    def shares(self, work: Work, notes: Notes, effort: float = 1.0) -> list[Shares]:
        """Return the shares of each output."""
        table, names = self.table, self.table.players.names
        trees = self.method.trees or min(max(_TREE_ROWS // len(table), _FEWEST_TREES), _TREES)
        with work.part(0, 0.4):
            fits = [
                fit_forest(table, output, trees, self.seed, work)
                for output in work.steps(table.Y.shape[1])
            ]
        if len(table) < _FEW_ROWS:
            notes.warn(
                f"{len(table)} rows are few for a forest, so the shares are rough and an input "
                "that matters may get 0; the default method needs fewer"
            )
        for output, fit in enumerate(fits):
            title = "the output" if table.outputs is None else f"output {table.outputs[output]!r}"
            _review(fit, title, names, notes)
        source = ForestGames(fits, effort)
        games = TimedGames(source, self.coalitions, self.seed, work, effort * _EFFORT)
        with work.part(0.4, 0.6):
            shares = games.shares(tuple(compress(names, source.active)), notes)
        if source.rough_chains and any(np.any(each.errors.get("pme", 0)) for each in shares):
            notes.warn(
                "the forest needs so many inputs that PME is sampled from few trees, and may be "
                "far off; rely on the Shapley effects, join inputs with groups, or use the "
                "default method"
            )
        shares = [restore_players(without_negatives(each), source.active) for each in shares]
        return add_diagnostics(shares, {"q2": [fit.q2 for fit in fits]})

    def with_intervals(self, shares: list[Shares], level: float, work: Work) -> list[Shares]:
        """Return the shares with intervals for their sampling error, and roughly for their bias."""
        found = by_halves(shares, self, level, work, drift=_DRIFT)
        return [_with_bounded_zeros(each, level) for each in found]

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares from some of the rows."""
        part = replace(self, table=self.table.take(rows), seed=seed)
        return part.shares(work, Notes(silent=True), effort)


def _with_bounded_zeros(shares: Shares, level: float) -> Shares:
    """Let a share of 0 be as large as what is unexplained.

    Every half misses a weak input that the whole misses, so their spread cannot show it.
    """
    hidden, intervals, spreads = 1 - shares.diagnostics["explained"], {}, {}
    for name, (low, high) in shares.intervals.items():
        bounds, spread = hidden * (shares.indices[name] == 0), shares.spreads[name]
        intervals[name] = low, np.maximum(high, bounds)
        errors = bounds / special.stdtrit(spread.df, (1 + level) / 2)
        spreads[name] = replace(spread, own=np.maximum(spread.own, errors))
    return replace(shares, intervals=intervals, spreads=spreads)


def _review(fit: Fit, title: str, names: tuple[str, ...], notes: Notes) -> None:
    """Warn of a fit that is poor or no better than the mean, and of inputs that it confuses."""
    if not fit.needed.any():
        notes.warn(
            f"no input predicts {title} (Q² = {fit.q2:.2f}): it looks like pure noise, or the "
            "rows are too few to tell, so all its shares are 0"
        )
    elif fit.q2 < TRUSTED:
        notes.warn(
            f"the forest predicts only {fit.q2:.0%} of the variance of {title} (Q² = "
            f"{fit.q2:.2f}): unless the rest is noise, the fit is too poor to trust the shares or "
            "their zeros"
        )
    for pair in fit.substitutes:
        first, second = (names[player] for player in sorted(pair))
        notes.warn(
            f"the forest predicts {title} as well from {first!r} as from {second!r}, so they "
            "share a PME that may belong to one of them"
        )
