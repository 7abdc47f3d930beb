"""What the user says about a table's rows: their weights, and the clusters they come in."""

from typing import Any

import numpy as np

from pme._input.columns import RawColumn, single, to_floats
from pme._support import checks
from pme._support.types import FloatArray


def read_weights(title: str, weights: Any, rows: int) -> FloatArray:
    """Return the weight of each row. Only a column of X may have missing entries."""
    if isinstance(weights, RawColumn):
        values = to_floats(title, weights, categorical=False)[0]
    else:
        values = checks.floats("weights", weights, ndim=1)
    _require_length("weights", values, rows)
    if (negative := values[np.isfinite(values) & (values < 0)]).size:
        raise checks.invalid("weights", "not be negative", negative.min())
    return values


def read_clusters(title: str, clusters: Any, rows: int) -> FloatArray:
    """Return the code of each row's cluster, by sorted label, or NaN where that is missing."""
    if not isinstance(clusters, RawColumn):
        if not np.iterable(clusters):
            rule = "be the name of a column of X, or an array with a label for each row"
            raise checks.wrong_type("clusters", rule, clusters)
        clusters = single("clusters", clusters)
    labels = clusters.values
    _require_length("clusters", labels, rows)
    if labels.dtype.kind in "Mm":  # Dates and durations are no inputs, but they are labels.
        return np.where(np.isnat(labels), np.nan, np.unique(labels, return_inverse=True)[1])
    return to_floats(title, clusters, categorical=True)[0]


def _require_length(argument: str, values: Any, rows: int) -> None:
    if len(values) != rows:
        raise checks.invalid(argument, f"have one entry for each of the {rows} rows", len(values))
