"""Columns as a Gaussian process sees them."""

from dataclasses import dataclass, replace

import numpy as np

from pme._support.types import BoolArray, FloatArray, IntArray

#: The commonest levels of a category get a feature each. The rest are alike to the process.
_LEVELS = 40
#: A row that the features were not scaled on may be an outlier of any size.
_FARTHEST = 1e6
#: A column with fewer values than this is not warped, for the kernel can tell them apart as it is.
_FEWEST_TO_WARP = 20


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
        For each column, None, or the origin and unit of an inverse hyperbolic sine, which is
        like a logarithm, and the mean and deviation of the result.
    """

    columns: IntArray
    offsets: FloatArray
    scales: FloatArray
    levels: tuple[FloatArray | None, ...]
    warps: tuple[tuple[float, float, float, float] | None, ...]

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
            x, skew = standard[:, at], (standard[:, at] ** 3).mean()
            origin = x.min() if skew > 1.5 else x.max() if skew < -1.5 else np.median(x)
            if self.levels[at] is None and len(np.unique(x)) > _FEWEST_TO_WARP:
                unit = np.quantile(np.abs(x - origin)[x != origin], 0.1)
                warped = np.arcsinh((x - origin) / unit)
                warps[at] = origin, unit, warped.mean(), warped.std()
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
                origin, unit, mean, deviation = warp
                standard[:, at] = (np.arcsinh((standard[:, at] - origin) / unit) - mean) / deviation
        if all(levels is None for levels in self.levels):
            return standard
        return np.hstack(
            [
                standard[:, at, None] if levels is None else points[:, at, None] == levels
                for at, levels in enumerate(self.levels)
            ]
        )
