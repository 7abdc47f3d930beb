"""Text files. Their two ends show the layout, and Arrow parses the body."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from pme._cli import limits
from pme._cli.cells import Cells, trimmed
from pme._cli.header import END_ROWS, Row, filled, find_header, is_comment
from pme._cli.layout import Grid
from pme._cli.quotes import close_quotes, pieces, split
from pme._input.spelling import looks_numeric
from pme._support.notes import Notes
from pme._support.types import IntArray

#: In order of preference; a blank stands for any run of blanks and tabs.
DELIMITERS = ("\t", ";", "|", ",", " ")
#: The lines at each end that show the delimiter, and the cells among them that are looked at.
_SNIFFED_LINES, _SNIFFED_CELLS = 100, 500
#: The ends are read cell by cell, so they stop after this many bytes if the lines are long.
_END_BYTES = 200_000
#: So are rows of another length than the table's, and this many take a few seconds.
_MOST_ODD_ROWS = 500_000
#: Arrow parses a block at a time, and a line must fit into one.
_BLOCK = 2 * limits.MOST_LINE_BYTES
#: Each of Arrow's threads reserves addresses, and more than these could break a cap on memory.
_MOST_THREADS = 4


def read_text(
    text: bytes, outputs: Sequence[str], prefix: str, delimiters: Sequence[str], notes: Notes
) -> Grid:
    """Return the table in some UTF-8 text."""
    # Excel may name the delimiter in a first line.
    if declared := re.match(rb'(?i)"?sep=([\t -~])"?(?=\n)', text):
        text, delimiters = text[declared.end() :], [declared[1].decode()]
    starts = _line_starts(text)
    head = _lines(text, starts, range(len(starts) - 1))
    tail = _lines(text, starts, range(len(starts) - 2, head[-1][0] - 1, -1)) if head else []
    ends = [line for _, line in head[:_SNIFFED_LINES] + tail[:_SNIFFED_LINES]]
    ends = [line for line in ends if not line.startswith(("#", "%"))] or ends
    fits = {each: _fit(ends, each) for each in delimiters}
    delimiter = max(fits, key=lambda each: fits[each][0])
    limits.require_shape(0, fits[delimiter][1])
    if b'"' in text:
        closed = close_quotes(text, starts, delimiter, fits[delimiter][1], notes)
        if closed is not text:
            text, starts = closed, _line_starts(closed)
            head = _lines(text, starts, range(len(starts) - 1))

    rows = [Row(number, split(line, delimiter), line) for number, line in head]
    rows = [row for row in rows if filled(row.cells)]
    header = find_header(rows, outputs, delimiter == " ", prefix)
    below = [row for row in rows if row.line > header.line and not is_comment(row.cells)]
    full = [len(row.cells) for row in below if len(row.cells) >= filled(header.names)]
    width = Counter(full or [len(header.names)]).most_common(1)[0][0]
    body, starts = text, starts[header.line :]
    if (tidy := _tidy(text, starts[0], delimiter)) is not None:
        body, starts = tidy, _line_starts(tidy)
    # Arrow skips the empty lines.
    written = np.frombuffer(body, np.uint8)[starts[:-1]] != ord("\n")
    lines = header.line + 1 + np.flatnonzero(written)
    limits.require_shape(len(lines), width)
    columns, odd = _parse(body, starts[0], lines, delimiter, width) if len(lines) else ([], [])
    return Grid(
        header,
        columns,
        odd,
        titles=[row.line for row in rows if row.line < header.line],
        delimiter=delimiter,
        quotes_first=bool(below) and all(re.match(r'\s*"[^"]*"[^"]*$', r.text) for r in below[:3]),
        unended_line=header.line + len(starts) - 1 if text[-1:].strip() else None,
    )


def _line_starts(text: bytes) -> IntArray:
    """Return where each line starts, and where the text ends."""
    ends, count = [], 0
    for first, piece in pieces(text):
        count += int(np.count_nonzero(found := piece == ord("\n")))
        if count <= limits.MOST_LINES:
            ends.append(np.flatnonzero(found) + (first + 1))
    limits.require(count, limits.MOST_LINES, "lines")
    unended = [len(text)] * (text[-1:] not in (b"\n", b""))
    starts = np.concatenate([[0], *ends, np.array(unended, dtype=np.intp)])
    limits.require(int(np.diff(starts).max(initial=0)), limits.MOST_LINE_BYTES, "bytes in a line")
    return starts


def _lines(text: bytes, starts: IntArray, order: range) -> list[tuple[int, str]]:
    """Return the numbers and the text of the first lines that are not blank."""
    lines: list[tuple[int, str]] = []
    size = 0
    for at in order:
        if line := text[starts[at] : starts[at + 1]].strip(b" \n"):
            lines.append((at + 1, line.decode()))
            size += len(line)
            # A title, the names, their units and a few rows are needed, however long they are.
            if len(lines) == END_ROWS or (size > _END_BYTES and len(lines) > 5):
                break
    return lines


def _fit(lines: list[str], delimiter: str) -> tuple[float, int]:
    """Score a delimiter, and give its width: rows should be of one length, and mostly numbers."""
    rows = [cells for line in lines if filled(cells := split(line, delimiter))]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    regular = [row for row in rows if len(row) == width > 1]
    spread = regular[:: 1 + len(regular) * width // _SNIFFED_CELLS] + regular[-1:]
    cells = [cell for row in spread for cell in row[:_SNIFFED_CELLS] if cell != ""]
    if not cells:
        return 0.0, width
    numeric = sum(map(looks_numeric, cells)) / len(cells)
    return round(len(regular) / len(rows) * (1 + numeric), 1), width


def _tidy(text: bytes, start: int, delimiter: str) -> bytes | None:
    """Return the text from ``start`` on without the blanks that would mislead Arrow, if any do."""
    if delimiter != " " and (text.find(b'"', start) < 0 or text.find(b' "', start) < 0):
        return None
    body = text[start:]
    if delimiter != " ":
        # Arrow takes a quote for one only at the very start of a cell.
        body = re.sub(b'%b +"' % re.escape(delimiter.encode()), f'{delimiter}"'.encode(), body)
        return re.sub(b'\n +"', b'\n"', body.lstrip(b" "))
    # One blank stays between cells, and none at the ends of lines.
    codes = np.frombuffer(body.replace(b"\t", b" "), np.uint8)
    for neighbour, own in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
        spare = codes == ord(" ")
        spare[own] &= codes[neighbour] <= ord(" ")
        codes = codes[~spare] if spare.any() else codes
    return codes.tobytes()


def _parse(
    body: bytes, start: int, lines: IntArray, delimiter: str, width: int
) -> tuple[list[Cells], list[Row]]:
    """Return the columns of the rows that have ``width`` cells, and the other rows."""
    odd: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number - 1, row.text))
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    def read(*, regular: bool) -> Any:
        names = [str(at) for at in range(width)]
        return csv.read_csv(
            pa.BufferReader(memoryview(body)[start:]),
            csv.ReadOptions(column_names=names, use_threads=regular, block_size=_BLOCK),
            csv.ParseOptions(
                delimiter=delimiter, invalid_row_handler=None if regular else set_aside
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )

    # Only without threads does Arrow tell the number of a row that it sets aside.
    table = None
    if len(body) > 2 * _BLOCK and pa.cpu_count() <= _MOST_THREADS:
        with contextlib.suppress(pa.ArrowInvalid):
            table = read(regular=True)
    try:
        table = read(regular=False) if table is None else table
    except pa.ArrowInvalid as error:
        limits.require(len(odd), _MOST_ODD_ROWS, "rows of another length", exact=False)
        raise ValueError(f"the file must be a table of text; got: {error}") from None
    if table.num_rows + len(odd) != len(lines):
        raise ValueError("the file must have matching quotes; got a cell that runs over its line")
    rows = [Row(int(lines[at]), split(text, delimiter), text) for at, text in odd]
    lines = np.delete(lines, [at for at, _ in odd])
    arrays, columns = table.columns, []
    del table  # Each column's blocks are freed as soon as they are joined.
    while arrays:
        array = arrays.pop(0).combine_chunks()
        columns.append(Cells(trimmed(array), lines))
    return columns, [row for row in rows if filled(row.cells)]
