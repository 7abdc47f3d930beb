"""From cells to columns of numbers and categories. Nothing ambiguous is guessed silently."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._cli import numbers
from pme._cli.grid import read_grid
from pme._cli.layout import Sheet, arrange, clean_name
from pme._input.blanks import explain_blanks
from pme._input.columns import RawColumn, to_floats
from pme._input.players import locate
from pme._input.yes_no import TWO_LABELS
from pme._support import checks
from pme._support.notes import Notes

_COUNTER = re.compile(
    r"(run|row|case|sample|obs)?[ _]?(id|no\.?|nr|index|number|#)?", re.IGNORECASE
)
#: Text that starts like this is a number in a spelling that is not understood, or a date.
_NUMBER_LIKE = re.compile(r"[\s(<>~=+\-−$€£'\"]*[.,]?\d")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked for. The names are those of the command's flags."""

    outputs: Sequence[str]
    inputs: Sequence[str] = ()
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    weights: str | None = None
    clusters: str | None = None
    missing: str = "raise"
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def read_file(
    path: Path, request: Request, notes: Notes
) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """Return the columns in use by name, and the names of the inputs that are categories."""
    outputs = [clean_name(name) for name in request.outputs]
    grid = read_grid(path, outputs, request.encoding, request.sheet, notes)
    sheet = arrange(grid.rows, outputs, notes)
    inputs, excluded, declared = (
        _listed(flag, getattr(request, flag), list(sheet.columns))
        for flag in ("inputs", "exclude", "categorical")
    )
    not_inputs = [*outputs, *_row_columns(request, list(sheet.columns), outputs)]
    chosen = [
        name
        for name in sheet.columns
        if name in not_inputs or (name in (inputs or sheet.columns) and name not in excluded)
    ]
    labelled = {*declared, request.clusters} - {request.weights}
    marks = _decimal_marks(
        sheet, [name for name in chosen if name not in labelled], request.decimal, grid.delimiter
    )

    columns: dict[str, NDArray[Any]] = {}
    for name in chosen:
        column = _Column(name, sheet)
        if name == request.weights:
            columns[name] = column.weights(marks[name])
        elif name in outputs:
            columns[name] = column.output(marks[name])
        elif name in labelled or column.is_text():
            columns[name] = column.labels()
        else:
            columns[name] = column.numbers(marks[name], is_input=True)
        if name not in (*inputs, *declared, *not_inputs) and _identifies_rows(name, columns[name]):
            del columns[name]
            notes.add(f"left out column {name!r}: it is taken for row labels")
    if request.missing == "raise":
        _refuse_missing(columns, [name for name in columns if name not in not_inputs], sheet)
    categories = [
        name for name in columns if name not in not_inputs and columns[name].dtype == object
    ]
    for name in categories:
        if name not in declared:
            labels = checks.describe(sorted(set(columns[name]) - {None}))[1:-1]
            notes.add(f"column {name!r} is taken for a category, with the labels {labels}")
    return columns, categories


def _listed(flag: str, wanted: Sequence[str], names: list[str]) -> list[str]:
    """Resolve a flag's names, which may also be joined by commas."""
    split = [part for entry in wanted for part in ([entry] if entry in names else entry.split(","))]
    return [names[at] for at in locate(f"--{flag}", list(map(clean_name, split)), names)]


def _row_columns(request: Request, names: list[str], outputs: list[str]) -> list[str]:
    """Return the columns of weights and of clusters, where those are asked for."""
    found = []
    for flag, name in (("--weights", request.weights), ("--clusters", request.clusters)):
        if name in outputs:
            raise checks.invalid(flag, "name another column than the output", name)
        if name is not None:
            found += [names[at] for at in locate(flag, name, names)]
    return found


def _decimal_marks(
    sheet: Sheet, names: list[str], given: str | None, delimiter: str | None
) -> dict[str, str]:
    """Settle each column's decimal mark: by its own cells, or else by the rest of the file."""
    if given:
        return dict.fromkeys(names, given)
    found = {name: numbers.evidence(sheet.columns[name]) for name in names}
    overall = {mark for each in found.values() for mark in each} - {"?"}
    marks = {}
    for name, own in found.items():
        if "." in own and "," in own:
            line = sheet.lines[sheet.columns[name].index(own[","])]
            raise ValueError(
                f"column {name!r} must use one decimal mark; got {own['.']!r}, and {own[',']!r} in "
                f"line {line}"
            )
        likely = set(own) - {"?"} or overall
        if "?" in own and len(likely) != 1 and ("," in own["?"] or delimiter == ";" or likely):
            line = sheet.lines[sheet.columns[name].index(own["?"])]
            raise ValueError(
                f"column {name!r} has {own['?']!r} in line {line}, which could be decimals or "
                "thousands; pass --decimal . or --decimal ,"
            )
        marks[name] = "," if likely == {","} else "."
    return marks


