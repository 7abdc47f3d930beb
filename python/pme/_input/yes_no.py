"""Outputs of two labels, such as yes and no."""

import numpy as np

from pme._input.columns import RawColumn, is_missing
from pme._support import checks
from pme._support.notes import Notes

_YES = frozenset({"yes", "true", "y", "t", "on", "pass", "success"})
#: What an error adds, where an output has more labels.
TWO_LABELS = "text is accepted with two labels, such as yes and no"


def as_zero_one(title: str, column: RawColumn, notes: Notes) -> RawColumn:
    """Return an output of two labels as 0 and 1, and any output with numbers as it is.

    Case and surrounding blanks do not tell labels apart. Missing or empty ones become NaN.
    """
    if column.values.dtype.kind not in "OUST":
        return column
    texts: list[str | None] = []
    for entry in column.values:
        if not (isinstance(entry, str | bytes) or is_missing(entry) or column.labelled):
            return column
        texts.append(_text(entry))
    spellings = sorted({text for text in texts if text is not None})
    numeric = sum(map(_is_number, spellings))
    # A word among numbers is a fault, unless the column's type says that it has two levels.
    if numeric == len(spellings) or (numeric and not (column.labelled and len(spellings) == 2)):
        return column

    labels = sorted({text.casefold(): text for text in spellings}.values())
    if len(labels) > 2:
        row = next(row for row, text in enumerate(texts) if text is not None)
        raise ValueError(
            f"{title} must hold numbers; got {checks.describe(texts[row])} in row {row}; "
            f"{TWO_LABELS}, but there are {len(labels)}: {checks.describe(labels)[1:-1]}"
        )
    labels.sort(key=lambda label: label.casefold() in _YES)
    # With one label, the output is constant, which the route reports.
    ones = _YES if len(labels) == 1 else {labels[1].casefold()}
    if len(labels) == 2:
        zero, one = map(checks.describe, labels)
        notes.add(f"{title} has two labels: {one} counts as 1, and {zero} as 0")
    return RawColumn(
        np.array([np.nan if text is None else float(text.casefold() in ones) for text in texts])
    )


def _text(entry: object) -> str | None:
    """Return a label, or None if it is missing. In an array of strings, NaN is spelt "nan"."""
    if is_missing(entry):
        return None
    text = (entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)).strip()
    return None if text.lower() in ("", "nan") else text


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
