"""How far to move from the simulated game towards the scored one."""

from dataclasses import replace

import numpy as np

from pme._estimators.scored.scores import Scores
from pme._support.types import FloatArray, IntArray


def learning_shares(closed: FloatArray, sizes: IntArray) -> FloatArray:
    """Return the share of the learning error of all players that each subset is taken to have.

    Along the last axis, all players come last. The error grows with what there is to learn, and
    one column is learnt with next to none.
    """
    strengths = closed.clip(0, top := closed[..., -1:].clip(1e-300)) / top
    widths = (1 - 1 / sizes.clip(1)) / (1 - 1 / sizes[..., -1:].clip(2))
    return np.where(sizes == sizes[..., -1:], 1.0, strengths * widths)


def weights(
    differences: FloatArray, scores: Scores, sizes: IntArray, lag: float, caution: float
) -> FloatArray:
    """Return the scored game's weight for each size of subset, from none to all players.

    The ``differences`` are scored less simulated closed indices, of some subsets that end with all
    players. The ``lag`` is that of their predictor behind the model that is simulated: where
    trees learn badly, their disagreement proves nothing. Sizes without subsets are interpolated.
    """
    top = max(scores.closed[-1], 1e-300)
    # Both games are scaled to the same worth, so an error in that is no disagreement.
    ratios = (scores.closed.clip(0, top) / top)[:, None]
    scaled = replace(scores, errors=scores.errors - ratios * scores.errors[-1])
    # A score is a lower bound, so one that falls short may do so by all of the lag.
    shares = np.where(differences < 0, 1, learning_shares(scores.closed, sizes))
    biases, seen = max(lag, 0) * shares, np.unique(sizes[:-1])
    found = [
        weight(differences[at], scaled[at], caution, biases[at]) for at in sizes == seen[:, None]
    ]
    every = np.arange(sizes[-1] + 1)
    if not found:
        return np.zeros(len(every))
    # A size that was not compared moves only as far as the others leave no doubt.
    doubt = np.where(np.isin(every.clip(seen[0], seen[-1]), seen), 1, max(found) ** 2)
    return np.asarray(np.interp(every, seen, found) * doubt)


def weight(
    differences: FloatArray, scores: Scores, caution: float, biases: FloatArray | float = 0.0
) -> float:
    """Return the share of a disagreement that the scores' own errors do not account for.

    This is the positive-part rule of James and Stein (1961), with biases counted beside the noise.
    The noise counts ``caution`` times.
    """
    errors = np.sum(caution * scores.standard_errors**2 + np.square(biases))
    return float(max(1 - errors / max(float(differences @ differences), 1e-300), 0))
