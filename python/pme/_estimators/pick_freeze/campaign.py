"""The stages of one pick-freeze estimate, for a stated or a fitted model and law."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Budget, Plan
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.games import PickFreezeGames
from pme._estimators.pick_freeze.pilot import Pilot, run_pilot
from pme._estimators.pick_freeze.requests import power_below
from pme._games.driver import share_out
from pme._games.shares import Shares, add_diagnostics, fill_constant
from pme._input.event import read_targets
from pme._input.table import varying_outputs
from pme._intervals.jackknife import by_jackknife
from pme._laws.draws import draws_for
from pme._runs.model import Model
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray
from pme._support.work import Work
from pme._targets.calibrated import CalibratedEvent
from pme._targets.controls import LinearControl, ProcessControl, training_rows
from pme._targets.failure import Failure
from pme._targets.split import Split
from pme._targets.squared import OnRareRows
from pme._targets.target import Target
from pme._targets.variance import Variance


@dataclass(frozen=True)
class Campaign:
    """Base rows, a pilot, a target, and then the coalitions that the allocations ask for.

    Attributes
    ----------
    confidence : float or None
        The level of the intervals for the Monte Carlo error.
    used : (players,) array of bool, optional
        The players that the model uses, where that is known.
    """

    plan: Plan
    budget: Budget
    confidence: float | None
    rng: np.random.Generator
    notes: Notes
    used: BoolArray | None = None

    def start(self, base: Base) -> None:
        """Run the first base rows for the variance."""
        runs, spare = self.budget.runs, self.budget.runs - self.budget.fewest
        first = power_below(min(runs / TUNING.base_share, spare / 2, TUNING.most_first_rows))
        base.extend(self.plan.rows if self.plan.rows and self.budget.enumerates else first)
        if constant_columns(base.outputs).all():
            # Look further for a rare change, but do not spend everything on a constant.
            base.extend(power_below(min(8 * len(base), spare)))

    def of_variance(self, base: Base) -> list[Shares]:
        """Return the shares of each output's variance, with all runs that are left."""
        pilot = self._pilot(base, base.model.left)
        target = self._controlled(base, pilot) or Variance(base, self.plan.draw_count)
        return self._shares(target, pilot, base.model.left)

    def of_event(self, split: Split, runs: int) -> Shares:
        """Return the shares of one output's event."""
        kind = OnRareRows if split.failure.event.distance == "l2" else CalibratedEvent
        target, model = kind(split, self.plan.draw_count, self.rng), split.base.model
        last = model.runs + runs
        pilot = self._pilot(target.base, runs)
        shares = self._shares(target, pilot, min(last - model.runs, model.left))[0]
        return shares.scaled(target.explained)

    def _pilot(self, base: Base, runs: int) -> Pilot:
        if not self.plan.adaptive:
            return Pilot.skipped(len(self.plan.players))
        return run_pilot(base, self.plan.players, runs, self.budget.fewest, self.used)

    def _controlled(self, base: Base, pilot: Pilot) -> Target | None:
        """Return the variance with whichever control variate suits the sizes, if one does."""
        if not self.plan.control or (~pilot.inert).sum() < 2:
            return None
        if not self.budget.enumerates:
            return LinearControl.of(base, ~pilot.unused[self.plan.players.owners])
        runs, outputs = base.model.left, base.outputs.shape[1]
        training = training_rows(base.draws, runs, runs - self.budget.fewest, outputs)
        if training is None:
            return None
        return ProcessControl(base, training.Z, base.run(training.X, base.work), runs)

    def _shares(self, target: Target, pilot: Pilot, runs: int) -> list[Shares]:
        plan, level = self.plan, self.confidence
        games = PickFreezeGames(
            plan, target, pilot, runs, self.rng, self.notes, enumerates=self.budget.enumerates
        )
        work = Work(target.base.work.threads)
        by_output = share_out(
            games, plan.players.names, plan.coalitions, work, self.notes, replicates=bool(level)
        )
        pairs = zip(by_output, target.degrees_of_freedom(), strict=True)
        return [by_jackknife(estimates, level, df) for estimates, df in pairs]


def pick_freeze(
    model: Model,
    law: object,
    plan: Plan,
    runs: int | None,
    confidence: float | None,
    seed: int,
    work: Work,
    notes: Notes,
) -> list[Shares]:
    """Return the shares of a stated model. Its first runs tell how many outputs it has."""
    base = Base(draws_for(law, len(plan.players.owners), seed), model, work)
    base.extend(REPLICATES)
    budget = plan.budget(runs, outputs=base.outputs.shape[1])
    model.budget = budget.runs
    campaign = Campaign(plan, budget, confidence, np.random.default_rng([seed, 1]), notes)
    if plan.event is None:
        campaign.start(base)
        varying_outputs(base.outputs, None, notes)
        shares = campaign.of_variance(base)
        varying = varying_outputs(base.outputs, model.outputs, notes)
        return fill_constant([shares[at] for at in np.flatnonzero(varying)], varying)

    # Half of the runs find failures, and the outputs split the rest for their redraws.
    failure = Failure(plan.event)
    base = find_failures(base, law, failure, plan.proposal, notes)
    _, varying = read_targets(base.outputs, plan.event, model.outputs, notes)
    splits, each = [Split(base, failure, at) for at in range(len(varying))], model.left
    shares = [
        campaign.of_event(splits[at], each // int(varying.sum())) for at in np.flatnonzero(varying)
    ]
    probabilities = [split.probability for split in splits]
    return add_diagnostics(fill_constant(shares, varying), {"probability": probabilities})
