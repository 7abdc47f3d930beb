"""From the arguments of a route to a table."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import narwhals as nw
import numpy as np

from pme._input.columns import Labels, RawColumn, as_column, split
from pme._input.containers import Source, library_of
from pme._input.entries import stack
from pme._input.gaps import as_gaps, as_values
from pme._input.labels import keys_of, reordering
from pme._input.outputs import absent_outputs, output_titles, own_name, stack_outputs, take_outputs
from pme._input.players import as_entries, column_names, form_players, locate
from pme._input.precision import level_round_off
from pme._input.rows import (
    as_counts,
    read_clusters,
    read_coordinates,
    read_weights,
    usable_rows,
    warn_of_indexes,
)
from pme._input.table import Table, numbered, relative
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray, Groups

Missing: TypeAlias = Literal["raise", "drop", "impute", "keep"]
MISSING = ("raise", "drop", "impute", "keep")

#: What Arrow calls the column in which it keeps a pandas index that has no name.
STORED_INDEX = re.compile(r"__index_level_\d+__")


def read_table(
    X: Any,
    y: Any,
    *,
    names: Iterable[str] | None,
    categorical: Sequence[Column] | Column | None,
    groups: Groups | None,
    missing: str,
    notes: Notes,
    weights: Any = None,
    clusters: Any = None,
    coordinates: Any = None,
    classes: bool = False,
    may_keep: bool = False,
) -> Table:
    """Check and read a sample. ``y`` and what is given about the rows may name columns of X.

    With ``classes``, the numbers of a single output are the labels of classes. With ``may_keep``,
    blank inputs are kept where they would be refused, and the table holds that refusal.
    """
    checks.choice("missing", missing, MISSING)
    if clusters is not None and coordinates is not None:
        raise checks.invalid("clusters", "be None where coordinates make the blocks", clusters)
    about_rows = {"weights": weights, "clusters": clusters, "coordinates": coordinates}
    X, y = _collected(X, y, about_rows)
    named, passed = name_columns("X", X, names, notes)
    outputs, responses, taken = take_outputs(y, named)
    declared, as_classes = _declared(
        categorical, outputs or taken or [own_name(y) or "y"], named, taken
    )
    by_name = _row_columns(about_rows, list(named), taken)
    taken += [name for each in by_name.values() for name in each]
    for name in (name for name in named if STORED_INDEX.fullmatch(name) and name not in taken):
        taken.append(name)
        notes.add(f"left out column {name!r} of X, which is a stored pandas index")
    labels = tuple(name for name in named if name not in taken)
    inputs = [named[name] for name in labels]
    if not inputs:
        raise ValueError("X must have at least one input column; got none")
    titles = [f"column {name!r} of X" for name in labels]
    _require_one_length(titles + output_titles(outputs), inputs + responses)
    paired = [(argument, as_column(given)) for argument, given in about_rows.items()]
    in_x = [(f"X[{name!r}]" if isinstance(X, dict) else "X", named[name]) for name in named]
    warn_of_indexes([*in_x, *zip(output_titles(outputs), responses, strict=True), *paired], notes)

    places = locate("categorical", declared, labels)
    Y, asked = stack_outputs(
        outputs, responses, notes, [0] if classes and len(responses) == 1 else as_classes
    )
    outputs = asked.columns if asked else outputs
    if not (absent := absent_outputs(Y, outputs, notes)).all():
        Y[:, absent] = 0  # As constants, they do not sink the others.
    values, codes = _inputs(X, inputs, titles, places, notes)
    extras, further = _about_rows(about_rows, by_name, named, len(Y))
    titles += output_titles(outputs) + further
    others = np.column_stack([Y, *extras.values()])
    refusal = None
    try:
        rows = usable_rows(values, others, titles, labels, codes, missing, notes)
    except ValueError as error:
        if not (may_keep and missing == "raise" and np.isfinite(others).all()):
            raise
        missing, refusal = "keep", str(error)
        rows = usable_rows(values, others, titles, labels, codes, missing, notes)
    table = Table(
        X=values[rows] if len(rows) < len(Y) else values,
        Y=Y[rows],
        columns=labels,
        labels=codes,
        players=form_players(labels, groups),
        outputs=outputs,
        rows=rows,
        given_rows=len(Y),
        coordinates=extras["coordinates"][rows] if "coordinates" in extras else None,
        asked=asked,
        refusal=refusal,
        output=own_name(y),
    )
    table.require_rows(2, "without missing values")
    if "weights" in extras:
        table = _weighted(table, extras["weights"][table.rows])
    if "clusters" in extras:
        table = _clustered(table, extras["clusters"][table.rows])
    if missing in ("impute", "keep"):
        table = (as_gaps if missing == "impute" else as_values)(table, notes)
    kept = {name: key for name, key in passed.items() if name not in taken}
    source = Source(
        library_of(X),
        tuple(kept),
        keys=None if None in kept.values() else tuple(kept.values()),
        renamed=None if names is None else tuple(kept),
        columns=tuple(named[name] for name in kept),
    )
    return replace(table, source=source)


def _require_one_length(titles: list[str], columns: list[RawColumn]) -> None:
    for title, column in zip(titles, columns, strict=True):
        if len(column.values) != len(columns[0].values):
            rule = f"have the same length as {titles[0]}, {len(columns[0].values)} rows"
            raise checks.invalid(title, rule, len(column.values))


def _collected(X: Any, y: Any, about_rows: dict[str, Any]) -> tuple[Any, Any]:
    """Return X and y, collected if lazy. Rows that pair with others must keep their order."""
    given = [each for each in (y, *about_rows.values()) if each is not None]
    if all(isinstance(each, str) or _are_names(each) for each in given):
        return X, y
    frames = []
    for argument, data in (("X", X), ("y", y)):
        lazy = nw.from_native(data, pass_through=True) if hasattr(data, "collect") else None
        if isinstance(lazy, nw.LazyFrame):
            one, other = lazy.collect(), lazy.collect()
            if not all(map(_same_rows, one.iter_columns(), other.iter_columns())):
                raise ValueError(
                    f"{argument} must give its rows in one order, for they are paired by position; "
                    "got a lazy query whose order changes, as after group_by or a join. Pass it "
                    "whole as X, and name the output's column as y"
                )
            data = one.to_native()
        frames.append(data)
    return frames[0], frames[1]


def _same_rows(one: "nw.Series[Any]", other: "nw.Series[Any]") -> bool:
    if not one.dtype.is_float() or len(one) != len(other):
        return one.to_list() == other.to_list()
    # Sums that threads share out differ in their last digits.
    return bool(np.allclose(one.to_numpy(), other.to_numpy(), rtol=1e-9, atol=0, equal_nan=True))


def _are_names(given: Any) -> bool:
    return (
        isinstance(given, list | tuple)
        and len(given) > 0
        and all(isinstance(e, str) for e in given)
    )


def _declared(
    categorical: Any, outputs: Sequence[str], named: dict[str, RawColumn], taken: list[str]
) -> tuple[list[Column], list[int]]:
    """Return the entries of ``categorical`` that are inputs, and the outputs that it names."""
    entries = [] if categorical is None else as_entries(categorical)
    own = {name for name in outputs if name in taken or name not in named}
    own &= {entry for entry in entries if isinstance(entry, str)}
    inputs = [entry for entry in entries if not (isinstance(entry, str) and entry in own)]
    return inputs, [at for at, name in enumerate(outputs) if name in own]


def _inputs(
    X: Any, columns: list[RawColumn], titles: list[str], declared: list[int], notes: Notes
) -> tuple[FloatArray, tuple[Labels, ...]]:
    """Return the inputs as floats, and the labels of each."""
    plain = isinstance(X, np.ndarray) and X.shape[1:] == (len(columns),) and X.dtype.kind == "f"
    if plain and not declared:  # Column by column, a large array would be read many times slower.
        codes: tuple[Labels, ...] = (None,) * len(columns)
        values = checks.floats("X", X, ndim=2, finite=False)
    else:
        kinds = [at in declared or None for at in range(len(columns))]
        values, codes = stack(titles, columns, kinds, notes)
    single = [column.values.dtype == np.float32 for column in columns]
    return level_round_off(values, single, titles, notes) if len(values) else values, codes


def _about_rows(
    arguments: dict[str, Any], by_name: dict[str, list[str]], named: dict[str, RawColumn], rows: int
) -> tuple[dict[str, FloatArray], list[str]]:
    """Return the weights, clusters and coordinates that are given, and a title for each column."""
    found, titles = {}, []
    for argument, given in arguments.items():
        if given is None:
            continue
        own = [f"{argument} (column {name!r} of X)" for name in by_name.get(argument, ())]
        columns = [named[name] for name in by_name.get(argument, ())]
        if argument == "coordinates":
            found[argument] = read_coordinates(own, columns or given, rows)
            titles += own or [argument] * found[argument].shape[1]
        else:
            read = read_weights if argument == "weights" else read_clusters
            titles += own or [argument]
            found[argument] = read(titles[-1], columns[0] if columns else given, rows)
    return found, titles


def name_columns(
    argument: str, data: Any, names: Iterable[str] | None, notes: Notes
) -> tuple[dict[str, RawColumn], dict[str, Any]]:
    """Return the columns by name, and in the order they came in, the key that each had, if any.

    ``names`` renames by position, unless it has the columns' own names: then it orders them.
    """
    carried, columns = split(argument, data)
    wanted = column_names(len(columns), carried if names is None else names)
    own = carried if carried and reordering(carried, wanted) else wanted
    if own != wanted:
        notes.add(f"names lists the columns of {argument} in another order: they keep their names")
    # Only pandas has keys that are not strings, and those of its series label the rows.
    keys = keys_of(data) if hasattr(data, "iloc") and data.ndim == 2 else None
    named = dict(zip(own, columns, strict=True))
    passed = dict(zip(own, keys or carried or [None] * len(own), strict=True))
    return {name: named[name] for name in wanted}, passed


def _row_columns(
    arguments: dict[str, Any], labels: list[str], outputs: list[str]
) -> dict[str, list[str]]:
    """Return the columns of X that these arguments name. Only coordinates can have several."""
    by_name = {argument: [name] for argument, name in arguments.items() if isinstance(name, str)}
    if _are_names(axes := arguments["coordinates"]) and len(axes) <= len(labels):
        by_name["coordinates"] = list(axes)
    for argument, name in ((key, name) for key, names in by_name.items() for name in names):
        if name in outputs:
            raise checks.invalid(argument, "name another column than the output", name)
        if name not in labels:
            listed = ", ".join(map(repr, labels[:20])) + (", ..." if len(labels) > 20 else "")
            raise checks.invalid(argument, f"be an array, or a name among {listed}", name)
    return by_name


def _weighted(table: Table, weights: FloatArray) -> Table:
    """Return the rows whose weight is positive, with those weights."""
    scaled = relative(weights) if weights.any() else weights
    kept = np.flatnonzero(scaled)
    table = table.take(kept)
    table.require_rows(2, "with a positive weight")
    return replace(table, weights=scaled[kept], counts=as_counts(weights[kept]))


def _clustered(table: Table, codes: FloatArray) -> Table:
    clusters = numbered(codes)
    if not clusters.any():
        raise ValueError(
            f"clusters must have at least 2 different labels; got 1 in all {len(table)} rows"
        )
    return replace(table, clusters=clusters)
