"""Which games each output needs, and how two of them are joined."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.scored.check import Check
from pme._estimators.scored.game import ScoredGame
from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.game import adopt, widened
from pme._games.shares import Shares, allocate, restore_players
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

#: From this weight on, a draft of the simulation will do, for only the rest of its error counts.
_ENOUGH = 0.7
#: Of many players there is no draft, and the scored game then stands alone. Below this weight the
#: simulated one does, for a comparison of a few groups is rough.
_LEAST = 0.5
#: Beyond this many players, a doubted law takes minutes to simulate.
_QUICK_TO_SIMULATE = 16
#: Fewer rows than this seldom give that weight, so a draft would only be repeated.
_ROWS_FOR_A_DRAFT = 1000
#: The rows do not settle a disagreement if neither game has this weight. It gets a note if one
#: game's Shapley effects misplace the second share of the variance by the other's.
_SETTLED, _DISAGREEMENT = 0.75, 0.1


@dataclass(frozen=True)
class Join:
    """A scored game of the ``active`` players, and its weight by the number that are known."""

    game: ScoredGame
    active: BoolArray
    weights: FloatArray

    @property
    def weight(self) -> float:
        """The mean weight, in which each size counts alike, as in the Shapley value."""
        return float(self.weights[1:-1].mean() if len(self.weights) > 2 else self.weights[-1])

    def blended(
        self, simulated: Shares, scored: Shares, names: tuple[str, ...], notes: Notes
    ) -> Shares:
        """Return the shares of the games' average or, if one was sampled, their indices'."""
        apart = np.abs(scored.indices["shapley"] - simulated.indices["shapley"]).sum() / 2
        if max(self.weight, 1 - self.weight) < _SETTLED and apart > _DISAGREEMENT:
            notes.add(
                f"simulating the surrogate and scoring on held-out rows place {apart:.0%} of the "
                "variance differently, and the rows cannot settle it: the shares lie between"
            )
        if simulated.game is None or scored.game is None:
            return self._of_indices(simulated, scored)
        both = {*simulated.game.names, *scored.game.names}
        kept = tuple(name for name in names if name in both)
        known = np.bitwise_count(np.arange(len(scored.game.values)))[::-1]
        weights = widened(adopt(self.weights[known], scored.game.names), kept).values
        values = (1 - weights) * widened(simulated.game, kept).values
        joined = allocate(values + weights * widened(scored.game, kept).values, kept, Work(1))
        joined = replace(joined, diagnostics={**simulated.diagnostics, **joined.diagnostics})
        return restore_players(joined, np.isin(names, kept))

    def _of_indices(self, simulated: Shares, scored: Shares) -> Shares:
        weights = {"first_order": self.weights[1], "total_order": self.weights[-2]}
        indices = {
            name: index + weights.get(name, self.weight) * (scored.indices[name] - index)
            for name, index in simulated.indices.items()
        }
        errors = {
            name: np.hypot(
                (1 - self.weight) * simulated.errors.get(name, 0),
                self.weight * scored.errors.get(name, 0),
            )
            for name in ("pme", "shapley")
        }
        diagnostics = {**simulated.diagnostics, "explained": float(indices["shapley"].sum())}
        return Shares(indices, diagnostics, errors=errors)


def weigh(
    simulation: SurrogateEstimator, checks: list[Check | None], work: Work, notes: Notes
) -> tuple[list[Join | None], list[Shares]]:
    """Return each output's join, and the simulated shares, or none if no output needs them."""
    joins: list[Join | None] = [None] * len(checks)
    scorable = {at: check for at, check in enumerate(checks) if check and check.can_be_scored}
    wide = [at for at, check in scorable.items() if not check.narrow]
    with work.part(0, done := 0.5 * len(wide) / len(checks)):
        for step in work.steps(len(wide)):
            joins[wide[step]] = _of_wide(scorable[wide[step]], work)
    if all(join and join.weight == 1 for join in joins):
        return joins, []

    # Where the simulation is likely to be overruled, a draft of it comes first.
    narrow = [(at, check) for at, check in scorable.items() if check.narrow]
    efforts = [check.draft_effort for _, check in narrow if not check.trusted]
    drafted = bool(efforts) and len(narrow) == len(checks) and simulation.rows >= _ROWS_FOR_A_DRAFT
    with work.part(done, width := 0.05 if drafted else 0.8 - done):
        heard = Notes(silent=True) if drafted else notes
        shares = simulation.shares(work, heard, efforts[0] if drafted else 1.0, draft=drafted)
    with work.part(done + width, 0.5 if drafted else 0.2):
        for step in work.steps(len(narrow)):
            at, check = narrow[step]
            game = check.scored(check.valued(shares[at]), work)
            joins[at] = game and _of_narrow(check, game, shares[at], work)
    if drafted and not all(join and join.weight >= _ENOUGH for join in joins):
        with work.part(0.55, 0.45):
            shares = simulation.shares(work, notes)
        for at, check in narrow:
            joins[at] = (join := joins[at]) and _of_narrow(check, join.game, shares[at], work)
    return [join if join and join.weights.any() else None for join in joins], shares


def _of_narrow(check: Check, game: ScoredGame, simulated: Shares, work: Work) -> Join:
    return Join(game, check.active, check.weights(game, check.valued(simulated), work))


def _of_wide(check: Check, work: Work) -> Join | None:
    """Return the join of many players, which has one weight for all sizes."""
    with work.part(0, 0.2):
        draft = check.in_groups(work)
    with work.part(0.2, 0.8):
        if (game := check.scored(draft, work)) is None:
            return None
    weight = Join(game, check.active, check.weights(game, draft, work)).weight
    slow = check.scorer.players > _QUICK_TO_SIMULATE and check.is_outdone(game, work)
    weight = 1.0 if slow else float(np.interp(weight, (_LEAST, _ENOUGH), (0, 1)))
    return Join(game, check.active, np.full(check.scorer.players + 1, weight))
