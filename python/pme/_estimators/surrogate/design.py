"""A design for a surrogate, with its law as plain arrays that can be saved."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pme._estimators.surrogate import planning
from pme._input.columns import are_categorical
from pme._input.event import Event
from pme._laws.draws import LatentDraws, draws_for, input_labels
from pme._laws.latent import Latent
from pme._laws.stated import Sampled, Tabulated
from pme._support.types import FloatArray

#: A law that is no copula is saved as this many blocks of its rows, and is fitted to those.
_BLOCKS = 2


LawArrays: TypeAlias = dict[str, NDArray[Any]]


def arrays_of(law: Any, dimension: int, seed: int) -> LawArrays:
    """Return the arrays that describe a law."""
    draws = draws_for(law, dimension, seed)
    categorical = are_categorical(input_labels(law, dimension))
    arrays: LawArrays = {"categorical": categorical, "seed": np.array(seed)}
    if isinstance(draws, LatentDraws):
        tabulated, latent = Tabulated.of(draws), draws.latent
        arrays |= {"correlation": latent.correlation, "df": np.array(latent.df or 0.0)}
        return arrays | {"quantiles": tabulated.tables, "discrete": tabulated.discrete}
    return arrays | {
        "sample": np.concatenate([draws.another(1).base(at).X for at in range(_BLOCKS)])
    }


def law_of(arrays: LawArrays) -> Sampled | Tabulated:
    """Return the law that such arrays describe."""
    if "sample" in arrays:
        return Sampled(arrays["sample"], np.ones(len(arrays["sample"])), arrays["categorical"])
    latent = Latent(arrays["correlation"], float(arrays["df"]) or None)
    return Tabulated(latent, arrays["quantiles"], arrays["discrete"])


def lay_out(law: Any, dimension: int, runs: int, seed: int) -> FloatArray:
    """Return space-filling rows, the last of which repeat the first."""
    runs = planning.budget(runs, dimension)
    draws, again = draws_for(law, dimension, seed), planning.repeats(runs)
    categorical = are_categorical(input_labels(law, dimension))
    X = planning.space_filling(draws, categorical, runs - again)
    return np.vstack([X, X[:again]])


def extended(
    X: FloatArray, Y: FloatArray, arrays: LawArrays, runs: int, event: Event | None
) -> FloatArray:
    """Return some rows that have been run, and below them so many more."""
    planning.budget(len(X) + runs, X.shape[1])
    draws = law_of(arrays).draws((int(arrays["seed"]), len(X)))
    return np.vstack([X, planning.further_rows(draws, arrays["categorical"], event, X, Y, runs)])
