"""Goda's (2021) Algorithm 1, on a model that is run now or on rows that are run elsewhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.noise import NEGLIGIBLE, describe, uncorrelated, warn_unrelated
from pme._estimators.pick_freeze.pairs import Scale, inner_variance
from pme._estimators.pick_freeze.repeats import planned_repeats
from pme._games.shares import Shares, add_diagnostics
from pme._games.spread import Spread
from pme._input.event import Event
from pme._input.players import Players
from pme._intervals.proportion import probability_bounds
from pme._intervals.student import with_intervals
from pme._laws.copulas import Copula
from pme._laws.draws import LatentDraws
from pme._runs.model import Model
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import means
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The numbers in one step's rows.
_BLOCK = 2**16
#: So many groups of paths give a standard error to an eighth.
_GROUPS = 32
#: Fewer repeats than this cannot tell strong noise from outputs that are out of order.
_TELLING_REPEATS = 32


@dataclass(frozen=True)
class Paths:
    """A design's rows: those that the paths start from, those after each step, and repeats.

    ``turns`` has the step at which each player changes, ``(paths, players)``. The ``repeats`` are
    the first rows again.
    """

    turns: IntArray
    repeats: int


def goda(
    model: Model,
    law: object,
    players: Players,
    event: Event | None,
    confidence: float | None,
    seed: int,
    notes: Notes,
    *,
    repeats: bool = False,
) -> list[Shares]:
    """Return the Shapley effects of each output.

    Without ``repeats`` no run is spent on noise, and the rows are those of version 0.1.
    """
    copula = _independent(law, players)
    if event is not None and event.distance != "l2":
        raise checks.invalid("event", "have the l2 distance for Goda; use PickFreeze", str(event))
    paths, again = _sizes(model.left, players) if repeats else (model.left // (len(players) + 1), 0)
    sums, work, repeated = _Sums(event), Work(1), []
    for turns, steps in _blocks(copula, players, paths, seed):
        first = next(steps)
        sums.add(np.array([model(first, work), *(model(X, work) for X in steps)]), turns)
        if again:
            # In another order, lest a model that seeds itself give each row the same noise.
            order = np.random.default_rng([seed, 1]).permutation(min(again, len(first)))
            repeated.append(model(first[order], work)[np.argsort(order)])
            again -= len(order)
    return sums.shares(repeated, model.outputs, confidence, notes)


def lay_out(law: object, players: Players, runs: int, seed: int) -> tuple[FloatArray, Paths]:
    """Return the rows that `goda` would run."""
    paths, again = _sizes(runs, players)
    blocks = _blocks(_independent(law, players), players, paths, seed)
    turns, steps = zip(*((turns, np.array(list(steps))) for turns, steps in blocks), strict=True)
    X = np.concatenate(steps, axis=1).reshape(-1, len(players.owners))
    return np.concatenate([X, X[:again]]), Paths(np.concatenate(turns), again)


def analyze(
    paths: Paths,
    Y: FloatArray,
    outputs: tuple[str, ...] | None,
    event: Event | None,
    confidence: float | None,
    notes: Notes,
) -> list[Shares]:
    """Return the Shapley effects of each output, given those of a design's rows."""
    sums, end = _Sums(event), len(Y) - paths.repeats
    sums.add(Y[:end].reshape(-1, len(paths.turns), Y.shape[1]), paths.turns)
    return sums.shares([Y[end:]] if paths.repeats else [], outputs, confidence, notes)


def _independent(law: object, players: Players) -> Copula:
    owners = players.owners
    if (
        not isinstance(law, Copula)
        or (LatentDraws(law._latent, ()).links() & (owners[:, None] != owners)).any()
    ):
        raise checks.invalid(
            "inputs", "be a built-in law with independent players for Goda; use PickFreeze", law
        )
    return law


