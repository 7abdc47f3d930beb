"""Evenly spread normal variables."""

import numpy as np
from scipy import special

from pme._support.types import FloatArray


class NormalSequence:
    """Standard normal rows from a scrambled Sobol' sequence. Powers of two are spread best."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc  # Importing scipy.stats takes longer than all the rest.

        self._engine = qmc.Sobol(dimension, rng=rng)

    def rows(self, start: int, stop: int) -> FloatArray:
        """Return some consecutive rows."""
        engine = self._engine
        if engine.num_generated > start:
            engine.reset()
        if not engine.num_generated and stop > 0:
            # SciPy warns of a first draw that is no power of two; one point is a power of two.
            first = engine.random(1)
            return (
                np.vstack([_normal(first), self.rows(1, stop)])
                if start == 0
                else self.rows(start, stop)
            )
        if engine.num_generated < start:
            engine.fast_forward(start - engine.num_generated)
        return _normal(engine.random(stop - start))


def _normal(uniform: FloatArray) -> FloatArray:
    """Move the points, which are multiples of 2⁻³⁰, off 0 to the middle of their cells."""
    return np.asarray(special.ndtri(uniform + 2.0**-31))
