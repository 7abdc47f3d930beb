"""The settings of one pick-freeze estimate, and the budget of runs that follows from them."""

from dataclasses import dataclass
from typing import Any

from pme import _core
from pme._estimators.settings import DoubleLoop, PickFreeze
from pme._games.coalitions import Coalitions, enumerates, sampling_of
from pme._input.event import Event
from pme._input.players import Players
from pme._support import checks
from pme._support.sobol import REPLICATES


@dataclass(frozen=True)
class _Tuning:
    """How runs are shared out. Checkpoints depend on all of these."""

    #: The runs of a call that sets none: enough for errors near 0.005 on ten inputs.
    default_runs: int = 2**16
    #: The first base rows take one run in this many, up to a count that pins down a variance.
    base_share: int = 32
    most_first_rows: int = 2**14
    #: The variance of the base rows divides every value, so it weighs more than any coalition.
    base_weight: float = 1.5
    #: Under a distance other than ℓ², the redraws of each row. They need only rank the rows.
    scoring_draws: int = 8
    #: A lattice is planned coalition by coalition, which gets slow beyond this many players.
    widest_lattice: int = 18
    #: It holds about this many numbers for each value: its statistics, their jackknife replicates
    #: and its members.
    copies: int = 144
    #: With this many rows for each coalition, a lattice beats sampling at any width.
    ample_rows: int = 32
    #: Sweeps of each chain, and Latin squares of orders, that even a costly game is given.
    fewest_sweeps: int = 3
    fewest_squares: int = 8
    #: Sampling spends these shares of the runs on single players and their complements, and on
    #: orders. PME gets the rest, for its chains are the noisiest.
    index_share: float = 1 / 16
    orders: float = 5 / 16
    #: Even few players get this many values along orders, so that many base rows take part.
    fewest_order_values: int = 4096
    #: PME comes from the lattice of the used players up to this many, given `ample_rows`.
    widest_sublattice: int = 16
    #: Chains get more rows for each value up to this many, and then more sweeps. With fewer than
    #: the second, the values' noise can bias the law of the orders.
    chain_rows: int = 256
    sound_rows: int = 64


TUNING = _Tuning()


@dataclass(frozen=True)
class Budget:
    """The runs of a call.

    Attributes
    ----------
    runs : int
        All that may be spent.
    enumerates : bool
        Whether they go to all coalitions.
    fewest : int
        The runs that the redraws of one game need at least. An event has a game for each output.
    """

    runs: int
    enumerates: bool
    fewest: int = 0


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The checked settings that decide where the runs go.

    Attributes
    ----------
    draw_count : int
        The redraws of each row.
    adaptive : bool
        Whether a pilot is run, and coalitions get rows by their weight in the shares.
    rows, orders : int or None
        The rows of each coalition, and the number of random orders, where the user has set them.
    control, proposal
        As in `PickFreeze`.
    """

    players: Players
    event: Event | None
    coalitions: Coalitions
    draw_count: int
    adaptive: bool = True
    rows: int | None = None
    orders: int | None = None
    control: bool = False
    proposal: Any = None

    @classmethod
    def of(
        cls,
        method: PickFreeze | DoubleLoop,
        players: Players,
        event: Event | None,
        coalitions: Coalitions,
    ) -> "Plan":
        """Return the plan of a public method."""
        common: dict[str, Any] = {"players": players, "event": event, "coalitions": coalitions}
        if isinstance(method, PickFreeze):
            count = 1 if event is None or event.distance == "l2" else TUNING.scoring_draws
            return cls(**common, draw_count=count, control=method.control, proposal=method.proposal)
        if coalitions == "all" and method.orders:
            raise checks.invalid("coalitions", "not be 'all' for a method of random orders", "all")
        return cls(
            **common,
            draw_count=method.inner - 1,
            adaptive=False,
            rows=method.outer and -(-method.outer // REPLICATES) * REPLICATES,
            orders=method.orders,
            proposal=method.proposal,
        )

    def enumerates(self, runs: int, outputs: int) -> bool:
        """Tell whether so many runs should go to all coalitions."""
        count, listed = len(self.players), 2 ** len(self.players) - 2
        ample = not self.rows and TUNING.ample_rows * self.draw_count * listed <= runs
        cheap = ample or listed <= 2 * self._sampled_values(outputs)
        affordable = cheap and count <= TUNING.widest_lattice and not self.orders
        return enumerates(
            self.coalitions, count, outputs, copies=TUNING.copies, affordable=affordable
        )

    def least(self, runs: int | None, outputs: int) -> Budget:
        """Return the smallest budget for the coalitions that ``runs`` would go to."""
        enumerates = self.enumerates(runs or TUNING.default_runs, outputs)
        values = 2 ** len(self.players) - 2 if enumerates else self._sampled_values(outputs)
        rows = self.rows or REPLICATES
        fewest = values * self.draw_count * rows
        if self.event is not None:
            least = 2 * outputs * max(fewest, rows) + 8 * REPLICATES  # Half find the failures.
        else:
            least = fewest + (rows if enumerates else fewest // 16 + REPLICATES)
        return Budget(least, enumerates, fewest)

    def budget(self, runs: int | None, outputs: int) -> Budget:
        """Settle the user's budget, or say why it is too small, before it is spent."""
        allowed, least = sampling_of(self.coalitions).budget, self.least(runs, outputs)
        if allowed is not None and allowed < self._sampler_values():
            raise checks.invalid("budget", f"be at least {self._sampler_values()} here", allowed)
        require_runs(runs, least.runs, len(self.players), outputs)
        settled = least.runs if self.rows else runs or max(TUNING.default_runs, 2 * least.runs)
        return Budget(settled, least.enumerates, least.fewest)

    def _sampler_values(self) -> int:
        count = len(self.players)
        return 4 * count if self.orders else chain_values(count, sweeps=2)

    def _sampled_values(self, outputs: int) -> int:
        """Return how many values it takes at least to sample the coalitions of one game."""
        # Outputs share their redraws, but not their chains; with an event they share neither.
        count, chains = len(self.players), outputs if self.event is None else 1
        needed = (
            self.orders * count
            if self.orders
            else chains * self._sampler_values() / (1 - TUNING.orders)
        )
        return int((needed + 4 * count) / (1 - 2 * TUNING.index_share))


def require_runs(runs: int | None, least: int, players: int, outputs: int = 1) -> None:
    """Refuse a budget that is too small for the method."""
    if runs is not None and runs < least:
        several = f" and {outputs} outputs" if outputs > 1 else ""
        rule = f"be at least {least:,} for this method, {players} players{several}"
        raise checks.invalid("runs", rule, runs)


def chain_values(players: int, sweeps: int = TUNING.fewest_sweeps) -> int:
    """Return how many values the proportional value's chains may need for some sweeps."""
    return _core.CHAINS * (players + 2) * (sweeps * players + 2)


def order_values(players: int) -> int:
    """Return how many values it takes for the Shapley value's orders to come in Latin squares."""
    return 2 * TUNING.fewest_squares * players**2
