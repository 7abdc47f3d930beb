"""Boosted trees in the average, for fine structure and for categories of many levels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pme import _core
from pme._laws.population import Population
from pme._regressors.binned import MOST_ROWS, binned, can_be_folded, units_of
from pme._regressors.fit import Fit
from pme._regressors.validation import is_better, on_more_rows
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

_FOLDS = 5
#: Trees must explain this share of the variance, that of the Monte Carlo error, to be worth their
#: cost, or the second share of what is left. An input that only they use must explain the third
#: share of that.
_WORTHWHILE, _OF_THE_REST, _OF_AN_INPUT = 0.004, 0.05, 0.25
#: The trees' gain must be this many standard errors, of which fitting their weight and stopping
#: early give about one. Where exact zeros would be lost, it must be the second.
_LIKELY, _SURE = 1.5, 2.5
#: Trees rival a model if their squared error is within this factor, on this many rows or clusters.
#: On fewer, the scored game is too noisy to take over.
_RIVAL, _RIVAL_ROWS = 1.1, 1000
#: An input's importance is judged on this many rows.
_JUDGED_ROWS = 8000
#: Rough seconds for one row and one tree.
_DESCENT = 15e-9


@dataclass(frozen=True)
class Trees:
    """Sums of trees in some ``columns``: the ``models`` of each fold, and last that of all rows.

    Each row that they learnt from has its fold, and the prediction of that fold's model.
    """

    columns: IntArray
    count: int
    models: list[NDArray[np.uint64]]
    folds: IntArray
    held_out: FloatArray

    def predict(self, points: FloatArray, work: Work, model: int = -1) -> FloatArray:
        """Return one model's predictions at points that hold just those columns."""
        return _core.predict_trees(self.models[model], np.ascontiguousarray(points), work)


@dataclass
class Boosted(Fit):
    """The average of a ``smooth`` model and, with some ``weight``, trees within ``bounds``."""

    smooth: Fit
    trees: Trees
    weight: float
    bounds: tuple[float, float]
    residuals: FloatArray

    def __post_init__(self) -> None:
        self.columns = np.union1d(self.smooth.columns, self.trees.columns)
        self.cost = self.smooth.cost + _DESCENT * self.trees.count

    @property
    def name(self) -> str:
        """The kinds of model in it."""
        smooth = self.smooth.name.replace(" and ", ", ")
        return f"{smooth} and boosted trees" if len(self.smooth.columns) else "boosted trees"

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean predictions at points that hold just the columns in use."""
        return self._averaged(
            self.smooth.predict(self._of(self.smooth, points), work), points, work
        )

    def predict_draws(self, points: FloatArray, numbers: IntArray, work: Work) -> FloatArray:
        """Return those of the smooth model's draws, each with the trees of all rows."""
        smooth = self.smooth.predict_draws(self._of(self.smooth, points), numbers, work)
        return self._averaged(smooth, points, work)

    def draw(self, rng: np.random.Generator, population: Population, y: FloatArray) -> "Boosted":
        """Return a draw of the smooth model, with the trees of one fold."""
        trees = replace(
            self.trees, models=[self.trees.models[rng.integers(len(self.trees.models))]]
        )
        return replace(self, smooth=self.smooth.draw(rng, population, y), trees=trees)

    def _of(self, part: Fit | Trees, points: FloatArray) -> FloatArray:
        return points[:, np.searchsorted(self.columns, part.columns)]

    def _averaged(self, smooth: FloatArray, points: FloatArray, work: Work) -> FloatArray:
        trees = self.trees.predict(self._of(self.trees, points), work).clip(*self.bounds)
        return np.asarray(smooth + self.weight * (trees - smooth))


