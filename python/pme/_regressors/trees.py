"""Boosted trees, for outputs with steps. scikit-learn fits them, and the core predicts."""

from typing import Any

import numpy as np

from pme import _core
from pme._regressors.selection import by_importance, prune_by_validation
from pme._regressors.validation import folds
from pme._support.blas import without_openmp
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Rows for the final fit, and for each of the many fits that choose inputs.
_MOST_ROWS, _SELECTION_ROWS = 200_000, 25_000
#: Boosting goes on while the rounds added last, half of all, cut the error by this factor.
_FIRST_ROUNDS, _MOST_ROUNDS, _PROGRESS = 30, 240, 0.97


class Forest:
    """Trees that are fitted to some rows. A category is replaced by its mean output."""

    def __init__(self, points: FloatArray, categorical: BoolArray, y: FloatArray) -> None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        self._means = {}
        for at in np.flatnonzero(categorical).tolist():
            codes = points[:, at].astype(np.intp)
            # One more level, of mean 0, stands for those that these rows do not have.
            self._means[at] = np.r_[np.bincount(codes, y) / (np.bincount(codes) + 1), 0]
        self._training: Any = self._encoded(points), y
        self._model: Any = HistGradientBoostingRegressor(
            learning_rate=0.2,
            max_leaf_nodes=int(np.clip(np.sqrt(len(y)) / 3, 4, 48)),
            max_depth=8,
            min_samples_leaf=int(np.clip(len(y) // 200, 2, 20)),
            early_stopping=False,
            warm_start=True,
            random_state=0,
        )

    def grow(self, rounds: int) -> "Forest":
        """Add trees until there are ``rounds``, and lay them out for the core."""
        with without_openmp():
            self._model.set_params(max_iter=rounds).fit(*self._training)
        links, values, self._trees, first = [], [], [], 0
        # scikit-learn has no public view of these trees; a test compares the predictions.
        for (tree,) in self._model._predictors:
            nodes, leaf = tree.nodes, tree.nodes["is_leaf"].astype(bool)
            children = [
                first + np.where(leaf, np.arange(len(nodes)), nodes[side])
                for side in ("left", "right")
            ]
            links.append(np.column_stack([nodes["feature_idx"] * ~leaf, *children]))
            values.append(np.where(leaf, nodes["value"], nodes["num_threshold"]))
            self._trees.append((first, int(nodes["depth"].max())))
            first += len(nodes)
        self._links = np.concatenate(links).astype(np.uint32)
        self._values = np.concatenate(values)
        self._constant = self._training[1].mean()
        return self

    def finish(self) -> "Forest":
        """Let go of what only growing needs."""
        self._model = self._training = None
        return self

    def predict(self, points: FloatArray, work: Work, rounds: int | None = None) -> FloatArray:
        """Return the predictions of the first trees, or of all."""
        sums = _core.forest(
            self._encoded(points), self._links, self._values, self._trees[:rounds], work
        )
        return np.asarray(self._constant + sums)

    def _encoded(self, points: FloatArray) -> FloatArray:
        encoded = np.array(points, order="C", copy=bool(self._means) or None)
        for at, means in self._means.items():
            encoded[:, at] = means.take(points[:, at].astype(np.intp), mode="clip")
        return encoded


class Booster:
    """Boosted trees in the making, validated on the first rows of a sample in random order."""

    def __init__(
        self, X: FloatArray, categorical: BoolArray, y: FloatArray, columns: IntArray, work: Work
    ) -> None:
        self._X = X
        self._categorical = categorical
        self._y = y
        self.columns = columns
        self._work = work
        self._folds = list(folds(min(len(y), _SELECTION_ROWS)))
        self._forests = self._plant(columns, _FIRST_ROUNDS)
        self.rounds = _FIRST_ROUNDS
        self.residuals = self._errors(self._forests, columns, self.rounds)

    def grow(self) -> None:
        """Choose the number of trees."""
        while self.rounds < _MOST_ROUNDS and self._loss(self.rounds) < _PROGRESS * self._loss(
            self.rounds // 2
        ):
            self.rounds *= 2
            self._forests = [forest.grow(self.rounds) for forest in self._forests]
        choices = np.unique(np.geomspace(3, self.rounds, 12).round().astype(int)).tolist()
        losses = np.array([self._loss(rounds) for rounds in choices])
        self.rounds = choices[np.argmax(losses <= 1.01 * losses.min() + 1e-6)]
        self.residuals = self._errors(self._forests, self.columns, self.rounds)

    def remove_unneeded(self) -> None:
        """Remove inputs, weakest first, while the validation error does not clearly rise."""
        forest, points = self._forests[0], self._X[:2000, self.columns]
        order = by_importance(
            lambda rows: forest.predict(rows, self._work, self.rounds), points, self.columns
        )
        self.columns, self.residuals = prune_by_validation(order, self.residuals, self._errors_with)

    def fit(self) -> "Trees":
        """Return the trees, fitted to all rows."""
        return Trees(self._X, self._categorical, self._y, self.columns, self.rounds, self.residuals)

    def _plant(self, columns: IntArray, rounds: int) -> list[Forest]:
        kinds = self._categorical[columns]
        return [
            Forest(self._X[np.ix_(rows, columns)], kinds, self._y[rows]).grow(rounds)
            for rows, _ in self._folds
        ]

    def _errors(self, forests: list[Forest], columns: IntArray, rounds: int) -> FloatArray:
        return np.concatenate(
            [
                self._y[rows] - forest.predict(self._X[np.ix_(rows, columns)], self._work, rounds)
                for forest, (_, rows) in zip(forests, self._folds, strict=True)
            ]
        )

    def _errors_with(self, columns: IntArray) -> FloatArray:
        if not len(columns):
            return self._y[: len(self.residuals)]
        return self._errors(self._plant(columns, self.rounds), columns, self.rounds)

    def _loss(self, rounds: int) -> float:
        return float((self._errors(self._forests, self.columns, rounds) ** 2).mean())


class Trees:
    """Boosted trees with their columns and number settled."""

    name = "boosted trees"

    def __init__(
        self,
        X: FloatArray,
        categorical: BoolArray,
        y: FloatArray,
        columns: IntArray,
        rounds: int,
        residuals: FloatArray | None,
    ) -> None:
        """Fit all rows. Without ``residuals``, a fit to most rows gives them."""
        self._categorical, self.columns, self._rounds = categorical, columns, rounds
        self.cost = 2.5e-8 * rounds
        points, y = X[:_MOST_ROWS, columns], y[:_MOST_ROWS]
        if residuals is None:
            train, held = next(folds(len(y)))
            trial = Forest(points[train], categorical[columns], y[train]).grow(rounds)
            residuals = y[held] - trial.predict(points[held], Work(1))
        self.residuals = residuals
        self._forest = Forest(points, categorical[columns], y).grow(rounds).finish()

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the predictions at points that hold just the columns in use."""
        return self._forest.predict(points, work)

    def refit(self, X: FloatArray, y: FloatArray, work: Work) -> "Trees":
        """Return as many trees, fitted to another sample."""
        return Trees(X, self._categorical, y, self.columns, self._rounds, None)
