"""A design for a surrogate, with its law as plain arrays that can be saved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._estimators import analysis
from pme._estimators.settings import Surrogate
from pme._estimators.surrogate import planning
from pme._estimators.surrogate.runs import is_deterministic, table_of
from pme._games.shares import Shares
from pme._input.event import Event
from pme._input.players import Players
from pme._laws.draws import LatentDraws, draws_for, input_labels
from pme._laws.latent import Latent
from pme._laws.stated import Sampled, StatedLaw, Tabulated
from pme._support.notes import Notes
from pme._support.types import FloatArray
from pme._support.work import Work

#: A law that is no copula is saved as this many blocks of its rows, and is fitted to those.
_BLOCKS = 2


def lay_out(
    law: Any, dimension: int, runs: int, seed: int
) -> tuple[FloatArray, dict[str, NDArray[Any]]]:
    """Return space-filling rows, the last of which repeat the first, and the law's arrays."""
    runs = planning.budget(runs, dimension)
    draws, again = draws_for(law, dimension, seed), planning.repeats(runs)
    categorical = np.array([labels is not None for labels in input_labels(law, dimension)])
    X = planning.space_filling(draws, categorical, runs - again)
    arrays: dict[str, NDArray[Any]] = {"categorical": categorical, "seed": np.array(seed)}
    if isinstance(draws, LatentDraws):
        tabulated, latent = Tabulated.of(draws), draws.latent
        arrays |= {"correlation": latent.correlation, "df": np.array(latent.df or 0.0)}
        arrays |= {"quantiles": tabulated.tables, "discrete": tabulated.discrete}
    else:
        arrays["sample"] = np.concatenate([draws.another(1).base(at).X for at in range(_BLOCKS)])
    return np.r_[X, X[:again]], arrays


def analyze(
    X: FloatArray,
    Y: FloatArray,
    arrays: dict[str, NDArray[Any]],
    columns: tuple[str, ...],
    players: Players,
    outputs: tuple[str, ...] | None,
    method: Surrogate,
    event: Event | None,
    confidence: float | None,
    work: Work,
    notes: Notes,
) -> tuple[list[Shares], str]:
    """Return the shares of each output, and the method's title. Runs that failed are NaN."""
    seed, categorical = int(arrays["seed"]), arrays["categorical"]
    law: StatedLaw
    if "sample" in arrays:
        law = Sampled(arrays["sample"], np.ones(len(arrays["sample"])), categorical)
    else:
        latent = Latent(arrays["correlation"], float(arrays["df"]) or None)
        law = Tabulated(latent, arrays["quantiles"], arrays["discrete"])
    labels = tuple(
        np.arange(x.max() + 1) if kind else None for x, kind in zip(X.T, categorical, strict=True)
    )
    table = table_of(X, Y, columns, labels, players, outputs)
    question = analysis.Question(event, confidence, "auto", seed)
    return analysis.analyze(
        table, method, question, work, notes, law, is_deterministic(table, notes)
    )
