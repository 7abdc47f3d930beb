"""Columns as a Gaussian process sees them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pme._support.types import BoolArray, FloatArray, IntArray

#: The commonest levels of a category get a feature each. The rest are alike to the process.
_LEVELS = 40
#: A row that the features were not scaled on may be an outlier of any size.
_FARTHEST = 1e6
_KNOTS = np.linspace(-4, 4, 161)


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
        For each column, the knots of a map to normal scores, or None.
    """

    columns: IntArray
    offsets: FloatArray
    scales: FloatArray
    levels: tuple[FloatArray | None, ...]
    warps: tuple[tuple[FloatArray, FloatArray] | None, ...]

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
        """Return these features with skewed or long-tailed columns as normal scores, if any are."""
        standard = (X[:, self.columns] - self.offsets) / self.scales
        odd = (np.abs((standard**3).mean(axis=0)) > 1.5) | ((standard**4).mean(axis=0) > 8)
        warps = list(self.warps)
        for at in np.flatnonzero(odd):
            knots, first = np.unique(
                np.quantile(standard[:, at], special.ndtr(_KNOTS)), return_index=True
            )
            if self.levels[at] is None and len(knots) > len(_KNOTS) / 2:
                warps[at] = knots, _KNOTS[first]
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
                standard[:, at] = np.interp(standard[:, at], *warp)
        if all(levels is None for levels in self.levels):
            return standard
        return np.hstack(
            [
                standard[:, at, None] if levels is None else points[:, at, None] == levels
                for at, levels in enumerate(self.levels)
            ]
        )
