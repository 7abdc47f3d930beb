"""A population as the core's trees see it: binned, and dealt out to folds."""

import numpy as np

from pme import _core
from pme._laws.population import Population
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Trees learn from this many rows at most. It bounds their time, and is twice what is scored.
MOST_ROWS = 64_000
#: Fewer rows than this leave each fold's trees too few leaves to find anything.
FEWEST_ROWS = 60


def units_of(population: Population, rows: int) -> IntArray:
    """Return the cluster of each of the first rows, or its own number."""
    clusters = population.structure.clusters
    return np.arange(min(rows, len(population))) if clusters is None else clusters[:rows]


def binned(
    population: Population, y: FloatArray, columns: IntArray, folds: int, seed: int, work: Work
) -> _core.Sample:
    """Return some columns of the first rows, which have the outputs ``y``."""
    units = units_of(population, len(y))
    return _core.Sample(
        np.ascontiguousarray(population.X[: len(y), columns]),
        population.categorical[columns].tolist(),
        np.ascontiguousarray(y, dtype=np.float64),
        np.ascontiguousarray(population.weights[: len(y)]),
        (units.astype(np.uintp), min(folds, len(np.unique(units))), seed),
        work,
    )


def can_be_folded(population: Population, rows: int) -> bool:
    """Tell whether the first rows are enough for trees, and lie in more than one cluster."""
    units = units_of(population, rows)
    return len(units) >= FEWEST_ROWS and bool(np.ptp(units))
