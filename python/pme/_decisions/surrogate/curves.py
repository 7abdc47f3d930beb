"""The curves of one output's surrogate, with their bands."""

import numpy as np
from scipy import special

from pme._decisions.curves import KNOTS, LINE_KNOTS, Basis, Curve, Smoother, banded
from pme._decisions.fit import LEVEL
from pme._decisions.surrogate.response import DRAW_ROWS, Response
from pme._support.scaling import to_unit_size
from pme._support.types import FloatArray

#: A curve takes blocks of pairs until its Monte Carlo error is this share of a deviation.
_CURVE_ERROR, _BLOCKS = 0.005, (1, 4, 12)
#: So many pairs that ignore the dependence have this weight. They count only where the other inputs
#: determine an input, which then never moves alone.
_FREE_PAIRS, _FREE_WEIGHT = 256, 1e-3
#: The knots of all columns of a group together.
_GROUP_KNOTS = 512


class Curves:
    """The curves of a response. Those of a player's columns are fitted together, and once."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self._players: dict[int, tuple[dict[int, Curve], float]] = {}
        self._bases: dict[int, FloatArray] = {}

    def curve(self, column: int) -> Curve:
        """Return a column's curve."""
        if column in self._response.columns:
            return self._of_player(int(self._response.inputs.players.owners[column]))[0][column]
        values = self._response.core.rows([column])[:, 0]
        basis = Basis.of(self._response.inputs, column, values, LINE_KNOTS)
        return self._banded(column, basis, values, *np.zeros((2, len(basis.at))))

    def interaction(self, player: int) -> float:
        """Return the part of a player's total index that its curves leave."""
        return self._of_player(player)[1]

    def _of_player(self, player: int) -> tuple[dict[int, Curve], float]:
        if player not in self._players:
            columns = [
                at
                for at in self._response.inputs.players.columns[player]
                if at in self._response.columns
            ]
            curves, total, left = self._curves(player, columns) if columns else ({}, 0.0, 0.0)
            known = self._response.totals[player] if self._response.known else total
            # Without noise, what a surrogate misses of a total index is too fine for a curve.
            missed = np.clip(known - total, 0, self._response.exact * max(1 - self._response.q2, 0))
            self._players[player] = curves, float(max(known - missed, 0) * left + missed)
        return self._players[player]

    def _curves(self, player: int, columns: list[int]) -> tuple[dict[int, Curve], float, float]:
        """Return a player's curves, its total index, and the share of that which they leave."""
        places = [self._response.columns.index(at) for at in columns]
        count = int(np.clip(_GROUP_KNOTS // len(columns), LINE_KNOTS, KNOTS))
        values = self._response.rows.T[places]
        bases = [
            Basis.of(self._response.inputs, *each, count)
            for each in zip(columns, values, strict=True)
        ]
        ends = np.cumsum([0, *(len(basis.knots) for basis in bases)])
        centred = [
            basis(basis.at) - basis(x).mean(axis=0) for basis, x in zip(bases, values, strict=True)
        ]

        def expanded(X: FloatArray) -> FloatArray:
            return np.hstack([basis(X[:, at]) for basis, at in zip(bases, places, strict=True)])

        def on_curves(coefficients: FloatArray) -> list[FloatArray]:
            return [a @ b for a, b in zip(centred, np.split(coefficients, ends[1:-1]), strict=True)]

        designs, changes = [], []
        for block in range(_BLOCKS[-1]):
            drawn = [list(self._response.inputs.players.columns[player])]
            before, after = self._response.core.pairs(
                self._response.columns, drawn, block, self._response.work
            )
            weights = np.ones((len(before), 1))
            if not block:
                weights[:_FREE_PAIRS] = _FREE_WEIGHT
                for turn, at in enumerate(places, start=1):
                    after[:_FREE_PAIRS, at] = np.roll(before[:, at], -turn * (_FREE_PAIRS + 1))[
                        :_FREE_PAIRS
                    ]
            designs.append(weights * (expanded(after) - expanded(before)))
            changes.append(weights * (self._all(after, not block) - self._base(before, block)))
            if block + 1 in _BLOCKS:
                own = np.concatenate([each[:, :1] for each in changes])
                smoother = Smoother(bases, np.concatenate(designs), own)
                errors = [(each**2).sum(axis=1) for each in on_curves(smoother.deviations)]
                if np.concatenate(errors).mean() < _CURVE_ERROR**2:
                    break
        # A fitted law errs as so many pairs would, and the curve's mean as that of so many rows.
        rows, pieces = self._response.law_rows, np.split(smoother.coefficients, ends[1:-1])
        spreads = [
            (basis(x) @ piece).var() for basis, x, piece in zip(bases, values, pieces, strict=True)
        ]
        errors = [
            error * (1 + len(own) / rows) + spread / rows
            for error, spread in zip(errors, spreads, strict=True)
        ]
        if self._response.draws:
            first = changes[0][:DRAW_ROWS]
            others = Smoother(bases, designs[0][:DRAW_ROWS], first[:, 1:] - first[:, :1])
            errors = [
                a + (b**2).mean(axis=1)
                for a, b in zip(errors, on_curves(others.coefficients), strict=True)
            ]
        parts = zip(columns, bases, values, on_curves(smoother.coefficients), errors, strict=True)
        curves = {
            at: self._banded(at, basis, x, effect[:, 0], error)
            for at, basis, x, effect, error in parts
        }
        return curves, float((own[_FREE_PAIRS:] ** 2).mean() / 2), smoother.left

    def _banded(
        self,
        column: int,
        basis: Basis,
        values: FloatArray,
        effect: FloatArray,
        variance: FloatArray,
    ) -> Curve:
        """Return a curve in the output's units. No fit is surer than a line, or a level's mean."""
        if basis.categorical:
            shares = np.maximum(basis(values).mean(axis=0), 1 / len(values))
            leverage = (1 - shares) / shares
        else:
            x, at = np.split(to_unit_size(np.r_[values, basis.at]), [len(values)])
            leverage = 1 + (at - x.mean()) ** 2 / x.var() if np.ptp(x) else 0 * at
        errors = np.hypot(
            self._response.deviation * np.sqrt(variance),
            self._response.slope_error * np.sqrt(leverage),
        )
        level = self._response.question.confidence or LEVEL
        quantile = float(special.stdtrit(len(self._response.draws) or np.inf, (1 + level) / 2))
        return banded(
            self._response.inputs.shown(column, basis.at),
            self._response.deviation * effect,
            errors,
            quantile,
        )

    def _base(self, rows: FloatArray, block: int) -> FloatArray:
        if block not in self._bases:
            self._bases[block] = self._all(rows, not block)
        return self._bases[block]

    def _all(self, rows: FloatArray, draws: bool) -> FloatArray:
        """Return the surrogate's predictions, and beside their first ones, those of any draws."""
        found = np.zeros((len(rows), 1 + draws * len(self._response.draws)))
        found[:, 0] = self._response.predict(self._response.best, rows)
        for at, each in enumerate(self._response.draws if draws else (), start=1):
            found[:DRAW_ROWS, at] = self._response.predict(each, rows[:DRAW_ROWS])
        return found
