"""All values of a game from some of them, by kriging on the lattice of subsets."""

from itertools import product

import numpy as np
from scipy import linalg

from pme._games.source import membership
from pme._support.types import FloatArray, IntArray

#: The likelihood chooses among these rates at which the correlation of two subsets falls, as they
#: come to differ in all players, and these variances of a value's own error.
_DECAYS, _NUGGETS = (0.3, 1.0, 3.0, 10.0), (1e-5, 1e-4, 1e-3, 1e-2)
#: Total indices are kriged on the scale of their roots, where small ones keep their ratios. This
#: much is added first, for the scores resolve no less.
_OFFSET = 1e-3


def kriged(masks: IntArray, closed: FloatArray, players: int) -> FloatArray:
    """Return the closed indices of all subsets, given those of some sorted ``masks`` along orders.

    Two subsets are less alike for each player that only one has, by how much it adds along the
    orders. Such a kernel is a product, and so reaches the whole lattice in one pass a player.
    """
    roots = np.sqrt(np.maximum(closed[-1] - closed + _OFFSET, _OFFSET / 2))
    rates = np.empty(players)
    for player in range(players):
        steps = (masks >> player & 1 == 1) & np.isin(masks ^ 1 << player, masks)
        before = np.searchsorted(masks, masks[steps] ^ 1 << player)
        rates[player] = np.sqrt(np.mean((roots[steps] - roots[before]) ** 2)) + 1e-9
    rates /= rates.sum()
    members, centred = membership(masks, players), roots - roots.mean()
    distances = (members * rates) @ ~members.T
    distances += distances.T

    def solved(decay: float, nugget: float) -> tuple[float, float, FloatArray]:
        root = linalg.cholesky(np.exp(-decay * distances) + nugget * np.eye(len(masks)), lower=True)
        weights = linalg.cho_solve((root, True), centred)
        deviance = len(masks) * np.log(max(weights @ centred, 1e-300))
        return deviance + 2 * np.log(root.diagonal()).sum(), decay, weights

    trials = (solved(*pair) for pair in product(_DECAYS, _NUGGETS))
    _, decay, weights = min(trials, key=lambda trial: trial[0])
    lattice = np.zeros(1 << players)
    lattice[masks] = weights
    for player, rate in enumerate(rates):
        pairs = lattice.reshape(-1, 2, 1 << player)
        lattice = (pairs + np.exp(-decay * rate) * pairs[:, ::-1]).ravel()
    lattice = closed[-1] + _OFFSET - (lattice + roots.mean()).clip(0) ** 2
    # One column is learnt with next to no error, and none at all has none.
    exact = members.sum(axis=1) <= 1
    lattice[masks[exact]] = closed[exact]
    return np.asarray(lattice)
