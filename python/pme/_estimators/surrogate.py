"""The default estimator for a table: pick-freeze on a fitted model under a fitted law."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.pick_freeze.allowance import Allowance
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Plan
from pme._estimators.pick_freeze.campaign import Campaign
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.pilot import needed
from pme._games.driver import Coalitions
from pme._games.game import adopt
from pme._games.shares import Shares, restore_players
from pme._input.event import Event, occurs
from pme._input.players import Players
from pme._intervals.resampling import by_posterior
from pme._laws.fitted import FittedDraws, FittedLaw
from pme._laws.population import Population
from pme._regressors.surrogates import Output
from pme._runs.model import Model
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import BoolArray, IntArray
from pme._support.work import Work
from pme._targets.failure import FittedFailure
from pme._targets.split import Split

#: An event is measured on this many failures of the surrogate, far more than most tables have.
_FAILURES = 2048
#: The level of an interval of one standard error, and the Monte Carlo error that gets a note.
_ONE_ERROR, _NOTICEABLE = 0.65, 0.0075


@dataclass(frozen=True)
class SurrogateEstimator:
    """The shares of fitted outputs. Each sums to what its surrogate explains."""

    population: Population
    outputs: list[Output]
    players: Players
    event: Event | None
    coalitions: Coalitions
    seed: int

    def __str__(self) -> str:
        names = {each.fit.name if each.predictable else "a constant" for each in self.outputs}
        return f"Surrogate ({', '.join(sorted(names))})"

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.population)

    @property
    def clusters(self) -> IntArray | None:
        """The groups of rows that resampling keeps whole."""
        return self.population.structure.clusters

    def shares(self, work: Work, notes: Notes, effort: float = 1.0) -> list[Shares]:
        """Return the shares of each output. Players that no value depends on are left out."""
        with one_thread():
            owners, components = self.players.owners, self.population.dependence.components
            used = np.array([self._used(output) for output in self.outputs])
            active = needed(components[:, None] == components, owners, used.sum(axis=0) > 0)
            active[0] |= not active.any()
            laws = {
                at: FittedLaw(self.population, np.flatnonzero(active[owners]), output.fit.columns)
                for at, output in enumerate(self.outputs)
                if output.predictable
            }
            count = max((law.draw_count for law in laws.values()), default=1)
            plan = Plan(
                players=self.players.restricted(active[owners])[0],
                event=self.event,
                coalitions=self.coalitions,
                draw_count=TUNING.scoring_draws
                if self.event and self.event.distance != "l2"
                else count,
            )
            cost = max(
                (law.cost + self.outputs[at].fit.cost for at, law in laws.items()), default=1
            )
            allowance = Allowance(cost, self._informative_rows(), effort)
            plan, budget = allowance.first(plan, len(self.outputs), int(used.sum(axis=1).max()))
            results = []
            for at in work.steps(len(self.outputs)):
                campaign = Campaign(plan, budget, None, self._rng(), notes, used[at, active])
                found = (
                    self._precise(self.outputs[at], laws[at], campaign, allowance, work)
                    if at in laws
                    else None
                )
                results.append(found or _zeros(plan.players.names, enumerated=budget.enumerates))
        return [restore_players(each, active) for each in results]

    def with_intervals(self, shares: list[Shares], level: float, work: Work) -> list[Shares]:
        """Return the shares with intervals. Even a removed input may hide in what is unexplained."""
        floors = [np.sqrt(max(1 - each.q2, 0) / self.rows) / 2 for each in self.outputs]
        return by_posterior(shares, self, level, floors, work)

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares of a replicate of each surrogate, under the law of some rows."""
        outputs = [each.replicate(self.population, rows, seed, work) for each in self.outputs]
        part = replace(self, population=self.population.take(rows), outputs=outputs, seed=seed)
        return part.shares(work, Notes(silent=True), effort)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1])

    def _used(self, output: Output) -> BoolArray:
        """Tell which players hold a column of the model, or one that can stand in for it."""
        originals, related = self.population.originals, self.population.relations.links
        columns = np.isin(np.arange(len(originals)), output.fit.columns) & output.predictable
        links = related | (originals[:, None] == originals)
        return np.bincount(self.players.owners, needed(links, np.arange(len(links)), columns)) > 0

    def _informative_rows(self) -> int:
        """Return the rows, or for an event those of its rarer outcome."""
        if self.event is None:
            return self.rows
        failures = np.array([occurs(self.event, each.raw).sum() for each in self.outputs])
        return int(np.minimum(failures, self.rows - failures).max())

    def _precise(
        self, output: Output, law: FittedLaw, campaign: Campaign, allowance: Allowance, work: Work
    ) -> Shares | None:
        """Return one output's shares, with more runs if the first leave too large an error."""
        if allowance.effort < 1 or not campaign.budget.enumerates:
            return self._of(output, law, campaign, work)
        campaign = replace(campaign, confidence=_ONE_ERROR)
        with work.part(0, 0.2):
            shares = self._of(output, law, campaign, work)
        if shares and (runs := allowance.second(campaign.budget.runs, _monte_carlo_error(shares))):
            campaign = replace(
                campaign, budget=replace(campaign.budget, runs=runs), rng=self._rng()
            )
            with work.part(0.2, 0.8):
                shares = self._of(output, law, campaign, work)
        if shares and (error := _monte_carlo_error(shares)) > _NOTICEABLE:
            campaign.notes.add(
                f"the shares keep a Monte Carlo standard error of about {error:.2g}, after "
                f"{campaign.budget.runs:,} runs of the surrogate; another rng moves them by that much"
            )
        return shares and replace(shares, intervals={})

    def _of(self, output: Output, law: FittedLaw, campaign: Campaign, work: Work) -> Shares | None:
        """Return one output's shares, unless its surrogate explains nothing."""
        # The errors that blur an event are those of the mean prediction.
        function = output.predict_at_random if self.event is None else output.predict
        base = Base(FittedDraws(law, (self.seed,)), Model(function, campaign.budget.runs), work)
        if self.event is None:
            campaign.start(base)
            if constant_columns(base.outputs).all():
                return None
            return campaign.of_variance(base)[0].scaled(output.q2)
        fit = output.fit
        predictions = fit.predict(self.population.X[:, fit.columns], work)
        residuals = (
            fit.residuals + (output.units.forward(output.raw) - output.y)[: len(fit.residuals)]
        )
        failure = FittedFailure(self.event, output.raw, output.units, predictions, residuals)
        base = find_failures(base, law, failure, None, campaign.notes, _FAILURES)
        split = Split(base, failure, 0)
        if not split.rarity or constant_columns(split.rare[:, None]).all():
            return None
        return campaign.of_event(split, base.model.left)


def _monte_carlo_error(shares: Shares) -> float:
    """Return the largest standard error of a share, from intervals of one such error.

    An allocation averages many values. A first-order or total index is one, and counts for half.
    """
    return max(
        float((high - low).max()) / (2 if name in ("pme", "shapley") else 4)
        for name, (low, high) in shares.intervals.items()
    )


def _zeros(names: tuple[str, ...], *, enumerated: bool) -> Shares:
    """Return the shares of an output with nothing to share."""
    zeros = dict.fromkeys(("pme", "shapley", "first_order", "total_order"), np.zeros(len(names)))
    if enumerated:
        return Shares(zeros, {"explained": 0.0}, adopt(np.zeros(1 << len(names)), names))
    return Shares(
        zeros, {"explained": 0.0}, errors={name: zeros[name] for name in ("pme", "shapley")}
    )
