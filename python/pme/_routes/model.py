"""Indices from a model that can be run."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any, Literal

from pme._estimators.goda import goda
from pme._estimators.pick_freeze.budget import TUNING, Plan, require_runs
from pme._estimators.pick_freeze.campaign import pick_freeze
from pme._estimators.settings import DoubleLoop, Goda, PickFreeze
from pme._games.driver import Coalitions, check_coalitions
from pme._input.event import Event, check_event
from pme._input.players import form_players
from pme._laws.draws import input_labels, input_names
from pme._results.result import Result
from pme._results.study import Study
from pme._runs.checkpoint import Checkpoint
from pme._runs.simulator import Simulator
from pme._support import checks
from pme._support.blocks import BLOCK
from pme._support.files import PathLike
from pme._support.notes import Notes
from pme._support.types import Groups, Seed
from pme._support.work import Work


def from_model(
    model: Callable[[Any], Any],
    inputs: Any,
    *,
    runs: int | None = None,
    method: PickFreeze | DoubleLoop | Goda | None = None,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    event: Event | None = None,
    confidence: float | None = None,
    coalitions: Coalitions = "auto",
    missing: Literal["raise", "drop"] = "raise",
    named: bool = False,
    vectorized: bool = True,
    batch_size: int | None = None,
    checkpoint: PathLike | None = None,
    rng: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Estimate PME and Shapley effects by running a deterministic model.

    Both are allocations of T(A) = ½ E[(f(X) − f(X'))²] / Var f(X), where X' is X with the inputs
    in A drawn again given the others. Both come from the same runs.

    Parameters
    ----------
    model : callable
        Maps ``(rows, inputs)`` to ``(rows,)`` or ``(rows, outputs)``. It may return a dict or a
        dataframe, whose names are kept. Outputs with more axes are flattened.
    inputs : input law
        `Independent`, `Gaussian`, `GaussianCopula`, `StudentCopula`, or any object with the methods
        ``sample(n, rng)`` and ``redraw(X, columns, rng)``. The latter returns X with the columns
        at those positions drawn again given the others.
    runs : int, optional
        The most rows that the model is given in all. The default is 65,536, or more where the
        players need it: about 500 d² for d of them, so 5 million for 100.
    method : PickFreeze, DoubleLoop or Goda, default ``PickFreeze()``
        The estimator.
    confidence : float, optional
        The level of confidence intervals. They take no further runs.
    missing : {"raise", "drop"}, default "raise"
        What to do when a run raises an exception or gives NaN or infinity. With "drop" it counts
        against `runs` and is left out, with a warning. A batch that raises is halved until the
        failing rows are alone, so its other rows are given again, which `runs` does not count.
    named : bool, default False
        With True, the model takes a dict of columns by input name, or row by row a dict of
        scalars. Labelled inputs then come as their labels, and otherwise as codes from 0.
    vectorized : bool, default True
        With False, the model takes one ``(inputs,)`` row, and returns a number or ``(outputs,)``.
    batch_size : int, optional
        The most rows in one call of the model or one task of the executor. By default it is a
        256th of the runs, from 256 to 4096; row by row it is 16, or 1 with a checkpoint.
    checkpoint : path, optional
        A file to which each finished batch is added. The same call then resumes from it, and gives
        the same result. It cannot tell if the model has changed. One job at a time may use it, and
        `load` reads its runs.
    rng : int or Generator, optional
        Without it, each call draws other rows, unless it resumes from a checkpoint.
    executor : concurrent.futures.Executor, optional
        Spreads the batches over processes or machines.
    names, groups, event, coalitions, threads, progress
        As in `from_data`.

    Returns
    -------
    Result

    Raises
    ------
    ModelError
        If the model raises an exception or returns NaN or infinity. It names the row. With
        ``missing="drop"``, only if all of the first runs fail.

    Examples
    --------
    >>> from pme import Gaussian
    >>> inputs = Gaussian({"used": 0, "unused": 0}, [[1, 0.8], [0.8, 1]])
    >>> result = from_model(lambda X: X[:, 0], inputs, runs=4096, rng=0)
    >>> result.pme, result.shapley.round(2)
    (array([1., 0.]), array([0.68, 0.32]))
    """
    if not callable(model):
        raise checks.wrong_type("model", "be callable", model)
    method = PickFreeze() if method is None else method
    if not isinstance(method, PickFreeze | DoubleLoop | Goda):
        raise checks.wrong_type(
            "method", "be pme.PickFreeze(), pme.DoubleLoop() or pme.Goda()", method
        )
    if event is None and getattr(method, "proposal", None) not in (None, "auto"):
        raise ValueError("proposal must go with an event, whose failures it finds; got event=None")
    columns = input_names(inputs, names)
    players, runs = (
        form_players(columns, groups),
        None if runs is None else checks.integer("runs", runs, least=1),
    )
    event, confidence = check_event(event), checks.confidence(confidence)
    coalitions, plan = check_coalitions(coalitions), None
    if isinstance(method, Goda):
        if coalitions == "all":
            raise checks.invalid("coalitions", "not be 'all' for a method of random orders", "all")
        require_runs(runs, 2 * (len(players) + 1), len(players))
        budget = runs or TUNING.default_runs
    else:
        plan = Plan.of(method, players, event, coalitions)
        budget = plan.budget(runs, outputs=1).runs
    if batch_size is None and checks.flag("vectorized", vectorized):
        batch_size = min(max(budget // 256, 256), BLOCK)
    elif batch_size is None:
        batch_size = 16 if checkpoint is None else 1
    drops = checks.choice("missing", missing, ("raise", "drop")) == "drop"
    seed, store, notes = checks.seed(rng), None, Notes()

    with ExitStack() as stack:
        if checkpoint is not None:
            store = stack.enter_context(
                Checkpoint(checkpoint, len(columns), seed, seeded=rng is not None)
            )
            seed, store.method = store.seed, type(method).__name__
        work = stack.enter_context(Work(threads, executor, progress))
        stack.enter_context(work.stage("model runs"))
        simulator = Simulator(
            model,
            columns,
            budget=budget,
            vectorized=checks.flag("vectorized", vectorized),
            batch_size=checks.integer("batch_size", batch_size, least=1),
            checkpoint=store,
            work=work,
            drops=drops,
            named=checks.flag("named", named),
            labels=input_labels(inputs, len(columns)),
        )
        if plan is None:
            shares = goda(simulator, inputs, players, event, confidence, seed, notes)
        else:
            # The bar follows the runs, so the work between them has none.
            between = Work(work.threads)
            shares = pick_freeze(simulator, inputs, plan, runs, confidence, seed, between, notes)
    simulator.report(notes)

    absent = [
        name for name in ("pme", "first_order", "total_order") if name not in shares[0].indices
    ]
    reason = "random orders alone do not give it; method=pme.PickFreeze() does"
    study = Study(
        names=players.names,
        outputs=simulator.outputs,
        method=type(method).__name__,
        runs=simulator.runs,
        event=str(event) if event else None,
        confidence=confidence,
        notes=tuple(notes),
        unavailable=dict.fromkeys(absent, reason),
    )
    return Result(shares, study)
