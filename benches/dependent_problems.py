"""Wide problems in which everything depends on everything, with games in closed form.

For standard normal inputs with correlations R, let C = R[:, S] R[S, S]⁻¹ R[S, :]. If the model is
bᵀx + xᵀQx + Σ c_kj H_k(x_j), with orthonormal Hermite polynomials of degree 3 and 4, then knowing
S explains bᵀCb + 2 tr((QC)²) + Σ c_kᵀ C^∘k c_k, by Mehler's formula. Unused inputs arrive first, so
PME needs only the game of the used ones. Monotone maps of the columns change nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from generator import cached
from scipy import special

import pme

#: The correlations, the inputs, those that are used, and R².
_SHAPES = [
    ("factors", 48, 18, 0.9),
    ("chain", 80, 24, 0.9),
    ("equal", 150, 20, 0.9),
    ("factors", 120, 30, 0.8),
    ("chain", 48, 40, 1.0),
    ("equal", 60, 40, 0.9),
]
DEVELOPMENT, HELD_OUT = range(6), range(6, 12)
#: Beyond this many used inputs, the true PME is sampled from the exact game, with so many values.
#: Its own error then misplaces up to about 0.006.
_MOST_LISTED, _VALUES = 18, 2_500_000
_MAPS = (lambda z: z, lambda z: np.exp(0.8 * z), special.ndtr, lambda z: -special.log_ndtr(-z))


def correlations(kind, inputs, rng):
    if kind == "chain":
        return 0.7 ** np.abs(np.subtract.outer(range(inputs), range(inputs)))
    loadings = np.ones((inputs, 1)) if kind == "equal" else 0.6 * rng.normal(size=(inputs, 3))
    cov = loadings @ loadings.T + np.eye(inputs)
    return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))


@dataclass(frozen=True)
class Problem:
    seed: int
    kind: str
    inputs: int
    count: int
    explained: float

    def __str__(self):
        return f"{self.kind:7} {self.inputs:3} inputs, {self.count} used, R² {self.explained}"

    @cached_property
    def _drawn(self):
        """Return R, the used inputs, and their b, Q and c. Sizes fall as the root of their rank."""
        rng, count = np.random.default_rng([23, self.seed]), self.count
        sizes = rng.choice([-1, 1], count) / np.sqrt(np.arange(1, count + 1))
        Q = np.diag(0.35 * sizes * rng.normal(size=count) * (rng.random(count) < 0.4))
        for _ in range(count // 5):
            one, other = rng.choice(count, 2, replace=False)
            Q[one, other] = Q[other, one] = 0.35 * np.sqrt(abs(sizes[one] * sizes[other]))
        c = [[0.25], [0.1]] * sizes * rng.normal(size=(2, count)) * (rng.random((2, count)) < 0.3)
        used = rng.choice(self.inputs, count, replace=False)
        return correlations(self.kind, self.inputs, rng), used, sizes, Q, c

    @cached_property
    def categorical(self):
        """Every fourth of the unused inputs is cut into five labels."""
        return np.setdiff1d(range(self.inputs), self._drawn[1])[::4].tolist()

    def model(self, Z):
        _, used, b, Q, c = self._drawn
        z = Z[:, used]
        cubic, quartic = (z**3 - 3 * z) / np.sqrt(6), (z**4 - 6 * z**2 + 3) / np.sqrt(24)
        return z @ b + ((z @ Q) * z).sum(axis=1) + cubic @ c[0] + quartic @ c[1]

    def closed(self, known):
        """Return the variance that each row's marked inputs explain, among the used ones."""
        R, used, b, Q, c = self._drawn
        rows = known[:, :, None] * R[np.ix_(used, used)]
        among = rows * known[:, None] + ~known[:, None] * np.eye(self.count)
        C = rows.mT @ np.linalg.solve(among, rows)
        QC, cubed = Q @ C, C * C * C
        higher = cubed @ c[0] @ c[0] + (cubed * C) @ c[1] @ c[1]
        return C @ b @ b + 2 * (QC * QC.mT).sum(axis=(1, 2)) + higher

    @cached_property
    def variance(self):
        return self.closed(np.ones((1, self.count), dtype=bool))[0]

    def total(self, members):
        batches = np.array_split(~members, len(members) // 64 + 1)
        return 1 - np.concatenate(list(map(self.closed, batches))) / self.variance

    @cached_property
    def pme(self):
        def compute():
            if self.count > _MOST_LISTED:
                sampling = pme.Sampling(budget=_VALUES)
                found = pme.SampledGame(self.total, self.count).proportional(
                    sampling=sampling, rng=0
                )
                return found.shares.tolist()
            members = np.arange(1, 2**self.count)[:, None] >> np.arange(self.count) & 1 == 1
            return pme.Game(np.r_[0, self.total(members)]).proportional().tolist()

        return np.bincount(self._drawn[1], cached("dependent", self.seed, compute), self.inputs)

    def sample(self, rows):
        rng = np.random.default_rng([24, self.seed])
        Z = rng.normal(size=(rows, self.inputs)) @ np.linalg.cholesky(self._drawn[0]).T
        noise = np.sqrt(self.variance * (1 / self.explained - 1)) * rng.normal(size=rows)
        X = np.column_stack([_MAPS[rng.integers(len(_MAPS))](z) for z in Z.T])
        for at in self.categorical:
            X[:, at] = rng.permutation(5)[np.digitize(Z[:, at], [-1, -0.3, 0.3, 1])]
        return X, self.model(Z) + noise


def problem(seed):
    return Problem(seed, *_SHAPES[seed % len(_SHAPES)])
