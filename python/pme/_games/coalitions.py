"""Which coalitions are valued, and their members."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pme._games.sampled import Sampling
from pme._support import checks, memory
from pme._support.types import BoolArray, IntArray

Coalitions: TypeAlias = Literal["auto", "all", "sampled"] | Sampling

#: Unless it is forced, no lattice has more entries than this over all outputs: 2 GiB of them.
_LARGEST_LATTICE = 2**28


@dataclass(frozen=True)
class TimeBudget:
    """What the game of each of some ``outputs`` may take: by default, the core's usual time."""

    coalitions: Coalitions
    outputs: int
    seconds: float | None = None

    @property
    def memory(self) -> float:
        """The bytes that lattices may take."""
        return memory.for_lattices()

    def check(self, players: int) -> None:
        """Refuse a forced lattice that cannot fit."""
        enumerates(self.coalitions, players, self.outputs, copies=1, affordable=False)


def check_coalitions(coalitions: object) -> Coalitions:
    """Return the ``coalitions`` argument of a route, with "sampled" as a `Sampling`."""
    if isinstance(coalitions, Sampling):
        return coalitions
    if not isinstance(coalitions, str) or coalitions not in ("auto", "all", "sampled"):
        raise checks.invalid(
            "coalitions", "be 'auto', 'all', 'sampled' or a pme.Sampling", coalitions
        )
    return Sampling() if coalitions == "sampled" else "auto" if coalitions == "auto" else "all"


def sampling_of(coalitions: Coalitions) -> Sampling:
    """Return when to stop, should coalitions be sampled."""
    return coalitions if isinstance(coalitions, Sampling) else Sampling()


def enumerates(
    coalitions: Coalitions, players: int, outputs: int, *, copies: int, affordable: bool
) -> bool:
    """Choose between the lattice and sampling, and refuse a forced lattice that cannot fit.

    The estimator tells whether the lattice is ``affordable``, and how many ``copies`` of each
    value it holds at once. The allocations take one more table.
    """
    tables = outputs * copies + 1
    if coalitions == "all":
        way_out = 'pass coalitions="sampled", or join inputs with groups'
        memory.require_lattice(players, tables=tables, way_out=way_out)
    if coalitions != "auto":
        return coalitions == "all"
    small = outputs << players <= _LARGEST_LATTICE
    return affordable and small and memory.lattice_fits(players, tables=tables)


def membership(masks: IntArray, players: int) -> BoolArray:
    """Return the ``(coalitions, players)`` matrix for bit masks."""
    return np.asarray(masks[:, None] >> np.arange(players) & 1, dtype=bool)


def supersets(fixed: BoolArray) -> BoolArray:
    """Return all coalitions that contain the fixed players, by the bit mask of the others."""
    free = int((~fixed).sum())
    members = np.ones((1 << free, len(fixed)), dtype=bool)
    members[:, ~fixed] = membership(np.arange(1 << free), free)
    return members
