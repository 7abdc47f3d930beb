"""Columns as a Gaussian process sees them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray, IntArray

#: The commonest levels of a category get a feature each. The rest are left to the trees.
_LEVELS = 40
#: A row that the features were not scaled on may be an outlier of any size.
_FARTHEST = 1e6
#: A column with fewer values than this is not warped, for the kernel can tell them apart as it is.
_FEWEST_TO_WARP = 20
#: A warp is chosen on this many rows, less this share of them at either end.
_WARP_ROWS, _TRIMMED = 2000, 0.01
#: A warp turns logarithmic at one of these quantiles of the distance from its origin.
_TURNS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Warp:
    """An inverse hyperbolic sine, which is like a logarithm far from its ``origin``.

    The result is held within ``bounds``, so that a wild cell stays near the others, and then
    standardised.
    """

    origin: float
    unit: float
    bounds: tuple[float, float] = (-np.inf, np.inf)
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, column: FloatArray) -> "Warp | None":
        """Return the warp that brings the bulk of a column closest to its normal scores."""
        x = np.sort(column[:_WARP_ROWS])
        bulk = slice(cut := int(np.ceil(_TRIMMED * len(x))), -cut)
        scores, x = special.ndtri(mid_ranks(x) / len(x))[bulk], x[bulk]
        if len(np.unique(column)) <= _FEWEST_TO_WARP or x[0] == x[-1]:
            return None
        trials = [
            cls(origin, unit)
            for origin in (0.0, column.min(), column.max(), x[len(x) // 2])
            for unit in np.quantile(np.abs(x / 2 - origin / 2)[x != origin], _TURNS, method="lower")
        ]
        scores -= scores.mean()
        best = max(trials, key=lambda warp: _alignment(warp(x), scores))
        low, high = best(x[[0, -1]])
        best = replace(best, bounds=(2 * low - high, 2 * high - low))
        warped = best(column)
        return replace(best, mean=warped.mean(), deviation=warped.std()) if low < high else None

    def __call__(self, x: FloatArray) -> FloatArray:
        """Return the warped values."""
        with np.errstate(over="ignore"):
            ratios = np.clip((x / 2 - self.origin / 2) / max(self.unit, 5e-324), -1e300, 1e300)
        return np.asarray((np.arcsinh(ratios).clip(*self.bounds) - self.mean) / self.deviation)


def _alignment(values: FloatArray, centred: FloatArray) -> float:
    """Return the correlation with some centred scores, up to a factor."""
    return float((values - values.mean()) @ centred / max(values.std(), 1e-9))


@dataclass(frozen=True)
class Features:
    """A map from some columns to features of unit scale.

    Attributes
    ----------
    columns : array of int
        The columns that are used.
    offsets, scales : array
        They standardise each column.
    levels : tuple
        For each column, the levels that have an indicator; None for a number.
    warps : tuple
        For each column, a `Warp` or None.
    """

    columns: IntArray
    offsets: FloatArray
    scales: FloatArray
    levels: tuple[FloatArray | None, ...]
    warps: tuple[Warp | None, ...]

    @classmethod
    def of(cls, X: FloatArray, categorical: BoolArray, columns: IntArray) -> "Features":
        """Return the features of some columns of a sample, with no warps."""
        levels = []
        for column in columns:
            found, counts = np.unique(
                X[:, column] if categorical[column] else [], return_counts=True
            )
            levels.append(
                found[np.argsort(-counts, kind="stable")[:_LEVELS]] if len(found) else None
            )
        size = np.maximum(np.abs(X[:, columns]).max(axis=0), 1e-300)
        unit = X[:, columns] / size
        scales = np.where(unit.std(axis=0) > 0, unit.std(axis=0), 1) * size
        return cls(columns, unit.mean(axis=0) * size, scales, tuple(levels), (None,) * len(columns))

    def warped(self, X: FloatArray) -> "Features | None":
        """Return these features with skewed or long-tailed columns warped, if any are."""
        standard = (X[:, self.columns] - self.offsets) / self.scales
        odd = (np.abs((standard**3).mean(axis=0)) > 1.5) | ((standard**4).mean(axis=0) > 8)
        warps = list(self.warps)
        for at in np.flatnonzero(odd):
            if self.levels[at] is None:
                warps[at] = Warp.of(X[:, self.columns[at]])
        return replace(self, warps=tuple(warps)) if any(warps) else None

    def only(self, kept: BoolArray) -> "Features":
        """Return the features of some of the columns."""
        places = np.flatnonzero(kept)
        levels = tuple(self.levels[at] for at in places)
        warps = tuple(self.warps[at] for at in places)
        return Features(self.columns[kept], self.offsets[kept], self.scales[kept], levels, warps)

    @property
    def owners(self) -> IntArray:
        """For each feature, the place of its column among `columns`."""
        counts = [1 if levels is None else len(levels) for levels in self.levels]
        return np.repeat(np.arange(len(counts)), counts)

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the features of points that hold just `columns`."""
        with np.errstate(over="ignore"):
            standard = points - self.offsets
            standard /= self.scales
        np.clip(standard, -_FARTHEST, _FARTHEST, out=standard)
        for at, warp in enumerate(self.warps):
            if warp is not None:
                standard[:, at] = warp(points[:, at])
        if all(levels is None for levels in self.levels):
            return standard
        return np.hstack(
            [
                standard[:, at, None] if levels is None else points[:, at, None] == levels
                for at, levels in enumerate(self.levels)
            ]
        )
