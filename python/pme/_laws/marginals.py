"""The law of one input, as a transform of its latent variable."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from pme._input.columns import Labels
from pme._laws import discrete
from pme._laws.latent import Latent
from pme._laws.openturns import FromOpenTurns, is_openturns
from pme._laws.steps import Steps, is_classic_discrete, support
from pme._laws.tails import FAR, RAREST, Tail
from pme._support import checks
from pme._support.quiet import quietly
from pme._support.types import BoolArray, FloatArray, Interval

#: Beyond this latent value, the upper tail is inverted directly, for 1 − p has lost its digits.
_UPPER = 4.0


class Marginal(Protocol):
    """A monotone map between a latent variable and an input."""

    discrete: bool

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        """Return the inputs for these latent values."""

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        """Return the range of latent values behind each input: a point, unless it is discrete."""

    def log_density(self, x: FloatArray) -> FloatArray:
        """Return the logarithm of the density, or of the probability of a discrete input."""


class Affine:
    """A normal input."""

    discrete = False

    def __init__(self, mean: float, deviation: float) -> None:
        self._mean, self._deviation = mean, deviation

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        """Return the inputs for these latent values."""
        return self._mean + self._deviation * z

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        """Return the latent values, twice."""
        z = (x - self._mean) / (self._deviation or 1)
        return z, z

    def log_density(self, x: FloatArray) -> FloatArray:
        """Return the logarithm of the density. A constant has all its mass at its mean."""
        if not self._deviation:
            return np.where(x == self._mean, 0.0, -np.inf)
        return np.asarray(
            -(((x - self._mean) / self._deviation) ** 2) / 2
            - np.log(self._deviation * np.sqrt(2 * np.pi))
        )


class FromScipy:
    """An input with a SciPy distribution, frozen or new-style."""

    def __init__(self, argument: str, distribution: Any) -> None:
        new_style = hasattr(distribution, "icdf")
        methods = ("cdf", "ccdf", "icdf", "iccdf") if new_style else ("cdf", "sf", "ppf", "isf")
        rule = (
            "be one SciPy distribution with its parameters, such as scipy.stats.norm(0, 1), an "
            "OpenTURNS one, a number, a list of labels, or a dict of probabilities"
        )
        self._distribution, self._methods = distribution, methods
        try:
            with np.errstate(invalid="ignore"):
                median = np.asarray(getattr(distribution, methods[2])(0.5), dtype=np.float64)
        except (AttributeError, TypeError):
            raise checks.wrong_type(argument, rule, distribution) from None
        if median.ndim or not np.isfinite(median):
            raise ValueError(f"{argument} must {rule}; got one whose median is {median}")
        self.discrete = _is_discrete(distribution, median)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_distribution", "_methods", "discrete")}

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        """Return the inputs for these latent values."""
        p = latent.cdf(z)
        if self.discrete:
            return self._steps.values(p, z, latent)
        x, lower, upper = np.full(len(z), np.nan), p < FAR, (z > _UPPER) & (p > 1 - FAR)
        if (rows := (z <= _UPPER) & ~lower).any():
            x[rows] = self._call(2, p[rows])
        # A Student variable passes `_UPPER` long before its tail is far.
        if (rows := (z > _UPPER) & ~upper).any():
            x[rows] = self._call(3, latent.cdf(-z[rows]))
        for rows, sign in (lower, -1), (upper, 1):
            if rows.any():
                x[rows] = self._tails[sign].points(np.maximum(latent.cdf(-sign * z[rows]), RAREST))
        return x

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        """Return the range of latent values behind each input."""
        if self.discrete:
            return self._steps.bounds(x, latent)
        z, near = np.empty(len(x)), np.ones(len(x), dtype=bool)
        for sign, tail in self._tails.items():
            if (rows := tail.holds(x)).any():
                z[rows], near[rows] = -sign * latent.quantile(tail.masses(x[rows])), False
        if near.any():
            z[near] = latent.quantile(self._call(0, x[near]))
        if (upper := near & (z > _UPPER)).any():
            z[upper] = -latent.quantile(self._call(1, x[upper]))
        return z, z

    def log_density(self, x: FloatArray) -> FloatArray:
        """Return the logarithm of the density, or of the probability of a discrete input."""
        if self.discrete:
            return self._steps.log_mass(x)
        return np.asarray(self._distribution.logpdf(x))

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self._distribution, self._methods[2])

    @cached_property
    def _tails(self) -> dict[int, Tail]:
        (low, high), call = support(self._distribution), self._call
        return {
            -1: Tail(-1, partial(call, 2), partial(call, 0), self.log_density, low),
            1: Tail(1, partial(call, 3), partial(call, 1), self.log_density, high),
        }

    def _call(self, method: int, argument: FloatArray) -> FloatArray:
        return np.array(getattr(self._distribution, self._methods[method])(argument), np.float64)


def _is_discrete(distribution: Any, median: FloatArray) -> bool:
    """Tell by the public base class, or by a median with mass, for new-style laws have none."""
    if is_classic_discrete(getattr(distribution, "dist", distribution)):
        return True
    try:
        with quietly():
            return bool(distribution.pmf(median) > 0)
    except (AttributeError, NotImplementedError, RecursionError):
        # In SciPy 1.17, the `pmf` of a transformed continuous variable calls itself without end.
        return False


def read_marginal(argument: str, value: Any) -> Marginal:
    """Return the law of one input, in any form that a user may give it."""
    if discrete.is_number(value):
        return discrete.constant(argument, value)
    if isinstance(value, Mapping):
        return discrete.with_probabilities(argument, value)
    if isinstance(value, list | tuple):
        return discrete.equally_likely(argument, value)
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "UTO":
        return discrete.equally_likely(argument, value.tolist())
    if is_openturns(value):
        law = FromOpenTurns(argument, value)
        return discrete.constant(argument, law.median) if law.constant else law
    return FromScipy(argument, value)


def labels_of(marginal: Marginal) -> Labels:
    """Return the labels of an input's codes, or None if it is a number."""
    return marginal.labels if isinstance(marginal, discrete.Discrete) else None


def constants_among(marginals: list[Marginal]) -> BoolArray:
    """Tell which inputs were given just one possible value."""
    return np.array([isinstance(each, discrete.Discrete) and each.constant for each in marginals])


def is_whole(marginal: Marginal, latent: Latent) -> bool:
    """Tell whether an input takes several values, all of them integers that a float holds."""
    if isinstance(marginal, discrete.Discrete):
        return marginal.whole and not marginal.constant
    if not marginal.discrete:
        return False
    values = marginal.values(latent.quantile(np.linspace(1e-6, 1 - 1e-6, 65)), latent)
    return bool(((values % 1 == 0) & (np.abs(values) < 2**50)).all())
