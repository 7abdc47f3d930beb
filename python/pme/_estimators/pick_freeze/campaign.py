"""The runs of `PickFreeze` and `DoubleLoop`, and the shares that they give."""

import numpy as np

from pme._estimators.pick_freeze import pilot as lattice
from pme._estimators.pick_freeze.budget import Call
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.games import SampledCampaign
from pme._estimators.pick_freeze.pairs import Base
from pme._estimators.pick_freeze.requests import power_below
from pme._estimators.settings import DoubleLoop, PickFreeze
from pme._games.shares import Shares, add_figures, fill_constant
from pme._input.event import Event, read_targets
from pme._input.table import varying_outputs
from pme._intervals.student import from_versions
from pme._laws.draws import BLOCK, REPLICATES, LatentDraws, Points, draws_for
from pme._runs.simulator import Simulator
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import FloatArray
from pme._support.work import Work
from pme._targets.controls import LinearControl, SurrogateControl
from pme._targets.squared import CalibratedMeter, FlipMeter, Outcomes
from pme._targets.variance import Meter, VarianceMeter

#: The surrogate's training rows at least and at most, and the most rows that it is measured on.
_FEWEST_TRAINING, _MOST_TRAINING, _SURROGATE_ROWS = 128, 1024, 2**20
#: The most inputs, and the most outputs, that a surrogate is fitted for.
_SURROGATE_INPUTS, _SURROGATE_OUTPUTS = 20, 4
#: The linear control needs this many base rows for each input.
_LINEAR_ROWS = 20


class Campaign:
    """One call's runs. The first few tell how many outputs there are, which settles the budget."""

    def __init__(
        self, call: Call, simulator: Simulator, seed: int, work: Work, notes: Notes
    ) -> None:
        self._call, self._simulator, self._seed = call, simulator, seed
        self._work, self._notes, self._rng = work, notes, np.random.default_rng([seed, 1])
        self._draws = draws_for(call.law, len(call.players.owners), seed)
        self._base = Base(self._draws, self._run)
        self._base.extend(REPLICATES)
        self._budget = call.budget(outputs=self._base.outputs.shape[1])
        simulator.budget = self._budget.runs

    def shares(self) -> list[Shares]:
        """Return the shares of each output."""
        return self._of_variance() if self._call.event is None else self._of_event(self._call.event)

    def _run(self, Z: FloatArray, before: Points | None) -> FloatArray:
        return self._simulator(self._draws.points(Z, before).X)

    def _of_variance(self) -> list[Shares]:
        base, simulator = self._base, self._simulator
        spare = self._budget.runs - self._budget.fewest
        first = power_below(min(self._budget.runs / 32, spare / 2, 4 * BLOCK))
        base.extend(self._call.rows if self._call.rows and self._budget.enumerates else first)
        if constant_columns(base.outputs).all():
            # Look further for a rare change, but do not spend everything on a constant.
            base.extend(power_below(min(8 * len(base), spare)))
            varying_outputs(base.outputs, None, self._notes)

        pilot = self._pilot(base, simulator.left)
        shares = self._allocate(self._variance_meter(pilot), pilot, simulator.left)
        varying = varying_outputs(base.outputs, simulator.outputs, self._notes)
        return [
            each if varies else each.zeroed() for each, varies in zip(shares, varying, strict=True)
        ]

    def _of_event(self, event: Event) -> list[Shares]:
        """Find failures with half of the runs. The outputs split the rest for their redraws."""
        simulator, proposal = self._simulator, getattr(self._call.method, "proposal", None)
        base = find_failures(self._base, self._call.law, event, proposal, simulator, self._notes)
        _, varying = read_targets(base.outputs, event, simulator.outputs, self._notes)
        outcomes = [Outcomes(base, event, output) for output in range(len(varying))]

        kind = FlipMeter if event.distance == "l2" else CalibratedMeter
        runs = simulator.left // int(varying.sum())
        shares = []
        for output in np.flatnonzero(varying):
            meter = kind(outcomes[output], self._call.draws, self._rng)
            pilot = self._pilot(meter.base, runs)
            shares += self._allocate(meter, pilot, runs - pilot.runs)
        probabilities = [each.probability for each in outcomes]
        return add_figures(fill_constant(shares, varying), {"probability": probabilities})

    def _pilot(self, base: Base, runs: int) -> lattice.Pilot:
        players = self._call.players
        rows = min(lattice.pilot_rows(len(players), runs), power_below(len(base)))
        spare = runs - rows * len(players) - self._budget.fewest
        wanted = spare >= 2 * REPLICATES and isinstance(self._call.method, PickFreeze)
        return lattice.run_pilot(base, players, rows if wanted else 0, spare)

    def _variance_meter(self, pilot: lattice.Pilot) -> Meter:
        """Return a meter with whichever control variate suits the sizes, if one does."""
        base, draws, method, runs = self._base, self._draws, self._call.method, self._simulator.left
        controlled = isinstance(method, PickFreeze) and method.control and (~pilot.inert).sum() > 1
        normal = draws.latent if isinstance(draws, LatentDraws) and not draws.latent.df else None
        if controlled and self._budget.enumerates:
            training = min(runs // 12, runs - self._budget.fewest, _MOST_TRAINING)
            ratio = min(power_below(_SURROGATE_ROWS / runs), 32)
            small = (
                draws.dimension <= _SURROGATE_INPUTS and base.outputs.shape[1] <= _SURROGATE_OUTPUTS
            )
            if small and training >= _FEWEST_TRAINING and ratio >= 4:
                return SurrogateControl(base, training, ratio, self._work)
        elif controlled and normal and len(base) >= _LINEAR_ROWS * draws.dimension:
            used = ~pilot.unused[self._call.players.owners]
            return LinearControl(base, normal.correlation, used, self._work)
        return VarianceMeter(base, self._call.draws)

    def _allocate(self, meter: Meter, pilot: lattice.Pilot, runs: int) -> list[Shares]:
        call, work = self._call, self._work
        runs = min(runs, self._simulator.left)
        if not self._budget.enumerates:
            return SampledCampaign(call, meter, pilot, self._rng, work, self._notes).shares(runs)
        if isinstance(call.method, DoubleLoop):
            values = lattice.even_lattice(meter, call.players, call.rows, runs)
        else:
            values = lattice.weighted_lattice(meter, call.players, pilot, runs, self._rng, work)
        return from_versions(values, call.players.names, call.confidence, meter.freedom(), work)
