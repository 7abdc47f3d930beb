"""Exact shares at any dimension, for normal inputs with one correlation and few coefficients.

A coalition's value then depends only on how many members of each class it has.
"""

from math import comb, log, prod

import numpy as np


def exact_shares(counts, coefficients, correlation):
    """Return the PME and Shapley effects of all inputs. No coefficient may be 0."""
    beta, everyone, size = np.array(coefficients), tuple(counts), sum(counts)

    def variance(members):
        common = correlation * (1 - correlation) / (1 + (size - sum(members) - 1) * correlation)
        return (1 - correlation) * (beta**2 @ members) + common * (beta @ members) ** 2

    def less(members, kind):
        return tuple(count - (at == kind) for at, count in enumerate(members))

    log_potential, shapley = {}, np.zeros(len(counts))
    for members in np.ndindex(*(count + 1 for count in counts)):
        kinds = np.flatnonzero(members)
        below = [log(members[kind]) + log_potential[less(members, kind)] for kind in kinds]
        log_potential[members] = np.logaddexp.reduce(below) - log(variance(members)) if below else 0
        chance = prod(map(comb, counts, members)) / comb(size, sum(members))
        for kind in kinds:
            gain = variance(members) - variance(less(members, kind))
            shapley[kind] += chance * members[kind] / sum(members) / counts[kind] * gain
    pme = np.exp(
        [
            log_potential[less(everyone, kind)] - log_potential[everyone]
            for kind in range(len(counts))
        ]
    )
    return np.repeat(pme, counts) / variance(everyone), np.repeat(shapley, counts) / variance(
        everyone
    )
