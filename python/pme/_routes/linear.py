"""The measures of a linear, logistic or Poisson regression on a sample."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from typing import Any, Literal

from numpy.typing import ArrayLike

from pme._estimators.glm.design import Design
from pme._estimators.glm.family import METHODS, check_outputs, outcomes
from pme._estimators.glm.intervals import with_intervals
from pme._estimators.glm.regression import NO_JOHNSON, UNAVAILABLE, GlmEstimator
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
from pme._input.controls import assign_roles
from pme._input.outputs import output_titles, varying_outputs
from pme._input.table import read_table
from pme._input.wild import flag_heavy_weights, flag_wild_cells, flag_wild_runs
from pme._intervals.bootstrap import bootstrap, by_percentiles
from pme._results.result import Result
from pme._results.study import Study
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Column, Groups, Seed
from pme._support.work import Work


def from_linear(
    X: Any,
    y: Any,
    *,
    family: Literal["gaussian", "logistic", "poisson"] = "gaussian",
    controls: Sequence[Column] | Column | None = None,
    weights: ArrayLike | str | None = None,
    clusters: ArrayLike | str | None = None,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    confidence: float | None = None,
    missing: Literal["raise", "drop"] = "raise",
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Share the R² of a linear, logistic or Poisson regression, with an intercept, among its inputs.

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
        )
        if not ranks:
            flag_wild_cells(table, notes)
        if table.counts is None:  # Counts are rows, however unequal.
            flag_heavy_weights(table, notes)
        roles = assign_roles(table.players, table.columns, controls)
        if family != "gaussian":
            check_outputs(table, family)
        varying = varying_outputs(table.Y, table.outputs, notes)
        narrowed = replace(table, Y=table.Y[:, varying], players=roles.owners)
        narrowed, active = narrowed.without_constants()
        if confidence is not None:  # The resamples must not depend on the order of the rows.
            narrowed = narrowed.sorted()
        active, controlled = roles.varying(active)
        players = tuple(compress(roles.players, active))
        sample = Sample(narrowed, ranks=ranks, controlled=controlled)
        if family != "gaussian":
            titles = tuple(compress(output_titles(table.outputs), varying))
            design, Y = Design.of(sample, players), outcomes(narrowed.Y, family)
            fitter = GlmEstimator(sample, design, family, Y, titles, players, coalitions, seed)
            shares, unavailable = _glm(fitter, confidence, work, notes)
        else:
            if not ranks:
                flag_wild_runs(table, notes, table.counts)
            estimator = LinearEstimator(sample, players, coalitions, seed)
            shares, unavailable = _gaussian(estimator, confidence, work, notes)
    if ranks:
        unavailable["variance"] = "the shares are of the output's ranks; pass ranks=False"
    elif least_squares:
        variance = sample_variances(narrowed.Y, sample.weights, sample.counts)
        shares = add_diagnostics(shares, {"variance": variance})
    study = Study(
        names=roles.players,
        outputs=table.outputs,
        method=METHODS.get(family, "linear regression" + " on ranks" * ranks),
        runs=len(table),
        confidence=confidence,
        notes=tuple(notes),
        unavailable=unavailable,
        controls=roles.controls,
        quantity="variance" if least_squares else "deviance",
    )
    shares = shares if roles.controls else without_diagnostic(shares, "controlled")
    return Result(
        fill_constant([restore_players(each, active) for each in shares], varying),
        study,
    )


def _gaussian(
    estimator: LinearEstimator, confidence: float | None, work: Work, notes: Notes
) -> tuple[list[Shares], dict[str, str]]:
    """Return the measures of least squares, and why any are missing."""
    sample, players = estimator.sample, estimator.names
    regression = Regression(sample.moments(sample.weights))
    with work.stage("coalitions"):
        shares = regression.shares(players, estimator.coalitions, estimator.seed, work, notes)
    if confidence is not None:
        _note_reading(sample, notes)
        with work.stage("intervals"):
            resamples = bootstrap(estimator, estimator.cost(regression), work)
            shares = by_percentiles(shares, resamples, sample.clusters, confidence, RANGES)
    return shares, regression.unavailable(players) | explain_blocks(shares, estimator.coalitions)


def _glm(
    estimator: GlmEstimator, confidence: float | None, work: Work, notes: Notes
) -> tuple[list[Shares], dict[str, str]]:
    """Return the measures of a generalised linear model, and why any are missing."""
    with work.stage("coalitions"):
        shares = estimator.shares(work, notes)
    if confidence is not None:
        _note_reading(estimator.sample, notes)
        with work.stage("intervals"):
            shares = with_intervals(shares, estimator, confidence, work, notes)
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
