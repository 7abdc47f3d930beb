"""A result as a dataframe, or as CSV."""

import importlib.util
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np

from pme._games.shares import INDICES, Shares
from pme._results.study import Study
from pme._results.text import ranking
from pme._support import checks, files

_BACKENDS = ("pandas", "polars", "pyarrow")


def render(outputs: Sequence[Shares], study: Study, backend: Any, sort: str | None) -> Any:
    """Return one row for each output and player."""
    wanted = _BACKENDS if backend is None else [checks.choice("backend", backend, _BACKENDS)]
    installed: list[Any] = [name for name in wanted if importlib.util.find_spec(name)]
    if not installed:
        raise ImportError(f"to_frame needs {' or '.join(wanted)}: pip install {wanted[0]}")
    return nw.from_dict(_columns(outputs, study, sort), backend=installed[0]).to_native()


def as_csv(outputs: Sequence[Shares], study: Study, sort: str | None) -> str:
    """Return the same table as text, with every digit."""
    columns = _columns(outputs, study, sort)
    cells = [
        list(map(files.as_csv_text, each)) if isinstance(each, list) else (each + 0.0).tolist()
        for each in columns.values()
    ]
    return "".join(map(files.csv_line, [columns, *zip(*cells, strict=True)]))


def _columns(outputs: Sequence[Shares], study: Study, sort: str | None) -> dict[str, Any]:
    ranked = [(shares, ranking(shares, sort)) for shares in outputs]
    columns: dict[str, Any] = {}
    if study.outputs is not None:
        columns["output"] = [output for output in study.outputs for _ in study.names]
    columns["input"] = [study.names[at] for _, order in ranked for at in order]
    for name in sorted(outputs[0].indices, key=INDICES.index):
        columns[name] = np.concatenate([shares.indices[name][order] for shares, order in ranked])
        if name in outputs[0].intervals:
            columns[f"{name}_low"], columns[f"{name}_high"] = np.hstack(
                [np.array(shares.intervals[name])[:, order] for shares, order in ranked]
            )
    return columns
