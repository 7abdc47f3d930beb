"""Outputs of labels: two such as yes and no, ordered ratings, or unordered classes."""

from dataclasses import dataclass

import numpy as np

from pme._input import spelling
from pme._input.columns import RawColumn, is_missing
from pme._input.text import CellError, read_text, repeat_as_levels
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray

YES = frozenset({"yes", "true", "y", "t", "on", "pass", "success"})
#: Each class costs as much as an output. Text with more labels than this is not a set of classes.
_MOST_CLASSES = 100


@dataclass(frozen=True)
class Classes:
    """Three or more unordered labels, the commonest first, and each row's place among them."""

    labels: tuple[str, ...]
    codes: FloatArray

    def indicators(self) -> FloatArray:
        """Return ``(rows, classes)`` ones and zeros, with NaN where the class is missing."""
        marks = self.codes[:, None] == np.arange(len(self.labels))
        return np.where(np.isnan(self.codes)[:, None], np.nan, marks)


def read_labels(
    title: str, column: RawColumn, notes: Notes, *, declared: bool
) -> RawColumn | Classes:
    """Return an output of labels as numbers or as classes, and one of numbers as it is.

    Case and surrounding blanks do not tell labels apart. Missing or empty ones become NaN. If the
    output is ``declared`` to be a category, its numbers are labels too.
    """
    typed = column.labelled or declared
    if not typed and not (
        column.has_text and all(isinstance(e, str | bytes) or is_missing(e) for e in column.values)
    ):
        return column
    texts = [label_of(entry) for entry in column.values.tolist()]
    spellings, counts = np.unique([text for text in texts if text], return_counts=True)
    declared = declared and len(spellings) > 2
    if not declared and _are_numbers(column, spellings.tolist(), counts):
        return column
    labels = {text.casefold(): text for text in spellings.tolist()}
    if len(answers := labels.keys() - {"na", "n/a"}) == 2 and answers & YES:
        labels = {key: labels[key] for key in answers}
    keys = sorted(labels, key=lambda key: (key in YES, labels[key]))
    if len(keys) == 2:
        zero, one = (checks.describe(labels[key]) for key in keys)
        notes.add(f"{title} has two labels: {one} counts as 1, and {zero} as 0")
    if len(keys) <= 2:  # With one label, the output is constant, which the route reports.
        return RawColumn(_places(texts, keys) + (len(keys) == 1 and keys[0] in YES))
    if column.order is not None and not declared:
        order = [str(label_of(label)) for label in column.order]
        notes.add(
            f"{title} is an ordered category, and counts in even steps from 0 for {order[0]!r} to "
            f"{len(order) - 1} for {order[-1]!r}"
        )
        return RawColumn(_places(texts, [label.casefold() for label in order]))
    if len(keys) > min(_MOST_CLASSES, counts.sum() / 2):
        row = next(row for row, text in enumerate(texts) if text)
        raise ValueError(
            f"{title} must hold numbers, or up to {_MOST_CLASSES} classes that repeat; got "
            f"{len(keys):,} labels in {counts.sum():,} rows, such as {checks.describe(texts[row])}"
        )
    places = _places(texts, keys)
    sizes = np.bincount(places[~np.isnan(places)].astype(np.intp))
    if lone := [labels[key] for key, size in zip(keys, sizes, strict=True) if size == 1]:
        notes.warn(
            f"{title} is {checks.describe(lone[0])} in one row only: correct it if it is a slip"
        )
    keys = [keys[at] for at in np.argsort(-sizes, kind="stable")]
    return Classes(tuple(labels[key] for key in keys), _places(texts, keys))


def _are_numbers(column: RawColumn, texts: list[str], counts: IntArray) -> bool:
    """Tell whether an output's different texts are numbers, or numbers with a slip among them."""
    numeric = sum(spelling.looks_numeric(text) and not text.isalpha() for text in texts)
    if not any(map(str.isdigit, "".join(texts))):
        return False
    if column.labelled and numeric < len(texts) and (len(texts) == 2 or column.order is not None):
        return False
    if column.labelled and column.order is None and all(text.isdigit() for text in texts):
        return len(texts) <= 2 or not repeat_as_levels(counts)
    try:
        reading = read_text(texts, counts, None)
    except CellError:
        return True
    # One number and one word are a fault, where no type says that they are two levels.
    doubtful = reading.doubt is not None or (len(texts) <= 2 and numeric > 0)
    return reading.values is not None or numeric == len(texts) or doubtful


def _places(texts: list[str | None], keys: list[str]) -> FloatArray:
    places = {key: at for at, key in enumerate(keys)}
    return np.array([places.get((text or "").casefold(), np.nan) for text in texts], np.float64)


def label_of(entry: object) -> str | None:
    """Return a label, or None if it is missing. In an array of strings, NaN is spelt "nan"."""
    if is_missing(entry):
        return None
    if isinstance(entry, float):
        return f"{entry:.15g}"
    text = (entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)).strip()
    return None if text.lower() in ("", "nan") else text
