"""Control variates, which take most of the noise out of the variance's total indices."""

from dataclasses import dataclass

import numpy as np

from pme import _core
from pme._estimators.linear.model import Regressors
from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.noise import Noise
from pme._estimators.pick_freeze.pairs import Pairs, Scale, inner_variance
from pme._estimators.pick_freeze.requests import Requests, power_below
from pme._estimators.pick_freeze.targets.variance import Variance
from pme._intervals.jackknife import jackknife_variances
from pme._laws.draws import Draws, LatentDraws, Points
from pme._runs.model import Model
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work


@dataclass(frozen=True)
class _Tuning:
    """The constants of the control variates. Checkpoints depend on those that set runs."""

    #: A control is used for a coalition if it leaves less than this share of the variance. Its
    #: remainder is rougher than the model, and gains less from evenly spread rows.
    worthwhile: float = 0.1
    #: The process is trained on rows this much more spread out, for the tails hold much variance.
    spread: float = 1.25
    #: Its training takes one run in this many, within bounds: fewer rows fit too poorly to help,
    #: and more take too long to tune.
    training_share: int = 12
    fewest_training: int = 128
    most_training: int = 1024
    #: It is measured on at most this many rows, about a second's worth. That must be at least a
    #: few times the model's runs to be of use, and gains nothing beyond many times.
    most_rows: int = 2**20
    least_ratio: int = 4
    most_ratio: int = 32
    #: Beyond these many inputs and outputs, tuning takes more than a few seconds.
    most_inputs: int = 20
    most_outputs: int = 4
    #: The linear control needs this many base rows for each input, or its slopes add noise.
    linear_rows: int = 20
    #: With more noise than this share of the variance, the process never leaves little enough.
    most_noise: float = 0.02


_TUNING = _Tuning()


