"""Workbooks: choosing the sheet, and keeping oversized ones from ending the process."""

import importlib
import io
import marshal
import re
import subprocess
import sys
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pme._cli import limits, unpack
from pme._cli.cells import Cells
from pme._cli.header import END_ROWS, Row, find_header
from pme._cli.layout import Grid
from pme._cli.names import clean_name, loosely
from pme._support.notes import Notes

#: The child takes this process's path, so that it finds the same packages.
_CHILD = (
    "import runpy, sys; sys.path[:] = sys.argv[2:]; runpy.run_path(sys.argv[1], {}, '__main__')"
)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d{1,9})["'][^<>]*(?<!/)>""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_ODS_ERROR = re.compile(
    rb"<table:table-cell(\s[^<>]*)(?<!/)>(\s*<text:p>(?:#(?:[^<\s#]+[!?]|N/A|NV)|Err:\d+)</text:p>)"
)
_ODS_TAG = re.compile(rb"<table:table-(row|cell)[\s>][^<>]*")
#: A sheet's header is among its first rows.
_SEARCHED_ROWS = 100
_TOO_LARGE = "more"


def read_workbook(
    content: bytes, outputs: Sequence[str], prefix: str, sheet: str | None, notes: Notes
) -> Grid:
    """Return the sheet asked for, or else the longest shown one that names the output."""
    importlib.import_module("python_calamine")  # If it is missing, this process must say so.
    content, refused = _prepared(content) if content.startswith(unpack.ZIP) else (content, {})
    names, sheets = _load(content, sheet, refused)
    if sheet is not None and sheet not in names:
        raise ValueError(f"--sheet must be among {list(names)}; got {sheet!r}")
    refused |= {name: _TOO_LARGE for name, rows in sheets.items() if rows is None}
    read = {name: [Row(*row) for row in rows] for name, rows in sheets.items() if rows is not None}
    holding = [name for name, rows in read.items() if rows and _names_output(rows, outputs)]
    if not holding:
        for name in (name for name in refused if sheet in (None, name)):
            raise _too_large(f"the sheet {name!r}", refused[name])
    if not read:
        raise ValueError("the file must hold a table; got a workbook without sheets")
    chosen = max(holding or read, key=lambda name: (names[name], len(read[name])))
    if sheet is None and len(names) > 1:
        large = f", and {next(iter(refused))!r} is too large to read" if refused else ""
        kind = "sheet" if names[chosen] else "hidden sheet"
        notes.add(f"read the {kind} {chosen!r} of {len(names)}{large}; --sheet chooses another")
    rows = read[chosen]
    header = find_header(rows[:END_ROWS], outputs, False, prefix)
    body = [row for row in rows if row.line > header.line]
    width = max(len(row.cells) for row in rows)
    limits.require_shape(len(body), width)
    lines = np.array([row.line for row in body], dtype=np.intp)
    columns = [
        Cells.of([row.cells[at] if at < len(row.cells) else "" for row in body], lines)
        for at in range(width if body else 0)
    ]
    # Each cell has its place, so a column without a name cannot shift the others.
    header.names.extend([""] * (width - len(header.names)))
    return Grid(header, columns, titles=[row.line for row in rows if row.line < header.line])


def _too_large(what: str, got: str) -> ValueError:
    return ValueError(
        f"{what} must span at most {limits.MOST_CELLS:,} cells, with "
        f"{limits.MOST_WORKBOOK_CELLS:,} of them filled and {limits.MOST_BYTES:,} bytes; got "
        f"{got}. Delete any stray cell far from the table"
    )


def _names_output(rows: list[Row], outputs: Sequence[str]) -> bool:
    cells = {loosely(clean_name(cell)) for row in rows[:_SEARCHED_ROWS] for cell in row.cells}
    return not outputs or loosely(outputs[0]) in cells


