"""A model with a budget of runs."""

from collections.abc import Callable

from pme._support.types import FloatArray
from pme._support.work import Work


class Model:
    """A map from ``(rows, inputs)`` to ``(rows, outputs)``, which counts its runs."""

    #: The names of the outputs, or None for a single one.
    outputs: tuple[str, ...] | None = None
    #: Whether failed runs come back as NaN, for the estimator to leave out.
    drops: bool = False

    def __init__(
        self, function: Callable[[FloatArray, Work], FloatArray], budget: int = 2**62
    ) -> None:
        self._function, self.budget, self.runs = function, budget, 0

    @property
    def left(self) -> int:
        """The runs that the budget still allows."""
        return self.budget - self.runs

    def as_recorded(self, X: FloatArray) -> FloatArray:
        """Return the rows to run next: ``X``, but for those that an earlier job has recorded.

        An adaptive design thus resumes on its own rows, even where rounding would choose others.
        """
        return X

    def as_estimated(self, evidence: FloatArray, estimates: FloatArray) -> FloatArray:
        """Return ``estimates``, or those that an earlier job drew from the same ``evidence``.

        Estimates that choose later runs pass through here if they depend on the processor.
        """
        return estimates

    def __call__(self, X: FloatArray, work: Work) -> FloatArray:
        """Return the outputs of some rows."""
        Y = self._function(X, work)
        self.runs += len(X)
        return Y
