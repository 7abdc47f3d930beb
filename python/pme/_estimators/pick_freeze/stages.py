"""The stages of one pick-freeze estimate, on the user's model."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.allocation import share_out
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Budget, Plan
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.findings import Findings
from pme._estimators.pick_freeze.games import PickFreezeGames
from pme._estimators.pick_freeze.noise import NEGLIGIBLE, Noise
from pme._estimators.pick_freeze.pilot import Pilot, run_pilot
from pme._estimators.pick_freeze.precision import warn_if_few_runs
from pme._estimators.pick_freeze.repeats import measure_noise, probe
from pme._estimators.pick_freeze.requests import power_below
from pme._estimators.pick_freeze.screening import screen
from pme._estimators.pick_freeze.targets.calibrated import CalibratedEvent
from pme._estimators.pick_freeze.targets.controls import (
    LinearControl,
    ProcessControl,
    quiet_enough,
    training_rows,
)
from pme._estimators.pick_freeze.targets.denoised import Denoised
from pme._estimators.pick_freeze.targets.spline_control import SplineControl
from pme._estimators.pick_freeze.targets.split import Split
from pme._estimators.pick_freeze.targets.squared import OnRareRows
from pme._estimators.pick_freeze.targets.target import Target
from pme._estimators.pick_freeze.targets.variance import Variance
from pme._games.shares import Shares, add_diagnostics, fill_constant, restore_players
from pme._intervals.proportion import as_many_rows, probability_bounds
from pme._laws.draws import draws_for
from pme._runs.model import Model
from pme._support.notes import Notes
from pme._support.scaling import constant_columns, means
from pme._support.sobol import REPLICATES
from pme._support.work import Work


@dataclass(frozen=True)
class Stages:
    """Base rows, a pilot, a target, and then the coalitions that the allocations ask for.

    Attributes
    ----------
    confidence : float or None
        The level of the intervals for the Monte Carlo error.
    """

    plan: Plan
    budget: Budget
    confidence: float | None
    rng: np.random.Generator
    notes: Notes
    findings: Findings

    def start(self, base: Base) -> None:
        """Run the first base rows for the variance."""
        runs, spare = self.budget.runs, self.budget.runs - self.budget.fewest
        first = power_below(min(runs / TUNING.base_share, spare / 2, TUNING.most_first_rows))
        base.extend(self.plan.rows if self.plan.rows and self.budget.enumerates else first)
        if constant_columns(gaps.filled(base.outputs)).all():
            # Look further for a rare change, but do not spend everything on a constant.
            base.extend(power_below(min(8 * len(base), spare)))

    def of_variance(self, base: Base) -> list[Shares]:
        """Return the shares of each output's variance, with all runs that are left."""
        noise = self._noise(base, base.model.left)
        pilot = self._pilot(base, base.model.left, noise)
        target = self._controlled(base, pilot, noise) or Variance(base, self.plan.draw_count)
        shares = self.of_target(self._denoised(target, noise), pilot, base.model.left, noise)
        return add_diagnostics(shares, {"variance": target.in_own_units()})

    def of_event(self, split: Split, runs: int) -> Shares:
        """Return the shares of one output's event."""
        model, noise = split.base.model, None
        target: Target
        last = model.runs + runs
        if split.event.distance == "l2":
            squared = OnRareRows(split, self.plan.draw_count, self.rng)
            noise = self._noise(squared.base, runs)
            target = self._denoised(squared, noise)
        else:
            target = CalibratedEvent(split, self.plan.draw_count, self.rng)
            self._warn_of_noise("only the l2 distance can take it out")
        pilot = self._pilot(target.base, last - model.runs, noise)
        return self.of_target(target, pilot, min(last - model.runs, model.left), noise)[0]

    def _noise(self, base: Base, runs: int) -> Noise | None:
        """Measure the noise, if some has been seen and the runs allow it."""
        if not self.findings.noise:
            return None
        spare = runs - self.budget.fewest
        noise = measure_noise(base, self.plan.players, self.plan.event, self.findings.noise, spare)
        if noise is None:
            self._warn_of_noise("more runs are needed to take it out")
        return noise

    def _warn_of_noise(self, remedy: str) -> None:
        if self.findings.noise > NEGLIGIBLE:
            self.notes.warn(
                "the model is stochastic, or returns its outputs in another order than its rows: "
                "repeated runs differ. That noise is shared among the inputs, unused ones too; "
                f"{remedy}"
            )

    def _denoised(self, target: Variance | OnRareRows, noise: Noise | None) -> Target:
        return target if noise is None else Denoised(target, noise, self.plan.players.owners)

    def _pilot(self, base: Base, runs: int, noise: Noise | None) -> Pilot:
        if noise is not None:
            return Pilot.under_noise(noise, base, self.plan.players)
        if not self.plan.adaptive:
            return Pilot.skipped(len(self.plan.players))
        return run_pilot(base, self.plan.players, runs, self.budget.fewest)

    def _controlled(self, base: Base, pilot: Pilot, noise: Noise | None) -> Variance | None:
        """Return the variance with whichever control variate suits the sizes, if one does."""
        if not self.plan.control or (~pilot.inert).sum() < 2:
            return None
        if not self.budget.enumerates:
            kind = SplineControl if self.findings.splines else LinearControl
            return kind.of(base, ~pilot.unused[self.plan.players.owners])
        runs, outputs = base.model.left, base.outputs.shape[1]
        training = training_rows(base.draws, runs, runs - self.budget.fewest, outputs)
        if training is None or not quiet_enough(noise):
            return None
        return ProcessControl(base, training.Z, base.run(training.X, base.work), runs)

    def of_target(
        self, target: Target, pilot: Pilot, runs: int, noise: Noise | None = None
    ) -> list[Shares]:
        """Return the shares of each of a target's outputs, from so many runs."""
        plan, level, findings = self.plan, self.confidence, self.findings
        doubtful = findings.doubts(runs, len(plan.players))
        games = PickFreezeGames(
            plan, target, pilot, runs, self.rng, self.notes, enumerates=self.budget.enumerates
        )
        work = Work(target.base.work.threads)
        by_output = share_out(
            games,
            plan.players.names,
            plan.coalitions,
            work,
            self.notes,
            replicates=bool(level) or doubtful,
        )
        dfs = target.degrees_of_freedom()
        return findings.conclude(
            by_output, target, noise, level, dfs, self.notes, doubtful=doubtful
        )


