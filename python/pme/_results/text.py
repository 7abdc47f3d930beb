"""A result as a plain-text table."""

import re
import sys
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from pme._games.shares import Shares
from pme._results.study import Study
from pme._support.files import without_controls

_TITLES = {
    "pme": "PME",
    "shapley": "Shapley",
    "first_order": "first order",
    "total_order": "total order",
}
#: A regression shows its own measures, under the names that they have there.
_LINEAR_TITLES = {"pmvd": "PMVD", "lmg": "LMG", "johnson": "Johnson", "src": "SRC", "vif": "VIF"}
_WITH_INTERVALS = ("pme", "shapley", "pmvd", "lmg")
#: pme's own symbols, which many console encodings lack.
_SYMBOLS = {"Q²": "Q2", "R²": "R2", "ℓ²": "l2", "ℓ¹": "l1", "×": "x"}
_SYMBOL = re.compile(rf"(?<![\w'])({'|'.join(_SYMBOLS)})")


def printable(text: str, stream: TextIO | None = None) -> str:
    """Spell pme's symbols in ASCII, and escape whatever else a stream would not show as text."""
    return _encodable(_SYMBOL.sub(lambda found: _SYMBOLS[found[0]], text), stream)


def _encodable(text: str, stream: TextIO | None = None) -> str:
    text = without_controls(text)
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    try:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    except (LookupError, TypeError):  # A stand-in for a stream may have no real encoding.
        return text


def render(outputs: Sequence[Shares], study: Study, sort: str | None = None) -> str:
    """Return one table for each output, below a heading."""
    lines = [printable(heading(study))]
    for name, shares in zip(study.outputs or [None], outputs, strict=True):
        lines += [""] if name is None else ["", f"output {name}"]
        rows = [list(map(_encodable, row)) for row in cells(shares, study, sort)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for player, *numbers in rows:
            aligned = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=True))
            lines.append("  ".join([player.ljust(widths[0]), *aligned]))
        lines += ["", *map(printable, summary(shares, study))]
    return "\n".join(map(_encodable, lines))


def heading(study: Study) -> str:
    """Return what was shared, and how."""
    runs = "" if study.runs is None else f", {study.runs:,} runs"
    return f"Shares of {study.subject}, by {study.method}{runs}"


def cells(shares: Shares, study: Study, sort: str | None = None) -> list[list[str]]:
    """Return the header and one row for each player."""
    columns = [["input", *study.names]]
    for index, title in (_LINEAR_TITLES if "lmg" in shares.indices else _TITLES).items():
        if index in shares.indices:
            columns.append([title, *map(_share, shares.indices[index])])
        if index in shares.intervals and index in _WITH_INTERVALS:
            bounds = zip(*shares.intervals[index], strict=True)
            title = f"{100 * (study.confidence or 0):g}% interval"
            columns.append(
                [title, *(f"[{_fixed(low, 3)}, {_fixed(high, 3)}]" for low, high in bounds)]
            )
    header, *rows = map(list, zip(*columns, strict=True))
    return [header, *(rows[at] for at in ranking(shares, sort))]


def ranking(shares: Shares, sort: str | None) -> list[int]:
    """Return the players from the largest index down, with ties by their Shapley effects."""
    if sort is None:
        return list(range(len(shares.indices["shapley"])))
    return [
        int(at) for at in np.lexsort([-shares.indices["shapley"], -np.abs(shares.indices[sort])])
    ]


def summary(shares: Shares, study: Study) -> list[str]:
    """Return the lines below a table."""
    titles = {"explained": "explained", "q2": f"{study.predictor} Q²", "probability": "probability"}
    known = [name for name in titles if name in shares.diagnostics]
    lines = [", ".join(f"{titles[name]} {shares.diagnostics[name]:.4g}" for name in known)]
    if "probability_low" in shares.diagnostics and study.confidence:
        low, high = (shares.diagnostics[f"probability_{side}"] for side in ("low", "high"))
        lines[0] += f" [{low:.3g}, {high:.3g}]"
    r2 = "deviance R²" if study.quantity == "deviance" else "R²"
    r2 = "McFadden's R²" if study.method.startswith("logistic") else r2
    if study.controls:
        figures = shares.diagnostics
        lines[0] += f", by the controls {figures['controlled']:.4g}, {r2} {figures['r2']:.4g}"
        lines.append("controls: " + ", ".join(study.controls))
    elif study.quantity == "deviance":
        lines[0] += f" ({r2})"
    if "pme" in shares.indices and (shares.indices["pme"] == 0).any():
        shared = zip(study.names, shares.indices["pme"], strict=True)
        lines.append("exogenous: " + ", ".join(name for name, share in shared if share == 0))
    if worst := max((float(errors.max()) for errors in shares.errors.values()), default=0):
        lines.append(f"coalitions were sampled, with a standard error of at most {worst:.2g}")
    return lines


def _share(value: float) -> str:
    """Write an exact zero as 0, so that it stands apart from a small share."""
    return "0" if value == 0 else _fixed(value, 4)


def _fixed(value: float, decimals: int) -> str:
    """Write a number without the sign of one that rounds to zero."""
    return f"{round(float(value), decimals) + 0.0:.{decimals}f}"
