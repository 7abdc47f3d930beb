"""Checking one output's simulated game against the rows: first on a few subsets, then on all."""

from dataclasses import dataclass, replace

import numpy as np

from pme import _core
from pme._estimators.scored import narrow, wide
from pme._estimators.scored.game import ScoredGame, Shape
from pme._estimators.scored.scores import MOST_ROWS, Scorer, Scores
from pme._estimators.scored.simulated import Simulated
from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.shares import Shares
from pme._games.source import membership
from pme._input.event import occurs
from pme._laws.fitted import FittedLaw
from pme._regressors.binned import can_be_folded
from pme._regressors.fit import q_squared
from pme._regressors.surrogates import Output
from pme._regressors.user import Regressor
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

#: An event is scored if the rows hold this many of its rarer outcome.
_FEWEST_EVENTS = 30
#: A few subsets may miss the worst disagreement, so theirs counts this many times.
_SLACK = 2.0
#: The rest are scored if those few then give the scored game this much weight at some size.
_WORTH_SCORING = 0.5
#: So they are if trees use further inputs, or add this share of the variance to what is simulated.
_TREES_MATTER = 0.004
#: A draft of the simulated game gets a share of the usual effort within these bounds. That effort
#: grows with the rows, so the share is this many over their number.
_DRAFT_EFFORTS, _DRAFT_ROWS = (1 / 8, 1 / 2), 2000
#: Trees are slow to simulate, so that is done only where they add this much, and where the law and
#: the lattice may well let it settle the game. If they are neither simulated nor scored, it warns.
_TREES_RULE = 0.03
#: So does a first-order index that the rows move by this much, if they can correct no other.
_REFUTED = 0.1


