"""Importance sampling, which finds the failures of a rare event."""

from typing import Any

import numpy as np
from scipy import special

from pme._estimators.pick_freeze.base import Base
from pme._input.event import Event, margin
from pme._input.players import column_names
from pme._laws.draws import Draws, LatentDraws, PlainDraws, Points
from pme._support import checks
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray

#: One row in this many stays nominal. That bounds the weights, whatever the proposal has missed.
_NOMINAL = 8
#: Each level of cross-entropy moves towards this share of its rows, for at most this many levels.
_ELITE, LEVELS = 0.1, 16
#: No event is sought beyond this many standard deviations: a probability of about 1e-19.
_FARTHEST = 9.0


class Weighted(Base):
    """Base rows from a proposal law, with the ratios of the inputs' density to the proposal's."""

    def __init__(self, draws: Draws, nominal: Base) -> None:
        super().__init__(draws, nominal.model, nominal.work)
        self._weights: dict[int, FloatArray] = {}

    @property
    def weights(self) -> FloatArray:
        """The weights of the rows that have been run."""
        return np.concatenate([self._weights[block] for block in sorted(self._weights)])[
            : len(self)
        ]


class Shifted(Weighted):
    """Normal variates with a mean and a covariance's root, in a mixture with the standard ones."""

    def __init__(
        self, draws: LatentDraws, nominal: Base, mean: FloatArray, root: FloatArray
    ) -> None:
        super().__init__(draws, nominal)
        self._draws, self._mean, self._root = draws, mean, root

    def variates(self, block: int) -> tuple[FloatArray, FloatArray]:
        """Return a block's variates and their weights."""
        standard = self._draws.variates(block)
        # The first part of each replicate's points stays, which keeps both parts evenly spread.
        stays = np.arange(BLOCK) // REPLICATES % (2 * _NOMINAL) < 2
        variates = np.where(stays[:, None], standard, self._mean + standard @ self._root)
        unshifted = np.linalg.solve(self._root, (variates - self._mean).T).T
        log_ratio = (variates**2 - unshifted**2).sum(axis=1) / 2 - np.linalg.slogdet(self._root)[1]
        return variates, _NOMINAL * special.expit(-log_ratio - np.log(_NOMINAL - 1))

    def _make(self, number: int) -> Points:
        variates, self._weights[number] = self.variates(number)
        return self._draws.points(self._draws.latent.draw(variates))


class Proposed(Weighted):
    """Rows from the user's proposal law."""

    def __init__(self, nominal: Base, law: Any, proposal: Any) -> None:
        draws = nominal.draws
        if not hasattr(law, "log_density"):
            raise checks.wrong_type(
                "inputs", "have a log_density method, to go with a proposal", law
            )
        own = tuple(getattr(law, "names", ()))
        width = np.shape(proposal.sample(2, np.random.default_rng(0)))[1:]
        if width != (draws.dimension,):
            raise checks.invalid("proposal", f"have {draws.dimension} inputs", proposal)
        if (
            tuple(getattr(proposal, "names", own)) not in (own, column_names(draws.dimension, None))
            and own
        ):
            raise checks.invalid("proposal", f"have the inputs' names in order, {own}", proposal)
        super().__init__(draws, nominal)
        self._law, self._proposal = law, proposal
        self._rows = PlainDraws(proposal, (*draws.key, 3), draws.dimension)

    def _make(self, number: int) -> Points:
        """Make one block of rows. Impossible ones are replaced, to spare the model them."""
        X = self._rows.base(number).X.copy()
        own, proposed = (
            checks.floats("the result of log_density", law.log_density(X), ndim=1, finite=False)
            for law in (self._law, self._proposal)
        )
        possible = own > -np.inf
        if not possible.any() or not np.isfinite(proposed).all() or not (own < np.inf).all():
            raise ValueError(
                "proposal must draw rows where it and the inputs have finite, positive densities; "
                "got none, or NaN"
            )
        self._weights[number] = np.exp(np.minimum(own - proposed, 700))
        X[~possible] = X[possible.argmax()]
        return self.draws.locate(X) if isinstance(self.draws, LatentDraws) else Points(X, X)


def cross_entropy(
    draws: LatentDraws, nominal: Base, event: Event, sign: int, rows: int
) -> Shifted | None:
    """Fit a proposal to an event, or with ``sign=-1`` to its complement. None if none is reached.

    Each level fits a normal law to the rows nearest the event (Rubinstein's method). The law is
    never narrower than the nominal one, and is wider where those rows lie on several sides.
    """
    size = draws.latent.variates
    mean, root, best = np.zeros(size), np.eye(size), -np.inf
    for level in range(LEVELS):
        variates, weights = (
            part[:rows]
            for part in Shifted(draws.another(10 + level), nominal, mean, root).variates(0)
        )
        X = draws.points(draws.latent.draw(variates)).X
        margins = sign * margin(event, nominal.run(X, nominal.work)[:, 0])
        if not (sound := ~np.isnan(margins)).any():
            break
        variates, weights, margins = variates[sound], weights[sound], margins[sound]
        bar = np.quantile(margins, 1 - _ELITE)
        elite = margins > 0 if bar > 0 or (bar <= best and margins.max() > 0) else margins >= bar
        # Nominal rows that are elite by luck have weights that would swamp all others.
        shares = np.minimum(weights[elite], np.quantile(weights[elite], 0.97))
        shares /= shares.sum()
        mean = shares @ variates[elite]
        variances, directions = np.linalg.eigh(
            (variates[elite] - mean).T * shares @ (variates[elite] - mean)
        )
        by_chance = 1.2 * (1 + np.sqrt(size * (shares**2).sum())) ** 2
        root = directions * np.sqrt(np.where(variances > by_chance, variances, 1)) @ directions.T
        if margins[elite].min() > 0:
            return Shifted(draws.another(3), nominal, mean, root)
        if bar <= best or np.linalg.norm(mean) > _FARTHEST or variances[-1] > _FARTHEST**2:
            break
        best = bar
    return None
