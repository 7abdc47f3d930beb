"""Model runs for sampled coalitions."""

from dataclasses import dataclass, replace

import numpy as np

from pme import _core
from pme._estimators.pick_freeze.budget import EDGES, ORDERS, Call
from pme._estimators.pick_freeze.pairs import VERSIONS
from pme._estimators.pick_freeze.pilot import Pilot, measure_by_weight
from pme._estimators.pick_freeze.requests import Requests, power_below, proportional_weights
from pme._games.allocator import chain_values, order_values
from pme._games.game import adopt
from pme._games.sampled import Allocation, Sampler
from pme._games.shares import Shares
from pme._games.source import supersets
from pme._intervals.student import by_jackknife
from pme._laws.draws import REPLICATES
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work
from pme._targets.controls import LinearControl
from pme._targets.variance import Meter

#: Chains get more rows for each value up to this many, and then more sweeps. With fewer than the
#: second, the values' noise can bias the law of the orders.
_CHAIN_ROWS, _SOUND_ROWS = 256, 64
#: PME comes from the lattice of the used players if they are at most this many, and each of its
#: coalitions can have this many rows.
_WIDEST_SUBLATTICE, _SUBLATTICE_ROWS = 16, 32
#: Even few players get this many values along orders, so that many base rows take part.
_FEWEST_ORDER_VALUES = 4096


