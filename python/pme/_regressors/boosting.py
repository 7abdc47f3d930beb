"""Boosted trees in the average, for fine structure and for categories of many levels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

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
#: On fewer rows or clusters than this, the scored game is too noisy to take over from a model.
_RIVAL_ROWS = 1000
#: An input's importance is judged on this many rows.
_JUDGED_ROWS = 8000
#: Rough seconds for one row and one tree.
_DESCENT = 40e-9


@dataclass(frozen=True)
class Trees:
    """Sums of trees in some ``columns``: the ``models`` of each fold, and last that of all rows.

    Each row that they learnt from has its fold, and the prediction of that fold's model. Each
    column has its part in the ``detail`` that the later trees learn.
    """

    columns: IntArray
    count: int
    models: list[NDArray[np.uint64]]
    bounds: tuple[float, float]
    folds: IntArray
    held_out: FloatArray
    detail: FloatArray

    def predict(self, points: FloatArray, work: Work, model: int = -1) -> FloatArray:
        """Return one model's predictions at points that hold just those columns."""
        sums = _core.predict_trees(self.models[model], np.ascontiguousarray(points), work)
        return sums.clip(*self.bounds)


@dataclass
class Boosted(Fit):
    """A ``smooth`` model, moved towards the first ``trees`` and plus any others, by ``weights``."""

    smooth: Fit
    trees: list[Trees]
    weights: FloatArray
    residuals: FloatArray

    def __post_init__(self) -> None:
        self.columns = np.union1d(self.smooth.columns, self.trees[0].columns)
        self.cost = self.smooth.cost + _DESCENT * sum(each.count for each in self.trees)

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
        fold = rng.integers(len(self.trees[0].models))
        trees = [replace(each, models=[each.models[fold]]) for each in self.trees]
        return replace(self, smooth=self.smooth.draw(rng, population, y), trees=trees)

    def _of(self, part: Fit | Trees, points: FloatArray) -> FloatArray:
        return points[:, np.searchsorted(self.columns, part.columns)]

    def _averaged(self, smooth: FloatArray, points: FloatArray, work: Work) -> FloatArray:
        trees = [each.predict(self._of(each, points), work) for each in self.trees]
        return np.asarray((1 - self.weights[0]) * smooth + self.weights @ trees)


class TreeFitter:
    """Fits trees to the first rows of a population, once they are asked for."""

    def __init__(self, population: Population, y: FloatArray, work: Work) -> None:
        self._population, self._y, self._work = population, y[:MOST_ROWS], work

    @cached_property
    def _first(self) -> Trees:
        """The trees of all inputs."""
        return self._fit(np.flatnonzero(self._population.distinct))

    def error_ratio(self, smooth: Fit) -> float:
        """Return the trees' squared error over a model's, or infinity on too few rows."""
        units = np.unique(units_of(self._population, MOST_ROWS))
        if len(units) < _RIVAL_ROWS or not self._may_help(smooth):
            return np.inf
        rows = min(len(smooth.residuals), len(self._y))
        own = (self._y - self._first.held_out)[:rows]
        return float(own @ own / (smooth.residuals[:rows] @ smooth.residuals[:rows]))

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
        return self._refined(best, worthwhile) if isinstance(best, Boosted) else best

    def _refined(self, fit: Boosted, least: float) -> Boosted:
        """Add trees in the two columns with the most detail, such as those of a map.

        They learn the smooth model's errors, so that no other column draws their splits away.
        """
        trees = fit.trees[0]
        if len(trees.columns) < 3:
            return fit
        pair = np.sort(trees.columns[np.argsort(-trees.detail)[:2]])
        detail = self._fit(pair, fit.smooth.residuals)
        trial = self._stacked(fit.smooth, trees, detail)
        better = is_better(trial.residuals, fit.residuals, self._population, least, _LIKELY)
        return trial if better else fit

    def _may_help(self, smooth: Fit) -> bool:
        left = np.mean(smooth.residuals**2)
        return bool(left > _WORTHWHILE) and can_be_folded(self._population, MOST_ROWS)

    def _fit(self, columns: IntArray, y: FloatArray | None = None) -> Trees:
        y = self._y if y is None else y
        with self._work.part(0, 0):
            sample = binned(self._population, y, columns, _FOLDS, 0, self._work)
            count, held_out, detail, models = sample.boost(self._work)
        bounds, folds = (float(y.min()), float(y.max())), sample.folds().astype(np.intp)
        return Trees(
            columns, count, models, bounds, folds, held_out.clip(*bounds), np.array(detail)
        )

    def _stacked(self, smooth: Fit, *trees: Trees) -> Boosted:
        """Return the sum with the least error out of sample (Breiman 1996)."""
        errors, changes = smooth.residuals, np.column_stack([each.held_out for each in trees])
        changes[:, 0] -= self._y - errors
        roots = np.sqrt(self._population.weights[: len(errors)])
        weights = optimize.lsq_linear(changes * roots[:, None], errors * roots, (0, 1), "bvls").x
        return Boosted(smooth, list(trees), weights, errors - changes @ weights)

    def _relied_on(self, known: IntArray, least: float) -> IntArray:
        """Return the further inputs whose shuffling raises the trees' error on held-out rows."""
        trees, folds = self._first, self._first.folds[:_JUDGED_ROWS]
        points, needed = self._population.X[: len(folds), trees.columns], []
        plain = (self._y - trees.held_out)[: len(folds)]
        for at in np.flatnonzero(~np.isin(trees.columns, known)):
            shuffled, errors = points.copy(), self._y[: len(folds)].copy()
            shuffled[:, at] = np.roll(points[:, at], 1)
            for fold in np.unique(folds):
                errors[folds == fold] -= trees.predict(shuffled[folds == fold], self._work, fold)
            if is_better(plain, errors, self._population, least, _SURE):
                needed.append(trees.columns[at])
        return np.array(needed, dtype=np.intp)
