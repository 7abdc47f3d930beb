"""Inputs that take listed values: labels, numbers with probabilities, and constants."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pme._input.columns import Labels
from pme._laws.latent import Latent
from pme._laws.tails import RESOLVED
from pme._support import checks
from pme._support.types import FloatArray, Interval

#: Probabilities may miss a sum of 1 by this much, as thirds written to three places do.
_TOLERANCE = 1.5e-3


class Discrete:
    """An input with these rising values, which are the codes of its ``labels`` if it has any."""

    discrete = True
    #: Whether the values were given as integers.
    whole = False

    def __init__(
        self, values: FloatArray, probabilities: FloatArray, labels: Labels = None
    ) -> None:
        possible = probabilities > 0
        self.labels, self.constant = labels, bool(possible.sum() == 1)
        self._values = values[possible]
        self._probabilities = probabilities[possible] / probabilities.sum()
        self._totals = np.r_[0, np.cumsum(self._probabilities)[:-1], 1]

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        """Return the inputs for these latent values."""
        return self._values[np.searchsorted(self._edges(latent)[1:-1], z)]

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        """Return the range of latent values behind each input. A constant's is never used."""
        edges = np.zeros(2) if self.constant else self._edges(latent)
        return edges[self._values.searchsorted(x)], edges[self._values.searchsorted(x, "right")]

    def log_density(self, x: FloatArray) -> FloatArray:
        """Return the logarithm of the probability."""
        at = np.minimum(self._values.searchsorted(x), len(self._values) - 1)
        return np.where(self._values[at] == x, np.log(self._probabilities[at]), -np.inf)

    def _edges(self, latent: Latent) -> FloatArray:
        """Return the latent values between atoms. Rare upper ones are summed from the top."""
        edges, onward = latent.quantile(self._totals), np.cumsum(self._probabilities[::-1])[::-1]
        if onward[-1] < RESOLVED:
            rare = np.r_[onward < RESOLVED, True]
            edges[rare] = -latent.quantile(np.r_[onward, 0][rare])
        return edges


def constant(argument: str, value: Any) -> Discrete:
    """Return the law of an input that is always this number."""
    return Discrete(np.array([_number(argument, value)]), np.ones(1))


def equally_likely(argument: str, labels: Sequence[Any]) -> Discrete:
    """Return the law of a list of labels. Numbers are refused, for they could mean a range."""
    truths = all(isinstance(label, bool | np.bool_) for label in labels)
    if not labels or not (truths or all(isinstance(label, str) for label in labels)):
        rule = (
            "list one or more labels, as strings; for a range, pass a distribution such as "
            "scipy.stats.uniform(low, high - low), and for a few numbers, {number: probability}"
        )
        raise checks.invalid(argument, rule, labels)
    if len(set(labels)) < len(labels):
        raise checks.invalid(argument, "list each label once", labels)
    return with_probabilities(argument, dict.fromkeys(labels, 1 / len(labels)))


def with_probabilities(argument: str, law: Mapping[Any, Any]) -> Discrete:
    """Return the law of ``{label: probability}`` or ``{number: probability}``."""
    probabilities = np.array(
        [checks.number(f"the probability {argument}[{key!r}]", law[key]) for key in law]
    )
    if (probabilities < 0).any() or not abs(probabilities.sum() - 1) <= _TOLERANCE:
        raise checks.invalid(argument, "have probabilities from 0 to 1 that sum to 1", law)
    if all(map(is_number, law)):
        values = np.array([_number(f"each key of {argument}", key) for key in law])
        order = np.argsort(values)
        found = Discrete(values[order], probabilities[order])
        found.whole = all(
            isinstance(key, numbers.Integral) and abs(int(key)) < 2**53 for key in law
        )
        return found
    labels = np.fromiter(law, dtype=object, count=len(law))
    return Discrete(np.arange(len(law), dtype=np.float64), probabilities, labels)


def is_number(value: object) -> bool:
    """Tell whether a value is a real number. True and False count as 1 and 0."""
    return isinstance(value, numbers.Real | np.bool_)


def _number(argument: str, value: Any) -> float:
    return float(value) if isinstance(value, bool | np.bool_) else checks.number(argument, value)
