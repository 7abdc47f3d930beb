"""The default for a table: the simulated game, joined with the scored one by the evidence."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pme._estimators.scored.check import Check
from pme._estimators.scored.game import ScoredGame
from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.game import adopt, widened
from pme._games.shares import Shares, allocate, restore_players
from pme._intervals.resampling import by_posterior
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: A draft of the simulated game gets a share of the usual effort within these bounds. That effort
#: grows with the rows, so the share is this many over their number.
_DRAFT_EFFORTS, _DRAFT_ROWS = (1 / 8, 1 / 2), 2000
#: The draft will do if the scored game has this weight, for only the rest of its error counts.
_DRAFT_WILL_DO = 0.7
#: The rows do not settle a disagreement if neither game has this weight. It gets a note if one
#: game's Shapley effects misplace the second share of the variance by the other's.
_SETTLED, _DISAGREEMENT = 0.75, 0.1
#: Multiples of this fraction fall evenly.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Join:
    """A scored game, and its weight in the value of a coalition, by the players outside that."""

    game: ScoredGame
    weights: FloatArray

    @property
    def weight(self) -> float:
        """The mean weight, in which each size counts alike, as in the Shapley value."""
        return float(self.weights[1:-1].mean() if len(self.weights) > 2 else self.weights[-1])


@dataclass(frozen=True)
class JoinedEstimator:
    """The shares of fitted outputs under the law of the rows.

    The ``simulation`` is of the smooth part of each surrogate, where the trees can be left to the
    scored game. An output that has no join keeps the simulated game.
    """

    whole: SurrogateEstimator
    simulation: SurrogateEstimator
    joins: tuple[Join | None, ...]

    @classmethod
    def run(
        cls, whole: SurrogateEstimator, work: Work, notes: Notes
    ) -> tuple["JoinedEstimator", list[Shares]]:
        """Return the estimator with its joins, and the shares of each output."""
        with one_thread():
            with work.part(0, 0.05):
                checks = [Check.of(whole, at, work) for at in work.steps(len(whole.outputs))]
            pairs = zip(whole.outputs, checks, strict=True)
            simulation = replace(
                whole, outputs=[check.simulated if check else output for output, check in pairs]
            )
            # Where the simulation is likely to be overruled, a draft of it comes first.
            drafted = any(check and check.narrow and not check.simple for check in checks)
            effort = float(np.clip(_DRAFT_ROWS / whole.rows, *_DRAFT_EFFORTS)) if drafted else 1.0
            with work.part(0.05, width := 0.05 if drafted else 0.75):
                heard = Notes(silent=True) if drafted else notes
                shares = simulation.shares(work, heard, effort, draft=drafted)
            with work.part(0.05 + width, 0.45 if drafted else 0.2):
                games = [
                    check.scored(shares[at], work) if (check := checks[at]) else None
                    for at in work.steps(len(checks))
                ]
            joins = _joins(checks, games, shares)
            if drafted and not all(join and join.weight >= _DRAFT_WILL_DO for join in joins):
                with work.part(0.55, 0.45):
                    shares = simulation.shares(work, notes)
                joins = _joins(checks, games, shares)
            estimator = cls(whole, simulation, joins)
            joined = [
                estimator._joined(at, each, checks[at], notes) for at, each in enumerate(shares)
            ]
        return estimator, joined

    @property
    def rows(self) -> int:
        """The number of rows."""
        return self.whole.rows

    @property
    def clusters(self) -> IntArray | None:
        """The groups of rows that resampling keeps whole."""
        return self.whole.clusters

    @property
    def seed(self) -> int:
        """What its random numbers follow from."""
        return self.whole.seed

    def with_intervals(self, shares: list[Shares], level: float, work: Work) -> list[Shares]:
        """Return the shares with intervals, from draws of both games in proportion to weight."""
        with work.part(0, 0.1):
            joins = tuple(
                join and replace(join, game=join.game.with_learning_error(work))
                for join in self.joins
            )
        with work.part(0.1, 0.9):
            return by_posterior(shares, replace(self, joins=joins), level, self.whole.floors, work)

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares of a draw of either game, so their disagreement is in the spread."""
        turn, rng = (seed - self.seed) * _GOLDEN % 1, np.random.default_rng(seed)
        drawn = [
            self._allocated(join.game, join.game.draw(rng)) if join and turn < join.weight else None
            for join in self.joins
        ]
        simulated = [] if all(drawn) else self.simulation.resample(rows, seed, effort, work)
        return [each or self._of_whole(at, simulated[at]) for at, each in enumerate(drawn)]

    def _of_whole(self, at: int, simulated: Shares) -> Shares:
        """Scale the shares of a surrogate's smooth part to what all of it explains."""
        whole, part = self.whole.outputs[at], self.simulation.outputs[at]
        return simulated.scaled(whole.q2 / part.q2) if part.predictable else simulated

    def _allocated(self, game: ScoredGame, values: FloatArray) -> Shares:
        names = tuple(compress(self.whole.players.names, game.subsets.active))
        return restore_players(allocate(values, names, Work(1)), game.subsets.active)

    def _joined(self, at: int, simulated: Shares, check: Check | None, notes: Notes) -> Shares:
        simulated, join = self._of_whole(at, simulated), self.joins[at]
        if join is None:
            return check.with_first_order(simulated, notes) if check else simulated
        weight, scored = join.weight, self._allocated(join.game, join.game.values.copy())
        apart = np.abs(scored.indices["shapley"] - simulated.indices["shapley"]).sum() / 2
        if max(weight, 1 - weight) < _SETTLED and apart > _DISAGREEMENT:
            notes.add(
                f"simulating the surrogate and scoring on held-out rows place {apart:.0%} of the "
                "variance differently, and the rows cannot settle it: the shares lie between"
            )
        if simulated.game is None or scored.game is None:
            return _blended(simulated, scored, join)
        both = {*simulated.game.names, *scored.game.names}
        names = tuple(name for name in self.whole.players.names if name in both)
        outside = np.bitwise_count(np.arange(len(scored.game.values)))[::-1]
        weights = widened(adopt(join.weights[outside], scored.game.names), names).values
        values = (1 - weights) * widened(simulated.game, names).values
        joined = allocate(values + weights * widened(scored.game, names).values, names, Work(1))
        joined = replace(joined, diagnostics={**simulated.diagnostics, **joined.diagnostics})
        return restore_players(joined, np.isin(self.whole.players.names, names))


def _joins(
    checks: list[Check | None], games: list[ScoredGame | None], shares: list[Shares]
) -> tuple[Join | None, ...]:
    joins = (
        Join(game, check.weights(game, shares[at])) if check and game else None
        for at, (check, game) in enumerate(zip(checks, games, strict=True))
    )
    return tuple(join if join and join.weights.any() else None for join in joins)


def _blended(simulated: Shares, scored: Shares, join: Join) -> Shares:
    """Return the average of indices, for a simulation that only sampled its coalitions."""
    weights = {"first_order": join.weights[1], "total_order": join.weights[-2]}
    indices = {
        name: index + weights.get(name, join.weight) * (scored.indices[name] - index)
        for name, index in simulated.indices.items()
    }
    errors = {name: (1 - join.weight) * each for name, each in simulated.errors.items()}
    diagnostics = {**simulated.diagnostics, "explained": float(indices["shapley"].sum())}
    return Shares(indices, diagnostics, errors=errors)
