"""Spending runs on the coalitions that the allocations ask for."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pme import _core
from pme._estimators.pick_freeze.budget import TUNING, Plan, chain_values, order_values
from pme._estimators.pick_freeze.pilot import Pilot
from pme._estimators.pick_freeze.requests import (
    Requests,
    allot,
    power_below,
    proportional_weights,
    shapley_weights,
)
from pme._estimators.pick_freeze.targets.controls import LinearControl
from pme._estimators.pick_freeze.targets.target import Target
from pme._games.coalitions import membership, sampling_of, supersets
from pme._games.sampled import Quota
from pme._input.event import Event
from pme._intervals.jackknife import ESTIMATES
from pme._support.notes import Notes
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class Sublattice:
    """The ``(estimates, coalitions)`` values of the supersets of some ``idle`` players.

    Those are worth nothing together, so they arrive first, and PME needs no other coalition.
    """

    idle: BoolArray
    values: FloatArray


def full_lattice(values: FloatArray) -> FloatArray:
    """Put the empty and the grand coalition around ``(coalitions, estimates, outputs)`` values."""
    ends = np.ones((1, *values.shape[1:]))
    return np.concatenate([0 * ends, values, ends])


def above_subsets(values: FloatArray, event: Event | None) -> FloatArray:
    """Raise each value of an ℓ² event's lattice to the mean of its subsets with one player fewer.

    The true game is monotone. A coalition's few rows often show no change of outcome by chance,
    and PME, which weighs orders by 1 / T, would then go wherever that happened.
    """
    if event is None or event.distance != "l2":
        return values
    players, sums = len(values).bit_length() - 1, np.zeros(values.shape)
    for player in range(players):
        shape = (-1, 2, 1 << player, *values.shape[1:])
        sums.reshape(shape)[:, 1] += values.reshape(shape)[:, 0]
    sizes = np.bitwise_count(np.arange(1, len(values) - 1))[:, None, None]
    return full_lattice(np.maximum(values[1:-1], sums[1:-1] / sizes))


class PickFreezeGames:
    """A target's games, within a budget of runs.

    Sampled orders and chains use different stretches of the base rows, so the samplers' errors
    include the noise of the runs. An axis of *estimates* holds the estimate, and then its
    jackknife replicates.
    """

    def __init__(
        self,
        plan: Plan,
        target: Target,
        pilot: Pilot,
        runs: int,
        rng: np.random.Generator,
        notes: Notes,
        *,
        enumerates: bool,
    ) -> None:
        self._plan, self._target, self._pilot, self._runs = plan, target, pilot, runs
        self._rng, self._notes, self.enumerates = rng, notes, enumerates
        self._count, self._owners = len(plan.players), plan.players.owners
        self._outputs, self._work = target.base.outputs.shape[1], Work(target.base.work.threads)
        #: The values along orders so far. All outputs follow the same orders, and share them.
        self._batches: list[FloatArray] = []

    def lattice(self) -> Iterable[FloatArray]:
        """Return each output's values."""
        return (self._weighted_lattice() if self._plan.adaptive else self._even_lattice()).T

    def for_indices(self, members: BoolArray) -> FloatArray:
        """Return the values of single players and their complements, and share out the rest."""
        self._target.prepare(len(self._target.base))
        rows = self._runs // self._target.cost
        each = self._aligned(rows * TUNING.index_share / (2 * self._count))
        rows -= 2 * self._count * each
        self._order_rows = rows if self._plan.orders else int(rows * TUNING.orders)
        self._pme_rows = rows - self._order_rows
        self._order_seed = self._rng.integers(2**62)
        return self._measure(members, np.zeros(len(members), np.intp), each).T

    def for_shapley(self, output: int) -> Quota:
        """Return the quota for random orders."""
        orders, rows = self._plan.orders, self._order_rows
        wanted = (orders or 0) * self._count or max(
            order_values(self._count), TUNING.fewest_order_values
        )
        each = self._aligned(rows / (sampling_of(self._plan.coalitions).budget or wanted))
        known = iter(self._batches.copy())

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            if (batch := next(known, None)) is None:
                self._batches.append(batch := self._measure(members, streams, each)[:, 0].copy())
            return batch[:, output]

        budget = self._within_users(min(wanted, rows // each) if orders else rows // each)
        return Quota(values, budget, True, np.random.default_rng(self._order_seed))

    def for_pme(self, output: int, alone: FloatArray) -> Quota | Sublattice | None:
        """Return the lattice of the used players if they are few, and otherwise chains."""
        used = int((~self._pilot.unused).sum())
        few = used <= TUNING.widest_sublattice and TUNING.ample_rows << used <= self._pme_rows
        if few and self._plan.coalitions == "auto":
            return Sublattice(self._pilot.unused, self._sublattice[:, :, output].T)
        if self._plan.orders:
            return None

        rows = self._pme_rows // self._outputs
        most = min(TUNING.chain_rows, len(self._target.base) / _core.CHAINS)
        each = self._aligned(min(rows / chain_values(self._count), most))
        if each < TUNING.sound_rows and not isinstance(self._target, LinearControl):
            self._notes.warn(
                f"the runs allow only {each} rows for each sampled coalition, so PME may be off by "
                f"more than its error says; {TUNING.sound_rows // each} times the runs would be "
                "safer"
            )

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            # So few rows can miss a change by chance, and a zero would wipe out its members.
            floors = (members * alone).max(axis=1)
            return np.asarray(
                np.maximum(self._measure(members, streams, each)[:, 0, output], floors)
            )

        return Quota(values, self._within_users(rows // each), True, self._rng)

    def common_error(self, output: int) -> float:
        """Return the relative error of the base rows as a whole."""
        return float(self._target.base_errors()[output])

    def _weighted_lattice(self) -> FloatArray:
        """Return ``(coalitions, estimates, outputs)``, with runs where the shares need them."""
        pilot, masks = self._pilot, np.arange(1 << self._count)
        bits = 1 << np.arange(self._count)
        unused, inert = int(pilot.unused @ bits), int(pilot.inert @ bits)
        # Inert players change no value, and a coalition of unused players is worth nothing.
        due = masks[(masks & inert == inert) & (masks & ~unused != 0)][:-1]
        members = membership(due, self._count)
        weights = shapley_weights(members[:, ~pilot.inert]) / 2
        weights[due & unused == unused] += self._pme_weights()
        self._target.prepare(max(len(self._target.base), REPLICATES))
        values = full_lattice(np.zeros((len(masks) - 2, ESTIMATES, self._outputs)))
        values[due] = self._by_weight(members, weights, self._runs)
        if self._plan.event is not None:
            kept = masks[masks & inert == inert]
            values[kept] = above_subsets(values[kept], self._plan.event)
        return np.asarray(values[masks | inert])

    def _even_lattice(self) -> FloatArray:
        """Return all values on the same rows: by default, as many as the runs allow."""
        target, rows, runs = self._target, self._plan.rows, self._runs
        if rows is None:
            cost, paid = max(target.cost * (2**self._count - 2), 1), target.base_cost
            rows = min(runs // cost, (runs + paid * len(target.base)) // (cost + paid))
        target.prepare(rows := rows // REPLICATES * REPLICATES)
        members = membership(np.arange(1, (1 << self._count) - 1), self._count)
        if not len(members):
            return full_lattice(np.zeros((0, ESTIMATES, self._outputs)))
        return full_lattice(target.measure(Requests.alike(members[:, self._owners], rows)))

    @cached_property
    def _sublattice(self) -> FloatArray:
        members, runs = supersets(self._pilot.unused)[1:-1], self._pme_rows * self._target.cost
        values = full_lattice(self._by_weight(members, self._pme_weights(), runs))
        return above_subsets(values, self._plan.event)

    def _pme_weights(self) -> FloatArray:
        return proportional_weights(self._pilot.alone[~self._pilot.unused], self._work)[1:-1]

    def _by_weight(self, members: BoolArray, weights: FloatArray, runs: int) -> FloatArray:
        """Spend the runs on coalitions in proportion to their weights, and on base rows."""
        if not len(members):
            return np.zeros((0, ESTIMATES, self._outputs))
        target, have, columns = self._target, len(self._target.base), members[:, self._owners]
        places: IntArray | slice = slice(None)
        if (moving := target.base.draws.moving(columns)) is not columns:
            # Coalitions that move the same columns have the same value.
            columns, places = np.unique(moving, axis=0, return_inverse=True)
            weights = np.bincount(places := places.ravel(), weights).astype(np.float64)
        if target.base_cost:
            everything = np.r_[TUNING.base_weight * weights.max(), weights]
            wanted = allot(everything, runs // target.cost + have)[0]
            target.prepare(max(wanted, have))
        rows = (runs - (len(target.base) - have)) // target.cost
        counts = allot(weights, rows, len(target.base) if target.base_cost else 2**62)
        room = max(len(target.base), counts.max())
        return target.measure(Requests.spread(columns, counts, room, self._rng))[places]

    def _aligned(self, rows: float) -> int:
        """Round rows down to a power of two that the base has."""
        return max(power_below(min(rows, len(self._target.base))), REPLICATES)

    def _within_users(self, budget: int) -> int:
        return min(sampling_of(self._plan.coalitions).budget or budget, budget)

    def _measure(self, members: BoolArray, streams: IntArray, rows: int) -> FloatArray:
        """Return ``(coalitions, estimates, outputs)``, running only those of unknown value."""
        values = np.zeros((len(members), ESTIMATES, self._outputs))
        members = members | self._pilot.inert
        values[members.all(axis=1)] = 1
        due = ~members.all(axis=1) & members[:, ~self._pilot.unused].any(axis=1)
        if due.any():
            starts = streams[due] % (len(self._target.base) // rows) * rows
            requests = Requests(members[due][:, self._owners], starts, np.full(len(starts), rows))
            values[due] = self._target.measure(requests)
        return values
