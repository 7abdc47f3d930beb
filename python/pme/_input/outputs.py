"""The outputs of a table or a design: their names, their numbers, and which of them vary."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pme._input.classes import Classes, read_labels
from pme._input.columns import RawColumn, split
from pme._input.entries import to_floats
from pme._input.players import locate
from pme._input.rows import warn_of_indexes
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import BoolArray, FloatArray

#: The names that survival analysis gives to its two columns.
_EVENT = re.compile(r"(?i).*(event|status|cens|observed|dead|died).*")
_TIME = re.compile(r"(?i).*(time|duration|surviv|days|months|tenure).*")
_CENSORED = (
    "each time is then only a lower bound, and its shares mix what drives survival with what ends "
    "the study. Analyse whether the event came before a time that all rows have reached"
)


@dataclass(frozen=True)
class Asked:
    """The outputs as the user gave them, where some are classes with a column of Y for each.

    Attributes
    ----------
    names : tuple of str or None
        Their names; None for a single one.
    classes : tuple
        For each, its labels if it has classes.
    """

    names: tuple[str, ...] | None
    classes: tuple[tuple[str, ...] | None, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each column of Y."""
        named = zip(self.names or ("y",), self.classes, strict=True)
        return tuple(
            name if label is None else f"{name} = {label}"
            for name, labels in named
            for label in labels or (None,)
        )

    @property
    def places(self) -> list[slice]:
        """The columns of Y of each output."""
        ends = np.cumsum([len(labels or (None,)) for labels in self.classes]).tolist()
        return list(map(slice, [0, *ends], ends))


def absent_outputs(Y: FloatArray, outputs: Sequence[str] | None, notes: Notes) -> BoolArray:
    """Tell which outputs are missing in every row, and flag them unless all are."""
    absent = np.asarray(np.isnan(Y).all(axis=0))
    if outputs is not None and absent.any() and not absent.all():
        listed = ", ".join(map(repr, compress(outputs, absent)))
        notes.warn(f"outputs that are missing in every row get shares of 0: {listed}")
    return absent


def varying_outputs(Y: FloatArray, outputs: Sequence[str] | None, notes: Notes) -> BoolArray:
    """Tell which outputs have a variance to share. The others are flagged; none is an error."""
    constant = constant_columns(Y)
    if constant.all():
        raise ValueError(
            f"the output must vary; got a constant, {Y[0, 0]:.15g} in every row up to rounding"
        )
    flag_constant(constant, outputs, notes)
    return ~constant


def flag_constant(constant: BoolArray, outputs: Sequence[str] | None, notes: Notes) -> None:
    """Warn of the outputs that are constant, if any are."""
    if outputs is not None and constant.any():
        listed = ", ".join(map(repr, compress(outputs, constant)))
        notes.warn(f"constant outputs have no variance to share, so their shares are 0: {listed}")


def take_outputs(
    y: Any, named: dict[str, RawColumn]
) -> tuple[tuple[str, ...] | None, list[RawColumn], list[str]]:
    """Return the names and columns of the outputs, and which columns of X those are."""
    several = _lists_names(y, named)
    if not (isinstance(y, str) or several):
        return *_split_outputs(y), []
    labels = list(named)
    outputs = checks.names("y", [labels[at] for at in locate("y", y, labels)])
    return outputs if several else None, [named[name] for name in outputs], list(outputs)


def _lists_names(y: Any, named: dict[str, RawColumn]) -> bool:
    """Tell a list of the names of outputs from the labels of one output, row by row."""
    if not (isinstance(y, list | tuple) and y and all(isinstance(entry, str) for entry in y)):
        return False
    if len(named.keys() & y) == len(y):
        return True
    # Misspelt names get the error for names, and too few or too many labels that for a length.
    return len(y) <= len(named) and all(len(y) != len(each.values) for each in named.values())


def _split_outputs(y: Any) -> tuple[tuple[str, ...] | None, list[RawColumn]]:
    names, responses = split("y", y)
    if getattr(getattr(y, "dtype", None), "names", None) and _is_censored(responses):
        raise ValueError(
            f"y must not be censored; got the fields {names}, an event and a time as "
            f"scikit-survival has them: {_CENSORED}; or pass two true outputs as a dict"
        )
    if not responses:
        raise ValueError("y must have at least one output column; got none")
    if len(responses) == 1 and checks.dimensions(y) == 1:
        return None, responses
    return names or output_names(len(responses)), responses


