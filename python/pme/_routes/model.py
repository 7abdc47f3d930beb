"""Indices from a model that can be run."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, TypeAlias

from pme._decisions.inputs import Inputs
from pme._estimators.analysis import Question, analyze
from pme._estimators.goda import goda
from pme._estimators.pick_freeze.budget import TUNING, Plan, require_runs
from pme._estimators.pick_freeze.stages import pick_freeze
from pme._estimators.settings import DoubleLoop, Goda, PickFreeze, Surrogate
from pme._estimators.surrogate import planning
from pme._estimators.surrogate.planning import default_method, run_sequentially
from pme._estimators.surrogate.runs import is_deterministic, table_of
from pme._games.coalitions import Coalitions, check_coalitions
from pme._input.event import Event, check_event
from pme._input.labels import law_names
from pme._input.players import Players, form_players
from pme._laws.draws import input_labels, input_names, whole_inputs
from pme._laws.joint import as_law
from pme._laws.stated import stated_law
from pme._results.events import under_distance
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.what_if import with_runs, with_surrogates
from pme._runs.checkpoint import Checkpoint
from pme._runs.simulator import Simulator
from pme._support import checks, memory
from pme._support.blocks import BLOCK
from pme._support.files import PathLike
from pme._support.notes import Notes
from pme._support.types import Groups, Seed
from pme._support.work import Work

Method: TypeAlias = PickFreeze | Surrogate | DoubleLoop | Goda


def from_model(
    model: Callable[[Any], Any],
    inputs: Any,
    *,
    runs: int | None = None,
    method: Method | None = None,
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
    """Estimate PME and Shapley effects by running a model.

    Both are allocations of T(A) = ½ E[(f(X) − f(X'))²] / Var f(X), where X' is X with the inputs
    in A drawn again given the others. Both come from the same runs.

    Parameters
    ----------
    model : callable
        Maps ``(rows, inputs)`` to ``(rows,)`` or ``(rows, outputs)``. It may return a dict or a
        dataframe, whose names are kept. Outputs with more axes are flattened.
    inputs : input law
        `Independent`, `Gaussian`, `GaussianCopula`, `StudentCopula`, `Empirical`, or any object
        with the methods ``sample(n, rng)`` and ``redraw(X, columns, rng)``. The latter returns X
        with the columns at those positions drawn again given the others. Or a joint distribution
        of OpenTURNS.
    runs : int, optional
        The most rows that the model is given in all. The default is 65,536, or more where the
        players need it: about 500 d² for d of them, so 5 million for 100. Inputs that a first
        stage finds unused, and independent of the used ones, do not count.
    method : PickFreeze, Surrogate, DoubleLoop or Goda, optional
        The estimator. By default it is `Surrogate` where that is expected to be more accurate,
        which is below the default runs from five inputs on, and otherwise `PickFreeze`. An event
        gets `PickFreeze` as soon as that can sample rare failures; for a common one, `Surrogate`
        stays more accurate.
    confidence : float, optional
        The level of confidence intervals. They take no further runs.
    missing : {"raise", "drop"}, default "raise"
        What to do when a run raises an exception or gives NaN or infinity. With "drop" it counts
        against `runs` and is left out, with a warning. A batch that raises is halved until the
        failing rows are alone, so its other rows are given again, which `runs` does not count.
    named : bool, default False
        With True, the model takes a dict of columns by input name, or row by row a dict of
        scalars. Labelled inputs then come as their labels, and otherwise as codes from 0.
        Those from a distribution of integers come as integers.
    vectorized : bool, default True
        With False, the model takes one ``(inputs,)`` row, and returns a number or ``(outputs,)``.
    batch_size : int, optional
        The most rows in one call of the model or one task of the executor. By default it is a
        256th of the runs, from 256 to 4096; row by row it is 16, or 1 with a checkpoint
        or fewer than 512 runs.
    checkpoint : path, optional
        A file to which each finished batch is added. The same call then resumes from it, and on
        the same kind of processor gives the same result. It cannot tell if the model has changed.
        One job at a time may use it, and `load` reads its runs.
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

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Song et al. (2016). Shapley effects for global sensitivity analysis: theory and computation.
    <https://doi.org/10.1137/15M1048070>

    Examples
    --------
    >>> from pme import Gaussian, from_model
    >>> inputs = Gaussian({"used": 0, "unused": 0}, [[1, 0.8], [0.8, 1]])
    >>> result = from_model(lambda X: X[:, 0], inputs, runs=4096, rng=0)
    >>> result.pme, result.shapley.round(2)
    (array([1., 0.]), array([0.68, 0.32]))
    """
    if not callable(model):
        raise checks.wrong_type("model", "be callable", model)
    if method is not None and not isinstance(method, Method):
        rule = "be pme.PickFreeze(), pme.Surrogate(), pme.DoubleLoop() or pme.Goda()"
        raise checks.wrong_type("method", rule, method)
    if event is None and getattr(method, "proposal", None) not in (None, "auto"):
        raise ValueError("proposal must go with an event, whose failures it finds; got event=None")
    notes = Notes()
    inputs = as_law(inputs, notes)
    columns = input_names(inputs, law_names(inputs, names, notes))
    players, labels = form_players(columns, groups), input_labels(inputs, len(columns))
    runs = None if runs is None else checks.integer("runs", runs, least=1)
    event, confidence = check_event(event), checks.confidence(confidence)
    coalitions = check_coalitions(coalitions)
    drops = checks.choice("missing", missing, ("raise", "drop")) == "drop"
    chosen = method or default_method(players, runs, event, coalitions)
    budget = _budget(chosen, players, runs, event, coalitions)
    if budget > memory.installed():  # It keeps the outputs of one run in eight, or more.
        raise checks.invalid(
            "runs", f"be at most {memory.installed():,} for their outputs to fit in memory", budget
        )
    seed, store = checks.seed(rng), None

    with ExitStack() as stack:
        if checkpoint is not None:
            store = stack.enter_context(
                Checkpoint(checkpoint, len(columns), seed, seeded=rng is not None)
            )
            if method is None and store.method == "PickFreeze":
                chosen = PickFreeze()
                budget = _budget(chosen, players, runs, event, coalitions)
            seed, store.method = store.seed, type(chosen).__name__
        work = stack.enter_context(Work(threads, executor, progress))
        simulator = Simulator(
            model,
            columns,
            budget=budget,
            vectorized=checks.flag("vectorized", vectorized),
            batch_size=_batch_size(batch_size, budget, vectorized=vectorized, kept=bool(store)),
            checkpoint=store,
            work=work,
            drops=drops,
            named=checks.flag("named", named),
            labels=labels,
            whole=whole_inputs(inputs, len(columns)) if named else None,
        )
        # The bar follows the runs, so the work between them has none.
        title, between = type(chosen).__name__, Work(work.threads)
        repeats = store is None or store.repeats
        with work.stage("model runs"):
            if isinstance(chosen, Surrogate):
                X, Y = run_sequentially(simulator, inputs, labels, event, seed, between)
            elif isinstance(chosen, Goda):
                shares = goda(
                    simulator, inputs, players, event, confidence, seed, notes, repeats=repeats
                )
            else:
                plan = Plan.of(chosen, players, event, coalitions)
                shares = pick_freeze(
                    simulator, inputs, plan, runs, confidence, seed, between, notes, repeats=repeats
                )
        simulator.report(notes)
        question, surrogates = Question(event, confidence, coalitions, seed), None
        if isinstance(chosen, Surrogate):
            table = table_of(X, Y, columns, labels, players, simulator.outputs)
            law, exact = stated_law(inputs, len(columns)), is_deterministic(table, notes)
            shares, title, surrogates = analyze(table, chosen, question, work, notes, law, exact)

    absent = [
        name for name in ("pme", "first_order", "total_order") if name not in shares[0].indices
    ]
    reason = "random orders alone do not give it; method=pme.PickFreeze() does"
    study = Study(
        names=players.names,
        outputs=simulator.outputs,
        method=title,
        runs=simulator.runs,
        event=str(event) if event else None,
        confidence=confidence,
        notes=tuple(notes),
        unavailable=dict.fromkeys(absent, reason),
    )
    result, fitted = Result(under_distance(shares, event), study), Inputs(columns, labels, players)
    if surrogates is not None:
        return with_surrogates(result, lambda: surrogates, fitted, progress=progress)
    stating = partial(stated_law, inputs, len(columns))
    return with_runs(
        result, simulator.sample.runs(), fitted, stating, question, work.threads, progress=progress
    )


def _budget(
    method: Method, players: Players, runs: int | None, event: Event | None, coalitions: Coalitions
) -> int:
    """Return the runs for one output, or refuse too few before any is spent."""
    if isinstance(method, Surrogate):
        return planning.budget(runs, len(players.owners))
    if not isinstance(method, Goda):
        return Plan.of(method, players, event, coalitions).budget(runs, outputs=1).runs
    if coalitions == "all":
        raise checks.invalid("coalitions", "not be 'all' for a method of random orders", "all")
    require_runs(runs, 2 * (len(players) + 1), len(players))
    return runs or TUNING.default_runs


def _batch_size(given: int | None, budget: int, *, vectorized: bool, kept: bool) -> int:
    """Return the most rows in one call. Few runs are costly ones, which executors should spread."""
    if given is not None:
        return checks.integer("batch_size", given, least=1)
    if vectorized:
        return min(max(budget // 256, 256), BLOCK)
    return 1 if kept or budget < 512 else 16
