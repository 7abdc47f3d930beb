"""Bayesian adaptive regression splines: draws of a sum of terms in up to three inputs each.

Each of several Markov chains leaves out one fold of the rows, which validates it at no cost. The
chains choose inputs, shapes and interactions, so their draws show what the rows leave unsure.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pme import _core
from pme._laws.population import Population
from pme._regressors.features import Features
from pme._regressors.fit import Fit
from pme._regressors.validation import fold_numbers
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class _Tuning:
    """The effort of the chains."""

    chains: int = 8
    #: Draws from each chain. A large table leaves less unsure, and each draw costs more.
    draws: int = 16
    draws_if_large: int = 4
    #: A chain sees at most this many rows, and coefficients are fitted to at most the second.
    chain_rows: int = 4000
    rows: int = 32_000
    #: The moves of a chain, times its rows plus an overhead, for ten inputs: 0.1 s or so. Small
    #: tables need the most moves, for they leave the most unsure.
    work: float = 2.4e7
    overhead: int = 500
    fewest_moves: int = 10_000
    #: The mean prediction averages this many draws, for it costs as much as all of them.
    averaged: int = 16
    #: An input's importance in a draw is judged on this many rows.
    judged_rows: int = 128


_TUNING = _Tuning()
#: A term is a row of its draw's number, its weight, and three factors. A factor is its feature
#: (−1 if absent), knot, slope, the range of r = (x − knot) × slope, and a quartic's coefficients.
_FACTORS = 3, 10


@dataclass(frozen=True)
class _Views:
    """Each column as it is, and skewed ones as normal scores too."""

    plain: Features
    warped: Features | None

    @classmethod
    def of(cls, plain: Features, X: FloatArray) -> "_Views":
        warped = plain.warped(X)
        return cls(plain, warped and warped.only(np.array([bool(each) for each in warped.warps])))

    @property
    def owners(self) -> IntArray:
        """The table's column behind each feature."""
        plain = self.plain.columns[self.plain.owners]
        return plain if self.warped is None else np.r_[plain, self.warped.columns]

    def only(self, columns: IntArray) -> "_Views":
        warped = self.warped and self.warped.only(np.isin(self.warped.columns, columns))
        plain = self.plain.only(np.isin(self.plain.columns, columns))
        return _Views(plain, warped if warped and len(warped.columns) else None)

    def __call__(self, points: FloatArray) -> FloatArray:
        features = self.plain(points)
        if self.warped is not None:
            places = np.searchsorted(self.plain.columns, self.warped.columns)
            features = np.hstack([features, self.warped(points[:, places])])
        return np.ascontiguousarray(features, dtype=np.float64)


@dataclass
class Splines(Fit):
    """Posterior draws, and their mean. For a yes/no output, ``levels`` are its two values."""

    views: _Views
    draws: FloatArray
    mean: FloatArray
    levels: FloatArray | None
    residuals: FloatArray

    name = "adaptive splines"

    def __post_init__(self) -> None:
        self.columns, self.count = self.views.plain.columns, int(self.draws[-1, 0]) + 1
        self.cost = 1e-9 * (30 + 12 * len(self.views.owners) + len(self.draws) / self.count)

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean predictions at points that hold just the columns in use."""
        return self._values(self.mean, points, np.zeros(len(points)), work)

    def predict_at_random(self, points: FloatArray, uniform: FloatArray, work: Work) -> FloatArray:
        """Return the value at each point of the draw that its uniform variable picks."""
        return self._values(
            self.draws, points, np.minimum(uniform * self.count, self.count - 1), work
        )

    def draw(self, rng: np.random.Generator) -> "Splines":
        """Return one of the draws."""
        terms = self.draws[self.draws[:, 0] == rng.integers(self.count)]
        terms[:, 0] = 0
        single = replace(self, draws=terms, mean=terms)
        features = _factors(terms)[:, :, 0].astype(np.intp)
        return single.only(
            np.unique(self.views.owners[features[features >= 0]]), np.zeros(len(self.columns))
        )

    def importances(self, X: FloatArray, work: Work) -> FloatArray:
        """Return each draw's mean squared change when a column is shuffled, ``(draws, columns)``."""
        points = X[np.resize(np.arange(min(len(X), 4096)), self.count * _TUNING.judged_rows)][
            :, self.columns
        ]
        which = np.repeat(np.arange(self.count), _TUNING.judged_rows)
        plain, changes = self._values(self.draws, points, which, work), []
        for at in range(len(self.columns)):
            own = points[:, at].copy()
            points[:, at] = np.roll(own, 1)
            changes.append((self._values(self.draws, points, which, work) - plain) ** 2 / 2)
            points[:, at] = own
        return np.asarray(np.reshape(changes, (len(changes), self.count, -1)).mean(axis=2).T)

    def only(self, columns: IntArray, typical: FloatArray) -> "Splines":
        """Return the splines with all other columns held at their ``typical`` values."""
        kept, held = np.isin(self.views.owners, columns), self.views(typical[None])[0]
        draws, mean = (_holding(terms, kept, held) for terms in (self.draws, self.mean))
        return replace(self, views=self.views.only(columns), draws=draws, mean=mean)

    def _values(
        self, terms: FloatArray, points: FloatArray, which: FloatArray | IntArray, work: Work
    ) -> FloatArray:
        sums = _core.predict_splines(self.views(points), terms, which.astype(np.uintp), work)
        if self.levels is None:
            return sums
        return np.asarray(self.levels[0] + (self.levels[1] - self.levels[0]) * special.ndtr(sums))


