"""Reads a workbook in a process of its own, for `workbook`.

Calamine fills the whole rectangle round a sheet's cells, and aborts the process if memory runs out.
This file is run as a script. It does not import pme, so that it starts at once.
"""

import contextlib
import datetime
import io
import marshal
import sys
from typing import Any

#: A workbook at the limits needs about two thirds of this.
_MEMORY = 1500 * 10**6
#: A longer whole number may be a label, and as a float it would lose its last digits.
_EXACT = 10**15


def _cell(value: object) -> str | float:
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < _EXACT):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, most_cells: int, most_bytes: int) -> list[Any] | None:
    """Return the lines and cells of the rows that are not blank; None if they are too many."""
    rows, left = [], [""] * (sheet.start[1] if sheet.start else 0)
    for line, values in enumerate(sheet.iter_rows() if sheet.start else (), start=1):
        if values.count("") < len(values):
            cells = [*left, *map(_cell, values)]
            while cells and cells[-1] == "":
                cells.pop()
            most_cells -= len(cells)
            most_bytes -= sum(len(cell) for cell in cells if isinstance(cell, str))
            if min(most_cells, most_bytes) < 0:
                return None
            rows += [(line, cells)] if cells else []
    return rows


def _send(message: Any) -> None:
    sys.stdout.buffer.write(marshal.dumps(message))
    sys.stdout.buffer.flush()


def _main() -> None:
    """Send which sheets are shown, then the name and rows of each wanted, or the error's text."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if sys.platform != "win32":
        import resource

        for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, _MEMORY)):
            with contextlib.suppress(ValueError, OSError):  # A lower limit stays.
                resource.setrlimit(limit, (most, most))
    content, wanted, skipped, most_cells, most_bytes = marshal.loads(sys.stdin.buffer.read())
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        _send(
            {each.name: each.visible == SheetVisibleEnum.Visible for each in book.sheets_metadata}
        )
        for name in book.sheet_names:
            if name not in skipped and wanted in (None, name):
                _send((name, _rows(book.get_sheet_by_name(name), most_cells, most_bytes)))
    except CalamineError as error:
        _send(str(error))


if __name__ == "__main__":
    _main()
