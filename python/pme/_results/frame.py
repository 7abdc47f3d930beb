"""A result as a dataframe."""

import importlib.util
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np

from pme._games.shares import INDICES, Shares
from pme._results.study import Study
from pme._support import checks

_BACKENDS = ("pandas", "polars", "pyarrow")


def render(outputs: Sequence[Shares], study: Study, backend: Any) -> Any:
    """Return one row for each output and player."""
    wanted = _BACKENDS if backend is None else [checks.choice("backend", backend, _BACKENDS)]
    installed: list[Any] = [name for name in wanted if importlib.util.find_spec(name)]
    if not installed:
        raise ImportError(f"to_frame needs {' or '.join(wanted)}: pip install {wanted[0]}")
    columns: dict[str, Any] = {}
    if study.outputs is not None:
        columns["output"] = [output for output in study.outputs for _ in study.names]
    columns["input"] = list(study.names) * len(outputs)
    for name in sorted(outputs[0].indices, key=INDICES.index):
        columns[name] = np.concatenate([shares.indices[name] for shares in outputs])
        if name in outputs[0].intervals:
            columns[f"{name}_low"], columns[f"{name}_high"] = np.hstack(
                [shares.intervals[name] for shares in outputs]
            )
    return nw.from_dict(columns, backend=installed[0]).to_native()
