"""Linear models of normal inputs, whose shares are exact."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pme._input.event import Event
from pme._laws.copulas import Gaussian, GaussianCopula
from pme._routes.gaussian import linear_gaussian
from pme._support.types import FloatArray
from pme.problems._problem import Problem, correlations


def shapleys_joke(correlation: float = 0.9) -> Problem:
    """Y = X1, yet X2 gets a Shapley effect of ρ²/2 (Hérin et al., 2023, example 1).

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Examples
    --------
    >>> from pme import problems
    >>> problems.shapleys_joke().pme.round(2)
    array([1., 0.])
    >>> problems.shapleys_joke().shapley.round(3)
    array([0.595, 0.405])
    """
    return _linear([1, 0], correlations(2, {(0, 1): correlation}))


def exogenous(correlation: float = 0.9) -> Problem:
    """Y = X1 + X2, with an unused X3 that is correlated with X1 (Hérin et al., 2023, 4.1).

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Examples
    --------
    >>> from pme import problems
    >>> problems.exogenous().pme.round(2)
    array([0.5, 0.5, 0. ])
    >>> problems.exogenous().shapley.round(2)
    array([0.3, 0.5, 0.2])
    """
    return _linear([1, 1, 0], correlations(3, {(0, 2): correlation}))


def unbalanced_linear(beta: float = 2.0, correlation: float = 0.9) -> Problem:
    """Y = X1 + β X2 + X3, with X2 and X3 correlated (Hérin et al., 2023, supplement 2.1).

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Examples
    --------
    >>> from pme import problems
    >>> problems.unbalanced_linear().pme.round(2)
    array([0.1 , 0.72, 0.18])
    """
    return _linear([1, beta, 1], correlations(3, {(1, 2): correlation}))


def linear10() -> Problem:
    """Ten inputs with all correlations 0.8, of which the last three are unused.

    This problem is pme's own. The paper gives the formulas for its Shapley effects.

    References
    ----------
    Owen and Prieur (2017). On Shapley value for measuring importance of dependent inputs.
    <https://doi.org/10.1137/16M1097717>

    Examples
    --------
    >>> from pme import problems
    >>> problems.linear10().pme.round(2)
    array([0.45, 0.22, 0.22, 0.05, 0.05, 0.01, 0.01, 0.  , 0.  , 0.  ])
    """
    return _linear([3, 2, 2, 1, 1, -1, 0.5, 0, 0, 0], 0.8 + 0.2 * np.eye(10))


def bijection(beta: float = 2.0, correlation: float = 0.9) -> Problem:
    """`unbalanced_linear` in terms of exp(X), with the same shares (Owen and Prieur, 2017, 4.2).

    References
    ----------
    Owen and Prieur (2017). On Shapley value for measuring importance of dependent inputs.
    <https://doi.org/10.1137/16M1097717>

    Examples
    --------
    >>> from pme import problems
    >>> problems.bijection().pme.round(2)
    array([0.1 , 0.72, 0.18])
    """
    inputs = GaussianCopula([stats.lognorm(1)] * 3, correlations(3, {(1, 2): correlation}))
    model = partial(_sum_of_logarithms, np.array([1, beta, 1]))
    return replace(unbalanced_linear(beta, correlation), model=model, inputs=inputs)


def target_independent(threshold: float = 3.0) -> Problem:
    """X1 + X2 + X3 above a threshold, with independent inputs (Il Idrissi et al., 2021, 5.1).

    References
    ----------
    Il Idrissi et al. (2021). Developments and applications of Shapley effects to
    reliability-oriented sensitivity analysis with correlated inputs. Environmental Modelling &
    Software 143, 105115.

    Examples
    --------
    >>> from pme import problems
    >>> problems.target_independent().pme.round(2)
    array([0.33, 0.33, 0.33])
    """
    return target_correlated(threshold, 0.0)


def target_correlated(threshold: float = 3.0, correlation: float = 0.5) -> Problem:
    """X1 + X2 + X3 above a threshold, X2 and X3 correlated (Il Idrissi et al., 2021, 5.2).

    References
    ----------
    Il Idrissi et al. (2021). Developments and applications of Shapley effects to
    reliability-oriented sensitivity analysis with correlated inputs. Environmental Modelling &
    Software 143, 105115.

    Examples
    --------
    >>> from pme import problems
    >>> problems.target_correlated().pme.round(2)
    array([0.3 , 0.35, 0.35])
    """
    return _linear([1, 1, 1], correlations(3, {(1, 2): correlation}), Event(above=threshold))


def target_exogenous(correlation: float = 0.8, distance: Literal["l2", "l1"] = "l2") -> Problem:
    """X1 + 6 X2 + 4 X3 above 16, with X4 correlated with X2 (Il Idrissi et al., 2021, 5.3).

    References
    ----------
    Il Idrissi et al. (2021). Developments and applications of Shapley effects to
    reliability-oriented sensitivity analysis with correlated inputs. Environmental Modelling &
    Software 143, 105115.

    Examples
    --------
    >>> from pme import problems
    >>> problems.target_exogenous().pme.round(2)
    array([0.14, 0.49, 0.37, 0.  ])
    >>> problems.target_exogenous().shapley.round(2)
    array([0.07, 0.46, 0.39, 0.08])
    """
    event = Event(above=16, distance=distance)
    return _linear([1, 6, 4, 0], correlations(4, {(1, 3): correlation}), event)


def _linear(coefficients: ArrayLike, cov: FloatArray, event: Event | None = None) -> Problem:
    truth = linear_gaussian(coefficients, cov, event=event)
    return Problem(
        model=partial(np.inner, np.asarray(coefficients, dtype=np.float64)),
        inputs=Gaussian(np.zeros(len(cov)), cov),
        pme=truth.pme,
        shapley=truth.shapley,
        rows=1000 if event is None else 20_000,
        event=event,
        probability=None if event is None else truth.probability,
    )


def _sum_of_logarithms(coefficients: FloatArray, X: FloatArray) -> FloatArray:
    return np.asarray(np.log(X) @ coefficients)
