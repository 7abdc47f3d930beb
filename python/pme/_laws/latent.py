"""The latent variables of a copula: standard normal, or Student."""

import numpy as np
from scipy import special
from scipy.linalg import lapack

from pme._support.types import BoolArray, FloatArray

#: Variances below this are zero but for rounding.
_NULL = 1e-12
#: With a smaller eigenvalue, the precision matrix has lost too many digits to be of use.
_NEARLY_SINGULAR = 1e-7
#: Rejection sampling draws this many proposals a round, for at most this many rounds.
_PROPOSALS, _ROUNDS = 2**15, 200

#: Given the known columns: the others' means, a root of their covariance, and the known ones' rank
#: and squared Mahalanobis distance.
_Conditional = tuple[FloatArray, FloatArray, int, FloatArray | float]


class Latent:
    """An elliptical law with these correlations, which may be singular.

    Draws are functions of standard normal *shocks*, so that the caller can choose those evenly.
    """

    def __init__(self, correlation: FloatArray, df: float | None = None) -> None:
        self.correlation, self.df = correlation, df
        self.dimension = len(correlation)
        #: One for each variable, and a last one for the radius of a Student law.
        self.shocks = self.dimension + (df is not None)
        self._root = _root(correlation)
        self.singular = bool(np.linalg.eigvalsh(correlation)[0] < _NEARLY_SINGULAR)
        self._precision = np.linalg.pinv(correlation, hermitian=True)

    def cdf(self, z: FloatArray, known: int = 0) -> FloatArray:
        """Return the law of one standardised variable, after conditioning on ``known`` others."""
        return np.asarray(special.ndtr(z) if self.df is None else special.stdtr(self.df + known, z))

    def quantile(self, p: FloatArray, known: int = 0) -> FloatArray:
        """Invert `cdf`."""
        p = np.clip(p, 1e-100, 1 - 2**-53)
        return np.asarray(
            special.ndtri(p) if self.df is None else special.stdtrit(self.df + known, p)
        )

    def draw(self, shocks: FloatArray) -> FloatArray:
        """Return ``(rows, dimension)`` values."""
        return np.asarray(shocks[:, : self.dimension] @ self._root * self._radii(shocks, 0, 0.0))

    def redraw(self, Z: FloatArray, columns: BoolArray, shocks: FloatArray) -> FloatArray:
        """Return a copy of Z with some columns drawn again given the others."""
        redrawn = Z.copy()
        if columns.any():
            means, root, rank, distance = (
                self._by_covariance if self.singular else self._by_precision
            )(Z, columns)
            spread = shocks[:, : self.dimension][:, columns] @ root
            redrawn[:, columns] = means + spread * self._radii(shocks, rank, distance)
        return redrawn

    def log_copula(self, Z: FloatArray) -> FloatArray:
        """Return the logarithm of the joint density over the product of the marginal ones."""
        distance = (Z @ self._precision * Z).sum(axis=1)
        determinant = np.linalg.slogdet(self.correlation)[1]
        if self.df is None:
            return np.asarray(((Z**2).sum(axis=1) - distance - determinant) / 2)

        def student(df: float, size: int, squares: FloatArray) -> FloatArray:
            constant = special.gammaln((df + size) / 2) - special.gammaln(df / 2)
            return np.asarray(constant - (df + size) / 2 * np.log1p(squares / df))

        return np.asarray(
            student(self.df, self.dimension, distance)
            - student(self.df, 1, Z**2).sum(axis=1)
            - determinant / 2
        )

    def _by_precision(self, Z: FloatArray, columns: BoolArray) -> _Conditional:
        rows = self._precision[columns]
        root = lapack.dtrtri(lapack.dpotrf(rows[:, columns], lower=True)[0], lower=True)[0]
        known = Z * ~columns
        whitened = known @ (root @ rows).T
        distance: FloatArray | float = 0.0
        if self.df is not None:
            distance = ((known @ self._precision * known).sum(axis=1) - (whitened**2).sum(axis=1))[
                :, None
            ]
        return -whitened @ root, root, self.dimension - len(root), distance

    def _by_covariance(self, Z: FloatArray, columns: BoolArray) -> _Conditional:
        values, vectors = np.linalg.eigh(self.correlation[np.ix_(~columns, ~columns)])
        whitener = vectors[:, values > _NULL] / np.sqrt(values[values > _NULL])
        loadings = whitener.T @ self.correlation[np.ix_(~columns, columns)]
        root = _root(self.correlation[np.ix_(columns, columns)] - loadings.T @ loadings)
        known = Z[:, ~columns] @ whitener
        return known @ loadings, root, known.shape[1], (known**2).sum(axis=1, keepdims=True)

    def within(
        self, low: FloatArray, high: FloatArray, order: list[int], rng: np.random.Generator
    ) -> FloatArray:
        """Draw the columns in ``order`` given that each lies in its interval. Others are left 0.

        Intervals of no width must come first. Each column is proposed given those before it, and
        rejection makes the draw exact. A row too unlikely to be accepted keeps its last proposal.
        """
        Z, pending = np.zeros_like(low), np.arange(len(low))
        for _ in range(_ROUNDS):
            rows = np.repeat(pending, max(1, min(_PROPOSALS, 4 * len(low)) // len(pending)))
            proposals, chance = self._propose(low[rows], high[rows], order, rng)
            accepted = rng.random(len(rows)) < chance
            Z[rows] = proposals
            Z[rows[accepted]] = proposals[accepted]
            pending = np.setdiff1d(pending, rows[accepted])
            if not len(pending):
                break
        return Z

    def _propose(
        self, low: FloatArray, high: FloatArray, order: list[int], rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        Z, means = np.zeros_like(low), np.zeros_like(low)
        covariance = self.correlation
        chance = np.ones(len(Z))
        distance = np.zeros(len(Z))
        known, drawn = 0, False
        for at in order:
            a, b, variance = low[:, at], high[:, at], covariance[at, at]
            if variance <= _NULL:
                Z[:, at] = np.clip(means[:, at], a, b)
                chance *= (a == b) | (Z[:, at] == means[:, at])
                continue
            narrowest = np.sqrt(variance * (1 if self.df is None else self.df / (self.df + known)))
            scale = narrowest * (1 if self.df is None else np.sqrt(1 + distance / self.df))
            Z[:, at] = a
            if (a < b).any():
                # Work in the lower tail, where probabilities keep their digits.
                scale = np.where(a + b > 2 * means[:, at], -scale, scale)
                start, end = (self.cdf((bound - means[:, at]) / scale, known) for bound in (a, b))
                step = self.quantile(start + (end - start) * rng.random(len(Z)), known)
                Z[:, at] = np.clip(means[:, at] + scale * step, a, b)
                if drawn:
                    chance *= np.abs(end - start) / (
                        2 * self.cdf((b - a) / 2 / narrowest, known) - 1
                    )
                drawn = True
            surprise = Z[:, at] - means[:, at]
            means = means + np.outer(surprise / variance, covariance[at])
            covariance = covariance - np.outer(covariance[at], covariance[at]) / variance
            distance, known = distance + surprise**2 / variance, known + 1
        return Z, chance

    def _radii(self, shocks: FloatArray, known: int, distance: FloatArray | float) -> FloatArray:
        if self.df is None:
            return np.ones((1, 1))
        chi_square = special.chdtri(self.df + known, special.ndtr(np.minimum(shocks[:, -1:], 8)))
        return np.asarray(np.sqrt((self.df + distance) / np.maximum(chi_square, 1e-200)))


def _root(covariance: FloatArray) -> FloatArray:
    """Return the symmetric square root, under which each shock mostly drives its own variable."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.where(values > _NULL, values, 0)) @ vectors.T)
