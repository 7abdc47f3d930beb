"""Checking one output's simulated game against the rows: first on a few subsets, then on all."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pme._estimators.scored import weighing
from pme._estimators.scored.game import NOTICEABLE, SIGNIFICANT, ScoredGame
from pme._estimators.scored.scores import MOST_ROWS, Scorer, Scores
from pme._estimators.scored.subsets import Subsets
from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.game import widened
from pme._games.shares import Shares
from pme._games.source import membership
from pme._input.event import occurs
from pme._laws.fitted import FittedLaw
from pme._regressors.binned import can_be_folded
from pme._regressors.fit import q_squared
from pme._regressors.surrogates import Output
from pme._regressors.user import Regressor
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Of more players than this, only the first-order indices are scored.
_WIDEST = 16
#: An event is scored if the rows hold this many of its rarer outcome.
_FEWEST_EVENTS = 30
#: A few subsets may miss the worst disagreement, so theirs counts this many times.
_SLACK = 2.0
#: The rest are scored if those few then give the scored game this much weight at some size.
_WORTH_SCORING = 0.5
#: So they are if trees use further inputs, or add this share of the variance to what is simulated.
_TREES_MATTER = 0.004
#: In a wider table, a first-order index that the rows move by this much gets a warning.
_REFUTED = 0.1
#: So do trees that explain this much more of the variance than what is simulated.
_LEFT_OUT = 0.03


@dataclass(frozen=True)
class Check:
    """What the rows say of one output's game.

    Attributes
    ----------
    whole, simulated : Output
        The output with its surrogate, and with the part of that which is simulated.
    reached : float
        The held-out R² of that part, for the target that is scored.
    alone : Scores
        Those of each player.
    used, active : (players,) arrays of bool
        The players that the surrogate uses, and those that tell anything about the target.
    """

    estimator: SurrogateEstimator
    scorer: Scorer
    whole: Output
    simulated: Output
    reached: float
    alone: Scores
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
        y, between, simulated = output.y, output.between, output.without_trees(population.weights)
        reached = simulated.q2
        if event is not None:
            y, between, simulated = occurs(event, output.raw).astype(float), 1.0, output
            rarer = np.bincount(y[:MOST_ROWS] > 0, minlength=2).min()
            if event.distance != "l2" or rarer < _FEWEST_EVENTS:
                return None
            errors = output.fit.residuals
            failure = estimator.failure(event, output, work)
            chances = failure.probability(output.y[: len(errors)] - errors)
            reached = q_squared(y[: len(errors)] - chances, y, population.weights)
        if not np.ptp(y[:MOST_ROWS]):
            return None
        scorer = Scorer(
            population, y[:MOST_ROWS], between, estimator.players.owners, estimator.seed
        )
        alone = scorer(np.eye(len(estimator.players), dtype=bool), work)
        used = np.bincount(scorer.owners, estimator.used(output.fit.columns)) > 0
        telling = alone.closed > np.maximum(SIGNIFICANT * alone.standard_errors, NOTICEABLE)
        active = estimator.active(used | telling)
        return cls(estimator, scorer, output, simulated, reached, alone, used, active)

    @property
    def narrow(self) -> bool:
        """Whether the whole game can be scored."""
        return bool(self.active.sum() <= _WIDEST)

    @property
    def simple(self) -> bool:
        """Whether nothing speaks against the simulation. In clusters, the law's tests are weak."""
        population = self.estimator.population
        doubted = population.dependence.non_gaussian.any() or population.structure.groupings
        return not doubted and not self._trees_matter

    @property
    def _trees_matter(self) -> bool:
        adds_inputs = len(self.whole.fit.columns) > len(self.simulated.fit.columns)
        return adds_inputs or self.whole.q2 - self.simulated.q2 > _TREES_MATTER

    def scored(self, draft: Shares, work: Work) -> ScoredGame | None:
        """Return the scored game, unless a few subsets show that it would get no weight."""
        if not self.narrow:
            return None
        with work.part(0, 0.1):
            if not self._disagrees(draft, work):
                return None
        with work.part(0.1, 0.9):
            subsets = Subsets.of(self.active, self.scorer.seed)
            scores = subsets.score(self.scorer, work)
        reached = max(self.reached, scores.closed[-1], 0)
        explained = self.whole.q2 if self.estimator.event is None else reached
        used = int(self.used[self.active] @ (1 << np.arange(self.active.sum())))
        return ScoredGame(self.scorer, subsets, scores, self._moving(), used, explained)

    def weights(self, game: ScoredGame, simulated: Shares) -> FloatArray:
        """Return a scored game's weight beside the simulated one, by the players known."""
        if not simulated.diagnostics["explained"]:
            return np.ones(game.players + 1)
        places, closed = self._closed(simulated, game.masks, edges=game.subsets.sampled)
        scored = (game.explained - game.values[::-1])[game.masks[places]]
        sizes, lag = np.bitwise_count(game.masks[places]), self.reached - game.scores.closed[-1]
        return weighing.weights(scored - closed, game.scores[places], sizes, lag, self.simple)

    def with_first_order(self, simulated: Shares, notes: Notes) -> Shares:
        """Return the shares of a wide table, with first-order indices moved towards the scores."""
        if self.narrow:
            return simulated
        index, alone = simulated.indices["first_order"], self.alone[np.flatnonzero(self.active)]
        differences, first = alone.closed.clip(0) - index[self.active], index.copy()
        # One index that the rows refute is not outvoted by the many that they confirm.
        own = [
            weighing.weight(differences[at], alone[at], 1, True)
            for at in np.arange(len(differences))[:, None]
        ]
        moves = differences * np.maximum(own, weighing.weight(differences, alone, 1, self.simple))
        first[self.active] += moves
        if (further := self.whole.q2 - self.simulated.q2) > _LEFT_OUT:
            notes.warn(
                f"boosted trees explain a further {further:.0%} of the variance. Of more than "
                f"{_WIDEST} players, only the first-order indices show who has that part, and the "
                "others may give an input too little, or 0: join inputs with groups"
            )
        elif (worst := np.abs(moves).max()) > _REFUTED:
            notes.warn(
                f"held-out rows move a simulated first-order index by {worst:.2f}, so the law that "
                f"was fitted to the inputs is off. Of more than {_WIDEST} players the rows correct "
                "no other index: join inputs with groups, or take the shares as rough"
            )
        return replace(simulated, indices={**simulated.indices, "first_order": first})

    def _disagrees(self, draft: Shares, work: Work) -> bool:
        """Score the players alone, and together from the strongest on, and compare."""
        if self._trees_matter:
            return True
        bits = 1 << np.argsort(-self.alone.closed[self.active], kind="stable")
        masks = np.union1d(bits, np.cumsum(bits))
        known = np.zeros((len(masks), len(self.active)), dtype=bool)
        known[:, self.active] = membership(masks, len(bits))
        scores, (places, closed) = self.scorer(known, work), self._closed(draft, masks, edges=False)
        sizes, top = np.bitwise_count(masks), scores.closed[-1]
        shares = weighing.learning_shares(scores.closed, sizes)
        differences = _SLACK * ((scores.closed + (closed[-1] - top) * shares)[places] - closed)
        lag = self.reached - top
        weights = weighing.weights(differences, scores[places], sizes[places], lag, self.simple)
        return bool(weights.max() > _WORTH_SCORING)

    def _closed(
        self, simulated: Shares, masks: IntArray, *, edges: bool
    ) -> tuple[IntArray, FloatArray]:
        """Return the places of the masks that a simulation has valued, and its closed indices.

        Those of a surrogate's smooth part are scaled to what all of it explains. Of a large lattice
        only the ``edges`` will do, one player or all but one, for its other values are noisy.
        """
        names, count = self.estimator.players.names, int(self.active.sum())
        explained = simulated.diagnostics["explained"]
        scale = self.whole.q2 / explained if self.estimator.event is None and explained else 1.0
        if edges or simulated.game is None:
            closed, bits = np.full(1 << count, np.nan), 1 << np.arange(count)
            closed[~bits] = explained - simulated.indices["total_order"][self.active]
            closed[bits] = simulated.indices["first_order"][self.active]
            closed[-1] = explained
            places = np.flatnonzero(~np.isnan(closed[masks]))
            return places, scale * closed[masks[places]]
        # Players that only other outputs need are left unknown.
        kept = self.active | np.isin(names, simulated.game.names)
        values = widened(simulated.game, tuple(compress(names, kept))).values
        places = np.flatnonzero(masks)
        spread = membership(masks[places], count) @ (1 << np.flatnonzero(self.active[kept]))
        return places, scale * (explained - values[::-1][spread])

    def _moving(self) -> IntArray:
        """Return each coalition's members that no copy or exact relation ties to the others."""
        players = self.estimator.players.restricted(self.active[self.scorer.owners])[0]
        columns = np.flatnonzero(self.active[self.scorer.owners])
        law = FittedLaw(self.estimator.population, columns, columns[:0])
        drawn = membership(np.arange(1 << len(players)), len(players))[:, players.owners]
        return np.asarray(np.bitwise_or.reduce(law.moving(drawn) << players.owners, axis=1))
