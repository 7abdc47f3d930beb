"""Runs on any design, for an analysis under a stated law: their noise, and their reach."""

from collections.abc import Sequence

import numpy as np
from scipy import spatial

from pme._input.columns import Labels
from pme._input.players import Players
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.scaling import constant_columns, to_unit_size
from pme._support.types import BoolArray, FloatArray

#: Repeats that differ by less than this share of the outputs' spread differ by rounding.
_ROUNDING = 1e-6
#: The law reaches beyond the runs if this share of it does, over what chance leaves out.
_BEYOND = 0.1
#: So many runs show the region that all cover, and so many for each column show its axes.
REACH_RUNS, _ROWS_A_COLUMN = 20_000, 3


def table_of(
    X: FloatArray,
    Y: FloatArray,
    columns: tuple[str, ...],
    labels: tuple[Labels, ...],
    players: Players,
    outputs: tuple[str, ...] | None,
) -> Table:
    """Return the table of the runs that did not fail."""
    rows = np.flatnonzero(np.isfinite(Y).all(axis=1))
    return Table(X[rows], Y[rows], columns, labels, players, outputs, rows, len(X))


def is_deterministic(table: Table, notes: Notes) -> BoolArray:
    """Tell which outputs are the same wherever the inputs are, and note the others."""
    _, first, point = np.unique(table.X, axis=0, return_index=True, return_inverse=True)
    halves = table.Y / 2
    differences = np.abs(halves - halves[first][point.ravel()]).max(axis=0)
    same = differences <= _ROUNDING * np.ptp(halves, axis=0)
    if not same.all():
        notes.add(
            "the model is noisy, for repeated runs differ: the shares are those of its mean "
            "response, and the noise counts as unexplained"
        )
    return np.asarray(same & (len(first) < len(table)))


def warn_of_reach(
    X: FloatArray,
    sample: FloatArray,
    columns: Sequence[str],
    categorical: BoolArray,
    notes: Notes,
    subject: str = "the law",
) -> None:
    """Warn where a sample lies beyond the runs X: in one input, or in all together."""
    chance = 6 / len(X)
    outside = np.where(
        categorical,
        [1 - np.isin(drawn, x).mean() for drawn, x in zip(sample.T, X.T, strict=True)],
        0,
    )
    # A grid's outermost levels may stand a little inside the law's ends.
    slack = 0.1 * sample.std(axis=0)
    beyond = ((sample < X.min(axis=0) - slack) | (sample > X.max(axis=0) + slack)).mean(axis=0)
    outside = np.maximum(outside, beyond * ~categorical)
    far = np.flatnonzero(outside > _BEYOND / 2 + chance * ~categorical)
    where = ", ".join(f"{outside[at]:.0%} of it in {columns[at]}" for at in far.tolist())
    if not len(far):
        share = max(
            _share_in_gaps(X, sample), _share_off_axes(X[:, ~categorical], sample[:, ~categorical])
        )
        if share > _BEYOND + chance:
            where = f"{share:.0%} of it lies where no run has such a combination of inputs"
    if where:
        notes.warn(
            f"{subject} reaches beyond the runs ({where}): there the surrogate extrapolates, which "
            "its Q² does not check"
        )


def _share_off_axes(X: FloatArray, sample: FloatArray) -> float:
    """Return the share of a sample with more leverage than any run has among the others.

    That is the regression's test for hidden extrapolation (Cook 1979). It sees a broken correlation
    among many inputs, where all distances are alike.
    """
    if not X.shape[1] or len(X) < _ROWS_A_COLUMN * X.shape[1]:
        return 0.0
    X, sample = np.split(to_unit_size(np.r_[X[:REACH_RUNS], sample]), [len(X[:REACH_RUNS])])
    centre, deviations = X.mean(axis=0), np.where(constant_columns(X), np.inf, X.std(axis=0))
    X, sample = (X - centre) / deviations, (sample - centre) / deviations
    values, axes = np.linalg.eigh(X.T @ X)
    whitener = axes / np.sqrt(np.maximum(values, _ROUNDING * len(X)))
    own, theirs = (
        ((np.clip(rows, -1e50, 1e50) @ whitener) ** 2).sum(axis=1) for rows in (X, sample)
    )
    return float((theirs * (1 - own.max()) > own.max()).mean())


def _share_in_gaps(X: FloatArray, sample: FloatArray) -> float:
    """Return the share of the law that is far from all runs.

    Far is well beyond the runs' own spacing, and beyond that of as many draws from the law.
    """
    deviations = np.where(
        constant_columns(sample), X.std(axis=0) * ~constant_columns(X), sample.std(axis=0)
    )
    X, sample = (rows[:, deviations > 0] / deviations[deviations > 0] for rows in (X, sample))
    queries, own = sample[:512], sample[512 : 512 + len(X)]
    if not (queries.size and own.size):
        return 0.0
    usual = np.quantile(spatial.KDTree(own).query(queries)[0], 0.9)
    tree = spatial.KDTree(np.unique(np.clip(X[:REACH_RUNS], -1e100, 1e100), axis=0))
    spacing = np.median(tree.query(tree.data[:: len(tree.data) // 512 + 1], k=2)[0][:, 1])
    return float((tree.query(queries)[0] > max(1.5 * usual, 1.5 * spacing, 0.5)).mean())
