"""The one rule by which a column of text is numbers or labels, in a dataframe or in a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pme._input import dates, spelling
from pme._support.types import BoolArray, FloatArray, IntArray

#: Values repeat as the levels of a category do if they are at most so many, with so many rows each.
MOST_LEVELS, _ROWS_A_LEVEL = 20, 3
#: Among such levels, words are slips and no levels if they fill one row, or less than this share.
_RAREST_LEVEL = 0.02
#: This many different texts show whether the others are worth parsing.
_SAMPLED = 200
#: Digits that no one would write for a quantity: 007, or 1_2, which Python reads as 12.
_CODE = re.compile(r"0\d+|\d+(_\d+)*_(\d{1,2}|\d{4,})(_\d+)*")
#: Text that starts like this may be a number in a spelling that is not understood.
_NUMBER_LIKE = re.compile(r"[\s(<>≤≥~=+\-−–$€£'\"]*[.,]?\d")
#: A number and its unit of measurement.
_MEASURE = re.compile(r"(.*\d) ?([^\W\d][^\s\d]*[23]?|°\w?)")


class CellError(ValueError):
    """The text at one place breaks a rule, which is worded to follow "must"."""

    def __init__(self, rule: str, at: int) -> None:
        super().__init__(rule, at)
        self.rule, self.at = rule, at


@dataclass(frozen=True)
class Reading:
    """What the different texts of a column stand for.

    Attributes
    ----------
    values : array or None
        Their numbers, with NaN where one is missing; None if they are labels.
    remark : str
        For numbers in an unusual spelling, how one was read.
    doubt : CellError or None
        For labels that may well be numbers, why they were not read as such.
    """

    values: FloatArray | None = None
    remark: str = ""
    doubt: CellError | None = None


def is_code(text: str) -> bool:
    """Tell whether digits are written as only a label's are."""
    return _CODE.fullmatch(text) is not None


def repeat_as_levels(counts: IntArray) -> bool:
    """Tell whether values that have so many rows each could be the levels of a category."""
    return len(counts) <= MOST_LEVELS and bool(counts.sum() >= _ROWS_A_LEVEL * len(counts))


def read_text(
    texts: Sequence[str], counts: IntArray, decimal: str | None, *, numeric: bool = False
) -> Reading:
    """Read different texts, in the order in which they come, that have so many rows each.

    Without a ``decimal`` mark, the texts settle it. A ``numeric`` column cannot hold labels. A word
    that strays among numbers raises `CellError`.
    """
    sample = [text for text in texts[:: 1 + len(texts) // _SAMPLED] if not spelling.is_marker(text)]
    dated = sum(not np.isnan(dates.parse(text, day_first=True)) for text in sample)
    digits = sum(bool(_NUMBER_LIKE.match(text)) or spelling.looks_numeric(text) for text in sample)
    if not numeric and (2 * max(digits, dated) <= len(sample) or any(map(is_code, texts))):
        return Reading()
    filled = np.array([not spelling.is_marker(text) for text in texts], dtype=bool)
    values, remark, doubt = _numbers(texts, filled, counts, decimal)
    read = ~np.isnan(values)
    words = filled & ~read
    if not words.any() and (numeric or doubt is None):
        if doubt is not None:
            raise doubt
        # Where most rows of a few levels say "none" or "NA", that is one more level.
        marked = 2 * counts[read].sum() <= counts.sum() and repeat_as_levels(counts)
        return Reading() if marked and decimal is None and not numeric else Reading(values, remark)
    doubt = doubt or CellError("hold numbers", int(words.argmax()))
    if numeric or (words.any() and _are_strays(counts[read], counts[words])):
        raise doubt
    levels = counts[filled].sum() >= _ROWS_A_LEVEL * filled.sum()
    return Reading(doubt=None if levels and words.any() else doubt)


def _are_strays(numbers: IntArray, words: IntArray) -> bool:
    """Tell whether words are slips among numbers, given the rows of each different one."""
    if len(numbers) <= len(words) or numbers.sum() <= words.sum():
        return False
    return not repeat_as_levels(numbers) or bool(
        words.max() == 1 or words.sum() < _RAREST_LEVEL * numbers.sum()
    )


def _numbers(
    texts: Sequence[str], filled: BoolArray, counts: IntArray, decimal: str | None
) -> tuple[FloatArray, str, CellError | None]:
    """Return the numbers or else the days of texts, with NaN for the rest; a remark; any doubt."""
    levels = repeat_as_levels(counts[filled])
    bare = texts if levels else _without_unit(texts, filled)
    if decimal is None:
        # A few levels such as "1,2" and "1,3" are likelier to be lists than decimals.
        shown = spelling.evidence(bare).keys() - {"?"}
        decimal = "," if shown == {","} and not levels else "."
    values = np.array([spelling.parse(text, decimal) for text in bare], dtype=np.float64)
    if 2 * np.isnan(values[filled]).sum() > filled.sum():
        days, unsure = dates.parse_all(texts)
        if np.isnan(days).sum() < np.isnan(values).sum():
            rule = "tell the day from the month, as 2024-01-31 does"
            return (
                days,
                "dates or times, in days",
                None if unsure is None else CellError(rule, unsure),
            )
    return values, *_spelling(texts, values)


def _spelling(texts: Sequence[str], values: FloatArray) -> tuple[str, CellError | None]:
    """Return how a number in an unusual spelling was read, and the fault if their units differ."""
    units: dict[str, int] = {}
    for at in np.flatnonzero(np.isfinite(values) & (values != 0)).tolist():
        units.setdefault(spelling.unit(texts[at]), at)
    named = [unit for unit in units if unit]
    # A currency's sign is often left out, but 5 beside 5% could be either of two numbers.
    if len(named) > 1 or ("%" in units and "" in units):
        return "", CellError("hold numbers in one unit", max(units.values()))
    read = zip(texts, values.tolist(), strict=True)
    unusual = (each for each in read if np.isfinite(each[1]) and not spelling.is_plain(each[0]))
    return next((f"numbers, {text!r} as {value:.15g}" for text, value in unusual), ""), None


def _without_unit(texts: Sequence[str], filled: BoolArray) -> Sequence[str]:
    """Return texts such as "12.5 mm" without their unit, if all have the same one."""
    bare, units = list(texts), set()
    for at in np.flatnonzero(filled).tolist():
        if not (found := _MEASURE.fullmatch(texts[at])):
            return texts
        bare[at] = found[1]
        units.add(found[2])
    return bare if len(units) == 1 else texts
