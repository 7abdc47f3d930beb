"""All the measures of a logistic or a Poisson regression."""

from dataclasses import dataclass, replace

import numpy as np

from pme import _core
from pme._estimators.glm.design import CONTROLS, Design
from pme._estimators.glm.family import Family, margins
from pme._estimators.glm.separation import separating
from pme._estimators.linear.fit import Fit
from pme._estimators.linear.measures import NEED_FULL_RANK, johnson_weights
from pme._estimators.linear.regression import with_aliases
from pme._estimators.linear.sample import Sample
from pme._games.coalitions import Coalitions, TimeBudget
from pme._games.shares import Shares, fill_constant, from_core
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Each deviance is right to 1e-13 of the null one, so one below this is 0.
ROUNDING = 1e-12
_ELSEWHERE = (
    "lmg, pmvd and johnson are defined, and total_order is the R² that each input adds last"
)
#: What these regressions cannot give, and why.
UNAVAILABLE = {
    **dict.fromkeys(
        NEED_FULL_RANK,
        f"it rests on least-squares residuals, which this family has not; {_ELSEWHERE}",
    ),
    "src": "the log odds, or the log of the mean, have no observed variance to standardise a "
    f"coefficient by; {_ELSEWHERE}",
    "vif": "it is the inflation of a least-squares variance; for the collinearity of the inputs, "
    'pass family="gaussian"',
    "variance": "the shares of a logistic or Poisson regression are of its null deviance, so "
    "they have no units, and outputs cannot be aggregated",
}
#: Why a result may lack Johnson's weights.
NO_JOHNSON = (
    "it needs the coefficients, which are not determined where the inputs separate an output's "
    "two values, or its zeros; lmg and pmvd are defined"
)


@dataclass(frozen=True)
class GlmEstimator:
    """A regression on a sample, which can be repeated on resamples of its rows.

    ``outcomes`` is ``(outputs, rows)``, and ``titles`` is what messages call the outputs.
    """

    sample: Sample
    design: Design
    family: Family
    outcomes: FloatArray
    titles: tuple[str, ...]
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

    def shares(self, work: Work, notes: Notes) -> list[Shares]:
        """Return each output's measures."""
        if max(collinear := self.design.collinear_owners, default=CONTROLS) >= 0:
            notes.add(
                f"{self._listed(collinear)} are collinear: each fit leaves out the "
                "columns that its others determine, and copies get equal shares"
            )
        return self._estimate(self._weights, self.seed, None, work, notes)

    def cost(self, work: Work) -> float:
        """Return the rough seconds of one exact estimate, or infinity for a sampled one."""
        fits, count = (
            self._fitted(self.design, self.outcomes[0], self._weights, work),
            len(self.outcomes),
        )
        seconds = fits.lattice_seconds(TimeBudget(self.coalitions, count)) or np.inf
        return count * (seconds + 2e-3 + 5e-8 * self.design.values.size)

    def resample(self, rows: IntArray, seed: int, seconds: float, work: Work) -> list[Shares]:
        """Return each output's measures on a resample."""
        weights = self.sample.resampled(rows, seed)
        return self._estimate(weights, seed, seconds, work, Notes(silent=True))

    @property
    def _weights(self) -> FloatArray:
        return np.ones(self.rows) if self.sample.weights is None else self.sample.weights

    def _estimate(
        self, weights: FloatArray, seed: int, seconds: float | None, work: Work, notes: Notes
    ) -> list[Shares]:
        """Return the measures. Johnson's are left out for all outputs if one is separated."""
        drawn = weights > 0
        design, outcomes = self.design.take(drawn), self.outcomes[:, drawn]
        varying = np.asarray(np.ptp(outcomes, axis=1) > 0)
        if not varying.any():
            zeros = dict.fromkeys(
                ("pme", "shapley", "first_order", "total_order"), np.zeros(len(self.names))
            )
            return [with_aliases(Shares(zeros, {"explained": 0.0}))] * len(varying)
        budget, places = (
            TimeBudget(self.coalitions, int(varying.sum()), seconds),
            np.flatnonzero(varying),
        )
        budget.check(len(self.names))
        outputs, predictors, controlled, determined = [], [], [], bool(varying.all())
        for output in (places[at] for at in work.steps(len(places))):
            with work.part(0, 0):
                fits = self._fitted(design, outcomes[output], weights[drawn], work)
            base, least = fits.extremes()
            predictors.append(np.zeros(self.rows))
            predictors[-1][drawn] = predictor = design.predictor(fits.coefficients())
            controlled.append(1 - base if self.sample.controlled and 1 - base > ROUNDING else 0.0)
            odds = margins(outcomes[output], predictor, self.family)
            causes = separating(design, odds, weights[drawn])
            if causes or (least < ROUNDING and self.family == "logistic"):
                determined = False
                notes.warn(self._separation(self.titles[output], base, least, causes))
            found, remarks = fits.shares(budget, seed, work)
            notes.adopt(remarks)
            outputs.append(from_core(found, self.names))
        if determined:
            moments = self.sample.moments(weights, np.column_stack(predictors))
            johnson = johnson_weights(Fit.of(moments).beyond_controls()[0].moments)
            outputs = list(map(_with_johnson, outputs, johnson))
        return fill_constant(list(map(_with_r2, outputs, controlled)), varying)

    def _separation(self, title: str, base: float, least: float, causes: set[int]) -> str:
        limit = "lmg and pmvd share the limit of the deviance, and johnson is undefined"
        if self.family == "poisson":
            return (
                f"{self._listed(causes)} can tell without fail that {title} is 0 in some rows, so "
                f"some coefficients are infinite: {limit}. A rare level that has only zeros is the "
                "usual cause"
            )
        if base < ROUNDING:
            return (
                f"the controls separate the two values of {title} completely, and leave the "
                "inputs nothing to explain"
            )
        if least < ROUNDING:
            return (
                f"the inputs separate the two values of {title} completely, so R² is 1 and the "
                f"coefficients are infinite: {limit}. There may be too few rows for so many "
                "inputs, or an input that follows from the output"
            )
        return (
            f"{self._listed(causes)} can predict {title} without fail in some rows (quasi-complete "
            f"separation), so some coefficients are infinite: {limit}. A rare level with only one "
            "value of the output is the usual cause"
        )

    def _listed(self, owners: set[int]) -> str:
        names = [self.names[at] for at in sorted(owners - {CONTROLS})]
        return ", ".join(names + ["the controls"] * (CONTROLS in owners))

    def _fitted(self, design: Design, y: FloatArray, weights: FloatArray, work: Work) -> _core.Glm:
        poisson = self.family == "poisson"
        return _core.Glm(design, poisson, np.ascontiguousarray(y), weights, _core.SINGULAR, work)


def _with_johnson(shares: Shares, weights: FloatArray) -> Shares:
    """Add the relative weights of the linear predictor, scaled to what the players explain."""
    scale = shares.diagnostics["explained"] / total if (total := weights.sum()) > 0 else 0.0
    return replace(shares, indices={**shares.indices, "johnson": weights * scale})


def _with_r2(shares: Shares, controlled: float) -> Shares:
    explained = min(shares.diagnostics["explained"], 1.0)
    diagnostics = {"explained": explained, "r2": min(explained + controlled, 1.0)}
    return replace(with_aliases(shares), diagnostics=diagnostics | {"controlled": controlled})
