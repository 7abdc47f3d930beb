"""Exact indices of a linear model with normal inputs."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._decisions.answers import Live
from pme._decisions.inputs import Inputs
from pme._decisions.laws import Aligned
from pme._decisions.linear import LinearFit
from pme._estimators.linear.model import Regressors, standardized
from pme._estimators.linear.shares import explain_blocks, linear_shares
from pme._estimators.linear.target import GaussianEvent
from pme._games.coalitions import Coalitions, TimeBudget, check_coalitions
from pme._games.shares import add_diagnostics, fill_constant
from pme._input import matrices
from pme._input.event import Event, check_event
from pme._input.labels import Order, keys_of
from pme._input.outputs import flag_constant, output_names
from pme._input.players import column_names, form_players
from pme._results.further import Further, Scenario
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.model import from_model
from pme._routes.what_if import described, noted
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Groups, Seed
from pme._support.work import Work


def linear_gaussian(
    coefficients: ArrayLike | Mapping[str, float],
    cov: ArrayLike,
    *,
    mean: ArrayLike | Mapping[str, float] | None = None,
    names: Iterable[str] | None = None,
    groups: Groups | None = None,
    event: Event | None = None,
    coalitions: Coalitions = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Result:
    """Give the exact PME and Shapley effects of Y = βᵀX, for jointly normal inputs X.

    Series, dicts and dataframes that carry the same labels are matched by label. The inputs are in
    the order of ``names``, or else of ``cov``, and so must be any argument without labels.

    Parameters
    ----------
    coefficients : (inputs,) or (outputs, inputs) array_like, or dict
        The coefficients β.
    cov : (inputs, inputs) array_like or dataframe
        The covariance of the inputs. It may be singular.
    mean : (inputs,) array_like or dict, optional
        The means of the inputs, 0 by default. Of the shares, only an event's depend on them.
    event : Event, optional
        One threshold under the ℓ² or ℓ¹ distance has a closed form. Two thresholds, or another
        distance, take a quadrature that is good to about 1e-5.
    names, groups, coalitions, rng, threads, progress
        As in `from_data`.

    Returns
    -------
    Result

    References
    ----------
    Owen and Prieur (2017). On Shapley value for measuring importance of dependent inputs.
    <https://doi.org/10.1137/16M1097717>

    Il Idrissi et al. (2021). Developments and applications of Shapley effects to
    reliability-oriented sensitivity analysis with correlated inputs. Environmental Modelling &
    Software 143, 105115.

    Examples
    --------
    >>> from pme import linear_gaussian
    >>> result = linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])
    >>> result.pme, result.shapley
    (array([1., 0.]), array([0.68, 0.32]))
    """
    event, notes = check_event(event), Notes()
    coalitions, seed = check_coalitions(coalitions), checks.seed(rng, default=0)
    given = None if names is None else checks.names("names", names)
    order, labels = Order(notes, given), given or matrices.labels_of(cov)
    cov = matrices.aligned("cov", cov, order)
    listed = isinstance(coefficients, list | tuple) and any(map(keys_of, coefficients))
    several = listed or checks.dimensions(coefficients) == 2
    beta = np.atleast_2d(order.vector("coefficients", coefficients, ndim=1 + several))
    if not beta.size:
        raise checks.invalid("coefficients", "have at least one entry", coefficients)
    deviations, correlation = matrices.read_covariance("cov", cov, beta.shape[1])
    means = np.zeros(len(deviations)) if mean is None else order.vector("mean", mean)
    if len(means) != len(deviations):
        raise checks.invalid(
            "mean", f"have one entry for each of the {len(deviations)} inputs", mean
        )
    if labels is None and isinstance(coefficients, Mapping) and order.labels:
        labels = checks.names("coefficients", order.labels)
    columns = column_names(len(deviations), labels if given is None else given)
    players = form_players(order.naming(columns), groups)

    outputs = output_names(len(beta)) if several else None
    slopes, all_spreads = beta.copy(), np.zeros(len(beta))
    varying = np.count_nonzero(beta * (deviations > 0), axis=1) > 0
    if varying.any():
        flag_constant(~varying, outputs, notes)
        beta = beta[varying]
    standard, spreads = standardized(beta, deviations, correlation)
    by_player = np.argsort(players.owners, kind="stable")
    regressors = Regressors(correlation[np.ix_(by_player, by_player)], players.owners[by_player])
    models, events = regressors.models(standard[:, by_player]), []
    with np.errstate(over="ignore"):
        diagnostics, unavailable = {"variance": spreads**2}, {}
    if event is not None:
        events = [
            GaussianEvent(event, each @ means, spread)
            for each, spread in zip(beta, spreads, strict=True)
        ]
        p = np.array([each.probability for each in events])
        diagnostics = {"probability": p}
        if event.distance == "l2":
            diagnostics["variance"] = p * (1 - p)
        else:
            unavailable["variance"] = 'only an event with distance="l2" has shares of a variance'
    budget = TimeBudget(coalitions, len(models))
    with Work(threads, None, progress) as work, work.stage("coalitions"):
        shares = linear_shares(models, players.names, budget, seed, work, notes, events)
    if not events:
        unavailable |= explain_blocks(shares, coalitions)
    study = Study(
        names=players.names,
        outputs=outputs,
        method="the linear Gaussian formulas",
        event=str(event) if event else None,
        notes=tuple(notes),
        unavailable=unavailable,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        averages = np.clip(np.nan_to_num(slopes @ means), -1e308, 1e308)
    shares = add_diagnostics(
        fill_constant(add_diagnostics(shares, diagnostics), varying), {"mean": averages}
    )
    all_spreads[varying] = spreads
    inputs = Inputs(order.naming(columns), (None,) * len(columns), players)
    fit = LinearFit(
        inputs, means.copy(), deviations, correlation, lambda: slopes, all_spreads, event
    )
    options = {"coalitions": coalitions, "rng": seed, "threads": threads, "progress": progress}
    what_if = partial(_under, fit, several, options)
    return Result(shares, study)._with(
        Further.of(Live(fit, progress=progress), len(shares), what_if)
    )


def _under(fit: LinearFit, several: bool, options: dict[str, Any], scenario: Scenario) -> Result:
    """Return the result in a scenario: in closed form under its own law, or else by running it."""
    inputs, slopes = fit.inputs, fit.coefficients if several else fit.coefficients[0]
    groups = dict(zip(inputs.players.names, inputs.players.columns, strict=True))
    options = options | {
        "names": inputs.columns,
        "groups": groups,
        "event": scenario.event or fit.event,
    }
    fixed, means = np.isin(np.arange(len(fit.means)), list(scenario.fixed)), fit.means.copy()
    means[list(scenario.fixed)] = list(scenario.fixed.values())
    if scenario.law is None:
        deviations = fit.deviations * ~fixed
        if not (slopes * deviations).any():
            raise checks.invalid(
                "fix",
                "leave an input that the output depends on",
                [inputs.columns[at] for at in scenario.fixed],
            )
        cov = fit.correlation * np.outer(deviations, deviations)
        result = linear_gaussian(slopes, cov, mean=means, **options)
    else:
        result = from_model(
            lambda X: np.where(fixed, means, X) @ slopes.T, Aligned(scenario.law, inputs), **options
        )
    return noted(result, described(scenario, inputs, "the coefficients"))
