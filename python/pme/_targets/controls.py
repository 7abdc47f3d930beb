"""Control variates, which take most of the noise out of the variance's total indices."""

import numpy as np

from pme._estimators.linear.model import LinearGames, Regressors
from pme._estimators.pick_freeze.pairs import (
    Base,
    Redrawn,
    Scale,
    inner_variance,
    replicate_means,
    stretches,
    variance_versions,
    versions,
)
from pme._estimators.pick_freeze.requests import Requests
from pme._laws.draws import LatentDraws, Points
from pme._regressors.tuning import Tuner
from pme._support.blas import one_thread
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work
from pme._targets.variance import VarianceMeter

#: A control variate is used for a coalition if it leaves less than this share of the variance.
#: Its remainder is rougher than the model, and gains less from evenly spread rows.
_WORTHWHILE = 0.1
#: The surrogate is trained on rows this much more spread out, for the tails hold much variance.
_REACH = 1.25


class SurrogateControl(VarianceMeter):
    """A Gaussian process as a control variate, for a lattice.

    Its own total indices are measured on a design ``ratio`` times larger, at no cost in runs. The
    model's runs then measure only the difference, so a poor surrogate adds no bias.
    """

    def __init__(self, base: Base, training: int, ratio: int, work: Work) -> None:
        super().__init__(base, 1)
        self._ratio, self._work = ratio, work
        Z = base.draws.another(1).base(0)[:training] * (
            _REACH if isinstance(base.draws, LatentDraws) else 1
        )
        Y = base.function(Z, None)
        self._size = Scale(Y).size
        self._spreads = np.maximum((Y / self._size).std(axis=0), 1e-300)
        standard = (Y / self._size - (Y / self._size).mean(axis=0)) / self._spreads
        columns = np.arange(Z.shape[1])
        with one_thread():
            self._fits = [
                Tuner(Z, np.zeros(len(columns), bool), y, columns, rows=256).fit(slack=1e-4)
                for y in standard.T
            ]
        self._large = Base(base.draws.another(2), self._predict, needs_inputs=False)

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows, and correct their variance."""
        super().prepare(rows)
        self._large.extend(self._ratio * len(self.base))
        predicted = np.concatenate(
            [self._predict(self.base.rows(*rows)[0].Z) for rows in stretches(0, len(self.base))]
        )
        good = (self.base.outputs / self._scale.size - predicted / self._scale.size).var(
            axis=0
        ) < _WORTHWHILE / 4 * self._variance[0]
        correction = variance_versions(self._large.outputs / self._scale.size) - variance_versions(
            predicted / self._scale.size
        )
        self._variance = self._variance + correction * (
            good & (self._variance + correction > 0).all(axis=0)
        )

    def _predict(self, Z: FloatArray, _: Points | None = None) -> FloatArray:
        standard = np.column_stack([fit.predict(Z, self._work) for fit in self._fits])
        return np.asarray(standard * self._spreads * self._size)

    def _statistic(self, redrawn: Redrawn) -> FloatArray:
        plain = inner_variance(redrawn.Y / self._scale.size)
        rest = plain - inner_variance(
            np.array([self._predict(Z) for Z in redrawn.Z]) / self._scale.size
        )
        return np.stack([plain, plain**2, rest, rest**2], axis=1)

    def _improved(self, requests: Requests, means: FloatArray) -> FloatArray:
        plain, squares, rest, rest_squares = np.moveaxis(means, 2, 0)
        better = (rest_squares - rest**2)[:, :1] < _WORTHWHILE * (squares - plain**2)[:, :1]
        chosen = better.any(axis=(1, 2))
        if chosen.any():
            larger = Requests(
                requests.members[chosen],
                requests.starts[chosen] * self._ratio,
                requests.counts[chosen] * self._ratio,
            )
            rest[chosen] += versions(
                replicate_means(
                    self._large, larger, 1, lambda each: inner_variance(each.Y / self._scale.size)
                )
            )
        return np.asarray(np.where(better & (rest > 0).all(axis=1, keepdims=True), rest, plain))


class LinearControl(VarianceMeter):
    """The model's linear part in normal latent variables, for sampled coalitions.

    The total index of that part is exact. What is left is orthogonal to it under every redraw, so
    the two indices add, and the few rows of each coalition need measure only the remainder.
    """

    def __init__(self, base: Base, correlation: FloatArray, used: BoolArray, work: Work) -> None:
        super().__init__(base, 1)
        self._correlation, self._used, self._work = correlation, used, work

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows, and fit the linear part to them."""
        super().prepare(rows)
        Z = np.concatenate([self.base.rows(*rows)[0].Z for rows in stretches(0, len(self.base))])
        Y = self.base.outputs / self._scale.size
        self._slopes = np.zeros((Z.shape[1], Y.shape[1]))
        self._slopes[self._used] = np.linalg.lstsq(
            Z[:, self._used] - Z[:, self._used].mean(axis=0), Y - Y.mean(axis=0)
        )[0]
        self._games = LinearGames(
            Regressors(self._correlation, np.arange(Z.shape[1])), self._slopes.T
        )
        linear = (self._slopes * (self._correlation @ self._slopes)).sum(axis=0)
        self._variance = linear + variance_versions(Y - Z @ self._slopes)

    def _statistic(self, redrawn: Redrawn) -> FloatArray:
        Y = redrawn.Y / self._scale.size
        return np.stack([inner_variance(Y), inner_variance(Y - redrawn.Z @ self._slopes)], axis=1)

    def _improved(self, requests: Requests, means: FloatArray) -> FloatArray:
        linear = [
            self._games.values(requests.members, requests.starts, at, self._work)
            for at in range(means.shape[3])
        ]
        return np.asarray(means[:, :, 1] + np.transpose(linear)[:, None])
