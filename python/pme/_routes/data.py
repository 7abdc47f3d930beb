"""Indices from a table of runs."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._adapters.forms import has_classes
from pme._decisions.inputs import Inputs
from pme._estimators.analysis import Question, analyze, in_blocks
from pme._estimators.direct import Neighbors, ProjectedForest, check_distance
from pme._estimators.settings import Surrogate
from pme._estimators.surrogate.runs import warn_of_reach
from pme._games.coalitions import Coalitions, check_coalitions
from pme._games.shares import add_diagnostics
from pme._input.codes import flag_codes, flag_numbered_classes
from pme._input.event import Event, check_event, occurs
from pme._input.matching import as_law_holds_it
from pme._input.order import flag_row_order
from pme._input.reading import Missing, read_table
from pme._input.table import Table
from pme._input.wild import flag_heavy_weights, flag_wild_cells, flag_wild_runs
from pme._intervals.proportion import as_many_rows, probability_bounds
from pme._laws.draws import draws_for, input_labels, input_names
from pme._laws.joint import as_law
from pme._laws.stated import StatedLaw, stated_law
from pme._results.classes import by_output
from pme._results.events import under_distance
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.what_if import with_surrogates
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import variances
from pme._support.types import Column, FloatArray, Groups, Seed
from pme._support.work import Work


def from_data(
    X: Any,
    y: Any,
    *,
    method: Surrogate | Neighbors | ProjectedForest | None = None,
    inputs: Any = None,
    weights: ArrayLike | str | None = None,
    clusters: ArrayLike | str | None = None,
    coordinates: ArrayLike | str | Sequence[str] | None = None,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    event: Event | None = None,
    confidence: float | None = None,
    missing: Missing = "raise",
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Estimate PME and Shapley effects from a sample of inputs and outputs.

    Both are allocations of the game T(A) = E[Var(Y | inputs outside A)] / Var(Y), less the part
    that all inputs together leave unexplained. By default that game is simulated from a fitted
    model and law, and checked against held-out rows. Replicates, clusters and common designs are
    recognised, and named in a note.

    Parameters
    ----------
    X : (rows, inputs) array, dataframe or dict of columns
        The inputs. Columns of a categorical type are categories, and so is text, unless it
        spells numbers, amounts, percentages or dates. Rows are paired with those of y by position.
    y : (rows,) or (rows, outputs) array_like, str or list of str
        The outputs, or the names of the columns of X that hold them. Labels are classes, whose
        indicators' summed variance is shared out, unless their category is ordered.
    method : Surrogate, Neighbors or ProjectedForest, default ``Surrogate()``
        The estimator. Only `Surrogate` takes ``inputs``, ``weights``, ``clusters`` and
        ``coordinates``.
    inputs : input law, optional
        The law that matters, as `from_model` takes it. The rows may then come from any design that
        covers it. Columns are matched by name if both have names, and otherwise by position.
    weights : (rows,) array_like or str, optional
        For rows that were drawn from another law than the one that matters: at each row, the
        density of the law that matters over that of the law it was drawn from, up to a factor. Or
        the name of the column of X that holds them. Rows of weight 0 are left out. Whole numbers
        are no counts here, as they are in `from_linear`.
    clusters : (rows,) array_like or str, optional
        A label for each row, such as its site or subject, or the name of the column of X that
        holds them. Validation and resampling then take whole clusters.
    coordinates : str, list of str, or (rows,) or (rows, axes) array_like, optional
        The time or the place of each row, or the names of the columns of X that hold them, which
        are then no inputs. The fit allows for what neighbours share, and validation and resampling
        take whole blocks of them.
    names : sequence of str, optional
        The names of the columns of X. Its own names in another order reorder the columns.
    categorical : list of str or int, optional
        Numeric columns that are codes of categories. The name of an output makes its codes classes.
    groups : dict, optional
        ``{"name": [columns]}``. Each group is one player; other columns stay alone.
    event : Event, optional
        Share out whether this event happens, not the output's variance.
    confidence : float, optional
        The level of confidence intervals, such as 0.95. They cost several times the estimate.
    missing : {"raise", "drop", "impute", "keep"}, default "raise"
        What to do about blanks: stop, leave their rows out with a warning, fill those of inputs by
        multiple imputation, or take them for a value of their own. Rows that lack an output are
        always left out, unless the call stops. A regressor that takes NaN gets it by default.
    coalitions : {"auto", "all", "sampled"} or Sampling, default "auto"
        Whether to value all 2**d coalitions or a sample of them; by default, whichever the
        estimated cost favours.
    rng : int or Generator, optional
        Without it, the same rows give the same result, in any order.
    threads : int, optional
        The number of threads; by default all cores, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
        Spreads coalitions and resamples over processes or machines. The result is the same.
    progress : bool, default True
        Show a bar after two seconds, on a terminal or in a notebook.

    Returns
    -------
    Result

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Owen and Prieur (2017). On Shapley value for measuring importance of dependent inputs.
    <https://doi.org/10.1137/16M1097717>

    Examples
    --------
    >>> from pme import from_data
    >>> from pme.problems import exogenous
    >>> result = from_data(*exogenous().sample(rng=0))
    >>> result.pme.round(1), result.exogenous
    (array([0.5, 0.5, 0. ]), ('X3',))
    """
    method = _checked_method(
        method, weights=weights, clusters=clusters, coordinates=coordinates, inputs=inputs
    )
    event, confidence = check_event(event), checks.confidence(confidence)
    coalitions = check_coalitions(coalitions)
    if isinstance(method, ProjectedForest):
        check_distance(event)
    generator = checks.generator(rng, default=0)
    notes, regressor = Notes(), getattr(method, "regressor", None)
    if isinstance(missing, str) and missing == "keep" and inputs is not None:
        raise checks.invalid(
            "missing", "not be 'keep' under a stated law, which has no blanks", missing
        )
    with Work(threads, executor, progress) as work:
        table = read_table(
            X,
            y,
            names=names,
            categorical=categorical,
            groups=groups,
            missing=missing,
            notes=notes,
            weights=weights,
            clusters=clusters,
            coordinates=coordinates,
            classes=event is None and has_classes(regressor),
            may_keep=regressor is not None and inputs is None,
        )
        if table.asked is not None and event is not None:
            raise checks.invalid("event", "be None for an output of classes", event)
        if confidence is not None and table.counts is not None and table.counts.max() > 1:
            notes.add(
                "the weights are read as sampling weights, of which only the ratios matter; if "
                "they count repeated observations, repeat the rows"
            )
        if event is None:
            flag_wild_runs(table, notes)
            flag_numbered_classes(table, notes)
        flag_codes(table, notes)
        flag_wild_cells(table, notes)
        flag_row_order(table, notes)
        flag_heavy_weights(table, notes)
        # Without an rng, the seed is the crate's default, 0.
        question = Question(event, confidence, coalitions, checks.seed(generator) ^ checks.seed(0))
        law = None
        if inputs is not None:
            table, law = _under_law(table, inputs, question.seed, notes)
        shares, title, surrogates = analyze(table, method, question, work, notes, law)
    if inputs is None:
        targets = table.Y if event is None else occurs(event, table.Y).astype(np.float64)
        of_rows = {"variance": variances(targets, table.weights)}
        if event:
            of_rows |= _counted(table, targets, confidence)
        shares = add_diagnostics(shares, of_rows)
    study = Study(
        names=table.players.names,
        outputs=table.outputs,
        output=table.output,
        method=title,
        runs=len(table),
        event=str(event) if event else None,
        confidence=confidence,
        notes=tuple(notes),
    )
    result = Result(*by_output(under_distance(shares, event), study, table.asked))
    if surrogates is None or table.asked is not None:
        return result
    return with_surrogates(result, lambda: surrogates, Inputs.of(table), progress=progress)