def training_rows(draws: Draws, runs: int, spare: int, outputs: int) -> Points | None:
    """Return the rows to train a `ProcessControl` on, if one suits the sizes."""
    count = min(runs // _TUNING.training_share, spare, _TUNING.most_training)
    small = draws.dimension <= _TUNING.most_inputs and outputs <= _TUNING.most_outputs
    if not small or count < _TUNING.fewest_training or _ratio(runs) < _TUNING.least_ratio:
        return None
    points = draws.another(1).base(0)[:count]
    return draws.points(points.Z * _TUNING.spread) if isinstance(draws, LatentDraws) else points


def quiet_enough(noise: Noise | None) -> bool:
    """Tell whether a `ProcessControl` can help despite the noise."""
    return noise is None or noise.rough_share.min() < _TUNING.most_noise


def _ratio(runs: int) -> int:
    return min(power_below(_TUNING.most_rows / runs), _TUNING.most_ratio)


class ProcessControl(Variance):
    """A Gaussian process, trained on coordinates Z and outputs Y, as a control for a lattice.

    Its own total indices are measured on a design many times larger than the ``runs``, at no cost
    in runs. The model's runs then measure only the difference, so a poor fit adds no bias.
    """

    def __init__(self, base: Base, Z: FloatArray, Y: FloatArray, runs: int) -> None:
        super().__init__(base, 1)
        self._ratio, size = _ratio(runs), Scale(Y).size
        spreads = np.maximum(np.sqrt(gaps.variance(Y / size)), 1e-300)
        standard = (Y / size - gaps.mean(Y / size)) / spreads
        # An output that has mostly failed gets a flat control, which is never chosen.
        standard[:, np.isnan(Y).mean(axis=0) > 0.5] = 0
        self._units, work = spreads * size, Work(base.work.threads)
        self._fits = [
            _core.Surrogate.process(Z[rows], y[rows], True, work)
            for y, rows in zip(standard.T, ~np.isnan(standard.T), strict=True)
        ]
        draws = base.draws.another(2)
        if isinstance(draws, LatentDraws):
            draws = LatentDraws(draws.latent, draws.key)
        self._large = Base(draws, Model(self._predict), base.work)

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows, and correct their variance."""
        super().prepare(rows)
        self._large.extend(self._ratio * len(self.base))
        size, Z = self._scale.size, self.base.pick(np.arange(len(self.base))).Z
        predicted = self._predict(Z, self.base.work) / size
        predicted[np.isnan(self.base.outputs)] = np.nan
        remainder = gaps.variance(self.base.outputs / size - predicted)
        good = remainder < _TUNING.worthwhile / 4 * self._variance[0]
        corrected = self._variance + (
            jackknife_variances(self._large.outputs / size) - jackknife_variances(predicted)
        )
        self._variance = np.where(good & (corrected > 0).all(axis=0), corrected, self._variance)

    def _predict(self, Z: FloatArray, work: Work) -> FloatArray:
        return np.asarray(
            np.column_stack([fit.predict(Z, work) for fit in self._fits]) * self._units
        )

    def _quantities(self, redrawn: Redrawn) -> list[FloatArray]:
        plain = self._scale.inner_variance(redrawn)
        predicted = np.array([self._predict(Z, self.base.work) for Z in redrawn.coordinates()])
        rest = plain - inner_variance(predicted / self._scale.size)
        return [plain, plain**2, rest, rest**2]

    def _estimate(self, requests: Requests, means: FloatArray) -> FloatArray:
        plain, squares, rest, rest_squares = np.moveaxis(means, 2, 0)
        better = (rest_squares - rest**2)[:, :1] < _TUNING.worthwhile * (squares - plain**2)[:, :1]
        if (chosen := better.any(axis=(1, 2))).any():
            larger = Requests(
                requests.members[chosen],
                requests.starts[chosen] * self._ratio,
                requests.counts[chosen] * self._ratio,
            )
            rest[chosen] += Pairs(self._large, 1, self._scale.inner_variance).means(larger)
        return np.asarray(np.where(better & (rest > 0).all(axis=1, keepdims=True), rest, plain))


class LinearControl(Variance):
    """The model's linear part in normal latent variables, as a control for sampled coalitions.

    The total index of that part is exact. What is left is orthogonal to it under every redraw, so
    the two indices add, and the few rows of each coalition need measure only the remainder.
    """

    def __init__(self, base: Base, correlation: FloatArray, used: BoolArray) -> None:
        super().__init__(base, 1)
        self._correlation, self._used = correlation, used

    @classmethod
    def of(cls, base: Base, used: BoolArray) -> "LinearControl | None":
        """Return the control on the ``used`` columns, if the law and the rows allow one."""
        draws = base.draws
        if not isinstance(draws, LatentDraws) or draws.latent.df:
            return None
        enough = len(base) >= _TUNING.linear_rows * draws.dimension
        return cls(base, draws.latent.correlation, used) if enough else None

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows, and fit the linear part to them."""
        super().prepare(rows)
        Z, Y = self.base.pick(np.arange(len(self.base))).Z, self.base.outputs / self._scale.size
        self._slopes = np.zeros((Z.shape[1], Y.shape[1]))
        sound = ~np.isnan(Y)
        for outputs in [np.arange(Y.shape[1])] if sound.all() else np.argwhere(sound.any(axis=0)):
            kept = sound[:, outputs[0]]
            inputs, values = Z[np.ix_(kept, self._used)], Y[np.ix_(kept, outputs)]
            self._slopes[np.ix_(self._used, outputs)] = np.linalg.lstsq(
                inputs - inputs.mean(axis=0), values - values.mean(axis=0)
            )[0]
        self._models = Regressors(self._correlation, np.arange(Z.shape[1])).models(self._slopes.T)
        linear = (self._slopes * (self._correlation @ self._slopes)).sum(axis=0)
        self._variance = linear + jackknife_variances(Y - Z @ self._slopes)

    def _quantities(self, redrawn: Redrawn) -> list[FloatArray]:
        Y = redrawn.Y / self._scale.size
        return [inner_variance(Y), inner_variance(Y - redrawn.coordinates() @ self._slopes)]

    def _estimate(self, requests: Requests, means: FloatArray) -> FloatArray:
        members = np.ascontiguousarray(requests.members)
        linear = [model.values(members, self.base.work) for model in self._models]
        return np.asarray(means[:, :, 1] + np.transpose(linear)[:, None])
