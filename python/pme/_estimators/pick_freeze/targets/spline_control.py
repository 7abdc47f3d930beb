"""The default surrogate's splines as a control variate for sampled coalitions."""

import numpy as np

from pme import _core
from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.pairs import inner_variance
from pme._estimators.pick_freeze.requests import Requests, power_below
from pme._estimators.pick_freeze.targets.controls import LinearControl
from pme._estimators.pick_freeze.targets.fused import FusedBase, FusedVariance
from pme._laws.draws import LatentDraws
from pme._laws.scores import GaussianScores
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

#: Splines are fitted if the linear part leaves this share of the variance, and used if they leave
#: less than the second share of that: the break-even, were their errors normal.
_NONLINEAR, _LEFT = 0.02, 0.25
#: Each output takes a second or two to fit.
_MOST_OUTPUTS = 4
#: They are measured on this many times the model's rows, if that is at most so many rows in all,
#: which take some seconds. Below the last ratio they would add as much noise as they take out.
_RATIO, _MOST_ROWS, _LEAST_RATIO = 16, 2**26, 4
#: The base rows of that measurement.
_BASE_ROWS = 2**16


class SplineControl(LinearControl):
    """The linear control, and splines of the base rows for what it leaves.

    The splines' own total indices cost no runs. The model's runs measure only the difference, so a
    poor fit adds no bias. The fit is a Markov chain, which another processor's rounding sends
    elsewhere, so a checkpoint keeps the estimates that choose the next coalitions.
    """

    def __init__(self, base: Base, correlation: FloatArray, used: BoolArray) -> None:
        super().__init__(base, correlation, used)
        self._ratio = min(power_below(_MOST_ROWS / max(base.model.left, 1)), _RATIO)
        few = base.outputs.shape[1] <= _MOST_OUTPUTS and self._ratio >= _LEAST_RATIO
        self._suits = few and GaussianScores.suits(base.draws)
        #: For some outputs: the splines, their unit, and the target that measures them.
        self._fits: dict[int, tuple[_core.Surrogate, float]] = {}
        self._targets: dict[int, FusedVariance] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_targets": {}}  # Workers need the predictions alone.

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows, and fit both parts to them."""
        super().prepare(rows)
        draws, outputs, work = self.base.draws, self.base.outputs, Work(self.base.work.threads)
        if not self._suits:
            return
        assert isinstance(draws, LatentDraws)
        Z = self.base.pick(np.arange(len(self.base))).Z
        latent, columns = LatentDraws(draws.latent, draws.key), np.arange(Z.shape[1])
        for at, rest in enumerate((outputs / self._scale.size - Z @ self._slopes).T):
            sound = ~np.isnan(rest)
            if sound.mean() < 0.5 or not rest[sound].var() > _NONLINEAR * self._variance[0, at] > 0:
                continue
            unit = float(rest[sound].std())
            y = (rest[sound] - rest[sound].mean()) / unit
            fit = _core.Surrogate.splines(Z[sound], np.flatnonzero(self._used).tolist(), y, work)
            if fit.residuals.var() < _LEFT and len(fit.columns):
                law = GaussianScores(latent, columns, np.array(fit.columns))
                base = FusedBase(fit, law, (*draws.key, 2), work)
                self._fits[at], self._targets[at] = (fit, unit), FusedVariance(base)
                self._targets[at].prepare(_BASE_ROWS)

    def _quantities(self, redrawn: Redrawn) -> list[FloatArray]:
        Y, Z = redrawn.Y / self._scale.size, redrawn.coordinates()
        rest, predicted = inner_variance(Y - Z @ self._slopes), np.zeros(Y.shape)
        for at, (fit, unit) in self._fits.items():
            points = Z[:, :, fit.columns].reshape(-1, len(fit.columns))
            predicted[:, :, at] = unit * fit.predict(points, Work(1)).reshape(Y.shape[:2])
        return [inner_variance(Y), rest, rest - inner_variance(predicted)]

    def _estimate(self, requests: Requests, means: FloatArray) -> FloatArray:
        counts = np.minimum(requests.counts * self._ratio, _BASE_ROWS)
        starts = requests.starts // requests.counts % (_BASE_ROWS // counts) * counts
        means = means.copy()
        for at, target in self._targets.items():
            own = target.inner_variances(Requests(requests.members, starts, counts))[:, :, 0]
            rest = means[:, :, 2, at] + self._fits[at][1] ** 2 * own
            means[:, :, 1, at] = np.where(rest[:, :1] > 0, rest, means[:, :, 1, at])
        found = super()._estimate(requests, means)
        return self.base.model.as_estimated(means[:, 0, 0], found) if self._suits else found
