"""A table's rows: which are complete, their weights, their clusters and their places."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pme._input.blanks import explain_blanks
from pme._input.columns import Labels, RawColumn, as_column, single, split
from pme._input.entries import to_floats
from pme._input.regions import where_gathered
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray

#: Floats count one by one up to here. Beyond it, every float is a whole number.
_MOST_COUNTED = 2.0**53
#: If dropping keeps less than this share of the rows, a warning tells of imputing.
_MOST_LOST = 0.5
#: Those of space and time.
_MOST_AXES = 4


def usable_rows(
    X: FloatArray,
    others: FloatArray,
    titles: list[str],
    names: Sequence[str],
    labels: Sequence[Labels],
    missing: str,
    notes: Notes,
) -> IntArray:
    """Return the rows that have all that they need. ``titles`` covers X and the ``others``."""
    sound = np.isfinite(X) if missing in ("raise", "drop") else ~np.isinf(X)
    whole, answered = sound.all(axis=1), np.isfinite(others).all(axis=1)
    if (usable := whole & answered).all():
        return np.arange(len(X))
    if missing == "raise" or (missing != "drop" and not whole.all()):
        row = int((usable if missing == "raise" else whole).argmin())
        at = int(np.r_[sound[row], np.isfinite(others[row])].argmin())
        value = np.r_[X[row], others[row]][at]
        got = "NaN" if np.isnan(value) else f"infinity ({value})"
        way_out = advice(X, names, labels, at if np.isnan(value) else len(names), 'missing="{}"')
        raise ValueError(
            f"{titles[at]} must be finite and not missing; got {got} in row {row} (counting "
            f"from 0); {way_out}"
        )
    notes.warn(f"dropped {(~usable).sum()} of {len(X)} rows with NaN or infinite values")
    decided = explain_blanks(X, names, labels) if missing == "drop" else []
    causes = [cause.advice('missing="keep"') for cause in decided]
    if not causes and missing == "drop" and whole.mean() < _MOST_LOST:
        causes = [
            f'only {usable.sum():,} rows are complete; missing="impute" would use the others too'
        ]
    if causes and usable.sum() < 2:
        raise ValueError(
            f"X must have at least 2 rows without missing values; got {usable.sum()}; {causes[0]}"
        )
    for cause in causes:
        notes.warn(cause)
    _flag_gathered(X, np.asarray(~answered), names, labels, notes)
    return np.flatnonzero(usable)


def advice(
    X: FloatArray, names: Sequence[str], labels: Sequence[Labels], at: int, option: str
) -> str:
    """Return what to do about the blanks of a column, which is no input if it is beyond X.

    ``option`` spells the argument, with braces for its value.
    """
    drop, impute, keep = map(option.format, ("drop", "impute", "keep"))
    if at >= len(names):
        return f"{drop} leaves such rows out"
    if np.isnan(X[:, at]).all():
        return "it is blank in every row, so leave it out"
    for cause in explain_blanks(X, names, labels, only=at):
        return cause.advice(keep)
    return (
        f"{drop} leaves such rows out, and keeps {np.isfinite(X).all(axis=1).sum():,} of "
        f"{len(X):,}; {impute} fills gaps; {keep} takes a blank for a value of its own"
    )


def _flag_gathered(
    X: FloatArray, lost: BoolArray, names: Sequence[str], labels: Sequence[Labels], notes: Notes
) -> None:
    """Warn if the rows that lack an output gather in a range of one input."""
    if not lost.any():
        return
    seen, filled = np.isfinite(X), X.copy()
    places = np.flatnonzero(seen.any(axis=0)).tolist()
    for at in places:  # Random values in the blanks of an input can only hide a region.
        drawn = np.random.default_rng(0).choice(X[seen[:, at], at], (~seen[:, at]).sum())
        filled[~seen[:, at], at] = drawn
    names, labels = [names[at] for at in places], [labels[at] for at in places]
    if places and (
        where := where_gathered(
            filled[:, places], lost, lost.mean(), names, labels, "rows without one"
        )
    ):
        notes.warn(f"missing outputs gather {where}")


def read_coordinates(titles: list[str], given: Any, rows: int) -> FloatArray:
    """Return ``(rows, axes)`` times or places, from columns of X or from an array."""
    if not np.iterable(given):
        rule = "be the names of columns of X, or an array with a row for each row"
        raise checks.wrong_type("coordinates", rule, given)
    columns = list(given) if titles else split("coordinates", given)[1]
    if not 0 < len(columns) <= _MOST_AXES:
        raise checks.invalid("coordinates", f"have 1 to {_MOST_AXES} columns", len(columns))
    titles = titles or ["coordinates"] * len(columns)
    axes = [to_floats(*each, categorical=False)[0] for each in zip(titles, columns, strict=True)]
    for axis in axes:
        _require_length("coordinates", axis, rows)
    return np.column_stack(axes)


def read_weights(title: str, weights: Any, rows: int) -> FloatArray:
    """Return the weight of each row. Only a column of X may have missing entries."""
    if isinstance(weights, RawColumn):
        values = to_floats(title, weights, categorical=False)[0]
    else:
        series = as_column(weights)
        values = checks.floats("weights", weights if series is None else series.values, ndim=1)
    _require_length("weights", values, rows)
    if (negative := values[np.isfinite(values) & (values < 0)]).size:
        raise checks.invalid("weights", "not be negative", negative.min())
    return values


def as_counts(weights: FloatArray) -> IntArray | None:
    """Return positive weights as counts, if all are whole numbers up to rounding."""
    whole = np.rint(weights)
    if whole.max() > _MOST_COUNTED or whole.sum() > _MOST_COUNTED:
        return None
    exact = (np.abs(weights - whole) <= checks.ROUNDING * whole).all()
    return whole.astype(np.intp) if exact else None


def warn_of_indexes(columns: Iterable[tuple[str, RawColumn | None]], notes: Notes) -> None:
    """Warn of pandas indexes that hold the same labels in different orders."""
    seen: list[tuple[str, Any]] = []
    for title, column in columns:
        index = None if column is None else column.index
        if index is None or any(index.equals(other) for _, other in seen):
            continue
        for first, other in seen:
            if _same_labels(index, other):
                notes.warn(
                    f"the index of {title} holds the labels of that of {first} in another order, "
                    "but rows are paired by position; to pair them by label, align them first, as "
                    "in y.loc[X.index], or call sort_index() on each"
                )
                break
        seen.append((title, index))


def _same_labels(one: Any, other: Any) -> bool:
    if len(one) != len(other) or one.nlevels != other.nlevels:
        return False
    return bool(one.isin(other).all() and other.isin(one).all())


def read_clusters(title: str, clusters: Any, rows: int) -> FloatArray:
    """Return the code of each row's cluster, by sorted label, or NaN where that is missing."""
    if not isinstance(clusters, RawColumn):
        if not np.iterable(clusters):
            rule = "be the name of a column of X, or an array with a label for each row"
            raise checks.wrong_type("clusters", rule, clusters)
        clusters = single("clusters", clusters)
    _require_length("clusters", clusters.values, rows)
    return to_floats(title, clusters, categorical=True)[0]


def _require_length(argument: str, values: Any, rows: int) -> None:
    if len(values) != rows:
        raise checks.invalid(argument, f"have one entry for each of the {rows} rows", len(values))
