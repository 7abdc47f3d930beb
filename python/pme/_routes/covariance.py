"""The measures of a linear regression, from a covariance matrix."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._decisions.answers import Live
from pme._decisions.inputs import Inputs
from pme._decisions.linear import LinearFit
from pme._estimators.linear.model import Regressors
from pme._estimators.linear.moments import Moments
from pme._estimators.linear.regression import Regression
from pme._estimators.linear.shares import explain_blocks
from pme._games.coalitions import Coalitions, check_coalitions
from pme._games.shares import add_diagnostics, restore_players, without_diagnostic
from pme._input import matrices
from pme._input.controls import assign_roles
from pme._input.labels import Order, reordering
from pme._input.outputs import output_names
from pme._input.players import column_names, form_players, locate
from pme._results.further import Further, Scenario
from pme._results.result import Result
from pme._results.study import Study
from pme._routes.what_if import described, noted
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Column, FloatArray, Groups, IntArray, Seed
from pme._support.work import Work


def from_covariance(
    cov: ArrayLike,
    output: Column | Sequence[Column] = -1,
    *,
    controls: Sequence[Column] | Column | None = None,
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
    controls : list of str or int, optional
        As in `from_linear`. As for ``groups``, positions count among the inputs alone.
    names : sequence of str, optional
        The names of all variables, or of the inputs alone. A dataframe that has these labels is
        put in their order.
    groups, coalitions, rng, threads, progress
        As in `from_data`.

    Returns
    -------
    Result

    References
    ----------
    Lindeman et al. (1980). Introduction to Bivariate and Multivariate Analysis. Scott, Foresman.

    Feldman (2005). Relative importance and value. <https://doi.org/10.2139/ssrn.2255827>

    Examples
    --------
    >>> from pme import from_covariance
    >>> from_covariance([[1, 0, 1], [0, 1, 2], [1, 2, 10]]).lmg
    array([0.1, 0.4])
    """
    notes, own = Notes(), matrices.carried_by(cov)
    labels = matrices.labels_of(cov) if names is None else checks.names("names", names)
    cov = matrices.aligned("cov", cov, Order(notes, labels))
    deviations, correlation = matrices.read_covariance("cov", cov, None)
    inputs, responses, columns, outputs = _roles(len(correlation), output, labels)
    if own is not None and len(own) == len(correlation):
        if reordering(own, labels):
            _warn_of_moved_output(output, outputs, tuple(map(str, own)), notes)
        elif places := Order(notes, columns).places("cov", [own[at] for at in inputs]):
            inputs = inputs[places]
    if not deviations[inputs].any() or not deviations[responses].all():
        rule = "give each output, and some input, a positive variance"
        raise checks.invalid("cov", rule, (deviations**2).tolist())
    roles = assign_roles(form_players(columns, groups), columns, controls)
    narrowed, active = roles.owners.restricted(deviations[inputs] > 0)
    active, controlled = roles.varying(active)
    players = tuple(compress(roles.players, active))
    fit = _fit(
        Inputs(columns, (None,) * len(columns), roles.sharing),
        deviations,
        correlation,
        inputs,
        responses,
    )
    inputs = inputs[deviations[inputs] > 0]
    moments = Moments.of_correlation(
        correlation[np.ix_(inputs, inputs)], correlation[responses][:, inputs], narrowed, controlled
    )
    coalitions, seed = check_coalitions(coalitions), checks.seed(rng, default=0)
    regression = Regression(moments)
    with Work(threads, None, progress) as work, work.stage("coalitions"):
        shares = regression.shares(players, coalitions, seed, work, notes)
    shares = add_diagnostics(shares, {"variance": np.asarray(cov, float).diagonal()[responses]})
    unavailable = regression.unavailable(players) | explain_blocks(shares, coalitions)
    study = Study(
        names=roles.players,
        outputs=outputs if np.ndim(output) else None,
        method="linear regression",
        notes=tuple(notes),
        unavailable=unavailable | {"mean": "a covariance matrix has no means"},
        output=output if isinstance(output, str) else None,
        controls=roles.controls,
    )
    shares = shares if roles.controls else without_diagnostic(shares, "controlled")
    options = {
        "controls": controls,
        "groups": groups,
        "coalitions": coalitions,
        "rng": seed,
        "threads": threads,
        "progress": progress,
    }
    what_if = partial(_under, fit, outputs, study, options)
    further = Further.of(Live(fit, progress=progress), len(shares), what_if)
    return Result([restore_players(each, active) for each in shares], study)._with(further)


def _fit(
    named: Inputs,
    deviations: FloatArray,
    correlation: FloatArray,
    inputs: IntArray,
    responses: list[int],
) -> LinearFit:
    """Return the regression, of variables that are all measured from their means."""
    own, spreads = correlation[np.ix_(inputs, inputs)], deviations[responses]

    def slopes() -> FloatArray:
        standard = Regressors(own, np.arange(len(own))).coefficients(
            correlation[responses][:, inputs], 0
        )
        return (
            standard
            * spreads[:, None]
            / np.where(deviations[inputs] > 0, deviations[inputs], np.inf)
        )

    return LinearFit(named, np.zeros(len(own)), deviations[inputs], own, slopes, spreads)


def _under(
    fit: LinearFit,
    outputs: tuple[str, ...],
    study: Study,
    options: dict[str, Any],
    scenario: Scenario,
) -> Result:
    """Return the result once some inputs no longer vary. The residuals stay as they are."""
    for argument, given in (("inputs", scenario.law), ("event", scenario.event)):
        if given is not None:
            rule = "be None for a covariance matrix, which gives no law; pme.from_linear takes it"
            raise checks.invalid(argument, rule, given)
    free = ~np.isin(np.arange(len(fit.means)), list(scenario.fixed))
    before, slopes = fit.correlation * np.outer(fit.deviations, fit.deviations), fit.coefficients
    left = np.maximum(fit.spreads**2 - ((slopes @ before) * slopes).sum(axis=1), 0)
    loadings = np.r_[np.eye(len(free)), slopes] * free
    cov = loadings @ before @ loadings.T + np.diag(np.r_[0 * free, left])
    wanted = list(outputs) if study.outputs else outputs[0]
    result = from_covariance(cov, wanted, names=[*fit.inputs.columns, *outputs], **options)
    return noted(result, described(scenario, fit.inputs, "the coefficients"))


def _warn_of_moved_output(
    output: object, outputs: tuple[str, ...], own: tuple[str, ...], notes: Notes
) -> None:
    """Warn if a position means one variable among the names, and another in the matrix."""
    if outputs != tuple(own[at] for at in locate("output", output, own)):
        notes.warn(
            f"names lists the variables of cov in another order, and output={output} counts among "
            f"names, which gives {', '.join(map(repr, outputs))}; to be sure, give output by name"
        )


def _roles(
    count: int, output: object, labels: tuple[str, ...] | None
) -> tuple[IntArray, list[int], tuple[str, ...], tuple[str, ...]]:
    """Return the positions of the inputs and of the outputs, and then the names of both."""
    complete = labels if labels is not None and len(labels) == count else None
    responses = locate("output", output, complete or column_names(count, None))
    inputs = np.setdiff1d(np.arange(count), responses)
    if not responses or not len(inputs) or len(inputs) + len(responses) != count:
        raise checks.invalid("output", "name distinct variables, and leave an input", output)
    if complete is None:
        return inputs, responses, column_names(len(inputs), labels), output_names(len(responses))
    columns, outputs = (tuple(complete[at] for at in places) for places in (inputs, responses))
    return inputs, responses, columns, outputs
