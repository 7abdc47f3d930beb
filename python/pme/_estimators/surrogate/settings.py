"""The public face of the surrogate estimator."""

from dataclasses import dataclass
from typing import Any

from pme._support import checks


@dataclass(frozen=True)
class Surrogate:
    """The default estimator for a sample. It gives unused inputs a PME of exactly zero.

    A model is fitted to the sample, and the inputs that it does not need are removed. The total
    index of a coalition is then half the mean squared change in the model when the coalition's
    inputs are drawn again, given the others, from the sample itself. The shares sum to the model's
    out-of-sample Q².

    Parameters
    ----------
    regressor : scikit-learn-style regressor, optional
        By default, validation chooses between a Gaussian process and boosted trees. A regressor
        that is not fitted is cloned and cross-validated. A fitted one is used as it is, and its Q²
        is measured on the rows given, so they should not be those it was trained on. It is never
        changed. Inputs that are removed reach it as constants.
    """

    __module__ = "pme"

    regressor: Any = None

    def __post_init__(self) -> None:
        predicts = callable(getattr(self.regressor, "predict", None))
        if self.regressor is not None and (not predicts or isinstance(self.regressor, type)):
            raise checks.wrong_type(
                "regressor", "be an object with a predict method", self.regressor
            )
