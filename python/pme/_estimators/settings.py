"""The public faces of the estimators."""

from dataclasses import dataclass
from typing import Any

from pme._support import checks


@dataclass(frozen=True, kw_only=True)
class PickFreeze:
    """The default estimator for a model: T(A) = ½ E[(f(X) − f(X'))²], with X' redrawn in A.

    Rows come from scrambled Sobol' sequences. A pilot finds the unused inputs, and the rest of the
    runs go to the coalitions that the shares depend on most. For an event, only failures are
    redrawn.

    Parameters
    ----------
    control : bool, default True
        Whether a cheap model, fitted to a few of the runs, may serve as a control variate. It is
        used only where it lowers the variance, and costs a second or two.
    proposal : "auto", "cross-entropy", None or an input law, default "auto"
        Importance sampling for a rare event: always by a law that is fitted by cross-entropy, only
        when failures are too rare without, never, or by the given law. That law, and the inputs',
        must have a ``log_density`` method.

    References
    ----------
    Jansen (1999). Analysis of variance designs for model output.
    <https://doi.org/10.1016/S0010-4655(98)00154-4>

    Sobol' (2001). Global sensitivity indices for nonlinear mathematical models and their Monte
    Carlo estimates. <https://doi.org/10.1016/S0378-4754(00)00270-6>

    Examples
    --------
    >>> import pme
    >>> inputs = pme.Gaussian([0, 0], [[1, 0.8], [0.8, 1]])
    >>> method = pme.PickFreeze(control=False)
    >>> pme.from_model(lambda X: X[:, 0], inputs, runs=4096, method=method, rng=0).shapley.round(1)
    array([0.7, 0.3])
    """

    __module__ = "pme"

    control: bool = True
    proposal: Any = "auto"

    def __post_init__(self) -> None:
        checks.flag("control", self.control)
        _check_proposal(self.proposal)


@dataclass(frozen=True)
class DoubleLoop:
    """The double Monte Carlo loop of Song et al. (2016), with the unbiased inner variance.

    Parameters
    ----------
    outer : int, optional
        The rows for each coalition, rounded up to a multiple of 8. Where coalitions are sampled,
        it sets the budget. By default it is what ``runs`` allows. If it is set, no run is spare
        to detect noise, which is then shared among all inputs.
    inner : int, default 3
        The outputs for each row: its own, and ``inner - 1`` with the coalition redrawn.
    orders : int, optional
        Use about this many random orders, not all coalitions. That gives no PME.
    proposal
        As for `PickFreeze`.

    References
    ----------
    Song et al. (2016). Shapley effects for global sensitivity analysis: theory and computation.
    <https://doi.org/10.1137/15M1048070>

    Examples
    --------
    >>> import pme
    >>> inputs = pme.Gaussian([0, 0], [[1, 0.8], [0.8, 1]])
    >>> method = pme.DoubleLoop(outer=2048, inner=3)
    >>> pme.from_model(lambda X: X[:, 0], inputs, method=method, rng=0).shapley.round(1)
    array([0.7, 0.3])
    """

    __module__ = "pme"

    outer: int | None = None
    inner: int = 3
    orders: int | None = None
    proposal: Any = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "inner", checks.integer("inner", self.inner, least=2, most=2**14))
        for name, least in (("outer", 1), ("orders", 4)):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, checks.integer(name, getattr(self, name), least=least)
                )
        _check_proposal(self.proposal)


@dataclass(frozen=True)
class Goda:
    """Goda's (2021) algorithm: all Shapley effects of independent inputs in (d + 1) N runs.

    Its intervals come from its own variance formula. It gives no other index.

    References
    ----------
    Goda (2021). A simple algorithm for global sensitivity analysis with Shapley effects.
    <https://doi.org/10.1016/j.ress.2021.107702>

    Examples
    --------
    >>> import pme
    >>> inputs = pme.Gaussian([0, 0], [[1, 0], [0, 1]])
    >>> result = pme.from_model(lambda X: X @ [2, 1], inputs, method=pme.Goda(), rng=0)
    >>> result.shapley.round(1)
    array([0.8, 0.2])
    """

    __module__ = "pme"


@dataclass(frozen=True)
class Surrogate:
    """The default estimator for a sample, and for a model with few runs.

    A model is fitted to the sample, and the inputs that it does not need are removed. The total
    index of a coalition is then half the mean squared change in the model when the coalition's
    inputs are drawn again, given the others, from a law fitted to the sample. The shares sum to the
    model's out-of-sample Q², and unused inputs get a PME of exactly zero.

    For a model, the runs start space-filling and go on where they help most. Inputs are drawn again
    from the stated law, and the shares of a model without noise sum to 1.

    Parameters
    ----------
    regressor : scikit-learn-style regressor, optional
        By default, Bayesian adaptive splines, a Gaussian process and boosted trees are averaged by
        validation, and a table's game is checked against held-out rows.
        A regressor that is not fitted is cloned and cross-validated. A fitted one is used as it is,
        and its Q² is measured on the rows given, so they should not be those it was trained on. It
        is never changed. Inputs that are removed reach it as constants.

    References
    ----------
    Denison et al. (1998). Bayesian MARS. <https://doi.org/10.1023/A:1008824606259>

    Francom and Sansó (2020). BASS: an R package for fitting and performing sensitivity analysis of
    Bayesian adaptive spline surfaces. <https://doi.org/10.18637/jss.v094.i08>

    Le Gratiet et al. (2014). A Bayesian approach for global sensitivity analysis of (multifidelity)
    computer codes. <https://doi.org/10.1137/130926869>

    Examples
    --------
    >>> import pme
    >>> from sklearn.linear_model import LinearRegression
    >>> X, y = pme.problems.exogenous().sample(300, rng=0)
    >>> pme.from_data(X, y, method=pme.Surrogate(LinearRegression())).exogenous
    ('X3',)
    """

    __module__ = "pme"

    regressor: Any = None

    def __post_init__(self) -> None:
        predicts = callable(getattr(self.regressor, "predict", None))
        if self.regressor is not None and (not predicts or isinstance(self.regressor, type)):
            raise checks.wrong_type(
                "regressor", "be an object with a predict method", self.regressor
            )


def _check_proposal(proposal: object) -> None:
    if isinstance(proposal, str):
        checks.choice("proposal", proposal, ("auto", "cross-entropy"))
    elif proposal is not None and not all(
        hasattr(proposal, name) for name in ("sample", "log_density")
    ):
        raise checks.wrong_type(
            "proposal", "be a law with sample and log_density methods", proposal
        )
