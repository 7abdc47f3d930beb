"""Bayesian adaptive regression splines: draws of a sum of terms in up to three inputs each."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pme import _core
from pme._laws.population import Population
from pme._regressors.features import Features
from pme._regressors.fit import Fit
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: An input's importance in a draw is judged on this many rows.
_JUDGED_ROWS = 128
#: A term is a row of its draw's number, its weight, and three factors. A factor is its feature
#: (−1 if absent), knot, slope, the range of r = (x − knot) × slope, and a quartic's coefficients.
FACTORS = 3, 10
TERM_SIZE = 2 + FACTORS[0] * FACTORS[1]


@dataclass(frozen=True)
class Views:
    """Each column as it is, and skewed ones warped too."""

    plain: Features
    warped: Features | None

    @classmethod
    def of(cls, plain: Features, X: FloatArray) -> "Views":
        """Return the views of a sample."""
        warped = plain.warped(X)
        return cls(plain, warped and warped.only(np.array([bool(each) for each in warped.warps])))

    @property
    def owners(self) -> IntArray:
        """The table's column behind each feature."""
        plain = self.plain.columns[self.plain.owners]
        return plain if self.warped is None else np.r_[plain, self.warped.columns]

    def only(self, columns: IntArray) -> "Views":
        """Return the views of some columns."""
        warped = self.warped and self.warped.only(np.isin(self.warped.columns, columns))
        plain = self.plain.only(np.isin(self.plain.columns, columns))
        return Views(plain, warped if warped and len(warped.columns) else None)

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the features of points that hold just the columns in use."""
        features = self.plain(points)
        if self.warped is not None:
            places = np.searchsorted(self.plain.columns, self.warped.columns)
            features = np.hstack([features, self.warped(points[:, places])])
        return np.ascontiguousarray(features, dtype=np.float64)


@dataclass
class Splines(Fit):
    """Posterior draws and their mean, within ``bounds``. A ``probit`` spans just those."""

    views: Views
    draws: FloatArray
    mean: FloatArray
    bounds: FloatArray
    probit: bool
    residuals: FloatArray

    name = "adaptive splines"

    def __post_init__(self) -> None:
        self.columns, self.count = self.views.plain.columns, int(self.draws[:, 0].max()) + 1
        self.cost = 1e-9 * (30 + 12 * len(self.views.owners) + len(self.draws) / self.count)

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean predictions at points that hold just the columns in use."""
        return self.values(self.mean, points, np.zeros(len(points)), work)

    def predict_draws(self, points: FloatArray, numbers: IntArray, work: Work) -> FloatArray:
        """Return at each point the prediction of the draw that its number picks."""
        return self.values(self.draws, points, numbers % self.count, work)

    def after(self, features: int) -> FloatArray:
        """Return the draws' terms, for when so many other features come before their own."""
        terms = np.array(self.draws, order="C")
        own = factors_of(terms)[:, :, 0]
        own[own >= 0] += features
        return terms

    def draw(self, rng: np.random.Generator, population: Population, y: FloatArray) -> "Splines":
        """Return one of the draws."""
        terms = self.draws[self.draws[:, 0] == rng.integers(self.count)]
        terms[:, 0] = 0
        single = replace(self, draws=terms, mean=terms)
        features = factors_of(terms)[:, :, 0].astype(np.intp)
        return single.only(
            np.unique(self.views.owners[features[features >= 0]]), np.zeros(len(self.columns))
        )

    def importances(self, X: FloatArray, work: Work, period: int = 16) -> FloatArray:
        """Return each draw's mean squared change when a column is shuffled, ``(draws, columns)``.

        Draws that are a ``period`` apart are judged on the same rows.
        """
        size = _JUDGED_ROWS
        rows = np.arange(self.count * size) % (period * size) % len(X)
        points, which = X[np.ix_(rows, self.columns)], np.repeat(np.arange(self.count), size)
        plain, changes = self.values(self.draws, points, which, work), []
        for at in range(len(self.columns)):
            own = points[:, at].copy()
            points[:, at] = np.roll(own, 1)
            changes.append((self.values(self.draws, points, which, work) - plain) ** 2 / 2)
            points[:, at] = own
        return np.asarray(np.reshape(changes, (len(changes), self.count, -1)).mean(axis=2).T)

    def only(self, columns: IntArray, typical: FloatArray) -> "Splines":
        """Return the splines with all other columns held at their ``typical`` values."""
        kept, held = np.isin(self.views.owners, columns), self.views(typical[None])[0]
        draws, mean = (_holding(terms, kept, held) for terms in (self.draws, self.mean))
        return replace(self, views=self.views.only(columns), draws=draws, mean=mean)

    def values(
        self, terms: FloatArray, points: FloatArray, which: FloatArray | IntArray, work: Work
    ) -> FloatArray:
        """Return the value at each point of the draw, among these terms, that ``which`` names."""
        sums = _core.predict_splines(self.views(points), terms, which.astype(np.uintp), work)
        low, high = self.bounds
        return np.asarray(
            low + (high - low) * special.ndtr(sums) if self.probit else sums.clip(low, high)
        )


def factors_of(terms: FloatArray) -> FloatArray:
    """Return a view of the terms' factors, ``(terms, *FACTORS)``."""
    return terms[:, 2:].reshape(len(terms), *FACTORS)


def factor_values(terms: FloatArray, features: FloatArray) -> FloatArray:
    """Return each factor's values on some rows, ``(terms, factors, rows)``; 1 if it is absent."""
    factors = factors_of(terms)
    present = factors[:, :, 0] >= 0
    feature, knot, slope, low, high, *quartic = factors[present].T
    r = np.clip((features[:, feature.astype(np.intp)] - knot) * slope, low, high)
    values = np.ones((*present.shape, len(features)))
    values[present] = np.polynomial.polynomial.polyval(r, quartic, tensor=False).T
    return values


def _holding(terms: FloatArray, kept: BoolArray, held: FloatArray) -> FloatArray:
    """Return terms in the kept features. A factor in another becomes part of the weight."""
    values, terms = factor_values(terms, held[None])[:, :, 0], terms.copy()
    features = factors_of(terms)[:, :, 0]
    places = features.astype(np.intp)
    free = (places >= 0) & kept[places]
    features[:] = np.where(free, np.cumsum(kept)[places] - 1, -1)
    terms[:, 1] *= np.where(free, 1, values).prod(axis=1)
    return terms
