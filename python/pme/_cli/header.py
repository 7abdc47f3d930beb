"""Finding the header among a file's first rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pme._cli.names import clean_name, listed, loosely
from pme._input.spelling import Cell, is_marker, looks_numeric

#: Titles and remarks are looked for in this many rows at each end of a file.
END_ROWS = 1000
_URANIE = "#COLUMN_NAMES:"


class Row(NamedTuple):
    """A row that is not blank. One from a text file also has its ``text``."""

    line: int
    cells: list[Cell]
    text: str = ""


@dataclass(frozen=True)
class Header:
    """The columns' names, and their line. A file without a header has the line 0."""

    names: list[str]
    line: int


class UnknownOutputError(ValueError):
    """No header names the outputs."""


def filled(cells: Sequence[Cell]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1] != ""), 0)


def is_comment(cells: Sequence[Cell]) -> bool:
    """Tell a comment from a row whose label starts with # or %, such as #12."""
    first = cells[0]
    return isinstance(first, str) and bool(re.match(r"(#+|%+)(\s|$)|#[A-Z_]+:", first))


def is_remark(cells: Sequence[Cell]) -> bool:
    """Tell a row of words from one of data, where values may all be missing."""
    return not any(map(looks_numeric, cells)) and not all(map(is_marker, cells))


def find_header(rows: list[Row], outputs: Sequence[str], blanks: bool, prefix: str) -> Header:
    """Return the header. Without one, the columns are named ``prefix`` and 1, 2, ...

    It is the last row that names the outputs before the numbers begin. ``blanks`` tells whether
    those separate the cells.
    """
    if not rows:
        raise ValueError("the file must hold a table; got an empty file")
    data = [at for at, row in enumerate(rows) if _is_data(row)]
    width = _commonest([filled(rows[at].cells) for at in data] or [filled(rows[-1].cells)])
    reader = _Names(rows, outputs, width, blanks)
    for at, row in enumerate(rows):
        if row.text.startswith(_URANIE):
            return Header(reader.best(at), row.line)
    for spell in (str, loosely) if outputs else ():
        found = None
        for at, row in enumerate(rows):
            names = reader.best(at)
            if {*map(spell, outputs)} <= {*map(spell, names)} and filled(names) >= min(width, 2):
                found = Header(names, row.line)
            elif found is not None and _is_data(row):
                break
        if found is not None:
            return found

    start = next((at for at in data if len(rows[at].cells) >= width), 1)
    above = [Header(reader.best(at), rows[at].line) for at in range(start)]
    fitting = [header for header in above if filled(header.names) == width]
    numbered = [f"{prefix}{at + 1}" for at in range(width)]
    if not outputs:
        # Units may follow the names.
        return fitting[0] if fitting else Header(numbered, 0)
    if not fitting and {*map(loosely, outputs)} <= {*map(loosely, numbered)}:
        return Header(numbered, 0)
    if not above:
        raise UnknownOutputError(
            f"the file must have a header that names the output; got numbers in line "
            f"{rows[0].line}. Name a column by its place, as in --output {numbered[-1]}, or give "
            "the outputs' file after this one"
        )
    names = [name for name in (fitting or above[-1:])[0].names if name]
    absent = next((name for name in outputs if name not in names), outputs[0])
    raise UnknownOutputError(
        f"--output must be among the columns {listed(names)}, with an input beside it; got "
        f"{absent!r}"
    )


def _commonest(counts: list[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _is_data(row: Row) -> bool:
    return not is_comment(row.cells) and not is_remark(row.cells)


@dataclass(frozen=True)
class _Names:
    """Reads a row as names. A header that is a comment need not be split as the data are."""

    rows: list[Row]
    outputs: Sequence[str]
    width: int
    blanks: bool

    def best(self, at: int) -> list[str]:
        """Return the first reading with a name for each column, or else the plainest."""
        readings = self._readings(at)
        first = next(readings)
        if filled(first) == self.width:
            return first
        return next((names for names in readings if len(names) == self.width), first)

    def _readings(self, at: int) -> Iterator[list[str]]:
        _, cells, text = self.rows[at]
        names = [clean_name(cell) for cell in cells]
        if text.startswith(_URANIE):
            yield [clean_name(name) for name in text.removeprefix(_URANIE).split("|")]
            return
        if re.fullmatch("#+|%+", names[0]) and len(names) > 1:
            if filled(names) != self.width:
                names = names[1:]
        elif self._is_commented(at, names):
            names[0] = names[0].lstrip("#% ")
        yield names
        if self.blanks or text.startswith(("#", "%")):
            bare = text.strip().lstrip("#% ")
            # COMSOL aligns names such as "y (Pa)", and leaves one blank after a long one.
            for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])", "[,;|]"):
                yield [clean_name(name) for name in re.split(gap, bare)]

    def _is_commented(self, at: int, names: list[str]) -> bool:
        """Tell a comment's mark from the start of a name, as in "# of bolts" or "% carbon"."""
        first, mark = names[0], names[0][:1]
        if mark not in ("#", "%") or first in (*self.outputs, mark, "%eval_id"):
            return False
        if re.match(r"(?i). ?of\b", first) or any(name.startswith(mark) for name in names[1:]):
            return False
        follows_comment = at > 0 and str(self.rows[at - 1].cells[0]).startswith(mark)
        return self.blanks or follows_comment or first.startswith("# ")
