"""Indices of linear models: from a sample, a covariance matrix, or coefficients."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pme._estimators.linear.measures import johnson_weights
from pme._estimators.linear.model import LinearGames, Regressors
from pme._estimators.linear.moments import Moments, Sample
from pme._estimators.linear.target import GaussianEvent, TargetGames
from pme._games.allocator import Allocator, Coalitions, check_coalitions
from pme._games.shares import add_figures, fill_constant, restore_players
from pme._games.source import GameSource
from pme._input import matrices
from pme._input.event import Event, check_event
from pme._input.players import column_names, form_players, locate
from pme._input.table import Table, flag_constant, output_names, read_table, varying_outputs
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.regression import Regression, bootstrap
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray, Groups, Seed
from pme._support.work import Work


def from_linear(
    X: Any,
    y: Any,
    *,
    weights: ArrayLike | None = None,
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
    """Share the R² of a linear regression with an intercept among its inputs.

    LMG and PMVD are the Shapley and proportional values of the game T(A) = R²(D) − R²(D∖A). The
    result also has ``johnson``, ``src``, ``pcc``, ``spcc``, ``vif`` and ``r2``. Collinear inputs
    are allowed. Up to 28 players are exact, in O(rows × inputs² + d 2**d) time.

    Parameters
    ----------
    X, y
        As in `from_data`. The indicators of a category are one player.
    weights : (rows,) array_like, optional
        Weights of the rows, not negative. A weight of 2 counts like a repeated row.
    ranks : bool, default False
        Regress ranks on ranks, which suits models that are monotone but not linear.
    confidence : float, optional
        The level of percentile intervals, from 100 to 1000 resamples of the rows.
    names, categorical, groups, missing, coalitions, rng, threads, executor, progress
        As in `from_data`.

    Returns
    -------
    Result

    Examples
    --------
    >>> from pme.problems import exogenous
    >>> result = from_linear(*exogenous().sample(rng=0))
    >>> result.pmvd.round(1), result.lmg.round(1)
    (array([0.5, 0.5, 0. ]), array([0.3, 0.5, 0.2]))
    """
    confidence, notes = checks.confidence(confidence), Notes()
    with Work(threads, executor, progress) as work:
        table = read_table(
            X, y, names=names, categorical=categorical, groups=groups, missing=missing, notes=notes
        )
        table, row_weights = _weighted(table, weights)
        varying = varying_outputs(table.Y, table.outputs, notes)
        narrowed, active = replace(table, Y=table.Y[:, varying]).without_constants()
        allocator = _allocator(narrowed.players.names, coalitions, rng)
        sample = Sample(narrowed, row_weights, ranks=checks.flag("ranks", ranks))
        regression = Regression(sample.moments(row_weights))
        with work.stage("coalitions"):
            shares = regression.shares(allocator, work, notes)
        if confidence is not None:
            with work.stage("intervals"):
                shares = bootstrap(shares, regression, sample, allocator, confidence, work)
    study = Study(
        names=table.players.names,
        outputs=table.outputs,
        method="linear regression" + " on ranks" * bool(ranks),
        runs=len(table),
        confidence=confidence,
        notes=tuple(notes),
        unavailable=regression.unavailable(allocator.names),
    )
    return Result(
        fill_constant([restore_players(each, active) for each in shares], varying),
        study,
    )


def from_covariance(
    cov: ArrayLike,
    output: Column | Sequence[Column] = -1,
    *,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Give the measures of `from_linear` from a covariance or correlation matrix.

    Parameters
    ----------
    cov : (variables, variables) array_like or dataframe
        The covariance of inputs and outputs together. It may be singular.
    output : int, str or list of them, default -1
        Which variables are the outputs.
    names : sequence of str, optional
        The names of all variables, or of the inputs alone.
    groups, coalitions, rng, threads, progress
        As in `from_data`.

    Returns
    -------
    Result

    Examples
    --------
    >>> from_covariance([[1, 0, 1], [0, 1, 2], [1, 2, 10]]).lmg
    array([0.1, 0.4])
    """
    deviations, correlation = matrices.read_covariance("cov", cov, None)
    given = matrices.labels_of(cov) if names is None else checks.names("names", names)
    everything = given if given and len(given) == len(correlation) else ("",) * len(correlation)
    responses = locate("output", output, everything)
    inputs = np.setdiff1d(np.arange(len(correlation)), responses)
    if (
        not deviations[inputs].any()
        or not deviations[responses].all()
        or len(set(responses)) != len(responses)
        or not responses
    ):
        rule = "name distinct variables that vary, and leave an input that varies"
        raise ValueError(
            f"output must {rule}; got {output!r}, with deviations "
            f"{checks.describe(deviations.tolist())}"
        )
    named = given is everything
    players = form_players(
        column_names(len(inputs), [everything[at] for at in inputs] if named else given), groups
    )
    outputs = tuple(everything[at] for at in responses) if named else output_names(len(responses))

    narrowed, active = players.restricted(deviations[inputs] > 0)
    inputs = inputs[deviations[inputs] > 0]
    moments = Moments.of_correlation(
        correlation[np.ix_(inputs, inputs)], correlation[responses][:, inputs], narrowed
    )
    regression, notes = Regression(moments), Notes()
    with Work(threads, None, progress) as work, work.stage("coalitions"):
        shares = regression.shares(_allocator(narrowed.names, coalitions, rng), work, notes)
    study = Study(
        names=players.names,
        outputs=outputs if np.ndim(output) else None,
        method="linear regression",
        notes=tuple(notes),
        unavailable=regression.unavailable(narrowed.names),
    )
    return Result([restore_players(each, active) for each in shares], study)


