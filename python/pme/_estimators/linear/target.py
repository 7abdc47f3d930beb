"""Exact target indices of a linear model with normal inputs.

The output given some inputs is normal, so the target index of a coalition is a function of its
share s of the variance alone.
"""

import numpy as np
from scipy import interpolate, special

from pme._input.event import Event, distance, full_distance
from pme._support.types import FloatArray

#: Where there is no closed form: the values of √s that are interpolated, and the quadrature nodes.
_KNOTS, _NODES = 201, 4001


class GaussianEvent:
    """An event on a normal output with this mean and standard deviation."""

    def __init__(self, event: Event, mean: float, deviation: float) -> None:
        self._event, mean, deviation = event, float(mean), float(deviation)
        self._above = -np.inf if event.above is None else (event.above - mean) / deviation
        self._below = np.inf if event.below is None else (event.below - mean) / deviation
        self._bounds = [bound for bound in (self._above, self._below) if np.isfinite(bound)]
        self.probability = float(self.probability_at(np.zeros(1), 1.0)[0])
        if not 1e-100 < self.probability < 1 - 1e-15:
            raise ValueError(
                f"event must be neither impossible nor certain; got {event}, for an output with "
                f"mean {mean:.6g} and standard deviation {deviation:.6g}"
            )
        self._curve = None
        if len(self._bounds) == 2 or callable(event.distance):
            roots = np.sin(np.linspace(0, np.pi / 2, _KNOTS))
            self._curve = interpolate.PchipInterpolator(
                roots, [0.0, *map(self._integrate, roots[1:-1]), 1.0]
            )

    def total_index(self, shares: FloatArray) -> FloatArray:
        """Return the target indices of coalitions with these total indices of the variance."""
        s = np.clip(shares, 0, 1)
        if self._curve is not None:
            return np.asarray(self._curve(np.sqrt(s)))
        h = abs(self._bounds[0])
        variance = special.ndtr(h) * special.ndtr(-h)
        if self._event.distance == "l2":
            return np.asarray(2 * special.owens_t(h, np.sqrt(s / (2 - s))) / variance)
        # The two error rates of guessing failure wherever it is more likely than overall.
        errors = 1 - 2 * special.owens_t(h, np.sqrt((1 - np.sqrt(s)) / (1 + np.sqrt(s)))) / variance
        return np.where(s > 0, np.maximum(errors, 1e-300), 0.0)

    def probability_at(self, means: FloatArray, deviation: float) -> FloatArray:
        """Return the probability for normal outputs of these moments, in standard units."""
        over = (means - self._above) / deviation
        under = (self._below - means) / deviation
        if self._above > self._below:
            return np.asarray(special.ndtr(over) + special.ndtr(under))
        return np.asarray(
            special.ndtr(np.minimum(over, under)) - special.ndtr(-np.maximum(over, under))
        )

    def _integrate(self, root: float) -> float:
        """Return the index for s = root², with extra nodes where the probability changes fast."""
        known, steps = np.sqrt(1 - root**2), np.linspace(-9, 9, _NODES)
        means = np.unique([known * steps, *(bound + root * steps for bound in self._bounds)])
        density = np.exp(-((means / known) ** 2) / 2) / known / np.sqrt(2 * np.pi)
        distances = distance(self._event, self.probability, self.probability_at(means, root))
        return 1 - float(np.trapezoid(density * distances, means)) / full_distance(
            self._event, self.probability
        )
