"""Turning an estimator's games into shares, over all coalitions or a sample of them."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pme import _core
from pme._games.game import adopt
from pme._games.sampled import Allocation, Sampler, Sampling, default_budget
from pme._games.shares import Shares, allocate
from pme._games.source import BEST, CHAIN, ORDER, GameSource, supersets
from pme._support import checks, memory
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray, Seed
from pme._support.work import Work

Coalitions: TypeAlias = Literal["auto", "all", "sampled"] | Sampling

#: Unless it is forced, no lattice has more entries than this over all outputs: 2 GiB of them.
_LARGEST_LATTICE = 2**28
#: The most free players for which PME is taken from the supersets of the zero coalition.
_LARGEST_SUBLATTICE = 20
#: Sweeps of each chain, and Latin squares of orders, that even a costly game is given.
_FEWEST_SWEEPS, _FEWEST_SQUARES = 3, 8


def check_coalitions(coalitions: object) -> Coalitions:
    """Return the ``coalitions`` argument of a route, with "sampled" as a `Sampling`."""
    if isinstance(coalitions, Sampling):
        return coalitions
    if not isinstance(coalitions, str) or coalitions not in ("auto", "all", "sampled"):
        raise checks.invalid(
            "coalitions", "be 'auto', 'all', 'sampled' or a pme.Sampling", coalitions
        )
    return Sampling() if coalitions == "sampled" else "auto" if coalitions == "auto" else "all"


def require_lattice(players: int, tables: int) -> None:
    """Refuse a forced lattice that cannot fit."""
    way_out = 'pass coalitions="sampled", or join inputs with groups'
    memory.require_lattice(players, tables=tables, way_out=way_out)


def chain_values(players: int, sweeps: int = _FEWEST_SWEEPS) -> int:
    """Return how many values the proportional value's chains may need for some sweeps."""
    return _core.CHAINS * (players + 2) * (sweeps * players + 2)


def order_values(players: int) -> int:
    """Return how many values it takes for the Shapley value's orders to come in Latin squares."""
    return 2 * _FEWEST_SQUARES * players**2


@dataclass(frozen=True)
class Allocator:
    """How one call allocates its games.

    Attributes
    ----------
    names : tuple of str
        The players.
    coalitions : "auto", "all" or Sampling
        The user's choice.
    seed : int
        For sampling.
    patience : float
        The cost, in the source's units, up to which a lattice is preferred to any sampling. By
        default, each sampler may spend a third of it.
    """

    names: tuple[str, ...]
    coalitions: Coalitions
    seed: int
    patience: float = 30.0

    @classmethod
    def of(cls, names: tuple[str, ...], coalitions: object, rng: Seed) -> "Allocator":
        """Return the allocator for a route's arguments. Without ``rng`` it is repeatable."""
        seed = int(checks.generator(rng, default=0).integers(2**62))
        return cls(names, check_coalitions(coalitions), seed)

    def enumerates(self, source: GameSource) -> bool:
        """Tell whether the source's lattice is to be valued in full."""
        players, tables = source.players, source.outputs + 1
        if self.coalitions == "all":
            require_lattice(players, tables)
        if self.coalitions != "auto":
            return self.coalitions == "all"
        if source.outputs << players > _LARGEST_LATTICE or not memory.lattice_fits(
            players, tables=tables
        ):
            return False
        sampling = chain_values(players) * source.value_cost(CHAIN)
        sampling += order_values(players) * source.value_cost(ORDER)
        return source.lattice_cost() <= source.outputs * max(self.patience, 4 * sampling)

    def shares(self, source: GameSource, work: Work, notes: Notes) -> list[Shares]:
        """Return the shares of each output."""
        if self.enumerates(source):
            return [allocate(values, self.names, work) for values in source.lattice(work)]
        return [
            _Sampled(self, source, output, work, notes).shares()
            for output in work.steps(source.outputs)
        ]

    def replicate(self, number: int, effort: float) -> "Allocator":
        """Return the allocator for a resample, which may spend a share of the effort."""
        return replace(self, seed=self.seed + 1 + number, patience=self.patience * effort)


@dataclass(frozen=True)
class _Sampled:
    """The shares of one output, from values on demand."""

    allocator: Allocator
    source: GameSource
    output: int
    work: Work
    notes: Notes

    def shares(self) -> Shares:
        players, coalitions = self.source.players, self.allocator.coalitions
        alone = np.eye(players, dtype=bool)
        values = self._best(np.vstack([alone, ~alone, np.ones(players, dtype=bool)]))
        worth = float(values[-1])
        indices = {"total_order": values[:players], "first_order": worth - values[players:-1]}
        if worth <= 0:
            zeros = dict.fromkeys(("pme", "shapley"), np.zeros(players))
            return Shares({**zeros, **indices}, {"explained": 0.0}, errors=zeros).zeroed()

        sampling = coalitions if isinstance(coalitions, Sampling) else Sampling()
        sampler = Sampler(
            players, worth, sampling, np.random.default_rng(self.allocator.seed), self.notes
        )
        with self.work.part(0, 0.5):
            pme = self._proportional(sampler, values[:players] <= 0)
        with self.work.part(0.5, 0.5):
            shapley = self._sample(sampler, ORDER, order_values(players))
        errors = {}
        for name, allocation in (("pme", pme), ("shapley", shapley)):
            # Streams differ in what all players are worth, so the best estimate sets the total.
            total = allocation.shares.sum()
            scale = worth / total if total > 0 else 1.0
            indices[name] = allocation.shares * scale
            errors[name] = allocation.standard_errors * scale
        return Shares(indices, {"explained": worth}, errors=errors)

    def _best(self, members: BoolArray) -> FloatArray:
        return self.source.values(members, np.full(len(members), BEST), self.output, self.work)

    def _proportional(self, sampler: Sampler, idle: BoolArray) -> Allocation:
        """Players worth nothing together arrive first, so only the others' lattice matters."""
        if idle.any() and self._best(idle[None])[0] > 0:
            idle = np.zeros_like(idle)
        free = int((~idle).sum())
        chains = chain_values(free) * self.source.value_cost(CHAIN)
        if (
            self.allocator.coalitions != "auto"
            or free > _LARGEST_SUBLATTICE
            or 2**free * self.source.value_cost(BEST) > max(self.allocator.patience, chains)
        ):
            return self._sample(sampler, CHAIN, chain_values(free) + len(idle))
        values = np.r_[0.0, self._best(supersets(idle)[1:])]
        shares = np.zeros(len(idle))
        shares[~idle] = adopt(values, ("",) * free).proportional(threads=self.work.threads)
        return Allocation(shares, np.zeros(len(idle)), len(values))

    def _sample(self, sampler: Sampler, kind: int, fewest: int) -> Allocation:
        affordable = int(self.allocator.patience / 3 / self.source.value_cost(kind))
        budget, spent = max(fewest, min(affordable, default_budget(sampler.players))), 0

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            nonlocal spent
            total = sampler.sampling.budget or budget
            with self.work.part(spent / total, len(members) / total):
                spent += len(members)
                return self.source.values(members, kind * streams, self.output, self.work)

        return sampler.run(
            values, 0.0 if kind == CHAIN else None, budget, varies=self.source.varies
        )
