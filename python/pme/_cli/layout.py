"""From a header and the rows below it to named columns of data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from pyarrow import compute

from pme._cli import bookkeeping
from pme._cli.cells import Cells
from pme._cli.header import END_ROWS, Header, Row, filled, is_comment, is_remark
from pme._cli.names import clean_name, loosely
from pme._input.spelling import Cell, is_marker, looks_numeric
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray


@dataclass(frozen=True)
class Grid:
    """What a file holds below its header: columns, and ``odd`` rows that have another length.

    ``titles`` are the lines above the header. ``quotes_first`` means that rows start with their
    only quoted cell, and ``unended_line`` is a last line without a line end.
    """

    header: Header
    columns: list[Cells]
    odd: list[Row] = field(default_factory=list)
    titles: list[int] = field(default_factory=list)
    delimiter: str | None = None
    quotes_first: bool = False
    unended_line: int | None = None


@dataclass
class Sheet:
    """Columns by name, and what else the file showed.

    ``labels`` are columns without a name, and ``index`` names those that the file declares as row
    labels. ``nested`` are those of lists. ``skipped`` are the lines left out. ``misfits`` has
    the error for each line that has the wrong length, unless it turns out to be a summary.
    """

    columns: dict[str, Cells]
    labels: list[Cells] = field(default_factory=list)
    index: list[str] = field(default_factory=list)
    nested: list[str] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    misfits: dict[int, str] = field(default_factory=dict)
    delimiter: str | None = None
    unended: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def keep(self, kept: BoolArray) -> None:
        """Leave out the other rows."""
        self.skipped += next(iter(self.columns.values())).lines[~kept].tolist()
        self.columns = {name: cells.take(kept) for name, cells in self.columns.items()}
        self.labels = [cells.take(kept) for cells in self.labels]
        self.unended = self.unended if kept[-1] else []

    def close(self, notes: Notes) -> None:
        """Refuse the rows of a wrong length that are still there, and note the lines left out."""
        for line in sorted(self.misfits.keys() - set(self.skipped))[:1]:
            raise ValueError(self.misfits[line])
        if lines := sorted(self.skipped):
            notes.add(
                f"left out as titles, remarks or totals: line{'s' * (len(lines) > 1)} "
                f"{checks.describe(lines)[1:-1]}"
            )


def arrange(grid: Grid, outputs: Sequence[str], notes: Notes) -> Sheet:
    """Return the named columns, without blank rows, comments, units and remarks."""
    names = grid.header.names[: filled(grid.header.names)]
    remarks = [row.line for row in grid.odd if _is_aside(row, names)]
    odd = [row for row in grid.odd if not _is_aside(row, names)]
    columns = _merged(grid, odd)
    if columns:
        kept, blank = _data_rows(columns, names, outputs)
        remarks += columns[0].lines[~kept & ~blank].tolist()
        columns = [cells.take(kept) for cells in columns]
    if not columns or not len(columns[0]):
        raise ValueError(
            f"the file must have rows of numbers below its header in line {grid.header.line}; got "
            "none"
        )
    while len(columns) > len(names) and columns[-1].blank().all():
        columns.pop()
    if len(columns) == len(names) + 1 and _lacks_first_name(grid, columns):
        names = ["", *names]
    elif len(columns) > len(names) and len(grid.header.names) < len(columns):
        at = int(columns[-1].blank().argmin())
        raise ValueError(
            _misfit(len(names), len(columns), int(columns[0].lines[at]))
            + ". Give each column a name, for any of them could be the one without"
        )
    names += [""] * (len(columns) - len(names))

    sheet = Sheet({}, skipped=grid.titles + remarks, delimiter=grid.delimiter)
    for row in odd:
        if len(row.cells) < len(names) or filled(row.cells) > len(names):
            cut = ", so the file may be cut" * (row.line == grid.unended_line)
            sheet.misfits[row.line] = _misfit(len(names), len(row.cells), row.line) + cut
    _name_columns(sheet, names, columns, notes)
    if columns[0].lines[-1] == grid.unended_line and len(columns) == len(grid.columns):
        sheet.unended = [names[-1]]
    return sheet


def _misfit(names: int, cells: int, line: int) -> str:
    return f"each row must have the header's {names} fields; got {cells} in line {line}"


def _is_aside(row: Row, names: list[str]) -> bool:
    """Tell a comment or a repeated header, among the rows of another length."""
    first = row.cells[0]
    marked = str(first).startswith(("#", "%")) and not is_marker(first)
    return (marked and not re.match(r"#\d", str(first))) or _repeats(row.cells, names)


def _repeats(cells: Sequence[Cell], names: list[str]) -> bool:
    own = [loosely(clean_name(cell)) for cell in cells if cell != ""]
    return own == [loosely(name) for name in names if name]


def _merged(grid: Grid, odd: list[Row]) -> list[Cells]:
    """Put the odd rows in their places. A summary's label may stand in front of its cells."""
    if not odd or not grid.columns:
        return grid.columns
    width = len(grid.columns)
    rows = [row.cells[: filled(row.cells)] for row in odd]
    rows = [row[-width:] if any(map(looks_numeric, row)) else row[:width] for row in rows]
    lines = np.concatenate([grid.columns[0].lines, [row.line for row in odd]])
    order = np.argsort(lines, kind="stable")
    lines, merged = lines[order], []
    for at, cells in enumerate(grid.columns):
        added = pa.array([row[at] if at < len(row) else "" for row in rows], pa.string())
        merged.append(Cells(pa.concat_arrays([cells.array, added]).take(order), lines))
    return merged


