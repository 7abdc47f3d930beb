"""Goda's (2021) Algorithm 1."""

import numpy as np

from pme._estimators.pick_freeze.pairs import Scale
from pme._games.shares import Shares, add_diagnostics
from pme._input.event import Event, occurs, read_targets
from pme._input.players import Players
from pme._intervals.student import with_intervals
from pme._laws.copulas import Copula
from pme._laws.draws import LatentDraws
from pme._runs.model import Model
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: The numbers in one step's rows.
_BLOCK = 2**16


def goda(
    model: Model,
    law: object,
    players: Players,
    event: Event | None,
    confidence: float | None,
    seed: int,
    notes: Notes,
) -> list[Shares]:
    """Return the Shapley effects of each output. All their error is that of random orders."""
    sums = _Sums(law, players, model, event, seed)
    targets, varying = read_targets(sums.outputs, event, model.outputs, notes)
    results = []
    for shapley, errors, varies in zip(*sums.shares(), varying, strict=True):
        shares = Shares({"shapley": shapley}, {"explained": 1.0}, errors={"shapley": errors})
        if confidence is not None:
            shares = with_intervals(shares, {"shapley": 0 * errors}, confidence, sums.paths - 1)
        results.append(shares if varies else shares.zeroed())
    return add_diagnostics(results, {"probability": targets.mean(axis=0)} if event else {})


class _Sums:
    """Running sums of each player's increments, along a random path from one row to another."""

    def __init__(
        self, law: object, players: Players, model: Model, event: Event | None, seed: int
    ) -> None:
        owners, count = players.owners, len(players)
        if (
            not isinstance(law, Copula)
            or (LatentDraws(law._latent, ()).links() & (owners[:, None] != owners)).any()
        ):
            raise checks.invalid(
                "inputs", "be a built-in law with independent players for Goda; use PickFreeze", law
            )
        if event is not None and event.distance != "l2":
            raise checks.invalid(
                "event", "have the l2 distance for Goda; use PickFreeze", str(event)
            )
        self.paths = model.left // (count + 1)
        rng, work = np.random.default_rng(seed), Work(1)
        step = max(_BLOCK // len(owners), 16)
        starts = []
        self._sums: FloatArray = np.zeros(())
        for done in range(0, self.paths, step):
            rows = min(step, self.paths - done)
            X, other = law.sample(rows, rng), law.sample(rows, rng)
            orders = rng.permuted(np.tile(np.arange(count), (rows, 1)), axis=1)
            turns = np.argsort(orders, axis=1)
            path = [model(X, work)]
            for turn in range(count):
                np.copyto(
                    X, other, where=(turns if count == len(owners) else turns[:, owners]) == turn
                )
                path.append(model(X, work))
            starts.append(path[0])
            if not done:
                self._scale = Scale(path[0])
            self._add(
                np.array(path) / self._scale.size
                if event is None
                else occurs(event, np.array(path)).astype(float),
                turns,
            )
        #: The outputs of the rows that paths start from.
        self.outputs = np.concatenate(starts)

    def _add(self, Y: FloatArray, turns: IntArray) -> None:
        steps = Y[:-1] - Y[1:]
        steps *= self._scale.moved(steps**2)
        by_turn = (Y[0] - (Y[:-1] + Y[1:]) / 2) * steps
        gains = np.take_along_axis(by_turn, turns.T[:, :, None], axis=0)
        total = gains.sum(axis=0)
        squares = np.broadcast_to((total**2).sum(axis=0), (len(gains), total.shape[1]))
        self._sums = self._sums + np.array(
            [gains.sum(axis=1), (gains**2).sum(axis=1), (gains * total).sum(axis=1), squares]
        )

    def shares(self) -> tuple[FloatArray, FloatArray]:
        """Return the ``(outputs, players)`` Shapley effects and their standard errors.

        Goda's variance formula is for one sum; the delta method carries it to the ratio of two.
        """
        gains, squares, products, total_squares = self._sums
        total = np.maximum(gains.sum(axis=0), 1e-300)
        shares = gains / total
        scatter = np.maximum(squares - 2 * shares * products + shares**2 * total_squares, 0)
        return shares.T, (np.sqrt(scatter * self.paths / (self.paths - 1)) / total).T
