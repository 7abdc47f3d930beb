"""From any estimator's games to shares, over all coalitions or a sample of them."""

from typing import Literal, TypeAlias

import numpy as np

from pme import _core
from pme._games.game import adopt
from pme._games.sampled import Sampling, sample
from pme._games.shares import Shares, allocate
from pme._games.source import Games, Sublattice
from pme._support import checks, memory
from pme._support.notes import Notes
from pme._support.types import FloatArray
from pme._support.work import Work

Coalitions: TypeAlias = Literal["auto", "all", "sampled"] | Sampling

#: Unless it is forced, no lattice has more entries than this over all outputs: 2 GiB of them.
_LARGEST_LATTICE = 2**28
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


def chain_values(players: int, sweeps: int = _FEWEST_SWEEPS) -> int:
    """Return how many values the proportional value's chains may need for some sweeps."""
    return _core.CHAINS * (players + 2) * (sweeps * players + 2)


def order_values(players: int) -> int:
    """Return how many values it takes for the Shapley value's orders to come in Latin squares."""
    return 2 * _FEWEST_SQUARES * players**2


def share_out(
    games: Games,
    names: tuple[str, ...],
    coalitions: Coalitions,
    work: Work,
    notes: Notes,
    *,
    replicates: bool = False,
) -> list[list[Shares]]:
    """Return each output's shares, followed by their jackknife ``replicates`` if wanted."""
    wanted = slice(None if replicates else 1)
    if games.enumerates:
        return [[allocate(each, names, work) for each in all_[wanted]] for all_ in games.lattice()]

    count, target = len(names), sampling_of(coalitions).standard_error
    alone = np.eye(count, dtype=bool)
    edges = games.edges(np.vstack([alone, ~alone, np.ones(count, dtype=bool)]))[:, wanted]
    worths = edges[:, 0, -1]

    def sampled(output: int, index: str) -> tuple[FloatArray, FloatArray] | None:
        """Return an index, ``(estimates, players)``, and its sampling errors."""
        shares, errors = np.zeros((edges.shape[1], count)), np.zeros(count)
        if worths[output] <= 0:
            return shares, errors
        way = (
            games.for_shapley(output)
            if index == "shapley"
            else games.for_pme(output, edges[output, 0, :count])
        )
        if way is None:
            return None
        if isinstance(way, Sublattice):
            for estimate, values in zip(shares, way.values[wanted], strict=True):
                game = adopt(values, ("",) * int((~way.idle).sum()))
                estimate[~way.idle] = game.proportional(threads=work.threads)
            return shares, errors
        found = sample(way, count, worths[output], 0.0 if index == "pme" else None, target, notes)
        # Substreams differ in what all players are worth, so the precise value sets the total.
        scale = worths[output] / total if (total := found.shares.sum()) > 0 else 1.0
        shares[:] = found.shares * scale
        return shares, np.hypot(
            found.standard_errors * scale, games.common_error(output) * shares[0]
        )

    by_output: list[dict[str, tuple[FloatArray, FloatArray]]] = [{} for _ in worths]
    for step in work.steps(2 * len(worths)):
        index, output = ("shapley", "pme")[step // len(worths)], step % len(worths)
        if (found := sampled(output, index)) is not None:
            by_output[output][index] = found
    return [_joined(*parts) for parts in zip(edges, by_output, strict=True)]


def _joined(edges: FloatArray, sampled: dict[str, tuple[FloatArray, FloatArray]]) -> list[Shares]:
    """Return one output's estimates, from the values of `Games.edges` and the sampled indices."""
    errors, estimates = {name: errors for name, (_, errors) in sampled.items()}, []
    for at, values in enumerate(edges):
        alone, others = values[:-1].reshape(2, -1)
        indices = {name: shares[at] for name, (shares, _) in sampled.items()}
        indices |= {"first_order": values[-1] - others, "total_order": alone}
        shares = Shares(indices, {"explained": float(values[-1])}, errors=errors)
        estimates.append(shares if values[-1] > 0 else shares.zeroed())
    return estimates
