"""Feature selection by PME, for scikit-learn pipelines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pme._estimators.direct import Neighbors, ProjectedForest
from pme._estimators.settings import Surrogate
from pme._input.columns import as_column
from pme._input.labels import keys_of
from pme._routes.data import from_data
from pme._support import checks
from pme._support.types import BoolArray

__all__ = ["PMESelector"]


class PMESelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keep the inputs whose PME is above a threshold.

    Parameters
    ----------
    threshold : float, default 0
        A share of the output's variance. The default drops just the exogenous inputs. With several
        outputs, an input is kept if it is above the threshold for any.
    method : Surrogate, Neighbors or ProjectedForest, optional
        As in `pme.from_data`.
    random_state : int, optional
        The ``rng`` of `pme.from_data`. Fits are repeatable without it.

    Attributes
    ----------
    result_ : pme.Result
        All indices.
    scores_ : (inputs,) array
        The PME of each input; the largest, over several outputs.

    References
    ----------
    Hérin et al. (2023). Proportional marginal effects for global sensitivity analysis.
    <https://doi.org/10.1137/22M153032X>

    Examples
    --------
    >>> from pme.selection import PMESelector
    >>> from pme.problems import exogenous
    >>> PMESelector().fit(*exogenous().sample(rng=0)).get_support()
    array([ True,  True, False])
    """

    def __init__(
        self,
        threshold: float = 0.0,
        *,
        method: Surrogate | Neighbors | ProjectedForest | None = None,
        random_state: int | None = None,
    ) -> None:
        self.threshold, self.method, self.random_state = threshold, method, random_state

    def fit(self, X: Any, y: Any) -> "PMESelector":
        """Estimate the PME of the inputs X for the outputs y. A dataframe may have categories."""
        if not 0 <= checks.number("threshold", self.threshold) < 1:
            raise checks.invalid("threshold", "be at least 0 and below 1", self.threshold)
        if keys_of(X) is not None and not isinstance(X, Mapping):
            # As an array, a dataframe would lose its categories and its index.
            validate_data(self, X, y, skip_check_array=True)
        else:
            checked, numbers = validate_data(self, X, y, multi_output=True, ensure_min_samples=2)
            X, y = checked, numbers if as_column(y) is None else y  # A series keeps its type.
        self.result_ = from_data(X, y, method=self.method, rng=self.random_state)
        # A stored index is no input, and scores 0.
        names = getattr(self, "feature_names_in_", self.result_.names)
        self.scores_ = np.zeros(len(names))
        self.scores_[np.isin(names, self.result_.names)] = np.atleast_2d(self.result_.pme).max(
            axis=0
        )
        return self

    def _get_support_mask(self) -> BoolArray:
        check_is_fitted(self)
        return np.asarray(self.scores_ > self.threshold)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
