"""From a file to columns of numbers and categories. Nothing ambiguous is guessed silently."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._cli import bookkeeping
from pme._cli.column import Column
from pme._cli.layout import Sheet
from pme._cli.names import clean_name, listed, resolve
from pme._cli.request import Request
from pme._cli.sources import read_sheet
from pme._cli.summaries import drop_summaries
from pme._input import spelling
from pme._input.columns import RawColumn
from pme._input.entries import to_floats
from pme._input.rows import advice
from pme._support import checks
from pme._support.notes import Notes

#: Arrow reads numbers without the GIL. With two threads, parsing the text is what takes the time.
_THREADS = 2
_ROW_LABELS = "it is taken for row labels or remarks"


@dataclass(frozen=True)
class Sample:
    """The columns in use, and the names of those with a role, as the file spells them.

    ``about_rows`` names the columns of ``weights`` and ``clusters``, where those are asked for.
    """

    columns: dict[str, NDArray[Any]]
    outputs: list[str]
    categories: list[str]
    about_rows: dict[str, str]
    controls: list[str]
    coordinates: list[str]


def read_file(request: Request, notes: Notes) -> Sample:
    """Return the columns that the request asks for. Whatever else is left out is noted."""
    sheet, outputs = read_sheet(request, notes)
    names = list(sheet.columns)
    inputs, excluded, declared = (
        _listed(flag, getattr(request, flag), names)
        for flag in ("inputs", "exclude", "categorical")
    )
    about_rows = _row_columns(request, names, outputs)
    coordinates = _listed("coordinates", request.coordinates, names)
    for name in set(coordinates) & {*outputs, *about_rows.values()}:
        raise checks.invalid("--coordinates", "name no column that has another role", name)
    not_inputs = [*outputs, *about_rows.values(), *coordinates]
    controls = _listed("controls", request.controls, names)
    for name in controls:
        if name in not_inputs or name in excluded:
            raise checks.invalid("--controls", "name no column that has another role", name)
    named, wanted = {*inputs, *declared, *not_inputs, *controls}, {*(inputs or names), *controls}
    wanted -= {*excluded}
    tools = {
        name: f"it is {tool}'s bookkeeping"
        for name, tool in bookkeeping.tool_columns(sheet.columns).items()
    }
    left_out = tools | _no_inputs(sheet, outputs, named)
    left_out = {name: why for name, why in left_out.items() if name in wanted - named}
    chosen = [name for name in names if name in not_inputs or name in wanted - left_out.keys()]
    labelled = {*declared, about_rows.get("clusters")} - {about_rows.get("weights")}
    labelled |= {name for name in tools if not sheet.columns[name].mostly_numbers}

    numeric = [
        name
        for name in chosen
        if name not in labelled
        and not sheet.columns[name].labelled
        and sheet.columns[name].mostly_numbers
    ]
    marks = decimal_marks(sheet, numeric, request.decimal)
    telling = [name for name in numeric if name in named or not bookkeeping.names_rows(name)]
    with ThreadPoolExecutor(_THREADS) as pool:
        read = pool.map(lambda name: sheet.columns[name].read(marks[name])[0], telling)
        measured = dict(zip(telling, read, strict=True))
    drop_summaries(sheet, measured, outputs, notes)
    sheet.close(notes)
    _check_last_line(
        sheet, [name for name in sheet.unended if name in chosen], marks, request, notes
    )

    columns: dict[str, NDArray[Any]] = {}
    for name in chosen:
        column = Column(name, sheet.columns[name], marks[name])
        if name == about_rows.get("weights"):
            columns[name] = column.weights(notes)
        elif name in outputs:
            columns[name] = column.output(
                notes, declared=name in declared, drops=request.missing != "raise"
            )
        elif name in coordinates:
            columns[name] = column.numbers(notes)
        elif name not in named and column.is_empty():
            left_out[name] = "it is empty"
        elif (values := _input(name, column, name in labelled, name in named, notes)) is None:
            left_out[name] = _ROW_LABELS
        else:
            columns[name] = values
    used = [name for name in columns if name not in not_inputs]
    _note_columns(columns, used, declared, left_out, notes)
    if request.missing == "raise":
        _refuse_missing(columns, used, sheet)
    categories = [name for name in used if columns[name].dtype == object]
    categories += [name for name in outputs if name in declared]
    return Sample(columns, outputs, categories, about_rows, controls, coordinates)


def _no_inputs(sheet: Sheet, outputs: list[str], named: set[str]) -> dict[str, str]:
    """Return the columns that their file marks as something else than inputs, and why."""
    for name in named.intersection(sheet.nested):
        raise checks.invalid("each column in use", "have one value in a cell, not a list", name)
    responses = bookkeeping.other_responses(list(sheet.columns), outputs)
    return (
        dict.fromkeys(responses, "it stands among Dakota's responses")
        | dict.fromkeys(sheet.index, "it is the table's index")
        | dict.fromkeys(sheet.nested, "it holds lists")
    )


def _input(
    name: str, column: Column, labelled: bool, named: bool, notes: Notes
) -> NDArray[Any] | None:
    """Return an input's labels or numbers, or None if they only identify the rows."""
    if labelled or (values := column.values(notes, is_input=True)) is None:
        return column.labels() if named or not column.identifies_rows() else None
    if not named and bookkeeping.is_run_number(name, values):
        return None
    if not named and bookkeeping.may_be_run_number(name, values):
        notes.add(f"column {name!r} is kept as an input; if it only numbers the runs, --exclude it")
    return values