@dataclass(frozen=True)
class SampledCampaign:
    """Spends runs on single players, random orders, and Markov chains or a sub-lattice for PME.

    Orders and chains use different stretches of the base rows, so the samplers' errors include
    the noise of the runs. The error of the base rows as a whole is added to them.
    """

    call: Call
    meter: Meter
    pilot: Pilot
    rng: np.random.Generator
    work: Work
    notes: Notes

    def shares(self, runs: int) -> list[Shares]:
        """Return the shares of each output."""
        self.meter.prepare(len(self.meter.base))
        count, rows = len(self.call.players), runs // self.meter.cost
        alone = np.eye(count, dtype=bool)
        each = self._fitted(rows * EDGES / (2 * count))
        edges = self._measure(np.vstack([alone, ~alone]), np.zeros(2 * count, np.intp), each)
        rows -= 2 * count * each
        # These are (players, versions, outputs).
        measured = {"total_order": edges[:count], "first_order": 1 - edges[count:]}
        outputs = range(edges.shape[2])

        for_orders = rows if self.call.orders else int(rows * ORDERS)
        sampled = {"shapley": self._shapley(for_orders, outputs)}
        rows -= for_orders
        used = int((~self.pilot.unused).sum())
        few = used <= _WIDEST_SUBLATTICE and _SUBLATTICE_ROWS << used <= rows
        if few and self.call.coalitions == "auto":
            measured["pme"] = self._sublattice(rows, len(outputs))
        elif not self.call.orders:
            sampled["pme"] = [
                self._chains(rows // len(outputs), at, edges[:count, 0, at]) for at in outputs
            ]
        return [self._gather(measured, sampled, at) for at in outputs]

    def _gather(
        self, measured: dict[str, FloatArray], sampled: dict[str, list[Allocation]], output: int
    ) -> Shares:
        fixed = {name: each[output].shares for name, each in sampled.items()}
        common = self.meter.base_errors()[output]
        errors = {
            name: np.hypot(each[output].standard_errors, common * fixed[name])
            for name, each in sampled.items()
        }
        whole, *left_out = (
            Shares(
                fixed | {name: index[:, version, output] for name, index in measured.items()},
                {"explained": 1.0},
                errors=errors,
            )
            for version in range(VERSIONS)
        )
        return (
            by_jackknife(whole, left_out, self.call.confidence, self.meter.freedom()[output])
            if self.call.confidence
            else whole
        )

    def _fitted(self, rows: float) -> int:
        """Round rows down to a power of two that the base has."""
        return max(power_below(min(rows, len(self.meter.base))), REPLICATES)

    def _measure(self, members: BoolArray, streams: IntArray, rows: int) -> FloatArray:
        """Return ``(coalitions, versions, outputs)``, running only those whose value is unknown."""
        values = np.zeros((len(members), VERSIONS, self.meter.base.outputs.shape[1]))
        members = members | self.pilot.inert
        values[members.all(axis=1)] = 1
        due = ~members.all(axis=1) & members[:, ~self.pilot.unused].any(axis=1)
        if due.any():
            starts = streams[due] % (len(self.meter.base) // rows) * rows
            columns = members[due][:, self.call.players.owners]
            values[due] = self.meter.measure(Requests(columns, starts, np.full(len(starts), rows)))
        return values

    def _sampler(self, budget: int, rng: np.random.Generator) -> Sampler:
        """Return a sampler with the user's settings, and a budget that the runs can pay for."""
        sampling = replace(
            self.call.sampling, budget=min(self.call.sampling.budget or budget, budget)
        )
        return Sampler(len(self.call.players), 1.0, sampling, rng, self.notes)

    def _shapley(self, rows: int, outputs: range) -> list[Allocation]:
        """All outputs follow the same orders, so each batch of runs serves them all."""
        count, orders = len(self.call.players), self.call.orders
        wanted = orders * count if orders else max(order_values(count), _FEWEST_ORDER_VALUES)
        each = self._fitted(rows / (self.call.sampling.budget or wanted))
        budget = min(wanted, rows // each) if orders else rows // each
        seed = self.rng.integers(2**62)
        batches: list[FloatArray] = []

        def run(output: int) -> Allocation:
            known = iter(batches.copy())

            def values(members: BoolArray, streams: IntArray) -> FloatArray:
                if (batch := next(known, None)) is None:
                    batches.append(batch := self._measure(members, streams, each)[:, 0].copy())
                return batch[:, output]

            return self._sampler(budget, np.random.default_rng(seed)).run(
                values, None, budget, varies=True
            )

        return [run(output) for output in outputs]

    def _sublattice(self, rows: int, outputs: int) -> FloatArray:
        """Unused players arrive first, so PME needs only the coalitions that hold them all."""
        used, members = ~self.pilot.unused, supersets(self.pilot.unused)
        values = np.zeros((len(members), VERSIONS, outputs))
        values[-1] = 1
        if len(members) > 2:
            weights = proportional_weights(self.pilot.alone[used], self.work)[1:-1]
            columns = members[1:-1, self.call.players.owners]
            values[1:-1] = measure_by_weight(
                self.meter, columns, weights, rows * self.meter.cost, self.rng
            )
        pme = np.zeros((len(used), VERSIONS, outputs))
        for version, output in np.ndindex(VERSIONS, outputs):
            game = adopt(values[:, version, output], ("",) * int(used.sum()))
            pme[used, version, output] = game.proportional(threads=self.work.threads)
        return pme

    def _chains(self, rows: int, output: int, alone: FloatArray) -> Allocation:
        """Sample PME, given the players' values alone, which have been measured on more rows."""
        most = min(_CHAIN_ROWS, len(self.meter.base) / _core.CHAINS)
        each = self._fitted(min(rows / chain_values(len(alone)), most))
        if each < _SOUND_ROWS and not isinstance(self.meter, LinearControl):
            self.notes.warn(
                f"the runs allow only {each} rows for each sampled coalition, so PME may be off by "
                f"more than its error says; {_SOUND_ROWS // each} times the runs would be safer"
            )

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            # So few rows can miss a change by chance, and a zero would wipe out its members.
            floors = (members * alone).max(axis=1)
            return np.asarray(
                np.maximum(self._measure(members, streams, each)[:, 0, output], floors)
            )

        return self._sampler(rows // each, self.rng).run(values, 0.0, rows // each, varies=True)
