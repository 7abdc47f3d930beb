"""Numbers, as they are spelt in different places."""

import math
import re
from collections.abc import Iterable
from typing import TypeAlias

#: Text, or a number from a file that knows its types.
Cell: TypeAlias = str | float

#: Spreadsheets' errors have the shape of #DIV/0! in every language, save those for "not available".
_BLANK = r"|nan|null|<na>|#[^\s\d][^\s]*[!?]|#n/[abd]|#nv|#nb|#н/д|#getting_data|err:\d{3}"
_MISSING = re.compile(_BLANK, re.IGNORECASE)
#: These mean "missing" among numbers, but could be labels of a category.
_ALSO_MISSING = frozenset({"na", "n/a", "nat", "none", ".", "-", "--", "?", "*", "-nan"})
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "-inf": -math.inf}
_CURRENCY = r"(?:US|R|A|C|NZ|HK)?[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr|zł|Kč"
#: A currency stands at either end of a number, and a percent sign at its end.
_DRESSED = re.compile(rf"([-+−–(\s]*)({_CURRENCY})(.*)()|()(.*?)({_CURRENCY}|%)([-)\s]*)")
_DIGITS = r"[-+−–.,'\x{2019}\p{Nd}\p{Zs}ed()]*"
#: Passes every cell that `parse` reads, so that most words can be set aside in bulk.
MAYBE_NUMBER = (
    rf"(?i){_DIGITS}(?:(?:{_CURRENCY}|%){_DIGITS})?|"
    + "|".join(map(re.escape, sorted({*_ALSO_MISSING, *_WORDS})))
    + _BLANK
)
_SPELLING = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # In India, the groups before the last have two digits.
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}' ]\d{{3}})+|\d*"
    whole = rf"[1-9]\d?(?:,\d\d)+,\d{{3}}|{whole}" if grouping == "," else whole
    # Fortran writes its exponents with D, and drops the letter from those of three digits.
    return re.compile(
        rf"([+-]?)({whole})(?:[{decimal}](\d*))?"
        rf"(?:[eEdD]([+-]?\d+)|(?<=[{decimal}\d]\d{{3}})([+-]\d{{3}}))?"
    )


_COMMON = re.compile(r"-?\d+([.,]\d+)?")
_PLAIN = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell stands for no value, among numbers or labels."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_marker(cell: Cell) -> bool:
    """Tell whether a cell stands for no value among numbers, as NA does."""
    return isinstance(cell, str) and (cell.lower() in _ALSO_MISSING or is_missing(cell))


def is_plain(text: str) -> bool:
    """Tell whether a number is spelt as a program would print it."""
    return _PLAIN.fullmatch(text) is not None


def unit(text: str) -> str:
    """Return a number's currency or percent sign, if it has one."""
    found = _DRESSED.fullmatch(text)
    return (found[2] or found[7]) if found else ""


def parse(cell: Cell, decimal: str) -> float | None:
    """Return a cell's number, NaN if it is missing, or None if it is neither."""
    if not isinstance(cell, str):
        return cell
    if is_marker(cell):
        return math.nan
    value = _bare(cell, decimal)
    return _dressed(cell, decimal) if value is None else value


def _dressed(cell: str, decimal: str) -> float | None:
    """Return an amount, a percentage, or a negative number as accountants write it."""
    own = unit(cell)
    rest = re.sub(r"^([-+−–(]?)\s+|\s+(?=[-)]?$)", r"\1", cell.replace(own, "", 1).strip())
    if rest == "-" and own not in ("", "%"):
        return 0.0
    if negative := re.fullmatch(r"\(\s*([\d.,].*)\)|([\d.,].*)-", rest):
        rest = "-" + (negative[1] or negative[2])
    value = None if rest.lower() in _WORDS else _bare(rest, decimal)
    return value if value is None or own != "%" else value / 100


def _bare(cell: str, decimal: str) -> float | None:
    found = _PATTERNS[decimal].fullmatch(cell if cell.isascii() else cell.translate(_SPELLING))
    if not found or not (found[2] or found[3]) or (found[5] and found[3] is None):
        return _WORDS.get(cell.lower())
    whole = found[2] if found[2].isdigit() else re.sub(r"\D", "", found[2])
    return float(f"{found[1]}{whole}.{found[3] or 0}e{found[4] or found[5] or 0}")


def looks_numeric(cell: Cell) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    if isinstance(cell, str) and _COMMON.fullmatch(cell):
        return True
    return any(not math.isnan(value) for mark in ".," if (value := parse(cell, mark)) is not None)


def evidence(cells: Iterable[Cell]) -> dict[str, str]:
    """Return cells that read only with the decimal mark ".", only with ",", or with both ("?")."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in found)):
            point, comma = (parse(cell, mark) for mark in ".,")
            if point != comma and looks_numeric(cell):
                found.setdefault("." if comma is None else "," if point is None else "?", cell)
    return found
