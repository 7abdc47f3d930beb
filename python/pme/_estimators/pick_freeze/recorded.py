"""Pick-freeze with its runs made elsewhere: the rows to run, and the shares from their outputs."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.findings import Findings
from pme._estimators.pick_freeze.games import above_subsets, full_lattice
from pme._estimators.pick_freeze.noise import Noise, NoiseTests, Paired
from pme._estimators.pick_freeze.pairs import Scale, cut
from pme._estimators.pick_freeze.precision import warn_if_few_runs
from pme._estimators.pick_freeze.repeats import planned_repeats
from pme._estimators.pick_freeze.requests import Requests, allot, shapley_weights
from pme._estimators.pick_freeze.targets.controls import ProcessControl, quiet_enough, training_rows
from pme._estimators.pick_freeze.targets.denoised import Denoised
from pme._estimators.pick_freeze.targets.squared import SquaredEvent
from pme._estimators.pick_freeze.targets.variance import Variance
from pme._games.coalitions import membership
from pme._games.shares import Shares, add_diagnostics, allocate, fill_constant
from pme._input.event import Event
from pme._input.players import Players
from pme._intervals import jackknife
from pme._intervals.proportion import probability_bounds
from pme._laws.draws import Draws, LatentDraws, Pieces, PlainDraws
from pme._laws.latent import Latent
from pme._runs.model import Model
from pme._support.blocks import BLOCK, ranges
from pme._support.notes import Notes
from pme._support.scaling import means
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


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
    """A design's rows: the base, each coalition's redraws by bit mask, repeats, training rows.

    Those of a coalition go with ``counts`` consecutive base rows from ``starts`` on. The
    ``repeats`` are the first base rows again; a design of version 0.1 has None.
    """

    rows: int
    starts: IntArray
    counts: IntArray
    control: Control | None
    repeats: int | None = None

    @property
    def base(self) -> int:
        """The number of base rows."""
        training = self.control.training if self.control else 0
        return self.rows - int(self.counts.sum()) - (self.repeats or 0) - training


def lay_out(
    draws: Draws, players: Players, runs: int, rng: np.random.Generator, *, controlled: bool
) -> tuple[FloatArray, Layout]:
    """Return the rows of a design over all coalitions, which get them by their Shapley weights."""
    count, control, work = len(players), None, Work()
    members = membership(np.arange(1, (1 << count) - 1), count)
    least = REPLICATES * (2**count - 1)
    runs -= (repeats := planned_repeats(runs, least))
    training = training_rows(draws, runs + repeats, runs - least, outputs=1)
    last = []
    if controlled and training is not None and isinstance(draws, LatentDraws) and count > 1:
        control = Control(draws.latent, draws.key[0], players.owners, len(training))
        last, runs = [training.X], runs - len(training)
    rows, *counts = allot(np.r_[2 / max(count, 2), shapley_weights(members)], runs)
    requests = Requests.spread(
        members[:, players.owners], np.minimum(np.array(counts, np.intp), rows), rows, rng
    )

    base = Base(draws, Model(_not_run), work)
    first, repeats = base.pick(np.arange(rows)).X, int(min(repeats, rows))
    redraws = np.empty((requests.counts.sum(), draws.dimension))
    X = np.concatenate([first, redraws, first[:repeats], *last])
    layout = Layout(len(X), requests.starts, requests.counts, control, repeats)
    if len(requests):
        pieces, owners = cut(requests, BLOCK)
        X[_places(layout, pieces, owners)] = base.redraw(pieces, 1, work)[0].X
    return X, layout


def analyze(
    layout: Layout,
    X: FloatArray,
    Y: FloatArray,
    names: tuple[str, ...],
    constant: BoolArray,
    outputs: tuple[str, ...] | None,
    event: Event | None,
    confidence: float | None,
    work: Work,
    notes: Notes,
) -> list[Shares]:
    """Return the shares of each output, given those of all rows. A run that failed is NaN.

    Players that are ``constant`` change no value, so coalitions that differ by them get the same.
    """
    varying, diagnostics = (
        gaps.varying_targets(Y[: layout.base], event, outputs, notes),
        {"mean": means(Y[: layout.base])},
    )
    plain = Y[: layout.base + layout.counts.sum()]
    if event is not None:
        plain = gaps.indicator(event, plain)
        p = gaps.mean(plain)
        diagnostics |= {"probability": p, "variance": p * (1 - p)}
        diagnostics |= probability_bounds(p, layout.base, confidence)
    Y, plain = Y[:, varying], plain[:, varying]

    base, control, noise = _Recorded(layout, Y, work), layout.control, _noise(layout, X, Y, event)
    target: Variance | SquaredEvent = Variance(base, 1)
    if event is not None:
        target = SquaredEvent(base, event, 1)
    elif control and quiet_enough(noise):
        rows = training_rows(base.draws, len(Y), control.training, Y.shape[1])
        if rows is not None:
            target = ProcessControl(base, rows.Z, Y[-control.training :][: len(rows)], len(Y))
    target.prepare(len(base))
    owners = control.owners if control else np.arange(len(names))
    denoised = noise and Denoised(target, noise, owners)
    members = membership(np.arange(1, len(layout.counts) + 1), len(names))
    requests = Requests(members[:, owners], layout.starts, layout.counts)
    empty = np.zeros((0, jackknife.ESTIMATES, Y.shape[1]))
    lattices = full_lattice((denoised or target).measure(requests) if len(requests) else empty)
    lattices = above_subsets(lattices, event).T
    if constant.any():
        masks, bits = np.arange(1 << len(names)), int(constant @ (1 << np.arange(len(names))))
        lattices = lattices[:, :, masks | bits]

    findings = Findings(
        outputs=outputs and tuple(compress(outputs, varying)),
        errors=None if layout.repeats is None else [],
    )
    doubtful = findings.doubts(len(Y), len(names))
    wanted = slice(None if confidence or doubtful else 1)
    by_output = [[allocate(values, names, work) for values in each[wanted]] for each in lattices]
    unit = plain / Scale(plain[: layout.base]).size
    fourth, eighth = map(gaps.mean, jackknife.tail_powers(unit - gaps.mean(unit)))
    dfs = jackknife.degrees_of_freedom(fourth, eighth, layout.base)
    shares = findings.conclude(
        by_output, denoised or target, noise, confidence, dfs, notes, doubtful=doubtful
    )
    warn_if_few_runs(max(findings.errors or [0.0]), notes, recorded=True)
    if isinstance(target, Variance):
        shares = add_diagnostics(shares, {"variance": target.in_own_units()})
    return add_diagnostics(fill_constant(shares, varying), diagnostics)


def _noise(layout: Layout, X: FloatArray, Y: FloatArray, event: Event | None) -> Noise | None:
    """Return the findings on the noise, if the design has repeats and they show any."""
    if not layout.repeats:
        return None
    first = np.arange(layout.repeats)
    repeats = Y[[first, first + layout.base + layout.counts.sum()], :]
    tests = NoiseTests(Y[: layout.base], repeats, event, selected=False)
    if not tests.noisy.any():
        return None
    count = len(layout.counts).bit_length() or 1

    def paired(members: BoolArray) -> Paired:
        at = int(members @ (1 << np.arange(count))) - 1
        if members.all():
            # Rows of different replicates are independent, so each is a redraw of its neighbour.
            rows = np.array([np.arange(layout.base), np.arange(layout.base) ^ 1])[:, ::2]
            rows = np.resize(rows.T, (max(rows.shape[1], REPLICATES), 2)).T
        else:
            steps = np.arange(layout.counts[at])
            rows = steps + np.array([[layout.starts[at]], [layout.base + layout.counts[:at].sum()]])
        return Paired(X[rows], Y[rows])

    return tests.conclude([paired(members) for members in np.eye(count, dtype=bool)], paired)


class _Recorded(Base):
    """Base rows whose redraws are looked up. Their coordinates are made again for a control."""

    def __init__(self, layout: Layout, Y: FloatArray, work: Work) -> None:
        control = layout.control
        draws: Draws = (
            LatentDraws(control.latent, (control.seed,)) if control else PlainDraws(None, (), 1)
        )
        super().__init__(draws, Model(_not_run), work)
        self.model.drops = bool(np.isnan(Y).any())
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