def _refuse_missing(columns: dict[str, NDArray[Any]], inputs: list[str], sheet: Sheet) -> None:
    """Raise an error at the first missing value, with its cause if another input decides it."""
    for name, column in columns.items():
        absent = ~column.astype(bool) if column.dtype == object else ~np.isfinite(column)
        if not absent.any():
            continue
        causes = []
        if name in inputs:
            read = [
                to_floats(each, RawColumn(columns[each]), categorical=columns[each].dtype == object)
                for each in inputs
            ]
            values, labels = zip(*read, strict=True)
            causes = explain_blanks(np.column_stack(values), inputs, labels, inputs.index(name))
        raise _Column(name, sheet).error(
            "have no missing or infinite value",
            int(absent.argmax()),
            causes[0] if causes else "--missing drop leaves such rows out",
        )


def _identifies_rows(name: str, column: NDArray[Any]) -> bool:
    if column.dtype == object:
        return len(set(column)) > 0.9 * len(column)
    return bool(_COUNTER.fullmatch(name)) and bool((np.diff(column) == 1).all())


def _with_none(texts: list[str]) -> NDArray[np.object_]:
    return np.array(
        [None if text.lower() in numbers.MISSING else text for text in texts], dtype=object
    )


class _Column:
    """One column's cells, with the line numbers for its errors."""

    def __init__(self, name: str, sheet: Sheet) -> None:
        self._name = name
        self._cells = sheet.columns[name]
        self._lines = sheet.lines

    def is_text(self) -> bool:
        """Tell whether the column has words, and hardly anything like a number."""
        distinct = [cell for cell in set(self._cells) if str(cell).lower() not in numbers.MISSING]
        numeric = sum(
            bool(_NUMBER_LIKE.match(str(cell))) or numbers.looks_numeric(cell) for cell in distinct
        )
        return numeric < 0.1 * len(distinct) and any(
            numbers.parse(cell, ".") is None for cell in distinct
        )

    def numbers(self, decimal: str, *, is_input: bool) -> NDArray[np.float64]:
        """Return the numbers. One stray word is an error."""
        values = [numbers.parse(cell, decimal) for cell in self._cells]
        if None in values:
            way_out = ", or name the column in --categorical or --exclude" * is_input
            raise self.error("hold numbers", values.index(None), f"correct it{way_out}")
        return np.array(values, dtype=np.float64)

    def weights(self, decimal: str) -> NDArray[np.float64]:
        """Return numbers that are not negative."""
        array = self.numbers(decimal, is_input=False)
        if (negative := np.isfinite(array) & (array < 0)).any():
            raise self.error("hold no negative weight", int(negative.argmax()), "correct it")
        return array

    def output(self, decimal: str) -> NDArray[Any]:
        """Return numbers, or two labels, which the route turns into 0 and 1."""
        if any(map(numbers.looks_numeric, self._cells)):
            return self.numbers(decimal, is_input=False)
        texts, seen = [clean_name(cell) for cell in self._cells], set()
        for at, text in enumerate(texts):
            if text.lower() not in numbers.MISSING:
                seen.add(text.casefold())
            if len(seen) > 2:
                raise self.error("hold numbers", at, f"{TWO_LABELS}, but this is a third")
        return _with_none(texts)

    def labels(self) -> NDArray[np.object_]:
        """Return the labels of a category, with None where one is missing."""
        texts = [clean_name(cell) for cell in self._cells]
        spellings: dict[str, str] = {}
        for at, text in enumerate(texts):
            key = (
                unicodedata.normalize("NFKC", text).casefold().rstrip(".")
                if len(text) > 1
                else text
            )
            if (other := spellings.setdefault(key, text)) != text:
                raise self.error("spell each label one way", at, f"an earlier line has {other!r}")
        return _with_none(texts)

    def error(self, rule: str, at: int, way_out: str) -> ValueError:
        """Return the error for a cell that breaks a rule."""
        return ValueError(
            f"column {self._name!r} must {rule}; got {str(self._cells[at])[:60]!r} in line "
            f"{self._lines[at]}; {way_out}"
        )
