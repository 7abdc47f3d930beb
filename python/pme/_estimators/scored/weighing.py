"""How far to move from the simulated game towards the scored one."""

from dataclasses import replace

import numpy as np

from pme._estimators.scored.scores import Scores
from pme._support.types import FloatArray, IntArray

#: The scores of one size err together, and so have few degrees of freedom. Their variance counts
#: this many times, or chance alone would often give them weight. A table is simple if nothing else
#: speaks against a Gaussian copula and a smooth model, and then it takes three standard errors.
_CAUTION, _CAUTION_IF_SIMPLE = 2.0, 9.0
#: Otherwise the score of one column is the plainer estimate, and a simulation that takes whole rows
#: shares about half of its variance.
_CAUTION_FOR_ONE = 0.5


def learning_shares(closed: FloatArray, sizes: IntArray) -> FloatArray:
    """Return the share of the learning error of all players that each subset is taken to have.

    Along the last axis, all players come last. The error grows with what there is to learn, and
    one column is learnt with next to none.
    """
    strengths = closed.clip(0, top := closed[..., -1:].clip(1e-300)) / top
    widths = (1 - 1 / sizes.clip(1)) / (1 - 1 / sizes[..., -1:].clip(2))
    return np.where(sizes == sizes[..., -1:], 1.0, strengths * widths)


def weights(
    differences: FloatArray, scores: Scores, sizes: IntArray, lag: float, simple: bool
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
    # A score is a lower bound, so one that falls short may do so by all of the lag. One column is
    # given that excuse only where there is no other reason to doubt the simulation.
    shares = np.where(
        (differences < 0) & (simple | (sizes > 1)), 1, learning_shares(scores.closed, sizes)
    )
    biases, seen = max(lag, 0) * shares, np.unique(sizes[:-1])
    layers = zip(seen, sizes == seen[:, None], strict=True)
    found = [weight(differences[at], scaled[at], size, simple, biases[at]) for size, at in layers]
    every = np.arange(sizes[-1] + 1)
    if not found:
        return np.zeros(len(every))
    # A size that was not compared moves only as far as the others leave no doubt.
    doubt = np.where(np.isin(every.clip(seen[0], seen[-1]), seen), 1, max(found) ** 2)
    return np.asarray(np.interp(every, seen, found) * doubt)


def weight(
    differences: FloatArray,
    scores: Scores,
    size: int,
    simple: bool,
    biases: FloatArray | float = 0.0,
) -> float:
    """Return the share of a disagreement on subsets of one size that the scores' errors leave.

    This is the positive-part rule of James and Stein (1961), with biases counted beside the noise.
    """
    caution = _CAUTION_IF_SIMPLE if simple else _CAUTION_FOR_ONE if size == 1 else _CAUTION
    # A bias excuses the difference of its own subset, and no other.
    errors = np.sum(caution * scores.standard_errors**2 + np.minimum(biases, abs(differences)) ** 2)
    return float(max(1 - errors / max(float(differences @ differences), 1e-300), 0))
