"""The nearest-neighbour estimator."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pme import _core
from pme._input.event import Event, distance, full_distance
from pme._input.table import Table
from pme._support import checks
from pme._support.scaling import constant_columns, mid_ranks, standardize
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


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
        left out; otherwise the shares sum to 1.
    """

    __module__ = "pme"

    k: int = 3
    scale: Literal["standard", "rank", "none"] = "standard"
    noisy: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", checks.integer("k", self.k, least=2))
        object.__setattr__(self, "noisy", checks.flag("noisy", self.noisy))
        checks.choice("scale", self.scale, ("standard", "rank", "none"))


class NeighborGames:
    """The games of a table's outputs. With an event, those are its indicators.

    With E(S) the mean score of the neighbourhoods in S, as a share of the score without any
    input, the value of A is E(D∖A) − E(D).
    """

    def __init__(self, method: Neighbors, table: Table, event: Event | None) -> None:
        table.require_rows(method.k + 1, f"for k={method.k} neighbours")
        self._method, self._table, self._event = method, table, event
        self._search: _core.Neighbors | None = None
        self._noise: FloatArray | None = None
        self.players, self.outputs = len(table.players), table.Y.shape[1]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_search": None}

    def take(self, rows: IntArray) -> "NeighborGames":
        """Return the games of some of the rows."""
        return NeighborGames(self._method, self._table.take(rows), self._event)

    def lattice_cost(self) -> float:
        """Estimate the seconds for all coalitions: by the walk, or by trees if those are faster."""
        rows, k = len(self._table), self._method.k
        walk = 1e-9 * (2 + 0.2 * k) * rows ** (4 / max(self.players / 2 + 2, 4))
        return float(2.0 ** min(self.players, 200) * rows * min(walk, 2e-7 * 1.4**self.players))

    def value_cost(self) -> float:
        """Estimate the seconds for a scan of all pairs of rows."""
        return len(self._table) * (2e-7 + 2.5e-10 * len(self._table))

    def lattice(self, work: Work) -> FloatArray:
        """Return all values. Workers each take a share of the query rows and of the trees."""
        shards = [(index, work.shards) for index in range(work.shards)]
        parts = (part for _, part in work.stream(_lattice_part, self, shards))
        sums = next(parts)
        for part in parts:
            sums = sums + part
        remaining = self._remaining(sums.reshape(self.outputs, -1).T).T
        remaining[:, 0] = self._varying()
        if not self._method.noisy:
            remaining[:, -1] = 0
        return np.subtract(remaining[:, ::-1], remaining[:, -1:], order="C")

    def values(self, members: BoolArray, output: int, work: Work) -> FloatArray:
        """Return some values. Workers each take a share of the coalitions."""
        if self._noise is None:
            everyone = np.ones((1, self.players), dtype=bool)
            noise = self._remaining(_selected_part(self, everyone, work))[0]
            self._noise = noise if self._method.noisy else np.zeros(self.outputs)
        # Reversed, the complements grow from one row to the next, as running distances need.
        known = ~members[::-1]
        parts = work.map(_selected_part, self, np.array_split(known, work.shards))
        remaining = self._remaining(np.concatenate(parts))[:, output]
        remaining[~known.any(axis=1)] = self._varying()[output]
        remaining[known.all(axis=1)] = self._noise[output]
        return remaining[::-1] - self._noise[output]

    def _varying(self) -> BoolArray:
        """Tell which outputs vary: in part of the rows, some may not."""
        return ~constant_columns(self._table.Y)

    def _counts_failures(self) -> bool:
        return self._event is not None and self._event.distance != "l2"

    def _remaining(self, sums: FloatArray) -> FloatArray:
        """Turn ``(coalitions, outputs)`` sums of scores into E."""
        means = sums / len(self._table)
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
            X, owners = _scaled(table, self._method.scale), table.players.owners.tolist()
            self._search = _core.Neighbors(X, owners, table.categorical, Y, k, by_count, work)
        return self._search


def _scaled(table: Table, scale: str) -> FloatArray:
    if scale == "none":
        return table.X
    ranked = np.column_stack([mid_ranks(x) for x in table.X.T]) if scale == "rank" else table.X
    return np.where(table.categorical, table.X, standardize(ranked))


def _lattice_part(games: NeighborGames, shard: tuple[int, int], work: Work) -> FloatArray:
    return games._prepared(work).lattice("auto", shard, work)


def _selected_part(games: NeighborGames, known: BoolArray, work: Work) -> FloatArray:
    sums = games._prepared(work).selected(np.ascontiguousarray(known), work)
    return sums.reshape(-1, games.outputs)
