"""Fitting adaptive splines by Markov chains.

Each chain leaves out one fold of the rows, which validates it at no cost. The chains choose inputs,
shapes and interactions, so their draws show what the rows leave unsure.
"""

from dataclasses import dataclass, replace

import numpy as np

from pme import _core
from pme._laws.population import Population
from pme._regressors.features import Features
from pme._regressors.splines import FACTORS, Splines, Views
from pme._regressors.validation import is_better
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class _Tuning:
    """The effort of the chains."""

    chains: int = 8
    #: Draws from each chain. A large table leaves less unsure, and each draw costs more.
    draws: int = 16
    draws_if_large: int = 4
    #: A chain starts on this many rows, and takes more at need. Coefficients are fitted to at most
    #: the second.
    chain_rows: int = 2000
    rows: int = 32_000
    #: A chain ends after these moves or seconds, whichever come first. They are for ten inputs and
    #: a thousand rows: more inputs need more moves, and more of both bring more terms.
    moves: int = 12_000
    seconds: float = 0.07
    #: Beyond this many inputs, the chains move a few at a time, and a move costs no more.
    narrow: int = 16
    #: More rounds of chains are run until those agree on the inputs' importances, to this share of
    #: the variance misplaced. Then the draws are thinned, for prediction groups rows by draw.
    error: float = 0.006
    most_rounds: int = 8
    most_draws: int = 128
    #: The mean prediction averages this many draws, for it costs as much as all of them.
    averaged: int = 16
    #: Below this many rows the rows' own error dwarfs that, and the aim is relaxed in proportion.
    few_rows: int = 300
    #: Predictions stay within this share of the outputs' range beyond it. Where no rows hold them
    #: down, products of terms can grow without limit.
    beyond: float = 0.25
    #: Chains give up all but one row of each cluster only if they gain this many standard errors.
    sure: float = 2.5


_TUNING = _Tuning()


class SplineFitter:
    """Runs a ``first`` round of chains. With clusters, an earlier one measures their spread."""

    def __init__(
        self, population: Population, y: FloatArray, work: Work, rows: int = _TUNING.rows
    ) -> None:
        columns, self._X = np.flatnonzero(population.distinct), population.X[:rows]
        views = Views.of(Features.of(self._X, population.categorical, columns), self._X)
        groups = population.structure.take(np.arange(len(self._X))).groupings
        chains = _Chains(
            views, self._X[:, columns], y[: len(self._X)], [(each, 1.0) for each in groups]
        )
        self._chains, self.first = chains, chains.run(0, work)
        if not groups:
            return
        errors = self.first.residuals
        chains = replace(
            chains, groupings=[(each, _variance_ratio(errors, each)) for each in groups]
        )
        self._chains, self.first = chains, chains.run(0, work)
        # Group effects presume that an input acts alike within and between groups. If it does not,
        # as with imputed copies of a row, allowing more for them predicts worse (Hausman 1978).
        if self.first.residuals @ self.first.residuals > errors @ errors:
            first = (chains := replace(chains, thinned=True)).run(0, work)
            if is_better(first.residuals, self.first.residuals, population, 0, _TUNING.sure):
                self._chains, self.first = chains, first

    def finish(self, work: Work, *, briefly: bool = False) -> Splines:
        """Return the draws of as many rounds as it takes for the chains to agree, or of one."""
        more = work.steps(0 if briefly else self._rounds(work) - 1)
        rounds = [self.first, *(self._chains.run(number + 1, work) for number in more)]
        draws = _joined([each.draws for each in rounds], _TUNING.most_draws)
        mean = _joined([each.mean for each in rounds], _TUNING.averaged)
        mean[:, 0], mean[:, 1] = 0, mean[:, 1] / (mean[-1, 0] + 1)
        residuals = np.mean([each.residuals for each in rounds], axis=0)
        return replace(self.first, draws=draws, mean=mean, residuals=residuals)

    def _rounds(self, work: Work) -> int:
        chains = self._chains
        growth = max(len(chains.y) / _TUNING.chain_rows, 1) ** 0.5
        if (most := int(_TUNING.most_rounds / chains.size / growth)) < 2:
            return 1
        importances = self.first.importances(self._X, work, chains.draws)
        by_chain = importances.reshape(-1, chains.draws, importances.shape[1]).mean(axis=1)
        shares = by_chain / np.maximum(by_chain.sum(axis=1, keepdims=True), 1e-300)
        error = shares.std(axis=0, ddof=1).sum() / 2 / np.sqrt(len(shares))
        error *= min(len(chains.y) / _TUNING.few_rows, 1)
        return int(np.clip(round((error / _TUNING.error) ** 2), 1, most))


