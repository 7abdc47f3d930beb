"""From a file to its rows of cells."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from pme._cli.numbers import Cell, looks_numeric
from pme._support.notes import Notes

#: The largest file, also once unpacked, and the most cells.
MOST_BYTES, _MOST_CELLS = 200 * 10**6, 20 * 10**6
#: In order of preference; a blank stands for any run of blanks and tabs.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SNIFFED_ROWS = 300
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
)

#: A row's line number and its cells.
Row: TypeAlias = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, and the delimiter if the file is text."""

    rows: list[Row]
    delimiter: str | None = None


def read_grid(
    path: Path, outputs: Sequence[str], encoding: str | None, sheet: str | None, notes: Notes
) -> Grid:
    """Read text, Parquet or a workbook, as the content shows. The outputs' names guide guesses."""
    _require_size(path.stat().st_size, MOST_BYTES, "bytes")
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    _require_size(len(content), MOST_BYTES, "bytes")
    if content.startswith(b"PAR1"):
        return Grid(_parquet_rows(content))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Grid(_workbook_rows(content, outputs, sheet, notes))
    text = _decode(content, outputs, encoding, notes).rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError("the file must be text, Parquet or xlsx; got other binary content")
    # Excel may name the delimiter in a first line.
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _fit(text, each))
    try:
        return Grid(list(islice(_text_rows(text, delimiter), bool(declared), None)), delimiter)
    except csv.Error as error:
        raise ValueError(f"the file must have matching quotes; got: {error}") from None


def _require_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise ValueError(
            f"the file must hold at most {most:,} {unit}; got {size:,}. Pass it to pme.from_data "
            "in Python"
        )


def _decode(content: bytes, outputs: Sequence[str], encoding: str | None, notes: Notes) -> str:
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    wide = (
        None
        if 5 * max(even, odd) < len(content[:4000])
        else "utf-16-be"
        if even > odd
        else "utf-16-le"
    )
    known = encoding or next(marked, wide)
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding must name an encoding, such as cp1252; got {encoding!r}"
        ) from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(
                f"the file must be valid {known}; got a fault at byte {error.start}"
            ) from None
    guess = _code_page(content, outputs)
    notes.add(
        f"the file is not UTF-8, and was read as {guess}; if names look wrong, pass --encoding"
    )
    return content.decode(guess, errors="backslashreplace")


def _code_page(content: bytes, outputs: Sequence[str]) -> str:
    """Guess a Windows code page. Only names and labels depend on it, never numbers."""
    head = content[:100_000]
    pages = [
        page
        for page in _CODE_PAGES
        if all(name in head.decode(page, "replace") for name in outputs)
    ]
    pages = pages or list(_CODE_PAGES)
    # Lone accents say too little for statistics; whole words of another script say enough.
    if words := re.findall(rb"[\x80-\xff]{3,}", head):
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=pages).best():
            return str(best.encoding)
    return pages[0]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        trimmed: list[Cell] = [cell.strip().strip("\u200b") for cell in cells]
        if any(trimmed):
            yield reader.line_num, trimmed


def _fit(text: str, delimiter: str) -> float:
    """Score a delimiter: it should give rows of one length, whose cells are mostly numbers."""
    try:
        rows = [
            cells for _, cells in islice(_text_rows(text[:1_000_000], delimiter), _SNIFFED_ROWS)
        ]
    except csv.Error:
        return 0.0
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    cells = [cell for row in rows if len(row) == width > 1 for cell in row if cell != ""]
    regular = sum(len(row) == width for row in rows) / max(len(rows), 1)
    return round(regular * (1 + sum(map(looks_numeric, cells)) / len(cells)), 1) if cells else 0.0


def _typed(value: object) -> Cell:
    # A long whole number may be a label, and as a float it would lose its last digits.
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):
        return float(value)
    return "" if value is None else str(value).strip()


def _parquet_rows(content: bytes) -> list[Row]:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        _require_size(file.metadata.num_rows * file.metadata.num_columns, _MOST_CELLS, "cells")
        # pandas stores its row labels under such a name.
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        table = file.read(names)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the file must be whole Parquet; got: {error}") from None
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return [
        (0, list(table.column_names)),
        *((line, list(map(_typed, row))) for line, row in enumerate(rows, start=1)),
    ]


def _workbook_rows(
    content: bytes, outputs: Sequence[str], sheet: str | None, notes: Notes
) -> list[Row]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _require_size(
                    sum(part.file_size for part in archive.infolist()),
                    MOST_BYTES,
                    "bytes once unpacked",
                )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"--sheet must be among {book.sheet_names}; got {sheet!r}")
        sheets = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [(line, list(map(_typed, row))) for line, row in enumerate(cells, start=1)]
            sheets[name] = [row for row in rows if any(cell != "" for cell in row[1])]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"the file must be a whole xlsx workbook; got: {error}") from None
    holding = [
        name for name, rows in sheets.items() if any(outputs[0] in cells for _, cells in rows[:100])
    ]
    chosen = max(holding or sheets, key=lambda name: len(sheets[name]))
    if len(sheets) > 1:
        notes.add(f"read the sheet {chosen!r} of {len(sheets)}; --sheet chooses another")
    return sheets[chosen]
