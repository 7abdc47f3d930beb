"""A first few runs, which find the unused players."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.noise import Noise
from pme._estimators.pick_freeze.pairs import Pairs, Scale
from pme._estimators.pick_freeze.requests import Requests, power_below
from pme._input.players import Players
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray

#: Each player is tried alone on at most this many rows, and all with one run in this many.
_MOST_ROWS, _SHARE = 256, 16
#: The most rows on which the unused players are checked together.
_CHECKING_ROWS = 2**17
#: What a used player counts for if it did nothing alone.
_FAINT = 1e-4


@dataclass(frozen=True)
class Pilot:
    """What a first few runs tell.

    Attributes
    ----------
    alone : (players,) array
        Roughly how much each player moves the outputs. It is positive unless the player is unused.
    inert : (players,) array of bool
        The players that are unused and independent of all used ones, so that no value depends on
        them.
    """

    alone: FloatArray
    inert: BoolArray

    @classmethod
    def skipped(cls, players: int) -> "Pilot":
        """Return what is assumed without a pilot."""
        return cls(np.ones(players), np.zeros(players, dtype=bool))

    @classmethod
    def under_noise(cls, noise: Noise, base: Base, players: Players) -> "Pilot":
        """Return what the tests of a stochastic model have found."""
        used = np.asarray(noise.used.any(axis=1), dtype=bool)
        if not used.any():
            return cls.skipped(len(players))
        alone = np.where(used, np.maximum(_pooled(noise.alone), _FAINT), 0.0)
        return cls(alone, ~needed(base.draws.links(), players.owners, used))

    @property
    def unused(self) -> BoolArray:
        """The players that change no output, alone or together."""
        return np.asarray(self.alone == 0)


def run_pilot(base: Base, players: Players, runs: int, reserved: int) -> Pilot:
    """Try each player alone on some rows, if the ``runs`` less those ``reserved`` allow it.

    All that seem unused are then tried together on many more rows, so that an input which acts
    rarely is seen. That takes a larger share of the runs if there is nothing else to measure, and
    may need as many new base rows.
    """
    count, owners = len(players), players.owners
    rows = min(power_below(runs / (_SHARE * count)), _MOST_ROWS, power_below(len(base)))
    spare = runs - rows * count - reserved
    if rows < REPLICATES or spare < 2 * REPLICATES:
        return Pilot.skipped(count)
    moves = _changes(base, Requests.alike(np.eye(count, dtype=bool)[:, owners], rows))
    alone = _pooled(moves)
    if not alone.all():
        share = _SHARE if np.count_nonzero(alone) > 1 else 3
        checking = max(power_below(min(spare / share, _CHECKING_ROWS)), REPLICATES)
        base.extend(checking)
        together = Requests.alike((alone == 0)[None, owners], checking)
        if not alone.any() or _changes(base, together).any():
            alone = alone + _FAINT
    return Pilot(alone, ~needed(base.draws.links(), owners, alone > 0))


def runs_for(players: int, rows: int) -> int:
    """Return the ``runs`` of which a pilot tries each player on so many rows."""
    return _SHARE * players * rows


def needed(links: BoolArray, owners: IntArray, used: BoolArray) -> BoolArray:
    """Tell which players are ``used``, or linked to one that is by any chain of dependence."""
    components = csgraph.connected_components(links | (owners[:, None] == owners), False)[1]
    return np.bincount(owners, np.isin(components, components[used[owners]])) > 0


def _pooled(moves: FloatArray) -> FloatArray:
    """Return each player's shares of ``(players, outputs)`` changes, summed over the outputs."""
    return np.asarray((moves / np.maximum(moves.sum(axis=0), 1e-300)).sum(axis=1))


def _changes(base: Base, requests: Requests) -> FloatArray:
    """Return how much redrawing moves each output, ``(requests, outputs)``; 0 for mere rounding."""
    scale = Scale(base.outputs)
    means = Pairs(base, 1, scale.inner_variance).means(requests)[:, 0]
    # Where every pair has failed, nothing shows that the players are unused.
    unknown = np.isnan(means) & ~np.isnan(base.outputs).all(axis=0)
    return np.where(scale.moved(means), means, unknown * _FAINT)