def _note_columns(
    columns: dict[str, NDArray[Any]],
    inputs: list[str],
    declared: list[str],
    left_out: dict[str, str],
    notes: Notes,
) -> None:
    if left_out and not inputs:
        raise ValueError(
            f"the file must have an input; got only {listed(list(left_out))}, taken for row labels "
            "or bookkeeping. Name the inputs in --inputs"
        )
    for name, why in left_out.items():
        notes.add(f"left out column {name!r}: {why}, unless --inputs names it")
    for name in inputs:
        if columns[name].dtype == object and name not in declared:
            labels = checks.describe(sorted(set(columns[name]) - {None}))[1:-1]
            notes.add(f"column {name!r} is taken for a category, with the labels {labels}")


def _listed(flag: str, wanted: Sequence[str], names: list[str]) -> list[str]:
    """Resolve a flag's names, which may also be joined by commas."""
    parts = ([entry] if clean_name(entry) in names else entry.split(",") for entry in wanted)
    return [resolve(f"--{flag}", name, names) for each in parts for name in each]


def _row_columns(request: Request, names: list[str], outputs: list[str]) -> dict[str, str]:
    """Return the columns of weights and of clusters, where those are asked for."""
    found = {}
    for flag, name in (("weights", request.weights), ("clusters", request.clusters)):
        if name is not None:
            found[flag] = resolve(f"--{flag}", name, names)
            if found[flag] in outputs:
                raise checks.invalid(f"--{flag}", "name another column than the output", name)
    return found


def _check_last_line(
    sheet: Sheet, names: list[str], marks: dict[str, str], request: Request, notes: Notes
) -> None:
    """Refuse or drop a last row that seems to stop within a cell."""
    for name in names:
        cells = sheet.columns[name]
        if (column := Column(name, cells, marks[name])).is_cut(notes):
            if request.missing == "raise":
                raise column.error(
                    "end in a whole cell",
                    len(cells) - 1,
                    "that is shorter than the others and has no line end, so the file seems cut. "
                    "End the line if it is whole; --missing drop leaves it out",
                )
            notes.add(f"left out line {cells.lines[-1]}: the file seems cut within it")
            sheet.keep(np.arange(len(cells)) < len(cells) - 1)
            return


def decimal_marks(sheet: Sheet, numeric: list[str], given: str | None) -> dict[str, str]:
    """Return each column's decimal mark. Unless it is given, the numeric ones show their own."""
    shown = {} if given else _shown_marks(sheet, numeric)
    return dict.fromkeys(sheet.columns, given or ".") | shown


def _shown_marks(sheet: Sheet, names: list[str]) -> dict[str, str]:
    """Settle each column's decimal mark: by its own cells, or else by the rest of the file."""
    columns = {name: sheet.columns[name] for name in names}
    present = {mark for cells in columns.values() for mark in cells.marks}
    if present <= {"."} and sheet.delimiter != ";":
        return {}
    texts = (cell for cells in columns.values() for cell in cells.sample)
    if len(present) == 1 and present <= spelling.evidence(texts).keys():
        return dict.fromkeys(names, *present)

    found = {name: cells.evidence() for name, cells in columns.items()}
    overall = {mark for each in found.values() for mark in each} - {"?"}
    marks = {}
    for name, own in found.items():
        cells = columns[name]
        if "." in own and "," in own:
            raise ValueError(
                f"column {name!r} must use one decimal mark; got {cells[own['.']]!r}, and "
                f"{cells[own[',']]!r} in line {cells.lines[own[',']]}"
            )
        likely = set(own) - {"?"} or overall
        if "?" in own and len(likely) != 1:
            cell = str(cells[own["?"]])
            if "," in cell or sheet.delimiter == ";" or likely:
                raise ValueError(
                    f"column {name!r} has {cell!r} in line {cells.lines[own['?']]}, which could be "
                    "decimals or thousands; pass --decimal . or --decimal ,"
                )
        marks[name] = "," if likely == {","} else "."
    return marks


def _refuse_missing(columns: dict[str, NDArray[Any]], inputs: list[str], sheet: Sheet) -> None:
    """Raise an error at the first missing value, with its cause if another input decides it."""
    for name, column in columns.items():
        absent = ~column.astype(bool) if column.dtype == object else ~np.isfinite(column)
        if not absent.any():
            continue
        read = [
            to_floats(each, RawColumn(columns[each]), categorical=columns[each].dtype == object)
            for each in inputs or [name]
        ]
        values, labels = zip(*read, strict=True)
        blank = name in inputs and (column.dtype == object or np.isnan(column[absent.argmax()]))
        at = inputs.index(name) if blank else len(inputs)
        raise Column(name, sheet.columns[name], ".").error(
            "have no missing or infinite value",
            int(absent.argmax()),
            advice(np.column_stack(values), inputs, labels, at, "--missing {}"),
        )