def _sizes(runs: int, players: Players) -> tuple[int, int]:
    """Return the numbers of paths and of repeats, which are of the rows that paths start from."""
    length = len(players) + 1
    repeats = min(planned_repeats(runs, REPLICATES * length), runs // (length + 1))
    return (runs - repeats) // length, repeats


def _blocks(
    law: Copula, players: Players, paths: int, seed: int
) -> Iterator[tuple[IntArray, Iterator[FloatArray]]]:
    """Yield blocks of random paths from one row to another: their turns, and each step's rows."""
    owners, count, rng = players.owners, len(players), np.random.default_rng(seed)

    def steps(X: FloatArray, other: FloatArray, turns: IntArray) -> Iterator[FloatArray]:
        return (np.where(turns < step, other, X) for step in range(count + 1))

    size = max(_BLOCK // len(owners), 16)
    for done in range(0, paths, size):
        rows = min(size, paths - done)
        X, other = law.sample(rows, rng), law.sample(rows, rng)
        turns = np.argsort(rng.permuted(np.tile(np.arange(count), (rows, 1)), axis=1), axis=1)
        yield turns, steps(X, other, turns[:, owners])


class _Sums:
    """Running sums of each player's increments along the paths."""

    def __init__(self, event: Event | None) -> None:
        self._event = event
        #: The outputs of the rows that paths start from.
        self._starts: list[FloatArray] = []
        self._sums: FloatArray = np.zeros(())
        #: The sums and counts of the increments that no failed run has spoilt.
        self._sound: FloatArray = np.zeros(())
        #: The sums over groups of paths, whose spread gives the errors of differences.
        self._groups: FloatArray = np.zeros(())

    def add(self, Y: FloatArray, turns: IntArray) -> None:
        """Add the ``(steps, paths, outputs)`` outputs of a block."""
        self._starts.append(Y[0].copy())
        if len(self._starts) == 1:
            self._scale = Scale(Y[0] if self._event is None else np.ones((1, Y.shape[2])))
        Y = self._targets(Y)
        steps = Y[:-1] - Y[1:]
        steps *= self._scale.moved(steps**2)
        by_turn = (Y[0] - (Y[:-1] + Y[1:]) / 2) * steps
        gains = np.take_along_axis(by_turn, turns.T[:, :, None], axis=0)
        sound = ~np.isnan(gains)
        self._sound = self._sound + np.array([np.nansum(gains, axis=1), sound.sum(axis=1)])
        if not sound.all():
            # Gaps take the player's mean, and the others deviate more, as fewer of them would.
            means, kept = self._means()[:, None], np.maximum(sound.mean(axis=1)[:, None], 1e-300)
            gains = means + np.where(sound, gains - means, 0) / kept
        groups = np.arange(gains.shape[1]) % _GROUPS
        self._groups = self._groups + [gains[:, groups == at].sum(axis=1) for at in range(_GROUPS)]
        total = gains.sum(axis=0)
        squares = np.broadcast_to((total**2).sum(axis=0), (len(gains), total.shape[1]))
        self._sums = self._sums + np.array(
            [gains.sum(axis=1), (gains**2).sum(axis=1), (gains * total).sum(axis=1), squares]
        )

    def shares(
        self,
        repeated: list[FloatArray],
        outputs: Sequence[str] | None,
        confidence: float | None,
        notes: Notes,
    ) -> list[Shares]:
        """Return the Shapley effects, given the outputs of the first rows when run again.

        Goda's variance formula is for one sum; the delta method carries it to the ratio of two.
        """
        starts = np.concatenate(self._starts)
        varying, paths = gaps.varying_targets(starts, self._event, outputs, notes), len(starts)
        gaps.require_pairs(np.where(self._sound[1] > 0, 0, np.nan), varying)
        gains, squares, products, total_squares = self._sums
        total = np.maximum(gains.sum(axis=0), 1e-300)
        shares = gains / total
        scatter = np.maximum(squares - 2 * shares * products + shares**2 * total_squares, 0)
        errors, count = np.sqrt(scatter * paths / (paths - 1)) / total, min(paths, _GROUPS)
        deviations = (self._groups - shares * self._groups.sum(axis=1, keepdims=True)) / total
        deviations *= np.sqrt(count / (count - 1))

        noise, noise_errors = np.zeros((2, len(total)))
        if repeated:
            again = np.concatenate(repeated)
            pairs = np.array([starts[: len(again)], again])
            noise, noise_errors = self._noise(pairs, np.where(varying, total / paths, np.inf))
            unrelated = (noise > 0) & uncorrelated(pairs) & (len(again) >= _TELLING_REPEATS)
            _warn_of_noise(noise, unrelated, outputs, notes)
        # The noise adds to the first step of each path, which is each player's equally often.
        shares, errors = shares - noise / len(gains), np.hypot(errors, noise_errors / len(gains))

        results = []
        for at, (shapley, error) in enumerate(zip(shares.T, errors.T, strict=True)):
            explained = {"explained": float(1 - noise[at])}
            found = Shares({"shapley": shapley}, explained, errors={"shapley": error})
            if confidence is not None:
                found = with_intervals(found, {"shapley": 0 * error[None]}, confidence, paths - 1)
                found = replace(
                    found, spreads={"shapley": Spread.of(deviations[:, :, at], count - 1)}
                )
            results.append(found if varying[at] else found.zeroed())
        results = add_diagnostics(results, {"mean": means(starts)})
        if self._event is None:
            variances = self._scale.in_own_units(varying * total / paths)
            return add_diagnostics(results, {"variance": variances})
        p = gaps.mean(self._targets(starts))
        results = add_diagnostics(results, probability_bounds(p, paths, confidence))
        return add_diagnostics(results, {"probability": p, "variance": p * (1 - p)})

    def _targets(self, Y: FloatArray) -> FloatArray:
        return Y / self._scale.size if self._event is None else gaps.indicator(self._event, Y)

    def _means(self) -> FloatArray:
        return np.asarray(self._sound[0] / np.maximum(self._sound[1], 1))

    def _noise(self, pairs: FloatArray, variances: FloatArray) -> FloatArray:
        """Return the noise's share of each variance, and its standard error."""
        changes = inner_variance(self._targets(pairs))
        noise, rows = gaps.mean(changes), np.maximum((~np.isnan(changes)).sum(axis=0), 1)
        seen = self._scale.moved(noise) & (noise > NEGLIGIBLE * variances)
        both = np.array([noise, np.sqrt(gaps.variance(changes) / rows)])
        return np.asarray(seen * both / np.maximum(variances, np.maximum(noise, 1e-300)))


def _warn_of_noise(
    noise: FloatArray, unrelated: BoolArray, outputs: Sequence[str] | None, notes: Notes
) -> None:
    warn_unrelated(unrelated, outputs, notes)
    if (noisy := (noise > 0) & ~unrelated).any():
        notes.warn(
            f"{describe(noise, noisy, outputs)}. It is left unexplained, but with Goda an unused "
            "input then gets 0 only within its error; method=pme.PickFreeze() keeps exact zeros"
        )
