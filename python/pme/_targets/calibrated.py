"""Target indices under any distance, from few draws for each row.

These need q, the event's probability given the known inputs, where it is close to the overall
probability p. Counting failures would take many times 1/p draws for each row. Instead, a few draws
give each row a score that rises with q, and an isotonic regression of the rows' own outcomes on
that score gives q. If the score ranks rows imperfectly, the error is of second order.
"""

import numpy as np
from scipy import optimize, special

from pme._input.event import Event, distance, full_distance
from pme._support.types import BoolArray, FloatArray, IntArray


def unexplained_share(
    event: Event, margins: FloatArray, failed: BoolArray, weights: FloatArray, noise: float = 0.0
) -> float:
    """Return 1 minus the closed target index of the known inputs.

    Parameters
    ----------
    event : Event
        It gives the distance.
    margins : (rows, draws) array
        Each row's margin after each redraw of the other inputs. Rows share their random numbers.
    failed, weights : (rows,) array
        Each row's own outcome, and the probability that it stands for.
    noise : float
        The standard deviation of the output given all inputs.
    """
    # The log odds of a kernel estimate of q. Unlike a count, it still ranks rows far in the tails.
    width = 0.6 * np.hypot(margins.std(axis=1) * margins.shape[1] ** -0.2, noise)
    steps = np.clip(margins / np.maximum(width, 1e-100)[:, None], -600, 600)
    score = np.log(special.expit(steps).sum(axis=1)) - np.log(special.expit(-steps).sum(axis=1))
    # Rows whose scores differ by rounding alone must get the same probability.
    tier = np.unique(score.round(9), return_inverse=True)[1]
    mass, failing = np.bincount(tier, weights), np.bincount(tier, weights * failed)
    q = optimize.isotonic_regression(failing / mass, weights=mass).x
    if np.isin(q, (0, 1)).all():
        return 0.0
    p = float(failing.sum() / mass.sum())
    return 1 - float(mass @ distance(event, p, q) / mass.sum()) / full_distance(event, p)


def systematic(weights: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Draw rows in proportion to their weights, at even steps so that they are spread out."""
    totals = np.cumsum(weights)
    return np.asarray(
        np.searchsorted(totals, (np.arange(count) + 1 - rng.random()) / count * totals[-1])
    )


def near_boundary(
    margins: FloatArray, weights: FloatArray, count: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Draw from the rows on one side of an event, and return them with their new weights.

    Rows near the boundary are drawn more often, for they alone tell weak inputs apart.
    """
    order = np.flatnonzero(weights)[np.argsort(np.abs(margins[weights > 0]), kind="stable")]
    priority = 1 / np.sqrt(np.cumsum(weights[order]) + weights.sum() / count)
    drawn = systematic(weights[order] * priority, count, rng)
    return order[drawn], weights.sum() / priority[drawn] / (1 / priority[drawn]).sum()
