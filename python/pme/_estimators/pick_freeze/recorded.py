"""Pick-freeze with its runs made elsewhere: the rows to run, and the shares from their outputs."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.games import full_lattice
from pme._estimators.pick_freeze.pairs import Scale, cut
from pme._estimators.pick_freeze.requests import Requests, allot, shapley_weights
from pme._games.shares import Shares, allocate
from pme._games.source import membership
from pme._input.event import Event, occurs
from pme._input.players import Players
from pme._intervals import jackknife
from pme._laws.draws import Draws, LatentDraws, Pieces, PlainDraws
from pme._laws.latent import Latent
from pme._runs.model import Model
from pme._support.blocks import BLOCK, ranges
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work
from pme._targets.controls import ProcessControl, training_rows
from pme._targets.failure import Failure
from pme._targets.squared import SquaredEvent
from pme._targets.variance import Variance


@dataclass(frozen=True)
class Control:
    """What a control variate needs: the latent law and seed of the rows, and the columns' players.

    The last ``training`` rows of the design are those that it is trained on.
    """

    latent: Latent
    seed: int
    owners: IntArray
    training: int


@dataclass(frozen=True)
class Layout:
    """A design's rows: the base, the redraws of each coalition by bit mask, and any training rows.

    Those of a coalition go with ``counts`` consecutive base rows from ``starts`` on.
    """

    rows: int
    starts: IntArray
    counts: IntArray
    control: Control | None

    @property
    def base(self) -> int:
        """The number of base rows."""
        return self.rows - int(self.counts.sum()) - (self.control.training if self.control else 0)


def lay_out(
    draws: Draws, players: Players, runs: int, rng: np.random.Generator
) -> tuple[FloatArray, Layout]:
    """Return the rows of a design over all coalitions, which get them by their Shapley weights."""
    count, control, work = len(players), None, Work()
    members = membership(np.arange(1, (1 << count) - 1), count)
    training = training_rows(draws, runs, runs - REPLICATES * (2**count - 1), outputs=1)
    last = []
    if training is not None and isinstance(draws, LatentDraws) and count > 1:
        control = Control(draws.latent, draws.key[0], players.owners, len(training))
        last, runs = [training.X], runs - len(training)
    rows, *counts = allot(np.r_[2 / max(count, 2), shapley_weights(members)], runs)
    requests = Requests.spread(
        members[:, players.owners], np.minimum(np.array(counts, np.intp), rows), rows, rng
    )

    base = Base(draws, Model(_not_run), work)
    X = np.concatenate(
        [base.pick(np.arange(rows)).X, np.empty((requests.counts.sum(), draws.dimension)), *last]
    )
    layout = Layout(len(X), requests.starts, requests.counts, control)
    if len(requests):
        pieces, owners = cut(requests, BLOCK)
        X[_places(layout, pieces, owners)] = base.redraw(pieces, 1, work)[0].X
    return X, layout


def analyze(
    layout: Layout,
    Y: FloatArray,
    names: tuple[str, ...],
    event: Event | None,
    confidence: float | None,
    work: Work,
) -> list[Shares]:
    """Return the shares of each output, given those of all rows."""
    base, control = _Recorded(layout, Y, work), layout.control
    members = membership(np.arange(1, len(layout.counts) + 1), len(names))
    requests = Requests(
        members[:, control.owners] if control else members, layout.starts, layout.counts
    )
    target: Variance | SquaredEvent = Variance(base, 1)
    if event is not None:
        target, Y = SquaredEvent(base, Failure(event), 1), occurs(event, Y).astype(np.float64)
    elif control and (rows := training_rows(base.draws, len(Y), control.training, Y.shape[1])):
        target = ProcessControl(base, rows.Z, Y[-control.training :][: len(rows)], len(Y))
    target.prepare(len(base))
    empty = np.zeros((0, jackknife.ESTIMATES, Y.shape[1]))
    lattices = full_lattice(target.measure(requests) if len(requests) else empty).T

    unit = Y[: layout.base + layout.counts.sum()] / Scale(Y[: layout.base]).size
    fourth, eighth = np.mean(jackknife.tail_powers(unit - unit.mean(axis=0)), axis=1)
    return [
        jackknife.by_jackknife(
            [allocate(values, names, work) for values in lattice[: None if confidence else 1]],
            confidence,
            df,
        )
        for lattice, df in zip(
            lattices, jackknife.degrees_of_freedom(fourth, eighth, layout.base), strict=True
        )
    ]


class _Recorded(Base):
    """Base rows whose redraws are looked up. Their coordinates are made again for a control."""

    def __init__(self, layout: Layout, Y: FloatArray, work: Work) -> None:
        control = layout.control
        draws: Draws = (
            LatentDraws(control.latent, (control.seed,)) if control else PlainDraws(None, (), 1)
        )
        super().__init__(draws, Model(_not_run), work)
        self._layout, self._Y, self.outputs = layout, Y, Y[: layout.base]

    def redrawn(self, pieces: Pieces, requests: IntArray, draw_count: int, work: Work) -> Redrawn:
        return Redrawn(
            self._Y[[pieces.rows, _places(self._layout, pieces, requests)], :],
            lambda: np.array([self.pick(pieces.rows).Z, self.redraw(pieces, 1, work)[0].Z]),
        )


def _places(layout: Layout, pieces: Pieces, requests: IntArray) -> IntArray:
    """Return where the redraws of some pieces stand among the design's rows."""
    offsets = layout.base + np.cumsum(layout.counts) - layout.counts - layout.starts
    return ranges(pieces.firsts + offsets[requests], pieces.counts)


def _not_run(X: FloatArray, work: Work) -> FloatArray:
    raise AssertionError("a design's model runs elsewhere")
