"""The default estimator for a table: pick-freeze on a fitted model under a fitted law."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Budget, Plan
from pme._estimators.pick_freeze.campaign import Campaign
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.pilot import needed
from pme._games.driver import Coalitions, chain_values, order_values, sampling_of
from pme._games.game import adopt
from pme._games.shares import Shares, restore_players
from pme._input.event import Event, occurs
from pme._input.players import Players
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


@dataclass(frozen=True)
class _Tuning:
    """The cost model that sets the runs of a surrogate. They cost time alone."""

    #: The seconds of one core for a table of up to this many rows. The error that the rows leave
    #: falls with their square root, so the time grows with it.
    seconds: float = 1.0
    rows: int = 2000
    #: An event spends up to half of its runs on finding this many failures, far more than most
    #: tables have.
    event_factor: float = 1.5
    failures: int = 2048
    #: Runs beyond this many for each coalition, or in all, are lost in the error of the rows.
    most_each: int = 2**14
    most_runs: int = 2**21
    #: However dear the surrogate, it gets this many runs, for a Monte Carlo error near 0.01.
    fewest_runs: int = 2**16
    #: The rows that a value gets at least: in a lattice, along an order, and in a chain.
    lattice_rows: int = 16
    order_rows: int = 32
    chain_rows: int = 512


_TUNING = _Tuning()


@dataclass(frozen=True)
class SurrogateEstimator:
    """The shares of fitted outputs. Each sums to what its surrogate explains."""

    population: Population
    outputs: list[Output]
    players: Players
    event: Event | None
    coalitions: Coalitions
    seed: int

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.population)

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each row, if the rows come in clusters."""
        return None

    def shares(self, work: Work, notes: Notes, effort: float = 1.0) -> list[Shares]:
        """Return the shares of each output. Players that no value depends on are left out."""
        owners, components = self.players.owners, self.population.dependence.components
        used = np.array([self._used(output) for output in self.outputs])
        active = needed(components[:, None] == components, owners, used.sum(axis=0) > 0)
        active[0] |= not active.any()
        players, columns = (
            self.players.restricted(active[owners])[0],
            np.flatnonzero(active[owners]),
        )
        with one_thread():
            laws = {
                at: FittedLaw(self.population, columns, output.fit.columns)
                for at, output in enumerate(self.outputs)
                if len(output.fit.columns)
            }
            calibrated = self.event is not None and self.event.distance != "l2"
            count = max((law.draw_count for law in laws.values()), default=1)
            plan = Plan(
                players=players,
                event=self.event,
                coalitions=self.coalitions,
                draw_count=TUNING.scoring_draws if calibrated else count,
            )
            costs = [law.cost + self.outputs[at].fit.cost for at, law in laws.items()]
            plan, budget = self._budget(
                plan, max(costs, default=1), int(used.sum(axis=1).max()), effort
            )
            results = []
            for at in work.steps(len(self.outputs)):
                rng = np.random.default_rng([self.seed, 1])
                campaign = Campaign(plan, budget, None, rng, notes, used[at, active])
                found = self._of(self.outputs[at], laws[at], campaign, work) if at in laws else None
                results.append(found or _zeros(players.names, enumerated=budget.enumerates))
        return [restore_players(each, active) for each in results]

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares from some of the rows, with the surrogates fitted again to those."""
        population = self.population.take(rows)
        outputs = [
            Output(each.raw[rows], each.units, each.fit.refit(population.X, each.y[rows], work))
            for each in self.outputs
        ]
        part = replace(self, population=population, outputs=outputs, seed=seed)
        return part.shares(work, Notes(silent=True), effort)

    def _used(self, output: Output) -> BoolArray:
        """Tell which players hold a column of the model, or a copy of one."""
        originals = self.population.dependence.originals
        return (
            np.bincount(self.players.owners, np.isin(originals, originals[output.fit.columns])) > 0
        )

    def _of(self, output: Output, law: FittedLaw, campaign: Campaign, work: Work) -> Shares | None:
        """Return one output's shares, unless its surrogate explains nothing."""
        base = Base(
            FittedDraws(law, (self.seed,)), Model(output.predict, campaign.budget.runs), work
        )
        if self.event is None:
            campaign.start(base)
            if output.q2 <= 0 or constant_columns(base.outputs).all():
                return None
            return campaign.of_variance(base)[0].scaled(output.q2)
        predictions = output.fit.predict(self.population.X[:, output.fit.columns], work)
        failure = FittedFailure(
            self.event, output.raw, output.units, predictions, output.fit.residuals
        )
        base = find_failures(base, law, failure, None, campaign.notes, _TUNING.failures)
        split = Split(base, failure, 0)
        if not split.rarity or constant_columns(split.rare[:, None]).all():
            return None
        return campaign.of_event(split, base.model.left)

    def _budget(self, plan: Plan, cost: float, used: int, effort: float) -> tuple[Plan, Budget]:
        """Return the runs for one output, given the seconds of one run and the used players."""
        count, rows = len(plan.players), self.rows
        if self.event is not None:  # Then only the rarer outcome's rows tell much.
            failures = np.array([occurs(self.event, each.raw).sum() for each in self.outputs])
            rows = int(np.minimum(failures, rows - failures).max())
        growth = max(rows / _TUNING.rows, 1) ** 0.5
        useful = min(_TUNING.most_each * 2.0 ** min(count, 60), _TUNING.most_runs)
        runs = max(growth * min(_TUNING.seconds / cost, useful), _TUNING.fewest_runs)
        enumerates, runs = plan.enumerates(int(runs), len(self.outputs)), effort * runs
        if enumerates:
            runs = max(runs, _TUNING.lattice_rows * plan.draw_count * 2.0**count)
        else:
            asked = sampling_of(self.coalitions).budget or 0
            orders = max(order_values(count), asked) * _TUNING.order_rows * effort
            for_pme = TUNING.ample_rows * 2.0**used
            if used > TUNING.widest_sublattice or self.coalitions != "auto":
                for_pme = max(chain_values(count), asked) * _TUNING.chain_rows * effort
            orders, for_pme = (max(each * plan.draw_count, runs / 2) for each in (orders, for_pme))
            share = orders / (orders + for_pme)
            plan = replace(plan, order_share=share, chain_rows=_TUNING.chain_rows)
            # The rest is for single players, the pilot and the base rows.
            runs = (orders + for_pme) / (1 - 2 * TUNING.edges)
        return plan, Budget(int(runs * (_TUNING.event_factor if self.event else 1)), enumerates)


def _zeros(names: tuple[str, ...], *, enumerated: bool) -> Shares:
    """Return the shares of an output with nothing to share."""
    zeros = dict.fromkeys(("pme", "shapley", "first_order", "total_order"), np.zeros(len(names)))
    if enumerated:
        return Shares(zeros, {"explained": 0.0}, adopt(np.zeros(1 << len(names)), names))
    return Shares(
        zeros, {"explained": 0.0}, errors={name: zeros[name] for name in ("pme", "shapley")}
    )
