"""The latent variables of a Student copula in which some inputs are constant."""

import numpy as np

from pme._laws.latent import Latent
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


class StudentWithConstants(Latent):
    """A Student law that is never conditioned on the variables behind constants.

    Any Student variable tells of the radius that all share, but a constant tells nothing.
    """

    def __init__(self, correlation: FloatArray, df: float, constant: BoolArray) -> None:
        super().__init__(correlation, df)
        self._constant = constant

    def redraw(
        self, Z: FloatArray, drawn: BoolArray, counts: IntArray, variates: FloatArray, work: Work
    ) -> FloatArray:
        """Return a copy of Z with some columns drawn again given the others that vary."""
        return super().redraw(Z, drawn | self._constant, counts, variates, work)

    def log_copula(self, Z: FloatArray) -> FloatArray:
        """Return the logarithm of the copula's density, for the inputs that vary."""
        varies = ~self._constant
        return Latent(self.correlation[np.ix_(varies, varies)], self.df).log_copula(Z[:, varies])
