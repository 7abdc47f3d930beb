"""Numbers that are codes: of classes, or like 99 and −1, of "don't know" or a failed run."""

import re

import numpy as np

from pme._input.table import Table
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import extremes, to_unit_size
from pme._support.types import FloatArray, IntArray

#: Nines, with the last digits that surveys give to kinds of refusal; the least negative numbers;
#: and the fill values of well logs, of 16 bits and of NetCDF.
_USUAL = re.compile(
    r"-?9+(\.9+)?|-?9+[678]|-[1278]|-999\.25|-32768|32767|65535|9\.96921e\+36|-?1e\+[23]0"
)
#: A code lies beyond the next value by this many times the gaps among the nearest few.
_APART, _NEAREST = 3, 10
#: Any value that repeats is one if it lies this many times their range from so many others.
_FAR, _MANY = 3, 20
#: A column has at most this many codes at one end, as in 97, 98 and 99.
_MOST_CODES = 3
#: Numbers may be the codes of up to this many classes, if each has so many rows. From half as many
#: on, they are likelier to be counts, unless the inputs say otherwise.
_MOST_CLASSES, _FEWEST_IN_CLASS = 10, 3
#: An input's mean differs between two classes if it does by this many standard errors.
_SIGNIFICANT = 4


def flag_codes(table: Table, notes: Notes) -> None:
    """Warn of the values in any numeric column that seem to be codes."""
    for at, column in _suspects(table.X):
        if table.labels[at] is None and (found := _described(column[table.seen(at)])):
            notes.warn(
                f"column {table.columns[at]!r} {found}: if that stands for no value, make those "
                "cells blank, and have them imputed, kept or dropped as missing"
            )
    for at, column in _suspects(table.Y):
        if found := _described(column):
            notes.warn(
                f"{table.titles[at]} {found}: if that stands for no value or a failed run, make "
                "those cells blank, and have them dropped as missing"
            )


def flag_numbered_classes(table: Table, notes: Notes) -> None:
    """Tell that an output which counts from 0 or 1 in a few steps is read as numbers.

    That is a warning if some input's mean, step by step, clearly both rises and falls.
    """
    for title, y in zip(table.titles, table.Y.T, strict=True):
        low, high = y.min(), y.max()
        if low not in (0, 1) or not low + 2 <= high < low + _MOST_CLASSES or (y % 1).any():
            continue
        counts = np.bincount(codes := (y - low).astype(np.intp))
        if counts.min() < _FEWEST_IN_CLASS:
            continue
        X = to_unit_size(table.X)
        means = np.array([X[codes == at].mean(axis=0) for at in range(len(counts))])
        errors = np.outer(np.sqrt(1 / counts[1:] + 1 / counts[:-1]), (X - means[codes]).std(axis=0))
        steps, least = np.diff(means, axis=0), _SIGNIFICANT * errors + checks.ROUNDING
        turns = (steps > least).any(axis=0) & (steps < -least).any(axis=0) & ~table.categorical
        if len(counts) > _MOST_CLASSES / 2 and not turns.any():
            continue
        (notes.warn if turns.any() else notes.add)(
            f"{title} takes the values {low:g} to {high:g}, and is read as numbers; if they are "
            "the codes of unordered classes, pass them as text, or name the output in categorical"
        )


def _suspects(values: FloatArray) -> list[tuple[int, FloatArray]]:
    """Return the columns whose least or greatest value repeats, or is a usual code."""
    suspect = np.zeros(values.shape[1], dtype=bool)
    for ends in extremes(values):
        suspect |= (np.count_nonzero(values == ends, axis=0) > 1) | list(map(_is_usual, ends))
    return [(at, values[:, at]) for at in np.flatnonzero(suspect).tolist()]


def _is_usual(value: float) -> bool:
    return _USUAL.fullmatch(f"{value:.7g}") is not None


def _described(column: FloatArray) -> str | None:
    values, counts = np.unique(column, return_counts=True)
    kept = np.ones(len(values), dtype=bool)
    for inwards in (np.arange(len(values))[::-1], np.arange(len(values))):
        places = inwards[kept[inwards]]
        sizes = range(min(_MOST_CODES, len(places) - 2), 0, -1)
        size = next((each for each in sizes if _are_codes(values[places], counts[places], each)), 0)
        kept[places[:size]] = False
    if kept.all():
        return None
    listed, rows = " or ".join(f"{code:.7g}" for code in values[~kept]), counts[~kept].sum()
    return (
        f"is {listed} in {rows:,} row{'s' * int(rows > 1)}, apart from its other values of "
        f"{values[kept][0]:.6g} to {values[kept][-1]:.6g}"
    )


def _are_codes(values: FloatArray, counts: IntArray, size: int) -> bool:
    """Tell whether the first few of some sorted values are codes."""
    codes, others = values[:size] / 2, values[size:] / 2
    gap, span = abs(codes[-1] - others[0]), abs(others[-1] - others[0])
    if not all(_is_usual(2 * code) for code in codes):
        return size == 1 and counts[0] > 2 and len(others) >= _MANY and bool(gap / _FAR > span)
    # In a long tail, values are far apart, but rarer than those before them.
    piled = counts[:size].max() > counts[size] or counts[size:].min() > 1
    step = np.abs(np.diff(others[: _NEAREST + 1])).max()
    if codes.max() < 0 <= others.min() and len(others) > 2:  # A sign sets them apart too.
        return bool(
            (piled and gap >= 2 * step)
            or gap > span
            or (piled and len(others) >= _MANY and counts[0] > _APART * counts[size])
        )
    return bool(gap / _APART > step and (piled or gap > span))
