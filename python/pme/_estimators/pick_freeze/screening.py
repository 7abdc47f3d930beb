"""Setting aside the inputs of a wide model that no value depends on, before runs are budgeted."""

from dataclasses import replace

import numpy as np

from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Plan
from pme._estimators.pick_freeze.pilot import run_pilot, runs_for
from pme._laws.copulas import Copula
from pme._laws.draws import LatentDraws, draws_for
from pme._runs.model import Model
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

#: Each player is tried alone on this many rows. One that acts more rarely shows in the pilot's
#: joint check, and then none is set aside.
_ROWS = 64
#: A recorded row within this share of each input's range is the same row, rounded otherwise.
_SAME = 1e-3


class Held(Model):
    """A model of some inputs, with the others held at a row. It spends the whole model's runs."""

    def __init__(self, model: Model, row: FloatArray, kept: BoolArray) -> None:
        super().__init__(self._run, model.left)
        self._model, self._row, self._kept = model, row, kept
        self.drops, self._spent = model.drops, model.runs

    def as_estimated(self, evidence: FloatArray, estimates: FloatArray) -> FloatArray:
        """Return what the whole model does."""
        return self._model.as_estimated(evidence, estimates)

    def _run(self, X: FloatArray, work: Work) -> FloatArray:
        rows = np.tile(self._row, (len(X), 1))
        rows[:, self._kept] = X
        self._model.budget = self._spent + self.budget
        Y, self.outputs = self._model(rows, work), self._model.outputs
        return Y


def screen(
    model: Model, law: object, plan: Plan, runs: int | None, seed: int, work: Work
) -> tuple[Model, object, Plan, BoolArray] | None:
    """Return the model, the law and the plan of the players that matter, and which those are.

    The others are unused, and independent of all used ones. There is no such stage where all
    coalitions are valued anyway, where the runs cannot spare it, or in an earlier release's job.
    """
    least, own = (
        plan.least(runs, outputs=1),
        max(TUNING.default_runs, runs_for(len(plan.players), _ROWS)),
    )
    if least.enumerates or not plan.adaptive or plan.event is not None or plan.coalitions != "auto":
        return None
    draws = draws_for(law, len(plan.players.owners), seed).another(11)
    if not (isinstance(law, Copula) and isinstance(draws, LatentDraws)):
        return None
    if draws.links().all() or model.left < least.runs + own:
        return None
    base = Base(draws, model, work)
    first = base.block(0).X[:_ROWS]
    if (np.abs(model.as_recorded(first) - first) > _SAME * np.ptp(first, axis=0)).any():
        return None
    base.extend(_ROWS)
    active = ~run_pilot(base, plan.players, own, reserved=0).inert
    sound = np.flatnonzero(np.isfinite(base.outputs[:_ROWS]).all(axis=1))
    if not len(sound):
        active[:] = True
    kept = active[plan.players.owners]
    held = Held(model, first[sound[0] if len(sound) else 0], kept)
    return held, law._of(kept), replace(plan, players=plan.players.restricted(kept)[0]), active
