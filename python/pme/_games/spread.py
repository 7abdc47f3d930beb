"""The joint errors of one index, from which the interval of any difference follows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pme._support.types import BoolArray, FloatArray


@dataclass(frozen=True)
class Spread:
    """Joint errors with ``df`` degrees of freedom.

    Attributes
    ----------
    deviations : (rows, players) array
        Rows whose outer products sum to the covariance that the replicates show.
    own : (players,) array
        Further standard errors, which are independent of each other.
    """

    deviations: FloatArray
    own: FloatArray
    df: float

    @classmethod
    def of(cls, deviations: FloatArray, df: float, sampling: FloatArray | float = 0.0) -> "Spread":
        """Return the spread of scaled replicates, with any error from ``sampling`` coalitions.

        Sampled shares have a fixed sum, so their errors lean against each other.
        """
        rows, players = deviations.shape
        own = np.zeros(players) + sampling * np.sqrt(players / max(players - 1, 1))
        fewer = np.asarray(np.linalg.qr(deviations, "r")) if rows > players else deviations
        return cls(fewer, own, float(df))

    def half_width(self, one: int, other: int, level: float) -> float:
        """Return that of Student's interval for the difference between two players."""
        errors = np.r_[self.deviations[:, one] - self.deviations[:, other], self.own[[one, other]]]
        return float(special.stdtrit(self.df, (1 + level) / 2) * np.linalg.norm(errors))

    def scaled(self, factor: float) -> "Spread":
        """Return the spread of the index times a factor."""
        return replace(self, deviations=self.deviations * factor, own=self.own * factor)

    def among(self, active: BoolArray) -> "Spread":
        """Return the spread among more players. Those that are not ``active`` have no error."""
        wide = np.zeros((len(self.deviations) + 1, len(active)))
        wide[:, active] = np.vstack([self.deviations, self.own])
        return Spread(wide[:-1], wide[-1], self.df)