def one_draw(X: FloatArray, columns: IntArray, y: FloatArray, work: Work) -> Splines:
    """Return the last terms of one chain on some numeric columns, with their errors in sample."""
    X, y = X[: _TUNING.rows], y[: _TUNING.rows]
    views = Views(Features.of(X, np.zeros(X.shape[1], dtype=bool), columns), None)
    fit = _Chains(views, X[:, columns], y, []).sample([np.arange(len(y))], 1, 0, work)[0]
    return replace(fit, draws=fit.mean, residuals=y - fit.predict(X[:, columns], work))


@dataclass(frozen=True)
class _Chains:
    """The data of the chains. Each of the ``groupings`` has its variance over that of the noise.

    Chains that are ``thinned`` take one row of each cluster instead, which needs no group effects.
    """

    views: Views
    points: FloatArray
    y: FloatArray
    groupings: list[tuple[IntArray, float]]
    thinned: bool = False

    @property
    def draws(self) -> int:
        small = len(self.y) <= 2 * _TUNING.chain_rows and self.points.shape[1] <= _TUNING.narrow
        return _TUNING.draws if small else _TUNING.draws_if_large

    @property
    def size(self) -> float:
        """How many times larger than ten inputs by a thousand rows a chain's table is."""
        return max(self.points.shape[1] / 10, 1) * max(
            min(len(self.y), _TUNING.chain_rows) / 1000, 1
        )

    def run(self, number: int, work: Work) -> Splines:
        """Run one round, with folds of its own. Its ``mean`` holds the mean of every draw."""
        units = self.groupings[0][0] if self.groupings else np.arange(len(self.y))
        folds = np.random.default_rng(number).permutation(units.max() + 1)[units] % _TUNING.chains
        rows = [
            np.roll(np.flatnonzero(folds != at), -at * _TUNING.chain_rows)
            for at in range(folds.max() + 1)
        ]
        sampled = self
        if self.thinned:
            rng, sampled = np.random.default_rng(number), replace(self, groupings=[])
            rows = [
                each[np.unique(units[each], return_index=True)[1]]
                for each in map(rng.permutation, rows)
            ]
        splines, own = sampled.sample(rows, self.draws, number * _TUNING.chains, work)
        held_out = [
            splines.values(own, self.points, folds * self.draws + draw, work)
            for draw in range(self.draws)
        ]
        return replace(splines, residuals=self.y - np.mean(held_out, axis=0))

    def sample(
        self, rows: list[IntArray], draws: int, seed: int, work: Work
    ) -> tuple[Splines, FloatArray]:
        """Run a chain on each set of rows. Return their draws, and the means on their own rows."""
        y, views, levels = self.y, self.views, np.unique(self.y)
        probit, width = len(levels) == 2 and not self.groupings, max(self.points.shape[1] / 10, 1)
        nanoseconds = 1e9 * _TUNING.seconds * self.size * min(width, _TUNING.narrow / 10)
        found = _core.sample_splines(
            views(self.points),
            (y - levels.mean() if probit else np.ascontiguousarray(y), probit),
            [np.flatnonzero(views.owners == column).tolist() for column in views.plain.columns],
            [(groups.tolist(), ratio) for groups, ratio in self.groupings],
            [each.tolist() for each in rows],
            (int(_TUNING.moves * width), int(nanoseconds), draws, seed),
            work,
        ).reshape(-1, 4 + np.prod(FACTORS))
        own, mean, drawn = (np.c_[found[:, 0], found[:, at], found[:, 4:]] for at in (1, 2, 3))
        margin = 0 if len(levels) == 2 else _TUNING.beyond * np.ptp(levels)
        return Splines(views, drawn, mean, levels[[0, -1]] + [-margin, margin], probit, y), own


def _joined(rounds: list[FloatArray], most: int) -> FloatArray:
    """Return at most so many of the rounds' draws, at even steps, and numbered anew."""
    terms, each = np.concatenate(rounds), int(rounds[0][-1, 0]) + 1
    numbers = np.concatenate([part[:, 0] + at * each for at, part in enumerate(rounds)])
    total = len(rounds) * each
    kept = np.isin(numbers, total - 1 - np.arange(min(most, total)) * total // min(most, total))
    return np.column_stack([np.unique(numbers[kept], return_inverse=True)[1], terms[kept, 1:]])


def _variance_ratio(errors: FloatArray, groups: IntArray) -> float:
    """Return the variance between groups over that within them, by one-way analysis of variance."""
    sizes = np.bincount(groups)
    means = np.bincount(groups, errors) / sizes
    if len(sizes) == len(errors):
        return 0.0
    within = ((errors - means[groups]) ** 2).sum() / (len(errors) - len(sizes))
    return float(np.clip((means**2 - within / sizes).mean() / max(within, 1e-4), 0, 1e3))
