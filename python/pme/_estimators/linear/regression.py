"""All the measures of a linear regression."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.linear.fit import Fit
from pme._estimators.linear.measures import NEED_FULL_RANK, classical, johnson_weights
from pme._estimators.linear.moments import Moments
from pme._estimators.linear.sample import Sample
from pme._estimators.linear.shares import linear_shares
from pme._games.coalitions import Coalitions, TimeBudget
from pme._games.shares import Shares
from pme._support.notes import Notes
from pme._support.types import IntArray
from pme._support.work import Work

_ALIASES = {"lmg": "shapley", "pmvd": "pme"}


def with_aliases(shares: Shares) -> Shares:
    """Return the shares also under the names that they have in a regression."""
    indices = {alias: shares.indices[name] for alias, name in _ALIASES.items()}
    errors = {alias: shares.errors[name] for alias, name in _ALIASES.items() if shares.errors}
    return replace(
        shares, indices={**shares.indices, **indices}, errors={**shares.errors, **errors}
    )


class Regression:
    """The least-squares fit of each output."""

    def __init__(self, moments: Moments) -> None:
        self._whole = Fit.of(moments)
        self._shared, self._controlled = self._whole.beyond_controls()
        self.models = self._shared.regressors.models(self._shared.coefficients)
        regressors = self._whole.regressors
        self._collinear = np.unique(regressors.owners[regressors.collinear])

    def shares(
        self,
        names: tuple[str, ...],
        coalitions: Coalitions,
        seed: int,
        work: Work,
        notes: Notes,
        seconds: float | None = None,
    ) -> list[Shares]:
        """Return all measures that are defined, for each output."""
        budget = TimeBudget(coalitions, len(self.models), seconds)
        outputs = zip(
            linear_shares(self.models, names, budget, seed, work, notes),
            johnson_weights(self._shared.moments),
            self._whole.coefficients,
            self._controlled.tolist(),
            strict=True,
        )
        results = []
        for shares, johnson, coefficients, controlled in outputs:
            explained = min(shares.diagnostics["explained"], 1.0)
            r2 = min(explained + controlled, 1.0)
            shares = with_aliases(replace(shares, indices={**shares.indices, "johnson": johnson}))
            indices = dict(shares.indices)
            if self._identified:
                total = indices["total_order"]
                indices |= classical(self._whole.regressors, coefficients, total, r2)
            diagnostics = {"explained": explained, "r2": r2, "controlled": controlled}
            results.append(replace(shares, indices=indices, diagnostics=diagnostics))
        return results

    def unavailable(self, names: tuple[str, ...]) -> dict[str, str]:
        """Return why some measures are undefined, if they are."""
        listed = ", ".join((*names, "the controls")[at] for at in self._collinear)
        reason = (
            f"it is undefined, because {listed} are collinear; "
            "lmg, pmvd and johnson are defined, or leave one of those inputs out"
        )
        return {} if self._identified else dict.fromkeys(NEED_FULL_RANK, reason)

    @property
    def _identified(self) -> bool:
        """Whether each player has a part of its own. The controls need not."""
        return not (self._collinear <= self._shared.regressors.owners[-1]).any()


@dataclass(frozen=True)
class LinearEstimator:
    """A regression on a sample, which can be repeated on resamples of its rows."""

    sample: Sample
    names: tuple[str, ...]
    coalitions: Coalitions
    seed: int

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.sample)

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each row, if the rows come in clusters."""
        return self.sample.clusters

    def cost(self, regression: Regression) -> float:
        """Return the rough seconds of one exact estimate, or infinity for a sampled one."""
        models = regression.models
        seconds = models[0].lattice_seconds(TimeBudget(self.coalitions, len(models)))
        return len(models) * (seconds or np.inf) + 1e-3 + 2e-8 * self.rows * len(self.names)

    def resample(self, rows: IntArray, seed: int, seconds: float, work: Work) -> list[Shares]:
        """Return each output's measures on a resample."""
        weights = self.sample.resampled(rows, seed)
        return Regression(self.sample.moments(weights)).shares(
            self.names, self.coalitions, seed, work, Notes(silent=True), seconds
        )
