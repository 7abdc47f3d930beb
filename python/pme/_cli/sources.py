"""From one file, or one of inputs and one of outputs, to a sheet."""

from collections.abc import Sequence
from pathlib import Path

from pme._cli import bookkeeping, unpack
from pme._cli.decoding import as_utf8
from pme._cli.delimited import DELIMITERS, read_text
from pme._cli.header import UnknownOutputError
from pme._cli.layout import Sheet, arrange
from pme._cli.names import clean_name, resolve
from pme._cli.request import Request
from pme._input import spelling
from pme._support.notes import Notes

_WORKBOOKS = (unpack.ZIP, b"\xd0\xcf\x11\xe0")


def read_sheet(request: Request, notes: Notes) -> tuple[Sheet, list[str]]:
    """Return all columns, and the names of the outputs among them."""
    wanted = [clean_name(name) for name in request.outputs]
    if request.outputs_file is not None:
        return _paired(request, request.outputs_file, wanted, notes)
    try:
        sheet = _read(request.file, wanted, "X", request, DELIMITERS, own := Notes())
    except UnknownOutputError:
        # --output may name the outputs' file, where it names no column.
        if len(wanted) > 1 or not _is_file(request.outputs[0]):
            raise
        return _paired(request, Path(request.outputs[0]), [], notes)
    notes.extend(own)
    return sheet, [resolve("--output", name, list(sheet.columns)) for name in wanted]


def read_outputs_sheet(path: Path, request: Request, notes: Notes) -> Sheet:
    """Return the columns of a file that needs to hold no inputs."""
    delimiters = [each for each in DELIMITERS if each != "," or request.decimal != ","]
    sheet = _read(
        path, [clean_name(name) for name in request.outputs], "Y", request, delimiters, notes
    )
    sheet.close(notes)
    return sheet


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        return False


def _read(
    path: Path,
    outputs: Sequence[str],
    prefix: str,
    request: Request,
    delimiters: Sequence[str],
    notes: Notes,
) -> Sheet:
    """Read text, Parquet or a workbook, as the content shows. The outputs' names guide guesses."""
    content = unpack.read_bytes(path)
    if content.startswith(b"PAR1"):
        from pme._cli.parquet import read_parquet

        return read_parquet(content)
    if content.startswith(_WORKBOOKS):
        from pme._cli.workbook import read_workbook

        grid = read_workbook(content, outputs, prefix, request.sheet, notes)
    else:
        content = as_utf8(content, outputs, request.encoding, notes)
        grid = read_text(content, outputs, prefix, delimiters, notes)
    return arrange(grid, outputs, notes)


def _paired(
    request: Request, path: Path, wanted: list[str], notes: Notes
) -> tuple[Sheet, list[str]]:
    """Put the outputs of a second file beside the inputs, row by row."""
    sheet = _read(request.file, [], "X", request, DELIMITERS, notes)
    # In a file of one column, a decimal comma would pass for a delimiter.
    samples = (cell for cells in sheet.columns.values() for cell in cells.sample)
    commas = request.decimal == "," or "," in spelling.evidence(samples)
    delimiters = [each for each in DELIMITERS if each != "," or not commas]
    try:
        second = _read(path, wanted, "Y", request, delimiters, own := Notes())
        second.close(own)
    except ValueError as error:
        raise ValueError(f"in {str(path)!r}, {error}") from None
    notes.extend(f"in {str(path)!r}, {note}" for note in own)
    if len(second) != len(sheet):
        raise ValueError(
            f"the outputs' file must have one row for each of the {len(sheet)} rows of inputs; "
            f"got {len(second)} in {str(path)!r}"
        )
    for name in second.columns.keys() & sheet.columns.keys():
        ours, theirs = sheet.columns[name], second.columns.pop(name)
        for at in (at for at in range(len(sheet)) if _differ(ours[at], theirs[at])):
            raise ValueError(
                f"column {name!r} must be the same in both files, for rows are paired by position; "
                f"got {ours[at]!r} and {theirs[at]!r} in line {theirs.lines[at]} of {str(path)!r}"
            )
    outputs = [resolve("--output", name, list(second.columns)) for name in wanted] or [
        name
        for name, cells in second.columns.items()
        if name not in second.index and not bookkeeping.is_run_number(name, cells.read(".")[0])
    ]
    if not outputs:
        raise ValueError(f"the outputs' file must have a column of its own; got {str(path)!r}")
    sheet.columns |= {name: second.columns[name] for name in outputs}
    sheet.unended += second.unended
    return sheet, outputs


def _differ(one: spelling.Cell, other: spelling.Cell) -> bool:
    value = spelling.parse(one, ".")
    return one != other and (value is None or value != spelling.parse(other, "."))