@dataclass(frozen=True)
class Check:
    """What the rows say of one output's game.

    Attributes
    ----------
    scorer, alone
        The scorer of the active players, and the score of each.
    whole, simulated : Output
        The output with its surrogate, and with the part of that which is simulated.
    reached : float
        The held-out R² of that part, for the target that is scored.
    used, active : (players,) arrays of bool
        The players that the surrogate uses, and those that tell anything about the target.
    """

    estimator: SurrogateEstimator
    scorer: Scorer
    alone: Scores
    whole: Output
    simulated: Output
    reached: float
    used: BoolArray
    active: BoolArray

    @classmethod
    def of(cls, estimator: SurrogateEstimator, at: int, work: Work) -> "Check | None":
        """Score each player alone, unless the rows cannot speak to the game.

        The game of a user's regressor is that of the regressor, however well it predicts.
        """
        population, output, event = estimator.population, estimator.outputs[at], estimator.event
        own = population.structure.can_be_held_out and not isinstance(output.fit, Regressor)
        if not (own and output.predictable and can_be_folded(population, MOST_ROWS)):
            return None
        y, between, reached = output.y, output.between, output.q2
        if event is not None:
            y, between = occurs(event, output.raw).astype(float), 1.0
            rarer = np.bincount(y[:MOST_ROWS] > 0, minlength=2).min()
            if event.distance != "l2" or rarer < _FEWEST_EVENTS:
                return None
            errors = output.fit.residuals
            failure = estimator.failure(event, output, work)
            chances = failure.probability(output.y[: len(errors)] - errors)
            reached = q_squared(y[: len(errors)] - chances, y, population.weights)
        if not np.ptp(y[:MOST_ROWS]):
            return None
        owners = estimator.players.owners
        columns = np.arange(len(owners))
        scorer = Scorer(population, y[:MOST_ROWS], between, columns, owners, estimator.seed)
        alone = scorer(np.eye(scorer.players, dtype=bool), work)
        used = np.bincount(owners, estimator.used(output.fit.columns)) > 0
        active = estimator.active(used | alone.telling)
        check = cls(
            estimator, scorer.among(active), alone[active], output, output, reached, used, active
        )
        smooth = output.without_trees(population.weights)
        if event or (output.q2 - smooth.q2 > _TREES_RULE and check.narrow and check._trusts_law):
            return check
        return replace(check, simulated=smooth, reached=smooth.q2)

    @property
    def narrow(self) -> bool:
        """Whether every subset can be boosted."""
        return self.scorer.players <= narrow.MOST_PLAYERS

    @property
    def trusted(self) -> bool:
        """Whether nothing speaks against the simulation."""
        return self._trusts_law and not self._leaves_out_trees

    @property
    def draft_effort(self) -> float:
        """The share of the usual effort that a draft of the simulation gets."""
        return float(np.clip(_DRAFT_ROWS / self.estimator.rows, *_DRAFT_EFFORTS))

    @property
    def can_be_scored(self) -> bool:
        """Whether the rows can give the whole game, and not just first-order indices."""
        most = min(wide.MOST_PLAYERS, len(self.scorer.y) // wide.ROWS_A_PLAYER)
        return self.narrow or self.scorer.players <= most

    def valued(self, shares: Shares) -> Simulated:
        """Return the closed indices in the simulated shares of a narrow game."""
        return Simulated.of(shares, self.estimator.players.names, self.active)

    def in_groups(self, work: Work) -> Simulated:
        """Return a draft of those of a wide one."""
        estimator = replace(self.estimator, outputs=[self.simulated])
        return Simulated.in_groups(
            estimator, self.active, self.alone.closed, self.draft_effort, work
        )

    def scored(self, draft: Simulated, work: Work) -> ScoredGame | None:
        """Return the scored game, unless a few subsets show that it would get no weight."""
        with work.part(0, 0.1):
            if not (self._leaves_out_trees or self._disagrees(draft, work)):
                return None
        scorer, used = self.scorer, self.used[self.active]
        with work.part(0.1, 0.9):
            if self.narrow:
                scores = narrow.score_all(scorer, work)
                shape = self._shape(narrow.among(scores, Shape.probes(used)))
                return narrow.NarrowGame(scorer, scores, shape)
            moments = wide.moments_of(scorer, work)
            shape = self._shape(
                wide.held_out(moments, Shape.probes(used), work).scaled(scorer.between)
            )
        return wide.WideGame(scorer, moments, self.alone.closed, shape, self.estimator.coalitions)

    def weights(self, game: ScoredGame, simulated: Simulated, work: Work) -> FloatArray:
        """Return a scored game's weight beside the simulated one, by the groups that are known."""
        return self._weights(game.scores_of(simulated.known, work), simulated, slack=1)

    def is_outdone(self, game: ScoredGame, work: Work) -> bool:
        """Tell whether the simulation has neither a trusted law nor the better model to offer."""
        everyone = np.ones((1, self.scorer.players), dtype=bool)
        return not self.trusted and game.scores_of(everyone, work).closed[0] >= self.reached

    def with_first_orders(self, simulated: Shares, notes: Notes) -> Shares:
        """Return simulated shares whose first-order indices have moved towards the scores."""
        first = simulated.indices["first_order"].copy()
        moves = self.alone.closed.clip(0) - first[self.active]
        moves *= _core.first_order_weights(moves, self.alone.standard_errors, self.trusted)
        first[self.active] += moves
        if not self.can_be_scored:
            self._warn_of_unchecked(moves, notes)
        return replace(simulated, indices={**simulated.indices, "first_order": first})

    def _warn_of_unchecked(self, moves: FloatArray, notes: Notes) -> None:
        limit = f"Of {self.scorer.players} players on {len(self.scorer.y):,} rows"
        if (further := self.whole.q2 - self.simulated.q2) > _TREES_RULE:
            notes.warn(
                f"boosted trees explain a further {further:.0%} of the variance. {limit}, only the "
                "first-order indices show who has that part, and the others may give an input too "
                "little, or 0: join inputs with groups"
            )
        elif (worst := np.abs(moves).max()) > _REFUTED:
            notes.warn(
                f"held-out rows move a simulated first-order index by {worst:.2f}, so the law that "
                f"was fitted to the inputs is off. {limit}, no other index can be corrected: join "
                "inputs with groups, or take the shares as rough"
            )

    @property
    def _trusts_law(self) -> bool:
        """Whether the law passed its tests. In clusters, those are weak."""
        population = self.estimator.population
        return not (population.dependence.non_gaussian.any() or population.structure.groupings)

    @property
    def _leaves_out_trees(self) -> bool:
        adds_inputs = len(self.whole.fit.columns) > len(self.simulated.fit.columns)
        return adds_inputs or self.whole.q2 - self.simulated.q2 > _TREES_MATTER

    def _shape(self, probes: Scores) -> Shape:
        columns, event = self.scorer.columns, self.estimator.event
        law = FittedLaw(self.estimator.population, columns, columns[:0])
        explained = self.whole.q2 if event is None else max(self.reached, probes.closed[-1], 0)
        return Shape.of(law, self.scorer.owners, self.used[self.active], explained, probes)

    def _disagrees(self, draft: Simulated, work: Work) -> bool:
        """Score the groups alone, and together from the strongest on, and compare."""
        strengths = np.bincount(draft.groups, self.alone.closed.clip(0))
        bits = 1 << np.argsort(-strengths, kind="stable")
        masks = np.union1d(bits, np.cumsum(bits))
        grouped = replace(self.scorer, owners=draft.groups[self.scorer.owners])
        scores = grouped(membership(masks, len(bits)), work)[np.isin(masks, draft.masks)]
        return bool(self._weights(scores, draft.at(masks), _SLACK).max() > _WORTH_SCORING)

    def _weights(self, scores: Scores, simulated: Simulated, slack: float) -> FloatArray:
        if (explained := simulated.closed[-1]) <= 0:
            return np.ones(simulated.count + 1)
        # The game of a surrogate's smooth part is scaled to what all of it explains.
        closed = simulated.closed * (1 if self.estimator.event else self.whole.q2 / explained)
        each = self.scorer.players // simulated.count
        sizes = each * np.bitwise_count(simulated.masks).astype(np.uintp)
        scored = scores.closed, scores.errors
        return _core.join_weights(sizes, closed, scored, self.reached, self.trusted, slack)[::each]
