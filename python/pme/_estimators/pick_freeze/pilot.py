"""Spending runs on a lattice of coalitions."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from pme._estimators.pick_freeze.pairs import VERSIONS, Base
from pme._estimators.pick_freeze.requests import (
    Requests,
    allot,
    power_below,
    proportional_weights,
    shapley_weights,
)
from pme._games.source import membership
from pme._input.players import Players
from pme._laws.draws import REPLICATES
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work
from pme._targets.variance import Meter, changes

#: The most rows on which each player is tried alone.
_PILOT_ROWS = 256
#: The most rows on which the unused players are checked.
_CHECKING_ROWS = 2**17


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
    runs : int
        What it cost.
    """

    alone: FloatArray
    inert: BoolArray
    runs: int

    @property
    def unused(self) -> BoolArray:
        """The players that change no output, alone or together."""
        return np.asarray(self.alone == 0)


def pilot_rows(players: int, runs: int) -> int:
    """Return the rows for each player in a pilot that takes a small share of the runs, or 0."""
    rows = min(power_below(runs / (16 * players)), _PILOT_ROWS)
    return rows if rows >= REPLICATES else 0


def run_pilot(base: Base, players: Players, rows: int, spare: int) -> Pilot:
    """Try each player alone on some rows, and then all that seem unused together on many more.

    That check takes a sixteenth of the ``spare`` runs, so that an input which acts rarely is seen.
    It takes a third if there is nothing else to measure. It may need as many new base rows.
    """
    count, owners = len(players), players.owners
    if not rows:
        return Pilot(np.ones(count), np.zeros(count, dtype=bool), 0)
    moves = changes(base, Requests.alike(np.eye(count, dtype=bool)[:, owners], rows))
    alone = (moves / np.maximum(moves.sum(axis=0), 1e-300)).sum(axis=1)
    runs = count * rows
    if not alone.all():
        share = 16 if np.count_nonzero(alone) > 1 else 3
        checking = max(power_below(min(spare / share, _CHECKING_ROWS)), REPLICATES)
        base.extend(checking)
        runs += checking
        if (
            not alone.any()
            or changes(base, Requests.alike((alone == 0)[None, owners], checking)).any()
        ):
            alone = alone + 1e-4
    linked = base.draws.links() | (owners[:, None] == owners)
    components = csgraph.connected_components(linked, directed=False)[1]
    needed = np.isin(components, components[alone[owners] > 0])
    return Pilot(alone, ~np.isin(np.arange(count), owners[needed]), runs)


def measure_by_weight(
    meter: Meter, members: BoolArray, weights: FloatArray, runs: int, rng: np.random.Generator
) -> FloatArray:
    """Spend the runs on coalitions of columns, in proportion to their weights, and on base rows."""
    rows = runs // meter.cost
    if meter.base_cost:
        # The variance of all rows divides every value, so it weighs as much as any coalition.
        have = len(meter.base)
        wanted = allot(np.r_[1.5 * weights.max(), weights], rows + have)[0]
        meter.prepare(max(wanted, have))
        rows = (runs - (len(meter.base) - have)) // meter.cost
    counts = allot(weights, rows, len(meter.base) if meter.base_cost else 2**62)
    return meter.measure(Requests.spread(members, counts, max(len(meter.base), counts.max()), rng))


def weighted_lattice(
    meter: Meter, players: Players, pilot: Pilot, runs: int, rng: np.random.Generator, work: Work
) -> FloatArray:
    """Return ``(coalitions, versions, outputs)`` values, with runs where the shares need them."""
    count, masks = len(players), np.arange(1 << len(players))
    unused, inert = (int(flags @ (1 << np.arange(count))) for flags in (pilot.unused, pilot.inert))
    # A coalition has the value of itself with the inert players, and none within the unused ones.
    due = masks[(masks & inert == inert) & (masks & ~unused != 0)][:-1]
    members = membership(due, count)
    weights = shapley_weights(members[:, ~pilot.inert]) / 2
    weights[due & unused == unused] += proportional_weights(pilot.alone[~pilot.unused], work)[1:-1]
    meter.prepare(max(len(meter.base), REPLICATES))
    values = np.zeros((len(masks), VERSIONS, meter.base.outputs.shape[1]))
    values[-1] = 1
    if len(due):
        values[due] = measure_by_weight(meter, members[:, players.owners], weights, runs, rng)
    return np.asarray(values[masks | inert])


def even_lattice(meter: Meter, players: Players, rows: int | None, runs: int) -> FloatArray:
    """Return all values, each measured on the same rows: by default, as many as the runs allow."""
    if rows is None:
        cost = max(meter.cost * (2 ** len(players) - 2), 1)
        paid = meter.base_cost * len(meter.base)
        rows = (
            min(runs // cost, (runs + paid) // (cost + meter.base_cost)) // REPLICATES * REPLICATES
        )
    meter.prepare(rows)
    members = membership(np.arange(1, (1 << len(players)) - 1), len(players))
    values = np.zeros((len(members) + 2, VERSIONS, meter.base.outputs.shape[1]))
    values[-1] = 1
    if len(members):
        values[1:-1] = meter.measure(Requests.alike(members[:, players.owners], rows))
    return values