def fit_splines(population: Population, y: FloatArray, work: Work) -> Splines:
    """Run the chains. With clusters, a short first run tells how much those differ by chance."""
    columns, X = np.flatnonzero(population.distinct), population.X[: _TUNING.rows]
    views = _Views.of(Features.of(X, population.categorical, columns), X)
    structure, y = population.structure.take(np.arange(len(X))), y[: len(X)]
    folds = fold_numbers(len(X), structure.clusters, _TUNING.chains)
    rows = min(len(X), _TUNING.chain_rows)
    moves = max(_TUNING.work / (rows + _TUNING.overhead), _TUNING.fewest_moves) * max(
        len(columns) / 10, 1
    )
    groupings = [(groups, 1.0) for groups in structure.groupings]
    if groupings:
        errors = _sample(views, X[:, columns], y, folds, groupings, int(moves / 3), work).residuals
        groupings = [(groups, _variance_ratio(errors, groups)) for groups in structure.groupings]
    return _sample(views, X[:, columns], y, folds, groupings, int(moves), work)


def _sample(
    views: _Views,
    points: FloatArray,
    y: FloatArray,
    folds: IntArray,
    groupings: list[tuple[IntArray, float]],
    moves: int,
    work: Work,
) -> Splines:
    levels, chains = np.unique(y), int(folds.max()) + 1
    probit = len(levels) == 2 and not groupings
    draws = _TUNING.draws if len(y) <= _TUNING.chain_rows else _TUNING.draws_if_large
    rows = [
        np.roll(np.flatnonzero(folds != fold), -fold * _TUNING.chain_rows)[
            : _TUNING.chain_rows
        ].tolist()
        for fold in range(chains)
    ]
    found = _core.sample_splines(
        views(points),
        (y - levels.mean() if probit else np.ascontiguousarray(y), probit),
        [np.flatnonzero(views.owners == column).tolist() for column in views.plain.columns],
        [(groups.tolist(), ratio) for groups, ratio in groupings],
        rows,
        (moves, draws, 0),
        work,
    ).reshape(-1, 4 + np.prod(_FACTORS))
    numbers, own, mean, drawn, factors = found[:, 0], *found[:, 1:4].T, found[:, 4:]
    step = max(chains * draws // _TUNING.averaged, 1)
    averaged = np.c_[0 * numbers, mean / -(-chains * draws // step), factors][
        (chains * draws - 1 - numbers) % step == 0
    ]
    splines = Splines(
        views, np.c_[numbers, drawn, factors], averaged, levels if probit else None, y
    )
    by_chain = np.c_[numbers, own, factors]
    held_out = [
        splines._values(by_chain, points, folds * draws + draw, work) for draw in range(draws)
    ]
    splines.residuals = y - np.mean(held_out, axis=0)
    return splines


def _variance_ratio(errors: FloatArray, groups: IntArray) -> float:
    """Return the variance between groups over that within them, by one-way analysis of variance."""
    sizes = np.bincount(groups)
    means = np.bincount(groups, errors) / sizes
    if len(sizes) == len(errors):
        return 0.0
    within = ((errors - means[groups]) ** 2).sum() / (len(errors) - len(sizes))
    return float(np.clip((means**2 - within / sizes).mean() / max(within, 1e-4), 0, 1e3))


def _factors(terms: FloatArray) -> FloatArray:
    return terms[:, 2:].reshape(-1, *_FACTORS)


def _holding(terms: FloatArray, kept: BoolArray, held: FloatArray) -> FloatArray:
    """Return terms in the kept features. A factor in another becomes part of the weight."""
    factors = _factors(terms).copy()
    features = factors[:, :, 0].astype(np.intp)
    constant = (features >= 0) & ~kept[features]
    _, knot, slope, low, high, *quartic = factors[constant].T
    values = np.ones(features.shape)
    r = np.clip((held[features[constant]] - knot) * slope, low, high)
    values[constant] = np.polynomial.polynomial.polyval(r, quartic, tensor=False)
    factors[:, :, 0] = np.where((features < 0) | constant, -1, np.cumsum(kept)[features] - 1)
    return np.c_[terms[:, 0], terms[:, 1] * values.prod(axis=1), factors.reshape(len(terms), -1)]