def _counted(table: Table, outcomes: FloatArray, confidence: float | None) -> dict[str, FloatArray]:
    """Return the probability of each output's event in the rows, with any bounds."""
    p = np.average(outcomes, axis=0, weights=table.weights)
    if confidence is None:
        return {"probability": p}
    weights = np.ones(len(table)) if table.weights is None else table.weights
    influences = (outcomes - p) * (weights / weights.sum())[:, None]
    rows = as_many_rows(p, influences, in_blocks(table).clusters)
    return {"probability": p} | probability_bounds(p, rows, confidence)


def _checked_method(method: object, **options: object) -> Surrogate | Neighbors | ProjectedForest:
    """Return the method, unless it cannot honour the options that are given."""
    method = Surrogate() if method is None else method
    if not isinstance(method, Surrogate | Neighbors | ProjectedForest):
        rule = "be pme.Surrogate(), pme.Neighbors() or pme.ProjectedForest()"
        raise checks.wrong_type("method", rule, method)
    given = [argument for argument, value in options.items() if value is not None]
    if given and not isinstance(method, Surrogate):
        raise checks.invalid("method", f"be pme.Surrogate() to go with {given[0]}", method)
    if "weights" in given and "inputs" in given:
        rule = "be None where inputs states the law that matters"
        raise checks.invalid("weights", rule, options["weights"])
    return method


def _under_law(table: Table, inputs: Any, seed: int, notes: Notes) -> tuple[Table, StatedLaw]:
    """Return the table with the columns and codes of a stated law, and that law."""
    inputs = as_law(inputs, notes, table.columns)
    columns = input_names(inputs, None)
    labels, carried = input_labels(inputs, len(columns)), getattr(inputs, "_carried", None)
    table = as_law_holds_it(table, columns, labels, carried)
    sample = draws_for(inputs, len(columns), seed).base(0).X
    warn_of_reach(table.X, sample, table.columns, table.categorical, notes)
    return table, stated_law(inputs, len(columns))