def linear_gaussian(
    coefficients: ArrayLike,
    cov: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    event: Event | None = None,
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Give the exact PME and Shapley effects of Y = βᵀX, for jointly normal inputs X.

    Parameters
    ----------
    coefficients : (inputs,) or (outputs, inputs) array_like
        The coefficients β.
    cov : (inputs, inputs) array_like or dataframe
        The covariance of the inputs. It may be singular.
    mean : (inputs,) array_like, optional
        The means of the inputs, 0 by default. Only an event depends on them.
    event : Event, optional
        One threshold under the ℓ² or ℓ¹ distance has a closed form. Two thresholds, or another
        distance, take a quadrature that is good to about 1e-5.
    names, groups, coalitions, rng, threads, progress
        As in `from_data`.

    Returns
    -------
    Result

    Examples
    --------
    >>> result = linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])
    >>> result.pme, result.shapley
    (array([1., 0.]), array([0.68, 0.32]))
    """
    event, notes = check_event(event), Notes()
    several = checks.dimensions(coefficients) == 2
    beta = np.atleast_2d(checks.floats("coefficients", coefficients, ndim=1 + several))
    if not beta.size:
        raise checks.invalid("coefficients", "have at least one entry", coefficients)
    deviations, correlation = matrices.read_covariance("cov", cov, beta.shape[1])
    means = np.zeros(len(deviations)) if mean is None else checks.floats("mean", mean, ndim=1)
    if len(means) != len(deviations):
        raise checks.invalid(
            "mean", f"have one entry for each of the {len(deviations)} inputs", mean
        )
    players = form_players(
        column_names(len(deviations), matrices.labels_of(cov) if names is None else names), groups
    )

    outputs = output_names(len(beta)) if several else None
    varying = np.count_nonzero(beta * (deviations > 0), axis=1) > 0
    if varying.any():
        flag_constant(~varying, outputs, notes)
        beta = beta[varying]
    standard, spreads = _standardized(beta, deviations, correlation)
    order = np.argsort(players.owners, kind="stable")
    variances = LinearGames(
        Regressors(correlation[np.ix_(order, order)], players.owners[order]), standard[:, order]
    )
    source: GameSource = variances
    figures = {}
    if event is not None:
        events = [
            GaussianEvent(event, each @ means, spread)
            for each, spread in zip(beta, spreads, strict=True)
        ]
        source = TargetGames(variances, events)
        figures = {"probability": [each.probability for each in events]}
    with Work(threads, None, progress) as work, work.stage("coalitions"):
        shares = _allocator(players.names, coalitions, rng).shares(source, work, notes)
    study = Study(
        names=players.names,
        outputs=outputs,
        method="the linear Gaussian formulas",
        event=str(event) if event else None,
        notes=tuple(notes),
    )
    return Result(fill_constant(add_figures(shares, figures), varying), study)


def johnson(
    X: Any,
    y: Any,
    *,
    weights: ArrayLike | None = None,
    ranks: bool = False,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    missing: Literal["raise", "drop"] = "raise",
) -> FloatArray:
    """Return Johnson's relative weights, which approximate LMG, for up to thousands of inputs.

    With H the symmetric square root of the inputs' correlations and r their correlations with the
    output, the weights are (H∘H)(H⁻¹r)². They sum to R², and take O(rows × inputs² + inputs³) time.

    Parameters
    ----------
    X, y, weights, ranks, names, categorical, groups, missing
        As in `from_linear`.

    Returns
    -------
    (players,) or (outputs, players) array
    """
    notes = Notes()
    table = read_table(
        X, y, names=names, categorical=categorical, groups=groups, missing=missing, notes=notes
    )
    table, row_weights = _weighted(table, weights)
    varying = varying_outputs(table.Y, table.outputs, notes)
    narrowed, active = replace(table, Y=table.Y[:, varying]).without_constants()
    sample = Sample(narrowed, row_weights, ranks=checks.flag("ranks", ranks))
    shares = np.zeros((len(varying), len(active)))
    shares[np.ix_(varying, active)] = johnson_weights(sample.moments(row_weights))
    return shares[0] if table.outputs is None else shares


def _allocator(names: tuple[str, ...], coalitions: Coalitions, rng: Seed) -> Allocator:
    return Allocator(
        names, check_coalitions(coalitions), int(checks.generator(rng, default=0).integers(2**62))
    )


def _weighted(table: Table, weights: ArrayLike | None) -> tuple[Table, FloatArray | None]:
    """Return the rows whose weight is positive, and those weights."""
    if weights is None:
        return table, None
    values = checks.floats("weights", weights, ndim=1)
    if len(values) != table.given_rows:
        raise checks.invalid(
            "weights", f"have one entry for each of the {table.given_rows} rows", len(values)
        )
    if values.min() < 0:
        raise checks.invalid("weights", "not be negative", values.min())
    values = values[table.rows]
    table = table.take(np.flatnonzero(values))
    table.require_rows(2, "with a positive weight")
    return table, values[values > 0] / values.max()


def _standardized(
    beta: FloatArray, deviations: FloatArray, correlation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the coefficients in standard units, and the standard deviation of each output."""
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(beta * deviations).max(axis=1, keepdims=True)
        scaled = beta * deviations / sizes
        variances = ((scaled @ correlation) * scaled).sum(axis=1, keepdims=True)
    if not (variances > 1e-14).all():
        raise checks.invalid(
            "coefficients", "give each output a positive, finite variance", beta.tolist()
        )
    return scaled / np.sqrt(variances), (sizes * np.sqrt(variances))[:, 0]
