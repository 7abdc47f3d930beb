"""pme as an evaluator of the importance of Optuna's parameters."""

from collections.abc import Callable
from itertools import compress
from typing import Any, Literal

import numpy as np
from optuna.distributions import CategoricalDistribution
from optuna.importance import BaseImportanceEvaluator
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from pme._results.result import Result
from pme._routes.data import from_data
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns

__all__ = ["PMEImportanceEvaluator"]

#: A surrogate cannot be both fitted and validated on fewer trials.
_FEWEST_TRIALS = 10


class PMEImportanceEvaluator(BaseImportanceEvaluator):
    """Importances for ``optuna.importance.get_param_importances``.

    An adaptive sampler makes parameters move together. PME gives 0 to one that merely moves with
    those that matter. The shares are for the region that the study has searched.

    A parameter on a log scale is read on that scale. One that only some trials have gets random
    values of its own in the others, where it has no effect; so the choice between branches goes to
    the parameter that makes it. Pruned trials have no final value, and are left out with a warning.

    Optuna scales the shares to sum to 1, even if all are 0. Pass it ``normalize=False`` to have
    shares of the variance.

    Parameters
    ----------
    index : {"pme", "shapley"}, default "pme"
        The share to return.
    seed : int, optional
        The ``rng`` of `pme.from_data`. Results are repeatable without it.

    Attributes
    ----------
    result : pme.Result or None
        That of the last evaluation, unless nothing varied.
    """

    def __init__(
        self, *, index: Literal["pme", "shapley"] = "pme", seed: int | None = None
    ) -> None:
        self._index, self._seed = checks.choice("index", index, ("pme", "shapley")), seed
        self.result: Result | None = None

    def evaluate(
        self,
        study: Study,
        params: list[str] | None = None,
        *,
        target: Callable[[FrozenTrial], float] | None = None,
    ) -> dict[str, float]:
        """Return each parameter's share of the target's variance, largest first."""
        if target is None and len(study.directions) > 1:
            raise checks.invalid("target", "choose one of a study's several objectives", target)
        trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED))
        complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        known = sorted({name for trial in complete for name in trial.params})
        names = (
            known
            if params is None
            else [checks.choice("params", name, known) for name in checks.names("params", params)]
        )
        self.result = None
        if not names:
            return {}
        value: Callable[[FrozenTrial], Any] = target or (lambda trial: trial.value)
        y = np.array(
            [value(trial) if trial.state == TrialState.COMPLETE else np.nan for trial in trials],
            dtype=float,
        )
        if (count := int(np.isfinite(y).sum())) < _FEWEST_TRIALS:
            raise checks.invalid(
                "study",
                f"have at least {_FEWEST_TRIALS} complete trials with a finite value",
                count,
            )
        # Those that were not asked for stay in, lest the others get their share.
        rng, notes = checks.generator(0 if self._seed is None else self._seed), Notes()
        columns = {name: _column(name, trials, rng) for name in known}
        varies = any(len({trial.params.get(name) for trial in complete}) > 1 for name in known)
        shares = dict.fromkeys(known, 0.0)
        if varies and not constant_columns(y[np.isfinite(y), None])[0]:
            if pruned := len(trials) - len(complete):
                notes.warn(f"{pruned} of {len(trials)} trials were pruned, and count as missing")
            labelled = [name for name, column in columns.items() if column.dtype == object]
            self.result = from_data(
                columns, y, categorical=labelled, missing="drop", rng=self._seed
            )
            found = np.maximum(getattr(self.result, self._index), 0)
            shares = dict(zip(known, found.tolist(), strict=True))
        if not any(shares[name] for name in names):
            notes.warn(
                "all these shares are 0, which Optuna's normalize=True turns into equal ones"
            )
        return {name: shares[name] for name in sorted(names, key=lambda name: -shares[name])}


def _column(name: str, trials: list[FrozenTrial], rng: np.random.Generator) -> Any:
    """Return a parameter's labels or numbers, with draws of its own in the trials that lack it."""
    has = np.array([name in trial.params for trial in trials])
    laws = [trial.distributions[name] for trial in compress(trials, has)]
    given, lacking = [trial.params[name] for trial in compress(trials, has)], int((~has).sum())
    if any(isinstance(law, CategoricalDistribution) for law in laws):
        # None is a choice like any other, and 1 is not "1".
        values = np.array(list(map(repr, given)), dtype=object)
        drawn = rng.choice(values, lacking)
    else:
        values = np.array(given, dtype=float)
        values = np.log(values) if all(getattr(law, "log", False) for law in laws) else values
        drawn = np.quantile(values, rng.random(lacking))  # Copies would pass for clusters.
    column = np.empty(len(trials), values.dtype)
    column[has], column[~has] = values, drawn
    return column