def own_name(y: Any) -> str | None:
    """Return the name of a single output that is given by that, or as a series that has one."""
    name = y if isinstance(y, str) else None if hasattr(y, "columns") else getattr(y, "name", None)
    return name if isinstance(name, str) and name else None


def output_titles(outputs: tuple[str, ...] | None) -> list[str]:
    """Return what messages call each output."""
    return ["y"] if outputs is None else [f"column {name!r} of y" for name in outputs]


def read_outputs(
    y: Any, rows: int, notes: Notes, missing: str = "raise"
) -> tuple[FloatArray, tuple[str, ...] | None]:
    """Return the ``(rows, outputs)`` outputs of a design, and their names.

    What is not finite becomes NaN, under ``missing="drop"`` or in an output that has nothing else.
    """
    outputs, responses = _split_outputs(y)
    for title, column in zip(output_titles(outputs), responses, strict=True):
        if len(column.values) != rows:
            raise checks.invalid(
                title, f"have one row for each of the design's {rows} runs", len(column.values)
            )
    Y, asked = stack_outputs(outputs, responses, notes)
    if asked is not None:
        rule = "hold numbers or two labels; for classes, pass the rows and the law to pme.from_data"
        raise checks.invalid("y", rule, next(filter(None, asked.classes)))
    lost = ~np.isfinite(Y)
    refused = lost if lost.all() else lost & ~lost.all(axis=0)
    for row, at in np.argwhere(refused)[: int(missing == "raise")]:
        raise ValueError(
            f"{output_titles(outputs)[at]} must be finite; got {Y[row, at]} in row {row} "
            '(counting from 0). Pass missing="drop" to leave out the runs that failed'
        )
    if any(_shuffled(column.index) for column in responses):
        notes.warn(
            "the index of y has the design's row numbers in another order, but outputs are "
            "paired with rows by position; if it tells each output's row, pass y.sort_index()"
        )
    else:
        warn_of_indexes(zip(output_titles(outputs), responses, strict=True), notes)
    return np.where(lost, np.nan, Y), outputs


def _shuffled(index: Any) -> bool:
    """Tell whether an index holds row numbers, from 0 or from 1, in another order."""
    numbers = np.asarray(index)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or numbers.min() not in (0, 1):
        return False
    positions = np.arange(len(numbers)) + numbers.min()
    return bool((numbers != positions).any() and (np.sort(numbers) == positions).all())


def output_names(count: int) -> tuple[str, ...]:
    """Return Y1, Y2, ..., for outputs that carry no names."""
    return tuple(f"Y{position + 1}" for position in range(count))


def stack_outputs(
    outputs: tuple[str, ...] | None,
    responses: list[RawColumn],
    notes: Notes,
    declared: Collection[int] = (),
) -> tuple[FloatArray, Asked | None]:
    """Return the outputs as numeric columns. Classes, which may be ``declared``, get one each."""
    columns, classes = [], list[tuple[str, ...] | None]()
    for at, (title, column) in enumerate(zip(output_titles(outputs), responses, strict=True)):
        read = read_labels(title, column, notes, declared=at in declared)
        if isinstance(read, Classes):
            columns.append(read.indicators())
            classes.append(read.labels)
            listed = checks.describe(list(read.labels))[1:-1]
            notes.add(
                f"{title} has {len(read.labels)} classes, {listed}: the shares are of the summed "
                "variance of their indicators, whatever their order"
            )
            continue
        columns.append(to_floats(title, read, categorical=False, notes=notes)[0])
        classes.append(None)
    if len(responses) == 2 and outputs is not None and not any(classes):
        _flag_censored(outputs, columns, notes)
    return np.column_stack(columns), Asked(outputs, tuple(classes)) if any(classes) else None


def _is_censored(fields: list[RawColumn]) -> bool:
    kinds = "".join(field.values.dtype.kind for field in fields)
    return kinds in ("bf", "bi") and not (fields[1].values < 0).any()


def _flag_censored(names: tuple[str, ...], columns: list[FloatArray], notes: Notes) -> None:
    for event, time in ((0, 1), (1, 0)):
        named = _EVENT.fullmatch(names[event]) and _TIME.fullmatch(names[time])
        if named and len(np.unique(columns[event])) == 2 < len(np.unique(columns[time])):
            notes.warn(
                f"{names[time]!r} seems to be censored, as {names[event]!r} tells: {_CENSORED}"
            )
