"""The default for a table: the simulated game, joined with the scored one by the evidence."""

from dataclasses import dataclass, replace
from itertools import compress

from pme._estimators.scored.check import Check
from pme._estimators.scored.joins import Join, weigh
from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.shares import Shares, restore_players
from pme._intervals.resampling import by_posterior
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.sobol import golden
from pme._support.types import IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class JoinedEstimator:
    """The shares of fitted outputs under the law of the rows.

    The ``simulation`` may be of the smooth part of a surrogate, where the trees can be left to the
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
            with work.part(0.05, 0.85):
                joins, simulated = weigh(simulation, checks, work, notes)
            estimator = cls(whole, simulation, tuple(joins))
            with work.part(0.9, 0.1):
                shares = [
                    estimator._joined(at, simulated, checks[at], work, notes)
                    for at in work.steps(len(checks))
                ]
        return estimator, shares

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
                join and replace(join, game=join.game.for_intervals(work)) for join in self.joins
            )
        with work.part(0.1, 0.9):
            return by_posterior(shares, replace(self, joins=joins), level, self.whole.floors, work)

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares of a draw of either game, so their disagreement is in the spread."""
        turn = golden(seed - self.seed)
        drawn = [
            restore_players(join.game.draw(self._names(join), seed, effort, work), join.active)
            if join and turn < join.weight
            else None
            for join in self.joins
        ]
        simulated = [] if all(drawn) else self.simulation.resample(rows, seed, effort, work)
        return [each or self._of_whole(at, simulated[at]) for at, each in enumerate(drawn)]

    def _names(self, join: Join) -> tuple[str, ...]:
        return tuple(compress(self.whole.players.names, join.active))

    def _of_whole(self, at: int, simulated: Shares) -> Shares:
        """Scale the shares of a surrogate's smooth part to what all of it explains."""
        whole, part = self.whole.outputs[at], self.simulation.outputs[at]
        return simulated.scaled(whole.q2 / part.q2) if part.predictable else simulated

    def _joined(
        self, at: int, simulated: list[Shares], check: Check | None, work: Work, notes: Notes
    ) -> Shares:
        if (join := self.joins[at]) is None:
            return self._simulated(at, simulated, check, notes)
        scored = restore_players(join.game.shares(self._names(join), work, notes), join.active)
        if join.weight == 1 and check and not check.narrow:
            return scored
        own = self._simulated(at, simulated, check, notes)
        return join.blended(own, scored, self.whole.players.names, notes)

    def _simulated(
        self, at: int, simulated: list[Shares], check: Check | None, notes: Notes
    ) -> Shares:
        shares = self._of_whole(at, simulated[at])
        return check.with_first_orders(shares, notes) if check and not check.narrow else shares
