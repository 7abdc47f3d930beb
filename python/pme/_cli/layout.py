"""Finding the header and the data among a file's rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pme._cli.grid import Row
from pme._cli.numbers import MISSING, Cell, looks_numeric
from pme._support import checks
from pme._support.notes import Notes

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|avg|median)\b:?", re.IGNORECASE
)


@dataclass(frozen=True)
class Sheet:
    """Columns of cells by name, and the line of each row."""

    columns: dict[str, list[Cell]]
    lines: list[int]


def clean_name(cell: Cell) -> str:
    """Return a name or a label in one Unicode form, with single blanks."""
    return " ".join(
        unicodedata.normalize("NFC", cell if isinstance(cell, str) else f"{cell:.15g}").split()
    )


def arrange(rows: list[Row], outputs: Sequence[str], notes: Notes) -> Sheet:
    """Return the columns. Whatever is left out of them is noted."""
    if not rows:
        raise ValueError("the file must hold a table; got an empty file")
    start = _header_row(rows, outputs)
    names = _names(rows[start][1])
    body = [row for row in rows[start + 1 :] if not _is_comment(row[1]) and _names(row[1]) != names]
    labels = _output_labels(body, names, outputs[0])

    def is_remark(cells: list[Cell]) -> bool:
        return _is_remark(cells) and labels.isdisjoint(enumerate(cells))

    # Units or rules may follow the header, and remarks or totals the data.
    while body and is_remark(body[0][1]):
        del body[0]
    while body and (is_remark(body[-1][1]) or _SUMMARY.fullmatch(str(body[-1][1][0]))):
        del body[-1]
    if skipped := sorted(
        {line for line, _ in rows} - {line for line, _ in body} - {rows[start][0]}
    ):
        notes.add(
            f"left out as titles, remarks or totals: line{'s' * (len(skipped) > 1)} "
            f"{checks.describe(skipped)[1:-1]}"
        )
    if not body:
        raise ValueError(
            f"the file must have rows of numbers below its header in line {rows[start][0]}; got "
            "none"
        )

    while names[-1] == "" and all(
        cell == "" for _, cells in body for cell in cells[len(names) - 1 :]
    ):
        names.pop()
    if _lacks_first_name(body, names):
        names.insert(0, "")
    for line, cells in body:
        if len(cells) < len(names) or _filled(cells) > len(names):
            raise ValueError(
                f"each row must have the header's {len(names)} fields; got {len(cells)} in line "
                f"{line}"
            )
    return Sheet(_named(names, body, notes), [line for line, _ in body])


def _names(cells: list[Cell]) -> list[str]:
    """Read a header, which NumPy and gnuplot put in a comment."""
    names = [clean_name(cell) for cell in cells]
    if names[0] == "#" and len(names) > 1:
        return names[1:]
    return [names[0].removeprefix("# "), *names[1:]]


def _header_row(rows: list[Row], outputs: Sequence[str]) -> int:
    """Return the row that names the outputs: the last one before the numbers begin."""
    found = None
    for at, (_, cells) in enumerate(rows[:1000]):
        if all(name in _names(cells) for name in outputs) and _filled(cells) > 1:
            found = at
        elif found is not None and not _is_remark(cells):
            break
    if found is not None:
        return found
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    data = next(
        (at for at, (_, cells) in enumerate(rows) if len(cells) == width and not _is_remark(cells)),
        1,
    )
    if data == 0:
        raise ValueError(
            f"the file must have a header that names the output; got numbers in line {rows[0][0]}"
        )
    names = [name for name in _names(rows[data - 1][1]) if name]
    absent = next((name for name in outputs if name not in names), outputs[0])
    raise ValueError(
        f"--output must be among the columns {', '.join(map(repr, names[:30]))}, with an input "
        f"beside it; got {absent!r}"
    )


def _lacks_first_name(body: list[Row], names: list[str]) -> bool:
    """Tell whether the header leaves out the row labels, as that of R's write.table does."""
    return Counter(_filled(cells) for _, cells in body).most_common(1)[0][0] == len(names) + 1


def _output_labels(body: list[Row], names: list[str], output: str) -> set[tuple[int, Cell]]:
    """Return the position and the two labels of a yes/no output, whose rows may have no number."""
    if len(body) < 2:
        return set()
    at = names.index(output) + _lacks_first_name(body, names)
    cells = [row[at] for _, row in body if at < len(row) and str(row[at]).lower() not in MISSING]
    commonest = dict(Counter(cells).most_common(2))
    if any(map(looks_numeric, commonest)) or 2 * sum(commonest.values()) <= len(cells):
        return set()
    folded = {str(label).casefold() for label in commonest}
    return {(at, cell) for cell in set(cells) if str(cell).casefold() in folded}


def _filled(cells: list[Cell]) -> int:
    """Count the cells up to the last one that is not empty."""
    return max((at for at, cell in enumerate(cells, start=1) if cell != ""), default=0)


def _is_comment(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and (cells[0] == "#" or cells[0].startswith("# "))


def _is_remark(cells: list[Cell]) -> bool:
    """Tell a row of words from one of data, where values may all be missing."""
    return not any(map(looks_numeric, cells)) and not all(
        str(cell).lower() in MISSING for cell in cells
    )


def _named(names: list[str], body: list[Row], notes: Notes) -> dict[str, list[Cell]]:
    columns: dict[str, list[Cell]] = {}
    for at, name in enumerate(names):
        cells = [row[at] for _, row in body]
        if name in columns:
            raise ValueError(f"the header must not have duplicate names; got {name!r} twice")
        if name and not re.fullmatch(r"Unnamed: \d+", name):
            columns[name] = cells
        elif any(cell != "" for cell in cells):
            if columns and any(map(looks_numeric, cells)):
                raise ValueError(
                    "each column of numbers after the first must have a name; got none for column "
                    f"{at + 1}"
                )
            notes.add(f"left out column {at + 1}, which has no name: it is taken for row labels")
    return columns
