"""From an output to the probability of an event."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize

from pme._estimators.pick_freeze import gaps
from pme._input.event import Event, margin, occurs
from pme._support.scaling import Standardizer
from pme._support.types import FloatArray, IntArray

#: Outputs pile up beside a threshold if this share of the rows, and more than two, have one value.
_ATOM = 0.01
_QUANTILES = (np.arange(100) + 0.5) / 100


class Failure:
    """An event on a model's own output, where it happens or does not."""

    #: Whether every probability is 0 or 1, and the standard deviation of what blurs them if not.
    is_sharp, noise = True, 0.0

    def __init__(self, event: Event) -> None:
        self.event = event

    def probability(self, outputs: FloatArray) -> FloatArray:
        """Return the probability of the event at each output; NaN for a run that failed."""
        return gaps.indicator(self.event, outputs)


class FittedFailure(Failure):
    """An event on the true output, given a surrogate's prediction of it in standard units.

    The surrogate's errors blur the threshold. That is wrong for an output that piles up beside it,
    being discrete or clipped; the probability then comes from the rows' own outcomes.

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
        self.is_sharp, self.noise = False, float(residuals.std())
        levels, counts = np.unique(raw, return_counts=True)
        above, piled_above = _threshold(event.above, levels, counts, units, "right")
        below, piled_below = _threshold(event.below, levels, counts, units, "left")
        self.event, piled = replace(event, above=above, below=below), piled_above or piled_below

        if piled:
            unseen = np.r_[
                units.forward(raw[: len(residuals)]) - residuals, predictions[len(residuals) :]
            ]
            self._grid, tier, rows = np.unique(
                margin(self.event, unseen), return_inverse=True, return_counts=True
            )
            probabilities = optimize.isotonic_regression(
                np.bincount(tier, failed) / rows, weights=rows
            ).x
        else:
            errors = np.quantile(residuals, _QUANTILES)
            crossings = np.subtract.outer(
                [b for b in (above, below) if b is not None], errors
            ).ravel()
            self._grid = np.unique([crossings - 1e-9, crossings + 1e-9])
            probabilities = occurs(self.event, np.add.outer(self._grid, errors)).mean(axis=1)
        self._by_margin = piled
        self._probabilities = probabilities

    def probability(self, outputs: FloatArray) -> FloatArray:
        """Return the probability of the event at each prediction."""
        places = margin(self.event, outputs) if self._by_margin else outputs
        return np.asarray(np.interp(places, self._grid, self._probabilities))


def _threshold(
    bound: float | None,
    levels: FloatArray,
    counts: IntArray,
    units: Standardizer,
    ties: Literal["left", "right"],
) -> tuple[float | None, bool]:
    """Return a bound in standard units, and whether outputs pile up beside it.

    If they do, it moves to the middle of the gap between them, which leaves the event as it is.
    """
    if bound is None:
        return None, False
    at = int(np.searchsorted(levels, bound, ties))
    piled = 0 < at < len(levels) and counts[at - 1 : at + 1].max() > max(_ATOM * counts.sum(), 2)
    place = levels[at - 1] / 2 + levels[at] / 2 if piled else bound
    return float(np.clip(units.forward(np.array(place)), -1e100, 1e100)), bool(piled)
