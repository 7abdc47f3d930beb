"""Repeating runs of a model that can be run: a few to detect noise, and more to measure it."""

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Chosen
from pme._estimators.pick_freeze.noise import Noise, NoiseTests, Paired
from pme._estimators.pick_freeze.pairs import Scale, cut, inner_variance
from pme._estimators.pick_freeze.requests import Requests, power_below
from pme._input.event import Event
from pme._input.players import Players
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray

# Checkpoints depend on all of these.
#: Detection takes one run in this many, up to a count that finds noise in a few percent of rows.
_PROBE_SHARE, _MOST_PROBES = 512, 128
#: An output with ties, such as 0 or 1, often repeats by chance, so it gets this many times more.
_TIED = 4
#: The noise shifts every value, so it gets up to one run in this many; less if it is faint.
_NOISE_SHARE, _FEWEST_REPEATS = 8, 64
#: All players are first tried with one run in this many, on rows that show any clear effect.
_FIRST_SHARE, _MOST_FIRST = 32, 512
#: Those still in doubt share one run in this many, twice over, and are at last tried together.
#: Their runs are not lost if they prove unused, for they then measure the noise.
_SUSPECT_SHARES, _JOINT_SHARE = (16, 8), 16
#: Rows beyond this many would find shares that nobody reads.
_MOST_TESTED = 2**14
#: The fewest rows of those stages may take one run in this many.
_TOTAL_SHARE = 2
#: Rows that are fixed in advance repeat one run in this many, which costs a deterministic model
#: under 1 % in error. Fewer runs than the second number have none to spare.
_PLANNED_SHARE, _FEWEST_RUNS = 64, 128


def planned_repeats(runs: int, least: int) -> int:
    """Return how many runs to repeat where rows are fixed in advance, and ``least`` are needed."""
    if runs < max(_FEWEST_RUNS, least + REPLICATES):
        return 0
    return max(power_below(min(runs / _PLANNED_SHARE, runs - least)), REPLICATES)


def probe(base: Base, spare: int) -> FloatArray:
    """Run a few rows again, and return roughly the noise's share of each output's variance.

    It is exactly 0 where repeats differ by rounding at most, or if no runs are ``spare``.
    """
    Y, count = gaps.filled(base.outputs), base.model.budget / _PROBE_SHARE
    ties = (np.diff(np.sort(Y, axis=0), axis=0) == 0).mean(axis=0)
    count = min(count, _MOST_PROBES) * (_TIED if ((ties > 0.5) & (ties < 1)).any() else 1)
    count = min(max(int(count), REPLICATES), spare // 2, len(base))
    if count < REPLICATES:
        return np.zeros(Y.shape[1])
    # A rare outcome that came by chance is the least likely to come again.
    order = np.argsort(Y, axis=0, kind="stable")
    extremes = np.stack([order[: count // 4], order[::-1][: count // 4]], axis=1).ravel()
    rows = np.r_[extremes[: count // 2], np.arange(len(base))]
    rows = rows[np.sort(np.unique(rows, return_index=True)[1])[:count]]
    again, scale = base.run(base.pick(rows).X, base.work), Scale(Y)
    noise = gaps.mean(inner_variance(np.array([base.outputs[rows], again]) / scale.size))
    spread = np.maximum(gaps.variance(base.outputs / scale.size), np.maximum(noise, 1e-300))
    return np.asarray(scale.moved(noise) * noise / spread)


def measure_noise(
    base: Base, players: Players, event: Event | None, share: float, spare: int
) -> Noise | None:
    """Spend some of the ``spare`` runs on the noise, and on finding the unused players.

    ``share`` is a guess at the noise's share of the variance. None means that runs are too few.
    """
    count, selected = len(players), isinstance(base, Chosen)
    if spare < _TOTAL_SHARE * REPLICATES * (count + 2):
        return None

    def rows(part: float, most: int = _MOST_TESTED) -> int:
        return max(int(min(spare * part, most)) // REPLICATES, 1) * REPLICATES

    def paired(members: BoolArray, start: int, stop: int) -> Paired:
        base.extend(stop)
        request = Requests(members[None, players.owners], np.r_[start], np.r_[stop - start])
        pieces, owners = cut(request, BLOCK)
        redrawn = base.redrawn(pieces, owners, 1, base.work)
        return Paired(redrawn.coordinates(), redrawn.Y)

    last = base.model.runs + spare
    base.shuffles, alone = True, np.eye(count, dtype=bool)
    repeated = rows(1 / _NOISE_SHARE, 2**20)
    if not selected:
        repeated = min(repeated, max(rows(share, repeated), _FEWEST_REPEATS))
    repeats = paired(np.zeros(count, dtype=bool), 0, repeated).Y
    tests = NoiseTests(base.outputs, repeats, event, selected=selected)

    first = rows(1 / (_FIRST_SHARE * count), _MOST_FIRST)
    singles = [paired(members, 0, first) for members in alone]
    suspects, joint = list(range(count)), rows(1 / _JOINT_SHARE)
    for part in _SUSPECT_SHARES:
        suspects = [at for at in suspects if (tests.noisy & ~tests.moves(singles[at])).any()]
        if not suspects:
            break
        start = len(singles[suspects[0]])
        stop = start + rows(1 / (part * len(suspects)))
        stop = min(stop, repeated) if selected else stop
        # New base rows and the joint test must be paid for too.
        if (
            stop == start
            or (stop - start) * len(suspects) + stop + 2 * joint > last - base.model.runs
        ):
            break
        for at in suspects:
            old, new = singles[at], paired(alone[at], start, stop)
            singles[at] = Paired(np.hstack([old.X, new.X]), np.hstack([old.Y, new.Y]))
    return tests.conclude(singles, lambda idle: paired(idle, 0, joint))