def _data_rows(
    columns: list[Cells], names: list[str], outputs: Sequence[str]
) -> tuple[BoolArray, BoolArray]:
    """Tell which rows hold data, and which are blank."""

    def row(at: int) -> list[Cell]:
        return [cells[at] for cells in columns]

    blank = columns[0].blank()
    for cells in columns[1:]:
        blank &= cells.blank() if blank.any() else False
    kept = ~blank
    kept &= ~columns[0].where(r"(?s)(#+|%+)(\s.*)?|#[A-Z_]+:.*")
    # Files that were joined repeat their header. Its last name is never a comment's mark.
    for cells in columns[len(names) - 1 : len(names) + 1]:
        if not cells.is_floats:
            for at in np.flatnonzero(compute.equal(cells.array, names[-1])).tolist():
                kept[at] &= not _repeats(row(at), names)

    # Units or rules may follow the header, and remarks the data.
    labels = _output_labels(columns, names, outputs)
    rows = np.flatnonzero(kept)
    for end in (rows[:END_ROWS], rows[::-1][:END_ROWS]):
        for at in end:
            cells_of_row = row(at)
            aside = is_remark(cells_of_row) or is_comment(cells_of_row)
            aside |= at <= rows[min(1, len(rows) - 1)] and _are_units(cells_of_row, columns)
            folded = ((place, str(cell).casefold()) for place, cell in enumerate(cells_of_row))
            if not aside or not labels.isdisjoint(folded):
                break
            kept[at] = False
    return kept, blank


def _are_units(row: list[Cell], columns: list[Cells]) -> bool:
    """Tell a row of units in which some or all are 1 or -, those of a pure number."""
    own = [cell for cell, cells in zip(row, columns, strict=True) if cells.mostly_numbers]
    numbers = [cell for cell in own if looks_numeric(cell)]
    words = sum(not is_marker(cell) for cell in own) - len(numbers)
    if "-" in own and all(cell in ("", "-") for cell in row):
        return True
    return words >= max(len(numbers), 2) and all(cell in (1, "1", "(1)") for cell in numbers)


def _output_labels(
    columns: list[Cells], names: list[str], outputs: Sequence[str]
) -> set[tuple[int, str]]:
    """Return the position and the commonest labels of an output, whose rows may have no number."""
    wanted = loosely(outputs[0] if outputs else names[-1])
    places = [at for at, name in enumerate(names) if loosely(name) == wanted]
    labels: set[tuple[int, str]] = set()
    for at in (*places, *(at + 1 for at in places if len(columns) > len(names))):
        if at < len(columns) and len(columns[at]) > 1 and not columns[at].mostly_numbers:
            texts, which = columns[at].distinct
            counts: Counter[str] = Counter()
            for text, count in zip(texts.to_pylist(), np.bincount(which), strict=True):
                counts[text.casefold()] += 0 if is_marker(text) else count
            repeated = sum(count > 1 for count in counts.values())
            commonest = dict((+counts).most_common(max(repeated, 2)))
            if 2 * sum(commonest.values()) > counts.total():
                labels |= {(at, label) for label in commonest}
    return labels


def _lacks_first_name(grid: Grid, columns: list[Cells]) -> bool:
    """Tell whether the header leaves out the row labels, as that of R's write.table does."""
    first = columns[0]
    if len(grid.header.names) >= len(columns) or bookkeeping.names_rows(grid.header.names[0]):
        return False
    if len(first.distinct[0]) < len(first) or 2 * columns[-1].blank().sum() > len(first):
        return False
    if grid.quotes_first or not first.mostly_numbers:
        return True
    return bookkeeping.counts_rows(first.read(".")[0])


def _name_columns(sheet: Sheet, names: list[str], columns: list[Cells], notes: Notes) -> None:
    for at, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if name in sheet.columns:
            raise ValueError(f"the header must not have duplicate names; got {name!r} twice")
        if name and not re.fullmatch(r"Unnamed: \d+(\.\d+)?", name):
            sheet.columns[name] = cells
        elif not cells.blank().all():
            numeric = np.isfinite(cells.read(".")[0]) | np.isfinite(cells.read(",")[0])
            if sheet.columns and numeric.any():
                raise ValueError(
                    "each column of numbers after the first must have a name; got none for column "
                    f"{at + 1}, which has a number in line {cells.lines[numeric.argmax()]}"
                )
            sheet.labels.append(cells)
            notes.add(f"left out column {at + 1}, which has no name: it is taken for row labels")
    if not sheet.columns:
        raise ValueError("the header must name the columns; got no name")
