"""Runs on any design, for an analysis under a stated law: their noise, and their reach."""

import numpy as np
from scipy import spatial

from pme._input.columns import Labels
from pme._input.players import Players
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray

#: Repeats that differ by less than this share of the outputs' spread differ by rounding.
_ROUNDING = 1e-6
#: The law reaches beyond the runs if this share of it does, over what chance leaves out.
_BEYOND = 0.1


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


def warn_of_reach(table: Table, sample: FloatArray, notes: Notes) -> None:
    """Warn where a sample of the law lies beyond the runs: in one input, or in all together."""
    X, chance = table.X, 6 / len(table)
    outside = np.where(
        table.categorical,
        [1 - np.isin(drawn, x).mean() for drawn, x in zip(sample.T, X.T, strict=True)],
        0,
    )
    # A grid's outermost levels may stand a little inside the law's ends.
    slack = 0.1 * sample.std(axis=0)
    beyond = ((sample < X.min(axis=0) - slack) | (sample > X.max(axis=0) + slack)).mean(axis=0)
    outside = np.maximum(outside, beyond * ~table.categorical)
    far = np.flatnonzero(outside > _BEYOND / 2 + chance * ~table.categorical)
    where = ", ".join(f"{outside[at]:.0%} of it in {table.columns[at]}" for at in far)
    if not len(far) and (share := _share_in_gaps(X, sample)) > _BEYOND + chance:
        where = f"{share:.0%} of it lies where no run has such a combination of inputs"
    if where:
        notes.warn(
            f"the law reaches beyond the runs ({where}): there the surrogate extrapolates, which "
            "its Q² does not check"
        )


def _share_in_gaps(X: FloatArray, sample: FloatArray) -> float:
    """Return the share of the law that is far from all runs.

    Far is well beyond the runs' own spacing, and beyond that of as many draws from the law.
    """
    deviations = sample.std(axis=0)
    X, sample = (rows[:, deviations > 0] / deviations[deviations > 0] for rows in (X, sample))
    queries, own = sample[:512], sample[512 : 512 + len(X)]
    if not queries.size:
        return 0.0
    usual = np.quantile(spatial.KDTree(own).query(queries)[0], 0.9)
    tree = spatial.KDTree(np.unique(np.clip(X[:20_000], -1e100, 1e100), axis=0))
    spacing = np.median(tree.query(tree.data[:: len(tree.data) // 512 + 1], k=2)[0][:, 1])
    return float((tree.query(queries)[0] > max(1.5 * usual, 1.5 * spacing, 0.5)).mean())
