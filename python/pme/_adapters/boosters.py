"""Where LightGBM, XGBoost and CatBoost depart from scikit-learn. None is imported here."""

import json
import re
import sys
from dataclasses import dataclass
from typing import Any

_LIBRARIES = ("lightgbm", "xgboost", "catboost")
#: What they call the columns of an array.
_UNNAMED = ("Column_{}", "{}")


def library_of(regressor: Any) -> str | None:
    """Return which of the three a regressor's class, or one that it extends, is from."""
    roots = (kind.__module__.partition(".")[0] for kind in type(regressor).__mro__)
    return next((root for root in roots if root in _LIBRARIES), None)


def as_estimator(regressor: Any) -> Any:
    """Return a bare booster as a fitted estimator, and anything else as it is."""
    library = library_of(regressor)
    if library in ("lightgbm", "xgboost") and isinstance(regressor, sys.modules[library].Booster):
        return Booster(regressor)
    return regressor


@dataclass(frozen=True)
class Booster:
    """A booster of LightGBM or XGBoost, which predicts as the estimator that holds it would."""

    booster: Any

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def predict(self, rows: Any) -> Any:
        """Return means or probabilities, by the trees up to the best round."""
        if library_of(self.booster) == "lightgbm":
            return self.booster.predict(rows)
        matrix = sys.modules["xgboost"].DMatrix(rows, enable_categorical=True)
        rounds = getattr(self.booster, "best_iteration", -1) + 1
        return self.booster.predict(matrix, iteration_range=(0, rounds))


def is_boosting(regressor: Any) -> bool:
    """Tell whether a regressor is of one of the three, which all know categories by their type."""
    return isinstance(regressor, Booster) or library_of(regressor) is not None


def count_classes(regressor: Any) -> int:
    """Return the number of a bare booster's classes, or less than 2 if it has no more than two."""
    if not isinstance(own := as_estimator(regressor), Booster):
        return 0
    if library_of(own.booster) == "lightgbm":
        return int(own.booster.num_model_per_iteration())
    return int(json.loads(own.booster.save_config())["learner"]["learner_model_param"]["num_class"])


def feature_names(regressor: Any) -> list[str] | None:
    """Return the names of the columns that one of them was fitted on, if those had any."""
    own = regressor.booster if isinstance(regressor, Booster) else regressor
    found = (
        getattr(own, attribute, None)
        for attribute in ("feature_names_in_", "feature_names_", "feature_name_", "feature_names")
    )
    names = next((each for each in found if each is not None), None)
    names = own.feature_name() if names is None and hasattr(own, "feature_name") else names
    if names is None:
        return None
    numbered = ([form.format(at) for at in range(len(names))] for form in _UNNAMED)
    return None if list(names) in numbered else list(names)


def as_lightgbm_spells(name: Any) -> Any:
    """Return a column's name with an underscore for each blank."""
    return re.sub(r"\s", "_", name) if isinstance(name, str) else name
