"""The latent variables of a copula: standard normal, or Student."""

import numpy as np
from scipy import special

from pme import _core
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Variances below this are zero but for rounding.
_NULL = 1e-12
#: With a smaller eigenvalue, the precision matrix has lost too many digits to be of use.
_NEARLY_SINGULAR = 1e-7
#: Rejection sampling draws this many proposals a round, for at most this many rounds.
_PROPOSALS, _ROUNDS = 2**15, 200


class Latent:
    """An elliptical law with these correlations, which may be singular.

    Draws are functions of standard normal variates, so that the caller can choose those evenly.
    """

    def __init__(self, correlation: FloatArray, df: float | None = None) -> None:
        self.correlation, self.df = correlation, df
        self.dimension = len(correlation)
        self._root = _root(correlation)
        self.singular = bool(np.linalg.eigvalsh(correlation)[0] < _NEARLY_SINGULAR)
        self._precision: FloatArray = np.linalg.pinv(correlation, hermitian=True).astype(float)

    @property
    def variates(self) -> int:
        """The variates of a draw: one for each variable, and one for a Student law's radius."""
        return self.dimension + (self.df is not None)

    def cdf(self, z: FloatArray, known: int = 0) -> FloatArray:
        """Return the law of one standardised variable, after conditioning on ``known`` others."""
        return np.asarray(special.ndtr(z) if self.df is None else special.stdtr(self.df + known, z))

    def quantile(self, p: FloatArray, known: int = 0) -> FloatArray:
        """Invert `cdf`."""
        p = np.clip(p, 1e-100, 1 - 2**-53)
        return np.asarray(
            special.ndtri(p) if self.df is None else special.stdtrit(self.df + known, p)
        )

    def draw(self, variates: FloatArray) -> FloatArray:
        """Return ``(rows, dimension)`` values."""
        return np.asarray(
            variates[:, : self.dimension] @ self._root * self._radii(variates, 0, 0.0)
        )

    def redraw(
        self, Z: FloatArray, drawn: BoolArray, counts: IntArray, variates: FloatArray, work: Work
    ) -> FloatArray:
        """Return a copy of Z with some columns drawn again given the others.

        The first ``counts[0]`` rows redraw the columns ``drawn[0]``, and so on.
        """
        if self.singular:
            edges = np.cumsum(counts)[:-1]
            parts = zip(np.split(Z, edges), drawn, np.split(variates, edges), strict=True)
            return np.concatenate([self._redraw_singular(*part) for part in parts])
        student = None
        if self.df is not None:
            known = np.repeat((~drawn).sum(axis=1), counts)
            student = self.df, _chi_squares(variates, self.df + known)
        return _core.redraw_elliptical(
            np.ascontiguousarray(self._precision),
            np.ascontiguousarray(Z),
            np.ascontiguousarray(variates[:, : self.dimension]),
            np.ascontiguousarray(drawn),
            counts.tolist(),
            student,
            work,
        )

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

    def _redraw_singular(
        self, Z: FloatArray, columns: BoolArray, variates: FloatArray
    ) -> FloatArray:
        """Condition through the covariance, for there is no precision matrix."""
        values, vectors = np.linalg.eigh(self.correlation[np.ix_(~columns, ~columns)])
        whitener = vectors[:, values > _NULL] / np.sqrt(values[values > _NULL])
        loadings = whitener.T @ self.correlation[np.ix_(~columns, columns)]
        root = _root(self.correlation[np.ix_(columns, columns)] - loadings.T @ loadings)
        known, redrawn = Z[:, ~columns] @ whitener, Z.copy()
        radii = self._radii(variates, known.shape[1], (known**2).sum(axis=1))
        spread = variates[:, : self.dimension][:, columns] @ root
        redrawn[:, columns] = known @ loadings + spread * radii
        return redrawn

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
            proposals, acceptance = self._propose(low[rows], high[rows], order, rng)
            accepted = rng.random(len(rows)) < acceptance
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
        acceptance = np.ones(len(Z))
        distance = np.zeros(len(Z))
        known, drawn = 0, False
        for at in order:
            a, b, variance = low[:, at], high[:, at], covariance[at, at]
            if variance <= _NULL:
                Z[:, at] = np.clip(means[:, at], a, b)
                acceptance *= (a == b) | (Z[:, at] == means[:, at])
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
                    acceptance *= np.abs(end - start) / (
                        2 * self.cdf((b - a) / 2 / narrowest, known) - 1
                    )
                drawn = True
            surprise = Z[:, at] - means[:, at]
            means = means + np.outer(surprise / variance, covariance[at])
            covariance = covariance - np.outer(covariance[at], covariance[at]) / variance
            distance, known = distance + surprise**2 / variance, known + 1
        return Z, acceptance

    def _radii(self, variates: FloatArray, known: int, distance: FloatArray | float) -> FloatArray:
        """Return each row's scale, given the known columns' rank and Mahalanobis distance²."""
        if self.df is None:
            return np.ones((1, 1))
        return np.sqrt((self.df + distance) / _chi_squares(variates, self.df + known))[:, None]


def _chi_squares(variates: FloatArray, df: FloatArray | float) -> FloatArray:
    """Turn each row's last variate into the chi-squared variable that scales a Student law."""
    upper_tails = special.ndtr(np.minimum(variates[:, -1], 8))
    return np.asarray(np.maximum(special.chdtri(df, upper_tails), 1e-200))


def _root(covariance: FloatArray) -> FloatArray:
    """Return the symmetric square root, under which each variate mostly drives its own variable."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.where(values > _NULL, values, 0)) @ vectors.T)
