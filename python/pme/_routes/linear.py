"""The measures of a linear, logistic or Poisson regression on a sample."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pme._decisions.fit import LEVEL
from pme._decisions.inputs import Inputs
from pme._decisions.regression import RegressionFit
from pme._estimators.analysis import Question, in_blocks
from pme._estimators.completions import InTurn, completed, stacked
from pme._estimators.glm.design import Design
from pme._estimators.glm.family import METHODS, Family, check_outputs, outcomes
from pme._estimators.glm.intervals import with_intervals
from pme._estimators.glm.regression import NO_JOHNSON, UNAVAILABLE, GlmEstimator
from pme._estimators.linear.crowded import flag_crowded
from pme._estimators.linear.measures import RANGES
from pme._estimators.linear.regression import LinearEstimator, Regression
from pme._estimators.linear.sample import Sample, sample_variances
from pme._estimators.linear.shares import explain_blocks
from pme._games.coalitions import Coalitions, check_coalitions
from pme._games.shares import (
    Shares,
    add_diagnostics,
    fill_constant,
    restore_players,
    without_diagnostic,
)
from pme._input.codes import flag_codes, flag_numbered_classes
from pme._input.controls import assign_roles
from pme._input.gaps import with_indicators
from pme._input.order import flag_row_order
from pme._input.outputs import varying_outputs
from pme._input.reading import Missing, read_table
from pme._input.table import Table
from pme._input.wild import flag_heavy_weights, flag_wild_cells, flag_wild_runs
from pme._intervals.bootstrap import bootstrap, by_percentiles
from pme._results.classes import by_output
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.what_if import with_regression
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns, means
from pme._support.types import Column, Groups, Seed
from pme._support.work import Work

#: A fit by Newton's method takes time for each row, so it stacks only this many completions.
_MOST_STACKED = 5
#: Inputs of up to this many cells are copied for later questions. Of more, so many rows are, which
#: show whether the user has changed the others since.
_MOST_COPIED, _WITNESSES = 2**18, 64


def from_linear(
    X: Any,
    y: Any,
    *,
    family: Literal["gaussian", "logistic", "poisson"] = "gaussian",
    controls: Sequence[Column] | Column | None = None,
    weights: ArrayLike | str | None = None,
    clusters: ArrayLike | str | None = None,
    coordinates: ArrayLike | str | Sequence[str] | None = None,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    confidence: float | None = None,
    missing: Missing = "raise",
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Share the R² of a linear, logistic or Poisson regression among its inputs.

    LMG and PMVD are the Shapley and proportional values of the game T(A) = R²(D) − R²(D∖A). The
    result also has ``johnson``, ``src``, ``pcc``, ``spcc``, ``vif`` and ``r2``. Collinear inputs
    are allowed. Up to 28 players are exact, in O(rows × inputs² + d 2**d) time. More are
    sampled, in O(inputs³) time, unless they fall into small uncorrelated blocks.

    Parameters
    ----------
    X, y
        As in `from_data`. The indicators of a category are one player.
    family : {"gaussian", "logistic", "poisson"}, default "gaussian"
        Least squares; a logistic regression of outputs with two values; or a Poisson regression of
        counts, or of rates with their exposures as ``weights``. The last two share
        1 − deviance / null deviance, with a fit in O(rows × inputs²) time for each coalition;
        18 players of 2000 rows are exact. They have no ``src``, ``pcc``, ``spcc``, ``vif`` or
        ``variance``.
    controls : list of str or int, optional
        Columns C that are in every subset and get no share, by name or by position among the
        inputs. The shares then sum to ``explained``, R²(D ∪ C) − R²(C), and ``controlled`` is
        R²(C).
    weights : (rows,) array_like or str, optional
        Weights of the rows, not negative, or the name of the column of X that holds them. If all
        are whole numbers they are counts: a weight of 2 is a repeated row, in the intervals too.
        Others are sampling weights, of which only the ratios matter; ``weights / weights.sum()``
        makes any weights so. The shares are the same under both readings.
    clusters : (rows,) array_like or str, optional
        A label for each row, or the name of the column of X that holds them. Rows with the same
        label may depend on each other: the bootstrap takes whole clusters. Estimates do not change.
    coordinates : str, list of str, or (rows,) or (rows, axes) array_like, optional
        As in `from_data`. The bootstrap takes blocks of neighbouring rows. Estimates do not change.
    ranks : bool, default False
        Regress ranks on ranks, which suits models that are monotone but not linear. Only for
        the gaussian family.
    confidence : float, optional
        The level of percentile intervals, from 100 to 1000 resamples of the rows or clusters.
    names, categorical, groups, missing, coalitions, rng, threads, executor, progress
        As in `from_data`.

    Returns
    -------
    Result

    References
    ----------
    Lindeman et al. (1980). Introduction to Bivariate and Multivariate Analysis. Scott, Foresman.

    Feldman (2005). Relative importance and value. <https://doi.org/10.2139/ssrn.2255827>

    Grömping (2006). Relative importance for linear regression in R: the package relaimpo.
    <https://doi.org/10.18637/jss.v017.i01>

    Examples
    --------
    >>> from pme import from_linear
    >>> from pme.problems import exogenous
    >>> result = from_linear(*exogenous().sample(rng=0))
    >>> result.pmvd.round(1), result.lmg.round(1)
    (array([0.5, 0.5, 0. ]), array([0.3, 0.5, 0.2]))
    """
    confidence, notes = checks.confidence(confidence), Notes()
    coalitions, seed = check_coalitions(coalitions), checks.seed(rng, default=0)
    least_squares = checks.choice("family", family, ("gaussian", *METHODS)) == "gaussian"
    if (ranks := checks.flag("ranks", ranks)) and not least_squares:
        raise checks.invalid("ranks", f'be False to go with family="{family}"', ranks)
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
        )
        _review(table, family, ranks, notes)
        roles = assign_roles(table.players, table.columns, controls)
        varying = varying_outputs(table.Y, table.outputs, notes)
        narrowed = replace(table, Y=table.Y[:, varying], outputs=None, players=roles.owners)
        narrowed, active = in_blocks(with_indicators(narrowed)).without_constants()
        if confidence is not None:  # The resamples must not depend on the order of the rows.
            narrowed = narrowed.sorted()
        active, controlled = roles.varying(active)
        players = tuple(compress(roles.players, active))
        flag_crowded(narrowed, notes, corrected=least_squares)
        tables = completed(
            narrowed, np.sqrt(narrowed.Y) if family == "poisson" else narrowed.Y, seed, work
        )

        def sample_of(tables: Sequence[Table]) -> Sample:
            return Sample(stacked(tables), ranks=ranks, controlled=controlled, copies=len(tables))

        if family != "gaussian":
            titles = tuple(compress(table.titles, varying))

            def glm(tables: Sequence[Table]) -> GlmEstimator:
                sample, Y = sample_of(tables), np.tile(outcomes(narrowed.Y, family), len(tables))
                design = Design.of(sample, players)
                return GlmEstimator(sample, design, family, Y, titles, players, coalitions, seed)

            shares, unavailable = _glm(glm, tables, confidence, work, notes)
        else:

            def linear(tables: Sequence[Table]) -> LinearEstimator:
                return LinearEstimator(sample_of(tables), players, coalitions, seed)

            shares, unavailable = _gaussian(linear, tables, confidence, work, notes)
    if ranks:
        unavailable["variance"] = "the shares are of the output's ranks; pass ranks=False"
        unavailable["curves"] = "the regression is of the output's ranks; pass ranks=False"
    elif least_squares:
        variance = sample_variances(narrowed.Y, narrowed.weights, narrowed.counts)
        shares = add_diagnostics(shares, {"variance": variance})
    study = Study(
        names=roles.players,
        outputs=table.outputs,
        output=table.output,
        method=METHODS.get(family, "linear regression" + " on ranks" * ranks),
        runs=len(table),
        confidence=confidence,
        notes=tuple(notes),
        unavailable=unavailable,
        controls=roles.controls,
        quantity="variance" if least_squares else "deviance",
    )
    shares = shares if roles.controls else without_diagnostic(shares, "controlled")
    shares = fill_constant([restore_players(each, active) for each in shares], varying)
    shares = add_diagnostics(shares, {"mean": means(table.Y, table.weights)})
    result = Result(*by_output(shares, study, table.asked))
    if ranks or table.asked is not None:
        return result
    inputs = replace(Inputs.of(table), players=roles.sharing)
    fit = RegressionFit(
        _deferred(table, family, seed, work.threads), inputs, family, confidence or LEVEL
    )
    return with_regression(
        result, fit, Question(None, None, "auto", seed), work.threads, progress=progress
    )


