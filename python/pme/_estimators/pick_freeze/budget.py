"""The settings of one call of `from_model`, and the budget that follows from them."""

from dataclasses import dataclass
from typing import Any

from pme._estimators.pick_freeze.pairs import VERSIONS
from pme._estimators.settings import DoubleLoop, Goda, PickFreeze
from pme._games.allocator import Coalitions, chain_values, require_lattice
from pme._games.sampled import Sampling
from pme._input.event import Event
from pme._input.players import Players
from pme._laws.draws import REPLICATES
from pme._support import checks, memory

_DEFAULT_RUNS = 2**16
#: Under a distance other than ℓ², the redraws of each row for PickFreeze.
_SCORING_DRAWS = 8
#: No lattice is planned coalition by coalition for more players than this, unless it is forced.
_WIDEST = 18
#: Sampling spends these shares of the runs on single players and their complements, and on orders.
EDGES, ORDERS = 1 / 16, 5 / 16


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
    enumerates: bool = False
    fewest: int = 0


@dataclass(frozen=True, kw_only=True)
class Call:
    """The checked arguments that decide where the runs go."""

    law: Any
    players: Players
    method: PickFreeze | DoubleLoop | Goda
    runs: int | None
    event: Event | None
    confidence: float | None
    coalitions: Coalitions

    @property
    def draws(self) -> int:
        """The redraws of each row."""
        if isinstance(self.method, DoubleLoop):
            return self.method.inner - 1
        return 1 if self.event is None or self.event.distance == "l2" else _SCORING_DRAWS

    @property
    def rows(self) -> int | None:
        """The rows of each coalition, where the user has set them."""
        outer = self.method.outer if isinstance(self.method, DoubleLoop) else None
        return outer and -(-outer // REPLICATES) * REPLICATES

    @property
    def orders(self) -> int | None:
        """The number of random orders, where the user wants nothing else."""
        return self.method.orders if isinstance(self.method, DoubleLoop) else None

    @property
    def sampling(self) -> Sampling:
        """When to stop sampling coalitions."""
        return self.coalitions if isinstance(self.coalitions, Sampling) else Sampling()

    def budget(self, outputs: int) -> Budget:
        """Settle the budget, or say why it is too small, before it is spent."""
        count = len(self.players)
        if self.coalitions == "all" and (self.orders or isinstance(self.method, Goda)):
            raise checks.invalid("coalitions", "not be 'all' for a method of random orders", "all")
        if isinstance(self.method, Goda):
            return Budget(self._at_least(2 * (count + 1), outputs) or _DEFAULT_RUNS)

        # Outputs share their redraws, but not their chains; with an event they share neither.
        games, chains = (1, outputs) if self.event is None else (outputs, 1)
        listed, sampled = 2**count - 2, self._sampled_values(chains)
        enumerates = self._enumerates(listed, sampled, outputs)
        rows = self.rows or REPLICATES
        fewest = (listed if enumerates else sampled) * self.draws * rows
        if self.event is not None:
            least = 2 * games * max(fewest, rows) + 8 * REPLICATES  # Half find the failures.
        else:
            least = fewest + (rows if enumerates else fewest // 16 + REPLICATES)
        runs = self._at_least(least, outputs) or max(_DEFAULT_RUNS, 2 * least)
        return Budget(least if self.rows else runs, enumerates, fewest)

    def _at_least(self, least: int, outputs: int) -> int | None:
        if self.runs is not None and self.runs < least:
            several = f" and {outputs} outputs" if outputs > 1 else ""
            rule = f"be at least {least:,} for this method, {len(self.players)} players{several}"
            raise checks.invalid("runs", rule, self.runs)
        return self.runs

    def _sampled_values(self, chains: int) -> int:
        """Return how many values a sampled campaign needs at least."""
        count = len(self.players)
        for_one = 4 * count if self.orders else chain_values(count, sweeps=2)
        if self.sampling.budget is not None and self.sampling.budget < for_one:
            raise checks.invalid("budget", f"be at least {for_one} here", self.sampling.budget)
        needed = self.orders * count if self.orders else chains * for_one / (1 - ORDERS)
        return int((needed + 4 * count) / (1 - 2 * EDGES))

    def _enumerates(self, listed: int, sampled: int, outputs: int) -> bool:
        count = len(self.players)
        tables = 4 * count + 8 * VERSIONS * outputs
        if self.coalitions == "all":
            require_lattice(count, tables)
        if self.coalitions != "auto" or self.orders:
            return self.coalitions == "all"
        ample = not self.rows and 32 * self.draws * listed <= (self.runs or _DEFAULT_RUNS)
        fits = count <= _WIDEST and memory.lattice_fits(count, tables=tables)
        return fits and (ample or listed <= 2 * sampled)
