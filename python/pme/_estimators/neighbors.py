"""The nearest-neighbour estimator."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from pme import _core
from pme._games.driver import Coalitions
from pme._games.shares import Shares
from pme._games.timed import Precision, TimedGames
from pme._input.event import Event, distance, full_distance
from pme._input.table import Table
from pme._intervals.resampling import by_halves
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns, mid_ranks, standardize
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The query rows of a sampled coalition. Neighbours are always sought among all rows.
_QUERIES = {Precision.BEST: 16_384, Precision.CHAIN: 1024, Precision.ORDER: 128}
#: Coalitions in one task.
_BATCH = 256
#: Without ``noisy``, a note tells if the nearest rows leave most of the variance. Some is usual.
_MOST_LEFT = 0.5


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


@dataclass(frozen=True)
class NeighborEstimator:
    """The estimator on a table, which can be repeated on some of its rows."""

    method: Neighbors
    table: Table
    event: Event | None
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
        source = NeighborGames(self.method, self.table, self.event)
        games = TimedGames(source, self.coalitions, self.seed, work, effort)
        shares = games.shares(self.table.players.names, notes)
        if not all(each.diagnostics["explained"] for each in shares):
            notes.warn(
                "neighbours differ as much as any rows: an output looks like pure noise, so its "
                "shares are 0"
            )
        if not self.method.noisy and source.left > _MOST_LEFT:
            notes.add(
                f"even the nearest rows leave {min(source.left, 1):.0%} of an output unexplained, "
                "through noise or too few rows; that part is shared among all inputs, unused ones "
                "too, unless noisy=True"
            )
        return shares

    def with_intervals(self, shares: list[Shares], level: float, work: Work) -> list[Shares]:
        """Return the shares with intervals for their sampling error, but not for their bias."""
        return by_halves(shares, self, level, work)

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares from some of the rows."""
        part = replace(self, table=self.table.take(rows), seed=seed)
        return part.shares(work, Notes(silent=True), effort)


class NeighborGames:
    """The games of a table's outputs. With an event, those are its indicators.

    With E(S) the mean score of the neighbourhoods in S, as a share of the score without any
    input, the value of A is E(D∖A) − E(D).
    """

    #: The sums of the threads and of the workers, and the values.
    copies = 4

    def __init__(self, method: Neighbors, table: Table, event: Event | None) -> None:
        self._method, self._table, self._event = method, table, event
        self.players = len(table.players)
        self.outputs = table.Y.shape[1]
        self.rows = len(table)
        self.varies = self.rows > _QUERIES[Precision.CHAIN]
        #: E(D) of the worst output, once any value is known.
        self.left = 0.0
        self._search: _core.Neighbors | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_search": None}

    def lattice_cost(self) -> float:
        """Return the cost of all coalitions: by the walk, or by trees if those are faster."""
        walk = (
            1.2e-9 * (1 + 0.25 * self._method.k) * self.rows ** (4 / max(self.players / 2 + 2, 4))
        )
        return float(2.0**self.players * self.rows * min(walk, 1e-7 * 1.4**self.players))

    def value_cost(self, precision: Precision) -> float:
        """Return the cost of scanning all rows for each of a value's queries."""
        return len(self._queries(precision, 0)) * (4e-7 + 4e-10 * self.rows)

    def lattice(self, work: Work) -> FloatArray:
        """Return all values. Workers each take a share of the query rows and of the trees."""
        shards = [(index, work.shards) for index in range(work.shards)]
        parts = (part for _, part in work.stream(NeighborGames._lattice_part, self, shards))
        sums = next(parts)
        for part in parts:
            sums = sums + part
        remaining = self._remaining(sums.reshape(self.outputs, -1).T / self.rows).T
        remaining[:, 0] = self._varying()
        self.left = float(remaining[:, -1].max())
        if not self._method.noisy:
            remaining[:, -1] = 0
        return np.subtract(remaining[:, ::-1], remaining[:, -1:], order="C")

    def values(
        self, members: BoolArray, streams: IntArray, precision: Precision, output: int, work: Work
    ) -> FloatArray:
        """Return some values. Workers each take a share of the chains."""
        edges = [0, *(np.flatnonzero(np.diff(streams)) + 1).tolist(), len(streams)]
        tasks = [
            (members[at : min(at + _BATCH, end)], precision, int(streams[at]))
            for start, end in pairwise(edges)
            for at in range(start, end, _BATCH)
        ]
        parts = work.map(NeighborGames._selected_part, self, tasks)
        if precision is Precision.BEST:
            self.left = parts[0][1]
        return np.concatenate([values for values, _ in parts])[:, output]

    def _queries(self, precision: Precision, stream: int) -> IntArray:
        """Return a substream's query rows. The rows are in random order, so any stretch will do."""
        count = min(_QUERIES[precision], self.rows) if self.varies else self.rows
        return (stream * count + np.arange(count)) % self.rows

    def _varying(self) -> BoolArray:
        """Tell which outputs vary: in part of the rows, some may not."""
        return ~constant_columns(self._table.Y)

    def _counts_failures(self) -> bool:
        return self._event is not None and self._event.distance != "l2"

    def _remaining(self, means: FloatArray) -> FloatArray:
        """Turn ``(coalitions, outputs)`` mean scores into E."""
        return (1 - means) * self._varying() if self._counts_failures() else means

    def _prepared(self, work: Work) -> _core.Neighbors:
        if self._search is None:
            table, k = self._table, self._method.k
            Y, by_count = standardize(table.Y), None
            if self._event is not None and self._counts_failures():
                Y, by_count = table.Y, []
                for p in np.clip(Y.mean(axis=0), 0.5 / len(Y), 1 - 0.5 / len(Y)):
                    scores = distance(self._event, p, np.arange(k + 1) / k)
                    by_count += (scores / full_distance(self._event, p)).tolist()
            X = _scaled(table, self._method.scale)
            owners = table.players.owners.tolist()
            self._search = _core.Neighbors(X, owners, table.categorical, Y, k, by_count, work)
        return self._search

    def _lattice_part(self, shard: tuple[int, int], work: Work) -> FloatArray:
        return self._prepared(work).lattice("auto", shard, work)

    def _selected_part(
        self, task: tuple[BoolArray, Precision, int], work: Work
    ) -> tuple[FloatArray, float]:
        """Return some values, and `left`."""
        members, precision, stream = task
        # Reversed, the complements grow from one row to the next, as running distances need.
        known = np.vstack([~members[::-1], np.ones(self.players, dtype=bool)])
        queries = self._queries(precision, stream)
        sums = (
            self._prepared(work).selected(known, queries.tolist(), work).reshape(-1, self.outputs)
        )
        remaining = self._remaining(sums / len(queries))
        remaining[~known.any(axis=1)] = self._varying()
        left = float(remaining[-1].max())
        remaining[known.all(axis=1)] *= self._method.noisy
        return np.asarray(remaining[-2::-1] - remaining[-1]), left


def _scaled(table: Table, scale: str) -> FloatArray:
    if scale == "none":
        return table.X
    ranked = np.column_stack([mid_ranks(x) for x in table.X.T]) if scale == "rank" else table.X
    return np.where(table.categorical, table.X, standardize(ranked))