def _review(table: Table, family: Literal["gaussian"] | Family, ranks: bool, notes: Notes) -> None:
    """Refuse outputs that the regression cannot take, and flag what would mislead it."""
    if table.asked is not None and (ranks or family != "gaussian"):
        rule = 'have numbers or two labels, unless family="gaussian" and ranks=False'
        raise checks.invalid("y", rule, next(filter(None, table.asked.classes)))
    flag_codes(table, notes)
    flag_row_order(table, notes)
    if not ranks:
        flag_wild_cells(table, notes)
    if table.counts is None:  # Counts are rows, however unequal.
        flag_heavy_weights(table, notes)
    if family != "gaussian":
        check_outputs(table, family)
    elif not ranks:
        flag_wild_runs(table, notes, table.counts)
        flag_numbered_classes(table, notes)


def _deferred(table: Table, family: str, seed: int, threads: int) -> Callable[[], Table]:
    """Return what gives the table later, without blanks. A large one is still the user's array."""
    table = replace(table, source=None)
    if table.X.size <= _MOST_COPIED:
        table = replace(table, X=table.X.copy())
    step = max(len(table) // _WITNESSES, 1)
    witness = table.X[::step].copy()

    def later() -> Table:
        if not np.array_equal(witness, table.X[::step]):
            raise ValueError(
                "X must stay as it was for its curves and predictions; got an array "
                "that has been changed since the analysis"
            )
        whole = in_blocks(table)
        if not whole.imputes:
            return whole
        (narrowed, _), varies = whole.without_constants(), ~constant_columns(whole.X)
        Y = whole.Y[:, ~constant_columns(whole.Y)]
        tables = completed(narrowed, np.sqrt(Y) if family == "poisson" else Y, seed, Work(threads))[
            :_MOST_STACKED
        ]
        found = whole.take(rows := np.tile(np.arange(len(whole)), len(tables)))
        found.X[:, varies] = np.vstack([each.X for each in tables])
        return replace(
            found,
            clusters=rows if whole.clusters is None else found.clusters,
            blank=None,
            imputes=False,
        )

    return later


def _gaussian(
    on: Callable[[Sequence[Table]], LinearEstimator],
    tables: list[Table],
    confidence: float | None,
    work: Work,
    notes: Notes,
) -> tuple[list[Shares], dict[str, str]]:
    """Return the measures of least squares on a table's completions, and why any are missing."""
    whole = on(tables)
    regression = Regression(whole.sample.moments(whole.sample.weights))
    with work.stage("coalitions"):
        shares = regression.shares(whole.names, whole.coalitions, whole.seed, work, notes)
    if confidence is not None:
        each = tuple(on([table]) for table in tables) if len(tables) > 1 else (whole,)
        _note_reading(each[0].sample, notes)
        with work.stage("intervals"):
            resamples = bootstrap(InTurn(each), each[0].cost(regression), work)
            shares = by_percentiles(shares, resamples, each[0].clusters, confidence, RANGES)
    return shares, regression.unavailable(whole.names) | explain_blocks(shares, whole.coalitions)


def _glm(
    on: Callable[[Sequence[Table]], GlmEstimator],
    tables: list[Table],
    confidence: float | None,
    work: Work,
    notes: Notes,
) -> tuple[list[Shares], dict[str, str]]:
    """Return the same of a generalised linear model."""
    whole = on(tables[:_MOST_STACKED])
    with work.stage("coalitions"):
        shares = whole.shares(work, notes)
    if confidence is not None:
        each = tuple(on([table]) for table in tables) if len(tables) > 1 else (whole,)
        _note_reading(each[0].sample, notes)
        with work.stage("intervals"):
            shares = with_intervals(
                shares, InTurn(each), each[0].cost(work), confidence, work, notes
            )
    return shares, UNAVAILABLE | ({} if "johnson" in shares[0].indices else {"johnson": NO_JOHNSON})


def _note_reading(sample: Sample, notes: Notes) -> None:
    """Tell how the weights were read, where the intervals depend on it."""
    if sample.weights is None or sample.clusters is not None:
        return
    if sample.counts is None:
        notes.add(
            "the weights are not all whole numbers, so the intervals take them for sampling "
            f"weights of {len(sample):,} observations; if they count repeated rows, pass them as "
            "whole numbers"
        )
    elif sample.repeats:
        notes.add(
            "the weights are whole numbers, so the intervals take them for counts of "
            f"{sample.counts.sum():,} observations in all; if they are sampling weights, pass "
            "weights / weights.sum()"
        )
