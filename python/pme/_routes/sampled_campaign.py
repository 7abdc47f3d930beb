"""Model runs for sampled coalitions."""

import numpy as np

from pme import _core
from pme._estimators.model.draws import REPLICATES
from pme._estimators.model.lattice import Pilot, measure_by_weight
from pme._estimators.model.pairs import VERSIONS
from pme._estimators.model.plan import Requests, power_below, proportional_weights
from pme._estimators.model.variance import Meter
from pme._games.allocator import chain_values, order_values
from pme._games.game import adopt
from pme._games.intervals import by_jackknife
from pme._games.sampled import Allocation, Sampler, Sampling
from pme._games.shares import Shares
from pme._games.source import supersets
from pme._input.players import Players
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The shares of the runs for single players and their complements, and for the Shapley effects.
_EDGES, _ORDERS = 1 / 16, 5 / 16
#: Chains get more rows for each value up to this many, and then more sweeps.
_CHAIN_ROWS = 256


def sampled_values(players: int, orders: int | None) -> int:
    """Return for how many coalitions, at least, the runs of a sampled campaign must suffice."""
    if orders:
        return int((orders + 4) * players * 1.25) + 16
    return 2 * chain_values(players, sweeps=2) + 32 * players


class SampledCampaign:
    """Spends runs on single players, random orders, and Markov chains or a sub-lattice for PME.

    Each order and chain has base rows of its own, so the samplers' errors include the runs' noise.
    """

    def __init__(
        self,
        meter: Meter,
        players: Players,
        pilot: Pilot,
        runs: int,
        orders: int | None,
        rng: np.random.Generator,
        work: Work,
        notes: Notes,
    ) -> None:
        self._meter, self._players, self._pilot, self._orders = meter, players, pilot, orders
        self._rows, self._rng, self._work, self._notes = runs // meter.cost, rng, work, notes
        meter.prepare(len(meter.base))

    def shares(self, sampling: Sampling, confidence: float | None, *, forced: bool) -> list[Shares]:
        """Return the shares of each output."""
        count, outputs = len(self._players), self._meter.base.outputs.shape[1]
        alone = np.eye(count, dtype=bool)
        rows = self._fitted(self._rows * _EDGES / (2 * count))
        edges = self._measure(np.vstack([alone, ~alone]), np.zeros(2 * count, np.intp), rows)
        left = self._rows - 2 * count * rows
        for_orders = left if self._orders else int(self._rows * _ORDERS)
        # Each index is (versions, players, outputs). Sampled ones are the same in all versions.
        indices = {
            "total_order": edges[:count].swapaxes(0, 1),
            "first_order": 1 - edges[count:].swapaxes(0, 1),
        }
        sampled = {"shapley": self._shapley(sampling, for_orders, outputs)}
        free = int((~self._pilot.unused).sum())
        if not self._orders and not forced and 32 << free <= left - for_orders and free <= 16:
            indices["pme"] = self._sublattice(left - for_orders, outputs)
        elif not self._orders:
            sampled["pme"] = [
                self._chains(sampling, (left - for_orders) // outputs, at) for at in range(outputs)
            ]

        results = []
        for at in range(outputs):
            fixed = {name: each[at].shares for name, each in sampled.items()}
            errors = {name: each[at].standard_errors for name, each in sampled.items()}
            whole, *left_out = (
                Shares(
                    {name: index[version, :, at] for name, index in indices.items()} | fixed,
                    {"explained": 1.0},
                    errors=errors,
                )
                for version in range(VERSIONS)
            )
            results.append(
                whole if confidence is None else by_jackknife(whole, left_out, confidence)
            )
        return results

    def _fitted(self, rows: float) -> int:
        """Round rows down to a power of two that the base has."""
        return int(np.clip(power_below(rows), REPLICATES, power_below(len(self._meter.base))))

    def _measure(self, members: BoolArray, streams: IntArray, rows: int) -> FloatArray:
        """Return ``(coalitions, versions, outputs)``, running only those whose value is unknown."""
        values = np.zeros((len(members), VERSIONS, self._meter.base.outputs.shape[1]))
        everyone = (members | self._pilot.inert).all(axis=1)
        values[everyone] = 1
        due = ~everyone & members[:, ~self._pilot.unused].any(axis=1)
        if due.any():
            starts = streams[due] % (len(self._meter.base) // rows) * rows
            columns = (members[due] | self._pilot.inert)[:, self._players.owners]
            values[due] = self._meter.measure(Requests(columns, starts, np.full(len(starts), rows)))
        return values

    def _shapley(self, sampling: Sampling, runs: int, outputs: int) -> list[Allocation]:
        """All outputs follow the same orders, so each batch of runs serves them all."""
        count = len(self._players)
        wanted = sampling.budget or (
            self._orders * count if self._orders else max(order_values(count), 4096)
        )
        rows = self._fitted(runs / wanted)
        budget, seed = (
            runs // rows
            if self._orders is None and not sampling.budget
            else min(wanted, runs // rows),
            self._rng.integers(2**62),
        )
        batches: list[FloatArray] = []

        def run(output: int) -> Allocation:
            calls = 0

            def values(members: BoolArray, streams: IntArray) -> FloatArray:
                nonlocal calls
                if calls == len(batches):
                    batches.append(self._measure(members, streams, rows)[:, 0].copy())
                calls += 1
                return np.ascontiguousarray(batches[calls - 1][:, output])

            sampler = Sampler(
                count, 1.0, _within(sampling, budget), np.random.default_rng(seed), self._notes
            )
            return sampler.run(values, None, budget, varies=True)

        return [run(output) for output in range(outputs)]

    def _sublattice(self, runs: int, outputs: int) -> FloatArray:
        """Unused players arrive first, so PME needs only the coalitions that hold them all."""
        unused = self._pilot.unused
        members = supersets(unused)
        values, pme = (
            np.zeros((len(members), VERSIONS, outputs)),
            np.zeros((VERSIONS, len(unused), outputs)),
        )
        values[-1] = 1
        if len(members) > 2:
            weights = proportional_weights(self._pilot.alone[~unused], self._work)[1:-1]
            columns = members[1:-1, self._players.owners]
            values[1:-1] = measure_by_weight(
                self._meter, columns, weights, runs * self._meter.cost, self._rng
            )
        for version, output in np.ndindex(VERSIONS, outputs):
            game = adopt(values[:, version, output], ("",) * int((~unused).sum()))
            pme[version, ~unused, output] = game.proportional(threads=self._work.threads)
        return pme

    def _chains(self, sampling: Sampling, runs: int, output: int) -> Allocation:
        count = len(self._players)
        if runs < REPLICATES * chain_values(count, sweeps=2):
            raise checks.invalid(
                "runs", "be larger, for each output needs chains of its own", f"{runs} for each"
            )
        rows = min(
            self._fitted(runs / chain_values(count)),
            _CHAIN_ROWS,
            self._fitted(len(self._meter.base) / _core.CHAINS),
        )

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            return np.ascontiguousarray(self._measure(members, streams, rows)[:, 0, output])

        sampler = Sampler(count, 1.0, _within(sampling, runs // rows), self._rng, self._notes)
        return sampler.run(values, 0.0, runs // rows, varies=True)


def _within(sampling: Sampling, budget: int) -> Sampling:
    """Return the user's settings, with a budget that the runs can pay for."""
    return Sampling(sampling.standard_error, min(sampling.budget or budget, budget))
