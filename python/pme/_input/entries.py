"""From the entries of a column to floats: its numbers, or the codes of its labels."""

import decimal
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._input import dates
from pme._input.columns import Labels, RawColumn, is_missing
from pme._input.precision import LONG, merge_as_floats
from pme._input.text import MOST_LEVELS, CellError, Reading, is_code, read_text
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray

#: Labels tell nothing if more than this share of the rows have one of their own.
_ALL_DIFFERENT = 0.5


def to_floats(
    label: str, column: RawColumn, *, categorical: bool | None, notes: Notes | None = None
) -> tuple[FloatArray, Labels]:
    """Return a column as floats and, if those are the codes of categories, the labels.

    Missing entries become NaN. Codes follow the sorted labels, not the order of the rows. With
    ``categorical=None`` the column's type decides, and for text its spelling.
    """
    values, notes = column.values, Notes(silent=True) if notes is None else notes
    labelled = categorical or (categorical is None and column.labelled)
    if values.dtype.kind in "Mm":
        days = dates.typed_days(values)
        return _codes(values, values, ~np.isnan(days)) if labelled else (days, None)
    if values.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            floats = values.astype(np.float64)
        if labelled or (values.dtype.kind in "iu" and _are_ids(label, values, categorical, notes)):
            return _codes(values, values, np.isfinite(floats))
        return floats, None
    if values.dtype.kind not in "OUST":
        raise TypeError(f"{label} must hold real numbers or categories; got {values.dtype}")
    present = np.array([not is_missing(entry) for entry in values], dtype=bool)
    if not labelled:
        numeric = _from_objects(label, column, present, categorical, notes)
        if numeric is not None:
            return numeric, None
        if any(isinstance(entry, str) and is_code(entry.strip()) for entry in set(values[present])):
            present &= np.array([str(entry).strip().lower() not in ("", "nan") for entry in values])
    return _codes(np.array([str(entry) for entry in values]), values, present)


def _are_ids(label: str, whole: NDArray[Any], categorical: bool | None, notes: Notes) -> bool:
    if categorical is not None or not merge_as_floats(whole):
        return False
    notes.add(
        f"{label} is taken for a category of IDs: its numbers are too long to tell apart as floats"
    )
    return True


def _from_objects(
    label: str, column: RawColumn, present: BoolArray, categorical: bool | None, notes: Notes
) -> FloatArray | None:
    """Return the numbers of a column of objects or text, or None if it holds labels."""
    rows, places = np.flatnonzero(present).tolist(), dict[str, int]()
    which = [places.setdefault(_spelt(label, column.values[at], at), len(places)) for at in rows]
    texts, counts = list(places), np.bincount(np.array(which, dtype=np.intp))
    if categorical is None and any(map(is_code, texts)):
        return None
    try:
        reading = Reading(np.array([float(text or "nan") for text in texts]))
    except ValueError:
        try:
            reading = read_text(texts, counts, None, numeric=categorical is False)
        except CellError as error:
            way_out = "; correct it, or list a category in categorical" * (categorical is None)
            got = f"{checks.describe(texts[error.at])} in row {rows[which.index(error.at)]}"
            raise ValueError(f"{label} must {error.rule}; got {got}{way_out}") from None
    if reading.values is None:
        _flag_labels(label, texts, counts, reading.doubt, notes)
        return None
    if np.fmax.reduce(np.abs(reading.values), initial=0) >= LONG and all(map(str.isdecimal, texts)):
        whole = np.array(list(map(int, texts)), dtype=object)[which]
        if np.isfinite(reading.values).all() and _are_ids(label, whole, categorical, notes):
            return None
    # Two levels give the same shares whatever numbers they stand for.
    if len(texts) > 2 if column.labelled else column.has_text:
        held = "a category whose labels spell" if column.labelled else "text that spells"
        way_out = "; if they are codes, list it in categorical" * (categorical is None)
        notes.add(
            f"{label} is {held} numbers, and is read as {reading.remark or 'numbers'}{way_out}"
        )
    floats = np.full(len(present), np.nan)
    floats[rows] = reading.values[which]
    return floats


def _spelt(label: str, entry: Any, row: int) -> str:
    """Return any entry as text. A number keeps all its digits."""
    if isinstance(entry, str | bytes):
        return (entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)).strip()
    if isinstance(entry, numbers.Integral | np.bool_) and not isinstance(entry, np.timedelta64):
        return str(whole) if abs(whole := int(entry)) < sys.float_info.max else "inf"
    if (days := dates.object_days(entry)) is not None:
        return repr(days)
    if isinstance(entry, numbers.Real | decimal.Decimal):
        return repr(float(entry))
    got = f"{checks.describe(entry)} in row {row}"
    raise TypeError(f"{label} must hold real numbers or categories; got {got}")


def _flag_labels(
    label: str, texts: list[str], counts: IntArray, doubt: CellError | None, notes: Notes
) -> None:
    """Warn of labels that may be numbers, or that are too many for their effects to be learnt."""
    if doubt is not None:
        notes.warn(
            f"{label} is taken for a category of {len(texts):,} labels, which may hide its effect: "
            f"to be read as numbers, it must {doubt.rule}; got {checks.describe(texts[doubt.at])}"
        )
    elif (counts == 1).sum() > max(_ALL_DIFFERENT * counts.sum(), MOST_LEVELS):
        notes.warn(
            f"{label} is a category of {len(texts):,} labels in {counts.sum():,} rows, such as "
            f"{checks.describe(texts[0])}, which hides any effect that it has: convert it to "
            "numbers, join its labels, or leave it out"
        )


def stack(
    titles: list[str], columns: list[RawColumn], categorical: Sequence[bool | None], notes: Notes
) -> tuple[FloatArray, tuple[Labels, ...]]:
    """Return columns as ``(rows, columns)`` floats, and the labels of each."""
    values, codes = np.empty((len(columns), len(columns[0].values))), []
    for at, column in enumerate(columns):
        values[at], labels = to_floats(titles[at], column, categorical=categorical[at], notes=notes)
        codes.append(labels)
    return np.ascontiguousarray(values.T), tuple(codes)


def _codes(
    keys: NDArray[Any], labels: NDArray[Any], present: BoolArray
) -> tuple[FloatArray, Labels]:
    codes = np.full(len(keys), np.nan)
    _, first, codes[present] = np.unique(keys[present], return_index=True, return_inverse=True)
    return codes, labels[present][first]