class TreeFitter:
    """Fits trees to the first rows of a population, once they are asked for."""

    def __init__(self, population: Population, y: FloatArray, work: Work) -> None:
        self._population, self._y, self._work = population, y[:MOST_ROWS], work
        self._bounds = float(self._y.min()), float(self._y.max())

    @cached_property
    def _first(self) -> Trees:
        """The trees of all inputs."""
        return self._fit(np.flatnonzero(self._population.distinct))

    def rivals(self, smooth: Fit) -> bool:
        """Tell whether trees predict about as well as a model, or better."""
        units = np.unique(units_of(self._population, MOST_ROWS))
        if len(units) < _RIVAL_ROWS or not self._may_help(smooth):
            return False
        rows = min(len(smooth.residuals), len(self._y))
        own = (self._y - self._first.held_out)[:rows]
        return bool(own @ own < _RIVAL * smooth.residuals[:rows] @ smooth.residuals[:rows])

    def joined(self, smooth: Fit) -> Fit:
        """Return a model averaged with trees, if held-out rows show that they help.

        The trees keep an input that the model has no use for only if they do clearly worse
        without, so an unused input stays unused.
        """
        if not self._may_help(smooth):
            return smooth
        population, own = self._population, smooth.columns
        smooth.residuals = on_more_rows(smooth, population, self._y, self._work)
        worthwhile = min(_WORTHWHILE, _OF_THE_REST * np.mean(smooth.residuals**2))
        needed = _OF_AN_INPUT * worthwhile
        widest = self._stacked(smooth, self._first)
        noise = self._y - np.average(self._y, weights=population.weights[: len(self._y)])
        for others, errors in (noise, _SURE), (smooth.residuals, _LIKELY):
            if not is_better(widest.residuals, others, population, worthwhile, errors):
                return smooth
        best, wider = smooth, np.union1d(own, self._relied_on(own, needed))
        for columns, least, errors in (own, worthwhile, _LIKELY), (wider, needed, _SURE):
            if len(columns) > (0 if best is smooth else len(best.columns)):
                whole = np.array_equal(columns, self._first.columns)
                trial = widest if whole else self._stacked(smooth, self._fit(columns))
                if is_better(trial.residuals, best.residuals, population, least, errors):
                    best = trial
        return best

    def _may_help(self, smooth: Fit) -> bool:
        left = np.mean(smooth.residuals**2)
        return bool(left > _WORTHWHILE) and can_be_folded(self._population, MOST_ROWS)

    def _fit(self, columns: IntArray) -> Trees:
        with self._work.part(0, 0):
            sample = binned(self._population, self._y, columns, _FOLDS, 0, self._work)
            count, held_out, models = sample.boost(self._work)
        return Trees(
            columns, count, models, sample.folds().astype(np.intp), held_out.clip(*self._bounds)
        )

    def _stacked(self, smooth: Fit, trees: Trees) -> Boosted:
        """Return the average with the least error out of sample (Breiman 1996)."""
        errors = smooth.residuals
        change = trees.held_out - (self._y - errors)
        weighted = self._population.weights[: len(change)] * change
        weight = float(np.clip(weighted @ errors / max(weighted @ change, 1e-300), 0, 1))
        return Boosted(smooth, trees, weight, self._bounds, errors - weight * change)

    def _relied_on(self, known: IntArray, least: float) -> IntArray:
        """Return the further inputs whose shuffling raises the trees' error on held-out rows."""
        trees, folds = self._first, self._first.folds[:_JUDGED_ROWS]
        points, needed = self._population.X[: len(folds), trees.columns], []
        plain = (self._y - trees.held_out)[: len(folds)]
        for at in np.flatnonzero(~np.isin(trees.columns, known)):
            shuffled, errors = points.copy(), self._y[: len(folds)].copy()
            shuffled[:, at] = np.roll(points[:, at], 1)
            for fold in np.unique(folds):
                predicted = trees.predict(shuffled[folds == fold], self._work, fold)
                errors[folds == fold] -= predicted.clip(*self._bounds)
            if is_better(plain, errors, self._population, least, _SURE):
                needed.append(trees.columns[at])
        return np.array(needed, dtype=np.intp)
