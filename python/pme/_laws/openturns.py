"""OpenTURNS distributions as marginals, known by their methods so that it is never imported."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from pme._laws.latent import Latent
from pme._laws.tails import FAR, RAREST, Tail
from pme._support import checks
from pme._support.types import FloatArray, Interval

#: Some distributions invert 1 − p, and are infinite for tail probabilities below this.
_RESOLVED = 2.0**-52
#: A computed quantile may miss an atom by this share of the distribution's width.
_MISS = 1e-10
#: Quantiles are wrong if they miss any of these probabilities by this much.
_PROBES, _WRONG = np.linspace(0.0123, 0.9871, 21), 1e-3
#: These find a quantile to 1e-14 of the distribution's range.
_HALVINGS = 46


def is_openturns(distribution: object) -> bool:
    """Tell whether an object has the methods of an OpenTURNS distribution."""
    methods = ("computeQuantile", "computeCDF", "getDimension")
    return not isinstance(distribution, type) and all(hasattr(distribution, m) for m in methods)


class FromOpenTurns:
    """An input with an OpenTURNS distribution. One with any atom counts as discrete."""

    #: Whether its own quantiles are wrong, so that they are sought in its distribution function.
    _searches = False

    def __init__(self, argument: str, distribution: Any) -> None:
        if (dimension := distribution.getDimension()) != 1:
            raise ValueError(
                f"{argument} must be a distribution of one variable; got one of {dimension}; pass "
                "each getMarginal(i) as an input, and their dependence as a copula's correlation"
            )
        self._distribution, self.discrete = distribution, not distribution.isContinuous()
        try:
            self._searches = not self._inverts_its_cdf()
            least, self.median, most = self._quantiles(np.array([_RESOLVED, 0.5, 1 - _RESOLVED]))
        except (TypeError, ValueError):
            rule = "compute many quantiles in one call; wrap it in openturns.Distribution(...)"
            raise checks.wrong_type(argument, rule, distribution) from None
        self.constant = bool(least == most)
        self._miss = _MISS * float(np.ptp(self._quantiles(np.array([1e-6, 1 - 1e-6]))))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tails"}

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        """Return the inputs for these latent values, each from its nearer tail."""
        if self.discrete:  # Upper quantiles of discrete distributions are off by one step.
            return self._quantiles(np.clip(latent.cdf(z), _RESOLVED, 1 - _RESOLVED))
        x, tails = np.empty(len(z)), np.maximum(latent.cdf(-np.abs(z)), RAREST)
        for sign, tail in self._tails.items():
            side = (z > 0) == (sign > 0)
            near, far = side & (tails >= FAR), side & (tails < FAR)
            x[near] = self._quantiles(tails[near], upper=sign > 0)
            if far.any():
                x[far] = tail.points(tails[far])
        return x

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        """Return the range of latent values behind each input."""
        if self.discrete:
            miss = self._miss + checks.ROUNDING * np.abs(x)
            low, high = (self._at("computeCDF", end) for end in (x - miss, x + miss))
            return latent.quantile(low), latent.quantile(high)
        z = latent.quantile(self._at("computeCDF", x))
        z[z > 0] = -latent.quantile(self._at("computeComplementaryCDF", x[z > 0]))
        for sign, tail in self._tails.items():
            if (far := tail.holds(x)).any():
                z[far] = -sign * latent.quantile(tail.masses(x[far]))
        return z, z

    def log_density(self, x: FloatArray) -> FloatArray:
        """Return the logarithm of the density, or of the probability of a discrete input."""
        logarithms = self._at("computeLogPDF", x)
        # Some versions write the logarithm of 0 as the lowest finite number.
        return np.where(logarithms < -1e308, -np.inf, logarithms)

    @cached_property
    def _tails(self) -> dict[int, Tail]:
        # Where the law has no end, OpenTURNS gives a numerical one, and marks it as not finite.
        low, high = -np.inf, np.inf
        if hasattr(self._distribution, "getRange"):
            box = self._distribution.getRange()
            low = box.getLowerBound()[0] if box.getFiniteLowerBound()[0] else low
            high = box.getUpperBound()[0] if box.getFiniteUpperBound()[0] else high
        sides = (-1, "computeCDF", low), (1, "computeComplementaryCDF", high)
        return {
            sign: Tail(
                sign,
                partial(self._quantiles, upper=sign > 0),
                partial(self._at, mass),
                self.log_density,
                end,
            )
            for sign, mass, end in sides
        }

    def _quantiles(self, p: FloatArray, *, upper: bool = False) -> FloatArray:
        if not len(p):
            return p
        if self._searches:
            return self._searched(p, upper=upper)
        quantiles = self._distribution.computeQuantile(p.tolist(), upper)
        return np.array(quantiles, np.float64).reshape(len(p))

    def _inverts_its_cdf(self) -> bool:
        """Tell whether quantiles are right. In tiny units, or after a change of sign, few are."""
        if not hasattr(self._distribution, "getRange"):
            return True
        x = self._quantiles(_PROBES)
        room = _MISS * np.ptp(x) + checks.ROUNDING * np.abs(x)
        below, reached = (self._at("computeCDF", end) for end in (x - room, x + room))
        return bool(
            np.ptp(x) == 0 or ((below < _PROBES + _WRONG) & (reached > _PROBES - _WRONG)).all()
        )

    def _searched(self, p: FloatArray, *, upper: bool) -> FloatArray:
        """Return quantiles by bisection, or among the atoms of a discrete distribution."""
        if self._distribution.isDiscrete():
            atoms = np.sort(np.ravel(self._distribution.getSupport()))
            totals = np.cumsum(self._at("computePDF", atoms))
            return np.asarray(atoms[np.searchsorted(totals[:-1], 1 - p if upper else p)])
        box = self._distribution.getRange()
        low, high = (np.full(len(p), end[0]) for end in (box.getLowerBound(), box.getUpperBound()))
        for _ in range(_HALVINGS):
            middle = low / 2 + high / 2
            mass = self._at("computeComplementaryCDF" if upper else "computeCDF", middle)
            short = mass > p if upper else mass < p
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def _at(self, method: str, x: FloatArray) -> FloatArray:
        if not len(x):
            return x
        rows = np.ascontiguousarray(x).reshape(-1, 1)
        return np.array(getattr(self._distribution, method)(rows), np.float64).reshape(len(x))
