"""The default estimator for a table: pick-freeze on a fitted model under a fitted or stated law."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csgraph

from pme._estimators.pick_freeze.allowance import Allowance
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.budget import TUNING, Budget, Plan
from pme._estimators.pick_freeze.campaign import Campaign
from pme._estimators.pick_freeze.failures import find_failures
from pme._estimators.pick_freeze.pilot import needed
from pme._estimators.surrogate.attempts import precise
from pme._estimators.surrogate.blocks import Block, of_sum, of_whole
from pme._games.driver import Coalitions
from pme._games.game import adopt
from pme._games.shares import Shares, add_diagnostics, restore_players
from pme._input.event import Event, occurs
from pme._input.players import Players
from pme._intervals.resampling import by_posterior
from pme._laws.draws import Draws, LatentDraws
from pme._laws.fitted import FittedLaw
from pme._laws.numbered import Numbered
from pme._laws.population import Population
from pme._laws.scores import ScoreDraws, ScoreLaw
from pme._laws.stated import GaussianScores, StatedLaw
from pme._regressors.additive import additive_parts
from pme._regressors.compiled import Compiled
from pme._regressors.fit import Fit
from pme._regressors.surrogates import Output
from pme._runs.model import Model
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work
from pme._targets.failure import FittedFailure
from pme._targets.split import Split

#: An event is measured on this many failures of the surrogate, far more than most tables have.
_FAILURES = 2048
#: Between independent blocks, interactions may be ignored up to this share of what is unexplained,
#: which is about what chance gives them, or up to the second share of the variance, that of the
#: Monte Carlo error.
_IGNORED, _LEAST_IGNORED = 0.05, 0.004


@dataclass(frozen=True)
class _General:
    """Any model under any law, with the redraws of each row and the rough seconds of one."""

    draws: Draws
    predict: Callable[[FloatArray, Work], FloatArray]
    draw_count: int
    cost: float


def _mean(fit: Fit, columns: IntArray, X: FloatArray, work: Work) -> FloatArray:
    return fit.predict(X[:, columns], work)[:, None]


def _drawn(fit: Fit, columns: IntArray, X: FloatArray, work: Work) -> FloatArray:
    """Predict `Numbered` rows, each by its own draw, as the fused model does.

    That gives the posterior mean of the game. The game of the posterior mean would leave out what
    the rows leave unsure, and so understate weak inputs.
    """
    return fit.predict_draws(X[:, columns], X[:, -1].astype(np.intp), work)[:, None]


@dataclass(frozen=True)
class SurrogateEstimator:
    """The shares of fitted outputs. Each sums to what its surrogate explains."""

    population: Population
    outputs: list[Output]
    players: Players
    event: Event | None
    coalitions: Coalitions
    seed: int
    law: StatedLaw | None = None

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

    def shares(
        self, work: Work, notes: Notes, effort: float = 1.0, *, draft: bool = False
    ) -> list[Shares]:
        """Return the shares of each output. Players that no value depends on are left out."""
        with one_thread():
            used = np.array(
                [self.used(output.fit.columns) & output.predictable for output in self.outputs]
            )
            owners = self.players.owners
            active = self.active(np.bincount(owners, used.any(axis=0)) > 0)
            columns = np.flatnonzero(active[owners])
            ways = {
                at: self._way(output, columns, used[at, columns])
                for at, output in enumerate(self.outputs)
                if output.predictable
            }
            count = max((way.draw_count for way in ways.values()), default=1)
            plan = Plan(
                players=self.players.restricted(active[owners])[0],
                event=self.event,
                coalitions=self.coalitions,
                draw_count=TUNING.scoring_draws
                if self.event and self.event.distance != "l2"
                else count,
            )
            cost = max((way.cost for way in ways.values()), default=1)
            # A stated law leaves no error of the rows, so its estimate gets all the precision.
            rows = self._informative_rows() if self.law is None else 2**62 * (effort == 1)
            allowance = Allowance(cost, rows, effort, draft=draft)
            by_player = np.array([np.bincount(owners, each)[active] > 0 for each in used])
            plan, budget = allowance.first(plan, len(used), int(by_player.sum(axis=1).max()))
            results = []
            for at in work.steps(len(self.outputs)):
                output, rng = self.outputs[at], np.random.default_rng([self.seed, 1])
                campaign = Campaign(plan, budget, None, rng, notes, by_player[at])
                found = (
                    self._of(output, ways[at], campaign, allowance, work) if at in ways else None
                )
                results.append(found or self._zeros(plan.players.names, output, budget))
        return [
            restore_players(replace(each, intervals={}, spreads={}), active) for each in results
        ]

    @property
    def floors(self) -> list[float]:
        """The least standard error of each output's shares: a removed input may hide in noise."""
        return [np.sqrt(max(1 - each.q2, 0) / self.rows) / 2 for each in self.outputs]

    def with_intervals(self, shares: list[Shares], level: float, work: Work) -> list[Shares]:
        """Return the shares with intervals."""
        return by_posterior(shares, self, level, self.floors, work)

    def with_held_out(self, shares: list[Shares]) -> list[Shares]:
        """Return the shares with each surrogate's predictions out of sample."""
        pairs = zip(shares, self.outputs, strict=True)
        return [replace(each, held_out=output.held_out()) for each, output in pairs]

    def resample(self, rows: IntArray, seed: int, effort: float, work: Work) -> list[Shares]:
        """Return the shares of a replicate of each surrogate, under the law of some rows."""
        if 5 * len(rows) < self.rows:  # Half of some very unequal clusters has no law to speak of.
            rows = np.setdiff1d(np.arange(self.rows), rows)
        outputs = [each.replicate(self.population, rows, seed, work) for each in self.outputs]
        part = replace(self, population=self.population.take(rows), outputs=outputs)
        # Under one law, common random numbers keep the Monte Carlo error out of the spread.
        part = part if self.law else replace(part, seed=seed)
        return part.shares(work, Notes(silent=True), effort)

    def failure(self, event: Event, output: Output, work: Work) -> FittedFailure:
        """Return the probability of an event, given a prediction."""
        fit = output.fit
        predictions = fit.predict(self.population.X[:, fit.columns], work)
        replicates = (output.units.forward(output.raw) - output.y)[: len(fit.residuals)]
        residuals = (fit.residuals + replicates) * (not output.exact)
        return FittedFailure(event, output.raw, output.units, predictions, residuals)

    def active(self, used: BoolArray) -> BoolArray:
        """Return the players that are kept, given those that are used."""
        if self.law is not None:
            return np.ones(len(used), dtype=bool)
        components = self.population.dependence.components
        active = needed(components[:, None] == components, self.players.owners, used)
        active[0] |= not active.any()
        return active

    def used(self, of_model: IntArray) -> BoolArray:
        """Tell which columns are among those of a model, or can stand in for one."""
        originals, related = self.population.originals, self.population.relations.links
        links, columns = related | (originals[:, None] == originals), np.arange(len(originals))
        return needed(links, columns, np.isin(columns, of_model))

    def _way(self, output: Output, columns: IntArray, used: BoolArray) -> Block | _General:
        """Return a surrogate with the law of some columns: fused, if the core has both."""
        fit = output.fit
        fusable = self.event is None and (self.law is None or GaussianScores.suits(self.law.draws))
        if fusable and (compiled := Compiled.of(fit)):
            return Block(columns, compiled, self._scores(columns, fit.columns), used)
        if self.law is not None:
            draws, wanted, count, cost = self.law.draws, fit.columns, 1, self.law.cost
        else:
            law = self._scores(columns, fit.columns)
            draws, wanted = ScoreDraws(law, (self.seed,)), np.arange(len(fit.columns))
            count, cost = law.draw_count, law.cost
        if self.event is not None:  # The errors of the mean give the probability.
            return _General(draws, partial(_mean, fit, wanted), count, cost + fit.cost)
        return _General(Numbered(draws), partial(_drawn, fit, wanted), count, cost + fit.cost)

    def _scores(self, columns: IntArray, wanted: IntArray) -> ScoreLaw:
        if self.law is not None and isinstance(self.law.draws, LatentDraws):
            return GaussianScores(self.law.draws, columns, wanted)
        return FittedLaw(self.population, columns, wanted)

    def _blocks(self, whole: Block, output: Output) -> list[Block]:
        """Return the independent blocks that a model is a sum of. Groups are not split."""
        splines = whole.model.splines
        if splines is None or splines.probit or whole.model.process is not None:
            return [whole]
        owners = self.players.owners
        components = np.full(len(owners), -1)
        components[whole.columns] = whole.law.components
        links = (components[:, None] == components) | (owners[:, None] == owners)
        labels = csgraph.connected_components(links, directed=False)[1]
        rows = self.population.X if self.law is None else self.law.sample
        tolerance = max(_LEAST_IGNORED, _IGNORED * (1 - output.q2 / output.between))
        blocks = []
        for columns, part in additive_parts(splines, labels, rows, tolerance):
            columns = np.intersect1d(columns, whole.columns)
            law, used = self._scores(columns, part.columns), self.used(part.columns)[columns]
            blocks.append(Block(columns, Compiled(part.columns, part), law, used))
        return blocks

    def _informative_rows(self) -> int:
        """Return the rows, or for an event those of its rarer outcome."""
        if self.event is None:
            return self.rows
        failures = np.array([occurs(self.event, each.raw).sum() for each in self.outputs])
        return int(np.minimum(failures, self.rows - failures).max())

    def _of(
        self,
        output: Output,
        way: Block | _General,
        campaign: Campaign,
        allowance: Allowance,
        work: Work,
    ) -> Shares | None:
        """Return one output's shares, unless its surrogate explains nothing."""
        if isinstance(way, _General):
            return precise(partial(self._in_general, output, way, work), campaign, allowance, work)
        splits = self.coalitions == "auto" and not campaign.budget.enumerates
        if splits and len(blocks := self._blocks(way, output)) > 1:
            found = of_sum(blocks, way.columns, campaign, allowance, self.seed, work)
        else:
            found = of_whole(way, campaign, allowance, self.seed, work)
        return found and self._explained(output, *found)

    def _in_general(
        self, output: Output, way: _General, work: Work, campaign: Campaign
    ) -> Shares | None:
        base = Base(way.draws, Model(way.predict, campaign.budget.runs), work)
        if self.event is not None:
            return self._of_event(self.event, output, base, campaign)
        campaign.start(base)
        if constant_columns(base.outputs).all():
            return None
        shares = campaign.of_variance(base)[0]
        return self._explained(output, shares, float(base.outputs.var()))

    def _explained(self, output: Output, shares: Shares, predicted: float) -> Shares:
        """Turn shares of the ``predicted`` variance into shares of the output's."""
        explained, variance = output.q2, 1 / output.between
        if self.law is not None:
            noise = 0.0 if output.exact else (1 - output.q2) / output.between
            variance = predicted + noise
            explained = 1 - noise / variance
        variance *= output.units.deviation * output.units.deviation
        return add_diagnostics([shares.scaled(explained)], {"variance": [variance]})[0]

    def _of_event(
        self, event: Event, output: Output, base: Base, campaign: Campaign
    ) -> Shares | None:
        failure = self.failure(event, output, base.work)
        base.extend(REPLICATES)
        proposal = "auto" if self.law else None
        split = Split(find_failures(base, None, failure, proposal, Notes(), _FAILURES), failure, 0)
        if not split.rarity or constant_columns(split.rare[:, None]).all():
            if self.law is not None:
                campaign.notes.warn(
                    f"the surrogate never finds the event {event} under this law, or always does, "
                    "so its shares are 0"
                )
            return None
        shares, p = campaign.of_event(split, base.model.left), split.probability
        shares = shares.scaled(1 / (shares.diagnostics["explained"] or 1) if output.exact else 1)
        return add_diagnostics([shares], {"probability": [p], "variance": [p * (1 - p)]})[0]

    def _zeros(self, names: tuple[str, ...], output: Output, budget: Budget) -> Shares:
        """Return the shares of an output with nothing to share."""
        zeros = dict.fromkeys(
            ("pme", "shapley", "first_order", "total_order"), np.zeros(len(names))
        )
        deviation = output.units.deviation
        diagnostics = {"explained": 0.0, "variance": deviation * deviation / output.between}
        if self.event is not None:
            p = float(occurs(self.event, output.raw).mean())
            diagnostics |= {"probability": p, "variance": p * (1 - p)}
        if budget.enumerates:
            return Shares(zeros, diagnostics, adopt(np.zeros(1 << len(names)), names))
        return Shares(zeros, diagnostics, errors={name: zeros[name] for name in ("pme", "shapley")})