def _load(
    content: bytes, sheet: str | None, skipped: Collection[str]
) -> tuple[dict[str, bool], dict[str, Any]]:
    """Return whether each sheet is shown, and the rows of those read; None if they are too many."""
    request = (content, sheet, list(skipped), limits.MOST_WORKBOOK_CELLS, limits.MOST_BYTES)
    script = Path(__file__).with_name("sheets.py")
    child = subprocess.run(
        [sys.executable, "-I", "-c", _CHILD, str(script), *sys.path],
        input=marshal.dumps(request),
        capture_output=True,
        check=False,
    )
    stream, messages = io.BytesIO(child.stdout), []
    while stream.tell() < len(child.stdout):
        messages.append(marshal.load(stream))
    fault = child.stderr.decode(errors="replace").strip()
    if child.returncode and fault and not re.search("(?i)memory|capacity overflow", fault):
        messages.append(fault.splitlines()[-1])
    if messages and isinstance(messages[-1], str):
        raise ValueError(f"the file must be a whole xlsx workbook; got: {messages[-1]}")
    if not messages:
        raise _too_large("each sheet", _TOO_LARGE)
    names, sheets = messages[0], dict(messages[1:])
    left = [name for name in names if name not in (*sheets, *skipped) and sheet in (None, name)]
    if left:
        # The first of these ended the child, and a new one reads the others.
        sheets[left[0]] = None
        sheets |= _load(content, sheet, [*skipped, *sheets])[1] if left[1:] else {}
    return names, sheets


def _prepared(content: bytes) -> tuple[bytes, dict[str, str]]:
    """Return a workbook with its errors as text, and the reach of the sheets that are too large.

    Calamine gives an error such as #DIV/0! as an empty cell, and one that Excel wrote to ods as 0.
    """
    with unpack.archive(content) as opened:
        parts = {name: unpack.read_part(opened, name) for name in opened.namelist()}
    if "content.xml" in parts:
        _require_few_repeats(parts["content.xml"])
        parts["content.xml"] = _ODS_ERROR.sub(_as_text, parts["content.xml"])
    refused = {}
    for name, part in _sheet_parts(parts).items():
        parts[part] = _ERROR_CELL.sub(rb"\1str", parts[part])
        columns, last = {b"A"}, 1
        for found in _FILLED_CELL.finditer(parts[part]):
            columns.add(found[1])
            last = max(last, int(found[2]))
        letters = max(columns, key=lambda each: (len(each), each))
        width = sum((code - ord("@")) * 26**at for at, code in enumerate(letters[::-1][:4]))
        if width * last > limits.MOST_CELLS:
            refused[name] = f"cells as far as column {letters[:4].decode()} and row {last:,}"
    # Written anew, the parts have the sizes that were checked.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as written:
        for name in list(parts):
            written.writestr(name, parts.pop(name))
    return packed.getvalue(), refused


def _as_text(cell: re.Match[bytes]) -> bytes:
    repeats = re.search(rb"""\stable:number-columns-repeated=["']\d+["']""", cell[1])
    kept = repeats[0] if repeats else b""
    return b'<table:table-cell office:value-type="string"%b>%b' % (kept, cell[2])


def _require_few_repeats(ods: bytes) -> None:
    """Count the filled cells of an ods file, where one row or cell may stand for a million."""
    cells, rows = 0, 1
    for tag in _ODS_TAG.finditer(ods):
        repeats = re.search(rb"""-repeated=["'](\d{1,18})""", tag[0])
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"row":
            rows = count
        elif b"value-type=" in tag[0]:
            cells += rows * count
            limits.require(cells, limits.MOST_WORKBOOK_CELLS, "filled cells", exact=False)


def _sheet_parts(parts: dict[str, bytes]) -> dict[str, str]:
    """Return the part that holds each sheet. Of an unusual file, the child is the only judge."""
    try:
        book, links = (parts[f"xl/{name}"] for name in ("workbook.xml", "_rels/workbook.xml.rels"))
        limits.require(len(book) + len(links), limits.MOST_BYTES // 10, "bytes that list sheets")
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.XML(links)}
        sheets = ElementTree.XML(book).findall("{*}sheets/{*}sheet")
    except (KeyError, ElementTree.ParseError):
        return {}
    found = {
        sheet.get("name", ""): str(PurePosixPath("xl", targets.get(link, ""))).lstrip("/")
        for sheet in sheets
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    return {name: part for name, part in found.items() if part in parts}
