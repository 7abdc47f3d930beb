"""Numbers, as they are spelt in different places."""

import math
import re
from collections.abc import Iterable
from typing import TypeAlias

#: Text, or a number from a file that knows its types.
Cell: TypeAlias = str | float

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>"})
#: These mean "missing" among numbers, but could be labels of a category.
_ALSO_MISSING = frozenset({"none", ".", "-", "--", "?", "-nan"})
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "-inf": -math.inf}
_SPELLING = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}' ]\d{{3}})+|\d*"
    # Fortran writes its exponents with D, and drops the letter from those of three digits.
    return re.compile(
        rf"([+-]?)({whole})(?:[{decimal}](\d*))?"
        rf"(?:[eEdD]([+-]?\d+)|(?<=[{decimal}\d]\d{{3}})([+-]\d{{3}}))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(cell: Cell, decimal: str) -> float | None:
    """Return a cell's number, NaN if it is missing, or None if it is neither."""
    if not isinstance(cell, str):
        return cell
    if cell.lower() in MISSING or cell.lower() in _ALSO_MISSING:
        return math.nan
    found = _PATTERNS[decimal].fullmatch(cell if cell.isascii() else cell.translate(_SPELLING))
    if not found or not (found[2] or found[3]) or (found[5] and found[3] is None):
        return _WORDS.get(cell.lower())
    whole = found[2] if found[2].isdigit() else re.sub(r"\D", "", found[2])
    return float(f"{found[1]}{whole}.{found[3] or 0}e{found[4] or found[5] or 0}")


def looks_numeric(cell: Cell) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return any(not math.isnan(value) for mark in ".," if (value := parse(cell, mark)) is not None)


def evidence(cells: Iterable[Cell]) -> dict[str, str]:
    """Return cells that read only with the decimal mark ".", only with ",", or with both ("?")."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in found)):
            point, comma = (parse(cell, mark) for mark in ".,")
            if point != comma and cell != ".":
                found.setdefault("." if comma is None else "," if point is None else "?", cell)
    return found
