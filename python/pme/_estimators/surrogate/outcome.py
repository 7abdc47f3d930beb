"""From a surrogate's predictions to the chance of an event."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from pme._input.event import Event, margin, occurs
from pme._support.scaling import Standardizer
from pme._support.types import FloatArray

#: Outputs pile up beside a threshold if this share of the rows, and more than two, have one value.
_ATOM = 0.01
_QUANTILES = (np.arange(100) + 0.5) / 100


class Outcome:
    """The chance of the rarer outcome, failure or survival, given the surrogate's prediction.

    The surrogate's errors blur the threshold. That is wrong for an output that piles up beside it,
    being discrete or clipped; the chance then comes from the rows' own outcomes.

    Parameters
    ----------
    event, raw, units
        The event, and the outputs in their own units.
    predictions : array
        The standardised predictions of all rows.
    residuals : array
        The out-of-sample errors of the first rows.
    """

    def __init__(
        self,
        event: Event,
        raw: FloatArray,
        units: Standardizer,
        predictions: FloatArray,
        residuals: FloatArray,
    ) -> None:
        failed = occurs(event, raw)
        self.rare_is_failure = bool(failed.mean() <= 0.5)
        self.noise = float(residuals.std())
        levels, counts = np.unique(raw, return_counts=True)
        bounds, piled = {}, False
        for side, ties in (("above", "right"), ("below", "left")):
            if (bound := getattr(event, side)) is not None:
                at = int(np.searchsorted(levels, bound, ties))  # type: ignore[call-overload]
                if 0 < at < len(levels) and counts[at - 1 : at + 1].max() > max(
                    _ATOM * len(raw), 2
                ):
                    bound, piled = levels[at - 1] / 2 + levels[at] / 2, True
                bounds[side] = float(np.clip(units.forward(np.array(bound)), -1e100, 1e100))
        self.event = replace(event, **bounds)  # type: ignore[arg-type]

        if piled:
            unseen = np.r_[
                units.forward(raw[: len(residuals)]) - residuals, predictions[len(residuals) :]
            ]
            self._grid, tier, rows = np.unique(
                self.margin(unseen), return_inverse=True, return_counts=True
            )
            chances = optimize.isotonic_regression(np.bincount(tier, failed) / rows, weights=rows).x
        else:
            errors = np.quantile(residuals, _QUANTILES)
            crossings = np.subtract.outer(list(bounds.values()), errors).ravel()
            self._grid = np.unique([crossings - 1e-9, crossings + 1e-9])
            chances = occurs(self.event, np.add.outer(self._grid, errors)).mean(axis=1)
        self._by_margin = piled
        self._chances = chances if self.rare_is_failure else 1 - chances

    def chance(self, predictions: FloatArray) -> FloatArray:
        """Return the chance of the rarer outcome."""
        places = self.margin(predictions) if self._by_margin else predictions
        return np.asarray(np.interp(places, self._grid, self._chances))

    def margin(self, predictions: FloatArray) -> FloatArray:
        """Return how far predictions are inside the event, in standard units."""
        return margin(self.event, predictions)
