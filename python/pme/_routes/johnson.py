"""Johnson's relative weights: of a regression, or of any model."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._estimators.completions import completed, stacked
from pme._estimators.linear.crowded import flag_crowded
from pme._estimators.linear.measures import johnson_weights
from pme._estimators.linear.sample import Sample
from pme._estimators.nonlinear_johnson import default_runs, least_runs, nonlinear_johnson
from pme._input.codes import flag_codes
from pme._input.columns import split
from pme._input.containers import Library, Mould, assemble, installed
from pme._input.gaps import with_indicators
from pme._input.outputs import flag_constant, varying_outputs
from pme._input.reading import Missing, read_table
from pme._input.table import Table
from pme._input.wild import flag_wild_runs
from pme._runs.simulator import Simulator
from pme._support import checks
from pme._support.blocks import BLOCK
from pme._support.notes import Notes
from pme._support.scaling import variances
from pme._support.types import Column, FloatArray, Groups, Seed
from pme._support.work import Work


def johnson(
    X: Any,
    y: Any = None,
    *,
    model: Callable[[Any], Any] | None = None,
    runs: int | None = None,
    weights: ArrayLike | str | None = None,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    missing: Missing = "raise",
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> FloatArray:
    """Return Johnson's relative weights, which approximate Shapley effects at any width.

    With H the symmetric square root of the inputs' correlations and r their correlations with the
    output `y`, the weights are (H∘H)(H⁻¹r)². They approximate LMG, sum to R², and take
    O(rows × inputs² + inputs³) time.

    With a `model` in place of `y`, H is that of the inputs' normal scores, and (H⁻¹r)² gives way
    to the Shapley effects of the decorrelated scores. These weights sum to 1.

    Parameters
    ----------
    X, y, weights, ranks, names, categorical, groups, missing
        As in `from_linear`.
    model : callable, optional
        Maps rows, in the container and the types of X or else as an array, to ``(rows,)`` or
        ``(rows, outputs)``. Each value that it gets lies within its column's range in X, and for
        a discrete column is one of those in X.
    runs : int, optional
        The most rows that the model is given. The default is 262,144, or 512 for each input if
        that is more.
    rng : int or Generator, optional
        For the model's rows, and for imputing. Without it, the same call gives the same result.
    executor, progress
        As in `from_model`.

    Returns
    -------
    (players,) or (outputs, players) array

    References
    ----------
    Johnson (2000). A heuristic method for estimating the relative weight of predictor variables in
    multiple regression. <https://doi.org/10.1207/S15327906MBR3501_1>

    Iooss and Clouvel (2023). Une méthode d'approximation des effets de Shapley en grande dimension.
    54es Journées de Statistique, Brussels.

    Examples
    --------
    >>> from pme import Gaussian, johnson
    >>> X = Gaussian([0, 0], [[1, 0.6], [0.6, 1]]).sample(20_000, rng=0)
    >>> johnson(X, X[:, 0]).round(1)
    array([0.8, 0.2])
    >>> johnson(X, model=lambda X: X[:, 0] * X[:, 1]).round(1)
    array([0.5, 0.5])
    """
    if (y is None) == (model is None):
        got = "neither" if y is None else "both"
        raise TypeError(f"johnson must be given either y or model; got {got}")
    if model is not None:
        _check_model(model, ranks=checks.flag("ranks", ranks))
        y = np.zeros(max((len(column.values) for column in split("X", X)[1][:1]), default=0))
    elif runs is not None:
        raise checks.invalid("runs", "be None without a model to run", runs)
    if model is not None:
        checks.choice("missing", missing, ("raise", "drop"))
    notes, seed = Notes(), checks.seed(checks.generator(rng, default=0))
    table = read_table(
        X,
        y,
        names=names,
        categorical=categorical,
        groups=groups,
        missing=missing,
        notes=notes,
        weights=weights,
    )
    flag_codes(table, notes)
    with Work(None, executor, progress) as work:
        if model is None:
            return _of_regression(table, checks.flag("ranks", ranks), seed, work, notes)
        with work.stage("model runs"):
            return _of_model(table, model, runs, seed, work, notes)


def _check_model(model: object, *, ranks: bool) -> None:
    if not callable(model):
        raise checks.wrong_type("model", "be callable, as a regressor's predict method is", model)
    if ranks:
        raise checks.invalid(
            "ranks", "be False with a model, whose inputs are ranked anyway", ranks
        )


def _of_regression(table: Table, ranks: bool, seed: int, work: Work, notes: Notes) -> FloatArray:
    varying = varying_outputs(table.Y, table.outputs, notes)
    narrowed, active = with_indicators(replace(table, Y=table.Y[:, varying])).without_constants()
    flag_crowded(narrowed, notes, corrected=True)
    tables = completed(narrowed, narrowed.Y, seed, work)
    sample = Sample(stacked(tables), ranks=ranks, copies=len(tables))
    if not ranks:
        flag_wild_runs(table, notes, table.counts)
    shares = np.zeros((len(varying), len(active)))
    shares[np.ix_(varying, active)] = johnson_weights(sample.moments(sample.weights))
    if table.asked is None:
        return shares[0] if table.outputs is None else shares
    sizes = variances(table.Y, table.weights)
    pooled = [
        np.average(shares[at], 0, sizes[at] if sizes[at].any() else None)
        for at in table.asked.places
    ]
    return np.asarray(pooled[0] if table.asked.names is None else pooled)


def _of_model(
    table: Table, model: Callable[[Any], Any], runs: int | None, seed: int, work: Work, notes: Notes
) -> FloatArray:
    width = len(table.columns)
    table.without_constants()  # This refuses a table of constants alone.
    table.require_rows(width + 2, f"to show the correlations of {width} inputs")
    budget = default_runs(width) if runs is None else runs
    budget = checks.integer("runs", budget, least=least_runs(width))
    presented = _Presented.of(table, model)
    simulator = Simulator(
        presented,
        table.columns,
        budget=budget - len(table.X[:2]) * presented.trials,
        vectorized=True,
        batch_size=BLOCK,
        checkpoint=None,
        work=work,
        labels=table.labels,
    )
    indices = nonlinear_johnson(table, simulator, seed, work)
    simulator.report(notes)
    if not indices.any():
        raise ValueError("the model's output must vary; got the same in every run")
    flag_constant(indices.sum(axis=1) == 0, simulator.outputs, notes)
    return indices[0] if simulator.outputs is None else indices


@dataclass(frozen=True)
class _Presented:
    """A model of the table's numbers and codes, which hands them on as the user's own rows."""

    model: Callable[[Any], Any]
    moulds: tuple[Mould, ...]
    keys: Sequence[Any] | None
    library: Library
    #: The calls, each on two rows, that it took to find that form.
    trials: int = 0

    @classmethod
    def of(cls, table: Table, model: Callable[[Any], Any]) -> "_Presented":
        """Choose the user's container, unless the model takes an array and not that."""
        source = table.source
        assert source is not None
        columns = dict(zip(source.names, source.columns, strict=True))
        moulds = tuple(
            Mould.of(columns[name], x, table.rows, labels, stated=False)
            for name, x, labels in zip(table.columns, table.X.T, table.labels, strict=True)
        )
        array = cls(model, moulds, None, "numpy")
        if source.library == "numpy" or not installed(source.library):
            return array
        keys = dict(zip(source.names, source.keys or range(len(moulds)), strict=True))
        frame = cls(model, moulds, [keys[name] for name in table.columns], source.library)
        for trials, form in enumerate((frame, array), start=1):
            with contextlib.suppress(Exception):
                form(table.X[:2])
                return replace(form, trials=trials)
        return replace(frame, trials=2)  # Its first batch will tell what is wrong.

    def __call__(self, X: FloatArray) -> Any:
        pairs = zip(self.moulds, X.T, strict=True)
        columns = [mould(np.ascontiguousarray(x), self.library) for mould, x in pairs]
        return self.model(assemble(columns, self.keys, self.library))