def pick_freeze(
    model: Model,
    law: object,
    plan: Plan,
    runs: int | None,
    confidence: float | None,
    seed: int,
    work: Work,
    notes: Notes,
    *,
    repeats: bool = False,
) -> list[Shares]:
    """Return the shares of a stated model. Its first runs tell how many outputs it has.

    Without ``repeats`` no run is spent on noise, and the rows and notes are those of version 0.1.
    """
    active = np.ones(len(plan.players), dtype=bool)
    if (screened := screen(model, law, plan, runs, seed, work)) is not None:
        model, law, plan, active = screened
        runs = runs and model.left
    base = Base(draws_for(law, len(plan.players.owners), seed), model, work)
    base.extend(REPLICATES)
    budget = plan.budget(runs, outputs=base.outputs.shape[1])
    model.budget = budget.runs
    rng, findings = np.random.default_rng([seed, 1]), Findings(splines=repeats)
    if repeats and not plan.rows:
        findings.errors = []
    stages = Stages(plan, budget, confidence, rng, notes, findings)
    if plan.event is None:
        stages.start(base)
        gaps.varying_targets(base.outputs, None, None, notes)
        findings.noise = probe(base, model.left - budget.fewest).max() if repeats else 0.0
        findings.outputs = model.outputs
        shares = stages.of_variance(base)
        varying = gaps.varying_targets(base.outputs, None, model.outputs, notes)
        shares = fill_constant([shares[at] for at in np.flatnonzero(varying)], varying)
    else:
        # Half of the runs find failures, and the outputs split the rest for their redraws.
        base = find_failures(base, law, plan.event, plan.proposal, notes)
        varying = gaps.varying_targets(base.outputs, plan.event, model.outputs, notes)
        count = int(varying.sum())
        spare = model.left - count * max(budget.fewest, plan.rows or 0)
        noises = probe(base, spare if repeats and not plan.rows else 0)
        splits, each = (
            [Split(base, plan.event, at) for at in range(len(varying))],
            model.left // count,
        )
        shares = []
        for at in np.flatnonzero(varying):
            findings.noise, findings.outputs = noises[at], model.outputs and (model.outputs[at],)
            shares.append(stages.of_event(splits[at], each))
        p = np.array([split.probability for split in splits])
        terms = np.column_stack([split.weights * split.rare for split in splits])
        rows = as_many_rows(p, terms - terms.mean(axis=0))
        diagnostics = {"probability": p, "variance": p * (1 - p)}
        diagnostics |= probability_bounds(p, rows, confidence)
        shares = add_diagnostics(fill_constant(shares, varying), diagnostics)
    warn_if_few_runs(max(findings.errors or [0.0]), notes)
    shares = add_diagnostics(shares, {"mean": means(base.outputs, base.weights)})
    return [restore_players(each, active) for each in shares]
