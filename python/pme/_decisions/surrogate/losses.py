"""What fixing inputs costs one output's surrogate, or its event."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pme import _core
from pme._decisions.negligible import upper_bound
from pme._decisions.surrogate.response import DRAW_ROWS, Response
from pme._input.event import margin
from pme._support.types import FloatArray

#: An event's rarer outcome is sought until it is seen this often, in so many blocks at most.
_HITS, _MOST_BLOCKS = 1000, 64


class Fixing:
    """The `Losses` of a response. Nothing is negligible where it has found nothing."""

    def __init__(self, response: Response) -> None:
        self._response = response

    @cached_property
    def products(self) -> FloatArray:
        """See `Losses`."""
        count, rows = len(self._response.inputs.players), self._judged[0]
        used = np.unique(self._response.inputs.players.owners[self._response.columns])
        changes = np.zeros((len(used), len(rows)))
        for at, player in enumerate(used):
            changes[at] = self._changes(0, self._held([player]))
        products = np.zeros((count, count))
        products[np.ix_(used, used)] = changes @ changes.T / len(rows)
        # Those that only some draws use come after those that none does.
        products[used, used] += np.finfo(np.float64).eps
        return products

    def along(self, order: list[int]) -> Iterator[float]:
        """See `Losses`."""
        response = self._response
        if not response.best.columns and response.q2 < _core.TRUSTED:
            yield from [1.0] * len(order)
            return
        owners, bound, hidden = response.inputs.players.owners, 0.0, 0.0
        used, doubtful = set(owners[response.best.columns]), set(owners[response.columns])
        # Fixing a player costs at least its total index. What the surrogate misses of that may
        # count twice, as it does where the value at which it is fixed is as good as any other.
        missed = 2 * np.maximum(response.totals - self.products.diagonal(), 0)
        for count, player in enumerate(order, start=1):
            if player in used:
                held = self._held([at for at in order[:count] if at in used])
                bound = upper_bound(self._changes(0, held), self._drawn(held)) + self._judged[2]
            elif player in doubtful:
                # Some draws use any input by chance, so removed ones count by their median.
                held = self._held([at for at in order[:count] if at not in used])
                hidden = float(np.median((self._drawn(held) ** 2).mean(axis=1)))
            yield bound + hidden + missed[order[:count]].sum()

    def _drawn(self, rows: FloatArray) -> FloatArray:
        return np.array([self._changes(at + 1, rows) for at in range(len(self._response.draws))])

    @cached_property
    def _judged(self) -> tuple[FloatArray, FloatArray, float]:
        """The rows on which losses are measured, their scales, and the loss that they may not show.

        An event's are those of its indicator. Rows are kept the more often the nearer they are to
        its rarer outcome, and by the rule of three, some changes of outcome may go unseen.
        """
        response, rng = self._response, np.random.default_rng(0)
        event, blocks = response.question.event, [response.rows]
        if event is None or not response.columns:
            return response.rows, np.ones(len(response.rows)), 0.0
        predicted, failures, rows = [], 0.0, 0
        while True:
            predicted.append(response.predict(response.best, blocks[-1]))
            failures, rows = failures + self._outcomes(predicted[-1]).sum(), rows + len(blocks[-1])
            hits = min(failures, rows - failures)
            if hits >= _HITS or len(blocks) == _MOST_BLOCKS:
                break
            blocks += response.core.pairs(response.columns, [], len(blocks), response.work)
        margins = margin(event, np.concatenate(predicted) * response.deviation)
        margins *= 1 if failures < rows / 2 else -1
        ranks = np.argsort(np.argsort(-margins, kind="stable"), kind="stable")
        odds = np.minimum(2 * _HITS / (ranks + 1), 1)
        kept = rng.permutation(np.flatnonzero(rng.random(len(odds)) < odds))
        variance = max(hits, 1) * (1 - hits / len(odds))
        return (
            np.concatenate(blocks)[kept],
            np.sqrt(len(kept) / odds[kept] / variance),
            3 / variance,
        )

    def _outcomes(self, predictions: FloatArray) -> FloatArray:
        if self._response.question.event is None:
            return predictions
        return self._response.core.chances(
            self._response.place, predictions * self._response.deviation, self._response.work
        )

    @cached_property
    def _typical(self) -> FloatArray:
        return np.array(
            [
                self._response.inputs.typical(*each)
                for each in zip(self._response.columns, self._response.rows.T, strict=True)
            ]
        )

    def _held(self, players: list[int]) -> FloatArray:
        fixed = np.isin(self._response.inputs.players.owners[self._response.columns], players)
        return np.where(fixed, self._typical, self._judged[0])

    @cached_property
    def _plain(self) -> list[FloatArray]:
        return [self._judge(at, self._judged[0]) for at in range(1 + len(self._response.draws))]

    def _judge(self, number: int, rows: FloatArray) -> FloatArray:
        """Return the scaled outcomes of the surrogate, which is number 0, or of a draw."""
        few = number > 0 and self._response.question.event is None
        rows, predictor = (
            rows[: DRAW_ROWS if few else None],
            (self._response.best, *self._response.draws)[number],
        )
        return (
            self._outcomes(self._response.predict(predictor, rows)) * self._judged[1][: len(rows)]
        )

    def _changes(self, number: int, rows: FloatArray) -> FloatArray:
        return self._judge(number, rows) - self._plain[number]
