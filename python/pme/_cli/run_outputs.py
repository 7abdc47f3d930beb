"""The outputs of a design's runs, from one file for each batch of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pme
from pme._cli import bookkeeping
from pme._cli.column import Column
from pme._cli.layout import Sheet
from pme._cli.names import clean_name, listed, resolve
from pme._cli.reader import decimal_marks
from pme._cli.request import Request
from pme._cli.sources import read_outputs_sheet
from pme._support.notes import Notes

#: A simulator may echo its inputs to four digits.
_ROUNDED = 1e-3


def read_run_outputs(
    paths: Sequence[str], plan: pme.Design, request: Request, notes: Notes
) -> dict[str, NDArray[Any]]:
    """Return each output's column. Inputs that the files repeat must be those of the plan."""
    parts: list[dict[str, NDArray[Any]]] = []
    for path in paths:
        done = sum(len(next(iter(part.values()))) for part in parts)
        try:
            sheet = read_outputs_sheet(Path(path), request, own := Notes())
            parts.append(_outputs(sheet, plan, done, request, own))
            if parts[-1].keys() != parts[0].keys():
                raise ValueError(
                    f"the outputs must be {listed(list(parts[0]))}, as in the first "
                    f"file; got {listed(list(parts[-1]))}"
                )
        except ValueError as error:
            raise ValueError(f"in {path!r}, {error}") from None
        notes.extend(f"in {path!r}, {note}" for note in own)
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if (count := len(next(iter(found.values())))) != len(plan):
        raise ValueError(
            "the outputs must have a row for each of the plan's "
            f"{len(plan):,} runs; got {count:,}. "
            "Give a file for each batch of rows, in order, and write nan for a run that failed"
        )
    return found


def _outputs(
    sheet: Sheet, plan: pme.Design, done: int, request: Request, notes: Notes
) -> dict[str, NDArray[Any]]:
    names, inputs = list(sheet.columns), [clean_name(name) for name in plan.names]
    numeric = [name for name in names if sheet.columns[name].mostly_numbers]
    marks = decimal_marks(sheet, numeric, request.decimal)
    columns = {name: Column(name, cells, marks[name]) for name, cells in sheet.columns.items()}
    for at, name in enumerate(inputs):
        if name in numeric and plan._content.labels[at] is None:
            given, own = columns[name].numbers(notes), plan.X[done:, at]
            slack = _ROUNDED * np.abs(plan.X[:, at]).max()
            for row in np.flatnonzero(np.abs(given[: len(own)] - own[: len(given)]) > slack)[:1]:
                raise columns[name].error(
                    f"repeat the plan's {own[row]:.6g}",
                    int(row),
                    "rows are paired with the plan's by position",
                )
    counters = [
        name for name in numeric if name not in inputs and _numbers_runs(name, columns[name], notes)
    ]
    outputs = [resolve("--output", name, names) for name in request.outputs] or [
        name for name in names if name not in (*inputs, *counters, *sheet.index)
    ]
    if not outputs:
        raise ValueError(f"there must be a column of outputs; got only {listed(names)}")
    found = {name: columns[name].output(notes, declared=False, drops=True) for name in outputs}
    for name, values in found.items():
        if sheet.unended and name in sheet.unended and columns[name].is_cut(notes):
            raise columns[name].error(
                "end in a whole cell",
                len(values) - 1,
                "the file seems cut. End the line if it is whole",
            )
        failed = ~values.astype(bool) if values.dtype == object else ~np.isfinite(values)
        if request.missing == "raise" and failed.any():
            raise columns[name].error(
                "have a value for each run",
                int(failed.argmax()),
                "--missing drop leaves out the runs that failed",
            )
    return found


def _numbers_runs(name: str, column: Column, notes: Notes) -> bool:
    """Tell whether a column counts the runs, and refuse one that shows them out of order."""
    if not bookkeeping.names_rows(name):
        return False
    steps = np.diff(column.numbers(notes))
    if (steps < 0).any() and (steps % 1 == 0).all():
        raise column.error(
            "rise, for rows are paired with the plan's by position",
            int((steps < 0).argmax()) + 1,
            "sort the file by it",
        )
    return bool((steps == 1).all())
