"""One call's model runs: where they go, and the shares that they give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pme._estimators.model import lattice
from pme._estimators.model.draws import BLOCK, REPLICATES, Draws, LatentDraws, Points
from pme._estimators.model.failures import find_failures
from pme._estimators.model.pairs import Base
from pme._estimators.model.plan import power_below
from pme._estimators.model.settings import DoubleLoop, PickFreeze
from pme._estimators.model.simulator import Simulator
from pme._estimators.model.target import CalibratedMeter, FlipMeter, Outcomes
from pme._estimators.model.variance import LinearControl, Meter, SurrogateControl, VarianceMeter
from pme._games.allocator import Coalitions, require_lattice
from pme._games.intervals import from_versions
from pme._games.sampled import Sampling
from pme._games.shares import Shares, add_figures, fill_constant
from pme._input.event import Event, check_failures
from pme._input.players import Players
from pme._input.table import varying_outputs
from pme._routes.sampled_campaign import SampledCampaign, sampled_values
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray
from pme._support.work import Work

DEFAULT_RUNS = 2**16
#: Under a distance other than ℓ², the redraws of each row for PickFreeze.
_SCORING_DRAWS = 8
#: The surrogate's training rows at least and at most, and the most rows that it is measured on.
_TRAINING, _SURROGATE_ROWS = (128, 1024), 2**20
#: The most inputs, and the most outputs, that a surrogate is fitted for.
_SURROGATE_LIMITS = (20, 4)
#: No lattice is planned coalition by coalition for more players than this, unless it is forced.
_WIDEST = 18


@dataclass(frozen=True)
class Budget:
    """The runs of a call, and whether they go to all coalitions.

    Attributes
    ----------
    draws : int
        The redraws of each row.
    rows : int or None
        The rows of each coalition, where the user has set them.
    """

    runs: int
    enumerates: bool
    draws: int
    rows: int | None

    @classmethod
    def of(
        cls,
        method: PickFreeze | DoubleLoop,
        players: int,
        runs: int | None,
        event: Event | None,
        coalitions: Coalitions,
    ) -> "Budget":
        """Settle the budget, or say why it is too small."""
        scored = event is not None and event.distance != "l2"
        draws = (
            method.inner - 1 if isinstance(method, DoubleLoop) else _SCORING_DRAWS if scored else 1
        )
        outer, orders = (
            (method.outer, method.orders) if isinstance(method, DoubleLoop) else (None, None)
        )
        if coalitions == "all":
            if orders:
                raise checks.invalid(
                    "coalitions", "not be 'all' with DoubleLoop(orders=...)", coalitions
                )
            require_lattice(players, 4 * players)
        rows = outer and -(-outer // REPLICATES) * REPLICATES
        # The runs for each row. An event spends as many again on finding failures.
        factor = 1 if event is None else 2
        listed = ((2**players - 2) * draws + 1) * factor
        sampled = sampled_values(players, orders) * draws * factor
        enumerates = coalitions == "all" or (
            coalitions == "auto"
            and not orders
            and players <= _WIDEST
            and (listed <= 2 * sampled or (not rows and 32 * listed <= (runs or DEFAULT_RUNS)))
        )
        least = (listed if enumerates else sampled) * (rows or REPLICATES) + (64 if event else 0)
        if runs is None:
            return cls(least if rows else max(DEFAULT_RUNS, 2 * least), enumerates, draws, rows)
        if runs < least:
            raise checks.invalid(
                "runs", f"be at least {least:,} for this method and {players} players", runs
            )
        return cls(least if rows else runs, enumerates, draws, rows)


@dataclass(frozen=True)
class Campaign:
    """The settings of a call with `PickFreeze` or `DoubleLoop`."""

    method: PickFreeze | DoubleLoop
    law: Any
    draws: Draws
    simulator: Simulator
    players: Players
    budget: Budget
    coalitions: Coalitions
    confidence: float | None
    seed: int
    work: Work
    notes: Notes

    def of_variance(self) -> list[Shares]:
        """Return the shares of each output's variance."""
        base, runs, count = Base(self.draws, self._run), self.simulator.left, len(self.players)
        if self.budget.enumerates:
            spare = runs - self.budget.draws * REPLICATES * 2**count
            base.extend(
                self.budget.rows or min(max(power_below(spare / 32), REPLICATES), 4 * BLOCK)
            )
        else:
            base.extend(int(np.clip(power_below(runs / 32), REPLICATES, 4 * BLOCK)))
        pilot = self._pilot(base, self.simulator.left, power_below(len(base) / 2))
        shares = self._shares(self._variance_meter(base, pilot), pilot, self.simulator.left)
        varying = varying_outputs(base.outputs, self.simulator.outputs, self.notes)
        return [
            each if varies else each.zeroed() for each, varies in zip(shares, varying, strict=True)
        ]

    def of_event(self, event: Event) -> list[Shares]:
        """Return the shares of an event on each output. The outputs split the runs for redraws."""
        base = Base(self.draws, self._run)
        base, weights = find_failures(
            base,
            self.law,
            event,
            self.method.proposal,
            self.simulator.left // 2,
            self.seed,
            self.notes,
        )
        varying = varying_outputs(
            check_failures(event, base.outputs, self.notes).astype(float),
            self.simulator.outputs,
            self.notes,
        )
        outcomes = [Outcomes(base, weights, event, output) for output in range(len(varying))]
        kind, rng, shares = (
            FlipMeter if event.distance == "l2" else CalibratedMeter,
            np.random.default_rng(self.seed),
            [],
        )
        runs = self.simulator.left // int(varying.sum())
        if runs < self._fewest():
            least = 2 * int(varying.sum()) * self._fewest()
            raise checks.invalid(
                "runs",
                f"be at least {least:,} for an event on {varying.sum()} outputs",
                self.budget.runs,
            )
        for output in np.flatnonzero(varying):
            meter = kind(outcomes[output], self.budget.draws, rng)
            pilot = self._pilot(meter.base, runs, min(power_below(runs / 32), BLOCK))
            shares += self._shares(meter, pilot, runs - pilot.runs)
        return add_figures(
            fill_constant(shares, varying), {"probability": [each.probability for each in outcomes]}
        )

    def _run(self, Z: FloatArray, before: Points | None) -> FloatArray:
        return self.simulator(self.draws.points(Z, before).X)

    def _fewest(self) -> int:
        count, orders = len(self.players), getattr(self.method, "orders", None)
        values = 2**count - 2 if self.budget.enumerates else sampled_values(count, orders) * 7 // 8
        return values * self.budget.draws * (self.budget.rows or REPLICATES)

    def _pilot(self, base: Base, runs: int, checking: int) -> lattice.Pilot:
        rows = (
            0
            if isinstance(self.method, DoubleLoop)
            else lattice.pilot_rows(len(self.players), runs)
        )
        rows, checking = min(rows, len(base)), max(checking, REPLICATES)
        affordable = runs - rows * len(self.players) - checking >= self._fewest()
        return lattice.run_pilot(base, self.players, rows * affordable, checking)

    def _variance_meter(self, base: Base, pilot: lattice.Pilot) -> Meter:
        runs, draws = self.simulator.left, self.draws
        if not isinstance(self.method, PickFreeze) or not self.method.control:
            return VarianceMeter(base, self.budget.draws)
        if not self.budget.enumerates:
            if (
                isinstance(draws, LatentDraws)
                and draws.latent.df is None
                and len(base) >= 20 * draws.dimension
            ):
                return LinearControl(base, draws, ~pilot.unused[self.players.owners], self.work)
            return VarianceMeter(base, 1)
        training, ratio = (
            min(runs // 12, runs - self._fewest(), _TRAINING[1]),
            min(power_below(_SURROGATE_ROWS / runs), 32),
        )
        small = (
            draws.dimension <= _SURROGATE_LIMITS[0]
            and base.outputs.shape[1] <= _SURROGATE_LIMITS[1]
        )
        if small and training >= _TRAINING[0] and ratio >= 4 and (~pilot.inert).sum() > 1:
            return SurrogateControl(base, training, ratio, self.work)
        return VarianceMeter(base, 1)

    def _shares(self, meter: Meter, pilot: lattice.Pilot, runs: int) -> list[Shares]:
        runs, rng = min(runs, self.simulator.left), np.random.default_rng([self.seed, 1])
        if not self.budget.enumerates:
            sampling = self.coalitions if isinstance(self.coalitions, Sampling) else Sampling()
            orders = getattr(self.method, "orders", None)
            campaign = SampledCampaign(
                meter, self.players, pilot, runs, orders, rng, self.work, self.notes
            )
            return campaign.shares(sampling, self.confidence, forced=self.coalitions != "auto")
        if isinstance(self.method, DoubleLoop):
            have = len(meter.base) * meter.base_cost
            per_row = meter.cost * (2 ** len(self.players) - 2) + meter.base_cost
            rows = (
                self.budget.rows
                or max((runs + have) // max(per_row, 1) // REPLICATES, 1) * REPLICATES
            )
            rows = (
                rows
                if rows >= have
                else min(rows, max(runs // max(per_row - 1, 1) // REPLICATES, 1) * REPLICATES)
            )
            meter.prepare(max(rows, have))
            values = lattice.even_lattice(meter, self.players, rows)
        else:
            values = lattice.weighted_lattice(meter, self.players, pilot, runs, rng, self.work)
        return from_versions(values, self.players.names, self.confidence, self.work)
