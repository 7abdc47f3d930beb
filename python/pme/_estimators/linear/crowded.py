"""A category with few rows for each level, whose indicators would win R² by chance."""

import numpy as np
from scipy import special

from pme._core import SINGULAR
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray

#: A category of at least so many levels is crowded if chance gives it the second share of what the
#: others leave, and gets a note from the third.
_FEWEST_LEVELS, _CROWDED, _NOTICEABLE = 10, 0.2, 0.05
#: The level of the F test by which it keeps an effect of its own.
_LEVEL = 0.01
#: Numbers get a note where chance would give them most of the variance.
_SATURATED = 0.5


def is_crowded(levels: int, rows: int) -> bool:
    """Tell whether a category's part of R² needs correcting."""
    return levels >= _FEWEST_LEVELS and levels - 1 > _CROWDED * rows


def flag_crowded(table: Table, notes: Notes, *, corrected: bool) -> None:
    """Tell what chance gives many numbers or levels. The largest category may be ``corrected``."""
    rows = len(table) if table.counts is None else int(table.counts.sum())
    sizes = {int(at): len(np.unique(table.X[:, at])) for at in np.flatnonzero(table.categorical)}
    largest = max(reversed(sizes), key=sizes.__getitem__, default=None)
    if (numbers := table.X.shape[1] - len(sizes)) > _SATURATED * (rows - 1):
        notes.add(
            f"{numbers:,} numeric inputs in {rows:,} rows explain about "
            f"{min(numbers / (rows - 1), 1):.0%} of any output by "
            "chance, which is part of their shares"
        )
    for at, levels in sizes.items():
        if levels < _FEWEST_LEVELS or (chance := (levels - 1) / rows) < _NOTICEABLE:
            continue
        fact = (
            f"{table.columns[at]} has {levels:,} levels in {rows:,} rows, and so explains about "
            f"{chance:.0%} of any output by chance"
        )
        if not is_crowded(levels, rows):
            notes.add(f"{fact}, which is part of its share")
        elif corrected and at == largest:
            notes.warn(
                f"{fact}. That is taken off, as in an adjusted R², and its PMVD is 0 unless an F "
                "test finds an effect; a weak one cannot be seen"
            )
        else:
            notes.warn(f"{fact}, so its share is too large: join its levels, or leave it out")


def beyond_chance(
    cross: FloatArray,
    correlation: FloatArray,
    outputs: int,
    codes: IntArray,
    shares: FloatArray,
    squares: FloatArray,
) -> FloatArray:
    """Return the loadings of a category's variables, less what noise adds to its levels' means.

    ``cross`` has their covariances with the variables of ``correlation``, of which the first are
    ``outputs``. Rows have ``shares`` of the weight, and add ``squares`` to the variance of a mean.
    This is the analysis of variance's estimate of the covariance between levels.
    """
    masses = np.bincount(codes, shares)
    chance = (np.bincount(codes, squares)[masses > 0] / masses[masses > 0]).sum() - squares.sum()
    left = max(1 - squares.sum() - chance, SINGULAR)
    between = cross.T @ cross
    values, vectors = np.linalg.eigh(correlation)
    roots, vectors = np.sqrt(values[values > SINGULAR]), vectors[:, values > SINGULAR]
    canonical, turn = np.linalg.eigh((vectors / roots).T @ between @ (vectors / roots))
    canonical = np.clip(canonical - chance / left * (1 - canonical), 0, 1)
    loadings = vectors @ (turn * np.sqrt(canonical)) @ turn.T @ (vectors * roots).T
    own, others = np.s_[:outputs], np.s_[outputs:]

    def residuals(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
        inverse = np.linalg.pinv(covariance[others, others], rtol=SINGULAR, hermitian=True)
        slopes = inverse @ covariance[others, own]
        return slopes, (covariance[own, own] - covariance[own, others] @ slopes).diagonal()

    (slopes, without), (_, within) = residuals(correlation), residuals(correlation - between)
    degrees = chance / squares.sum(), max(left / squares.sum() - (len(correlation) - outputs), 1)
    ratios = np.clip(within / np.maximum(without, SINGULAR), 0, 1)
    idle = special.betainc(degrees[1] / 2, degrees[0] / 2, ratios) > _LEVEL
    idle |= without <= SINGULAR
    loadings[:, own] = np.where(idle, loadings[:, others] @ slopes, loadings[:, own])
    return np.asarray(loadings)
