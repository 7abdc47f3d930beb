"""pme inside Optuna."""

import numpy as np
import pytest

import pme

optuna = pytest.importorskip("optuna")


def studied(objective, trials, **options):
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=40), **options
    )
    study.optimize(objective, n_trials=trials)
    return study


def importances(study, **options):
    evaluator = pme.integrations.optuna.PMEImportanceEvaluator()
    return optuna.importance.get_param_importances(study, evaluator=evaluator, **options)


@pytest.mark.filterwarnings("ignore:.*order of time:pme.PmeWarning")
def test_log_scales_categories_pruning_and_parameters_of_some_trials():
    def objective(trial):
        loss = (np.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 3) ** 2
        trial.suggest_int("idle", 1, 100)
        if trial.suggest_categorical("kind", [None, "deep"]):
            loss += 3 * trial.suggest_float("depth", -1, 1)
        if trial.number % 10 == 3:
            raise optuna.TrialPruned
        return loss

    study = studied(objective, 120)
    with pytest.warns(pme.PmeWarning, match="12 of 120"):
        found = importances(study)
    assert list(found)[:2] == ["rate", "depth"]
    assert (found["idle"], sum(found.values())) == (0, pytest.approx(1))


@pytest.mark.filterwarnings("ignore:.*order of time:pme.PmeWarning")
def test_targets_chosen_parameters_and_refusals():
    def objective(trial):
        return trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)

    study = studied(objective, 30, directions=["minimize"] * 2)
    assert importances(study, target=lambda trial: trial.values[1]) == {"b": 1, "a": 0}
    assert importances(study, target=lambda trial: trial.values[0], params=["a"]) == {"a": 1}
    with pytest.warns(pme.PmeWarning, match="all these shares are 0"):
        assert importances(study, target=lambda trial: 1.0) == {"a": 0.5, "b": 0.5}
    with pytest.warns(pme.PmeWarning, match="all these shares are 0"):
        importances(study, target=lambda trial: trial.values[0], params=["b"])
    with pytest.raises(ValueError, match="target must choose"):
        importances(study)
    with pytest.raises(ValueError, match="at least 10 complete trials"):
        importances(studied(lambda trial: objective(trial)[0], 5))


@pytest.mark.filterwarnings("ignore:.*order of time:pme.PmeWarning")
def test_the_choice_between_branches_goes_to_the_parameter_that_makes_it():
    def objective(trial):
        if trial.suggest_categorical("branch", ["A", "B"]) == "A":
            trial.suggest_float("idle", 0, 1)
            return trial.suggest_float("a", 0, 1)
        return 5 + trial.suggest_float("b", 0, 1)

    # The step has about 25/4 of variance, and the rest 1/12.
    found = importances(studied(objective, 80))
    assert found["branch"] > 0.95
    assert found["idle"] == 0
