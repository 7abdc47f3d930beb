"""Quotes that stay open at the end of a line: a cell of several lines, or a slip."""

import csv
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pme._cli import limits
from pme._input.spelling import Cell, looks_numeric
from pme._support.notes import Notes
from pme._support.types import IntArray

#: Lines with a lone quote are read one at a time, and this many take a few seconds.
_MOST_OPEN = 500_000
_PIECE = 2**17
#: The rest of a quoted cell, in which a quote is written twice.
_INSIDE = rb'[^"]*(?:""[^"]*)*'


def pieces(text: bytes) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """Yield stretches of the text with their places. Masks of those stay in cache."""
    codes = np.frombuffer(text, np.uint8)
    return ((first, codes[first : first + _PIECE]) for first in range(0, len(codes), _PIECE))


def split(line: str, delimiter: str) -> list[Cell]:
    """Return the cells of one line. A blank as the delimiter stands for any run of them."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = filter(None, line.split(" ")) if delimiter == " " else line.split(delimiter)
        return [cell.strip() for cell in cells]
    try:
        rows = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(rows)]
    except csv.Error as error:
        raise ValueError(f"the file must have matching quotes; got: {error}") from None


def close_quotes(text: bytes, starts: IntArray, delimiter: str, width: int, notes: Notes) -> bytes:
    """Return the text with each row on one line, and blank lines to keep the lines' numbers.

    A quoted cell may hold line ends, but not rows of the table: then its quote was never closed.
    """
    quotes = np.zeros(len(starts), dtype=np.intp)
    for first, piece in pieces(text):
        lowest, beyond = starts.searchsorted([first, first + len(piece)], "right") - [1, 0]
        before = np.flatnonzero(piece == ord('"')).searchsorted(starts[lowest : beyond + 1] - first)
        quotes[lowest : lowest + len(before) - 1] += np.diff(before)
    odd = quotes[:-1] % 2 == 1
    if not odd.any():
        return text
    limits.require(int(odd.sum()), _MOST_OPEN, "lines with a lone quote")
    lines = text.split(b"\n")
    gap = rb" \t" if delimiter == " " else re.escape(delimiter.encode())
    cell = rb'(?: *"%b"(?!")[^%b]*|(?! *")[^%b]*)[%b]' % (_INSIDE, gap, gap, gap)
    if delimiter == " ":
        cell = cell.replace(b' *"', b'"')
    opening = re.compile(rb'((?:%b)* *)"%b' % (cell, _INSIDE))
    closing = re.compile(rb'%b" *(?:[%b]|$)' % (_INSIDE, gap))

    def is_row(line: bytes) -> bool:
        cells = split(line.replace(b'"', b"").decode(), delimiter)
        return len(cells) >= width and any(map(looks_numeric, cells))

    for at in np.flatnonzero(odd).tolist():
        end = at
        while found := opening.fullmatch(lines[at]):
            later = (each for each in range(end + 1, len(lines)) if b'"' in lines[each])
            last = next((each for each in later if not re.fullmatch(_INSIDE, lines[each])), None)
            if (
                last is not None
                and closing.match(lines[last])
                and not any(map(is_row, lines[end + 1 : last]))
                and not (is_row(lines[at]) and is_row(lines[last]))
            ):
                lines[at] = b" ".join([lines[at], *lines[end + 1 : last + 1]])
                limits.require(len(lines[at]), limits.MOST_LINE_BYTES, "bytes in a row")
                lines[end + 1 : last + 1], end = [b""] * (last - end), last
                continue
            lines[at] = found[1] + lines[at][found.end(1) + 1 :]
            is_last = end == len(lines) - 1
            if is_last or len(split(lines[at].decode(), delimiter)) > width:
                raise ValueError(
                    f"the file must have matching quotes; got one in line {at + 1} that is not "
                    f"closed{', so the file may be cut' * is_last}"
                )
            notes.add(f"line {at + 1} has a quote that is not closed, which was ignored")
    return b"\n".join(lines)
