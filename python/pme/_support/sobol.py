"""Evenly spread normal variables."""

from typing import Any

import numpy as np
from scipy import special

from pme._support.blocks import BLOCK, BlockCache
from pme._support.types import FloatArray

#: Row i of a design belongs to replicate i mod 8. Replicates are independent, which gives errors.
REPLICATES = 8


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
            engine.fast_forward(int(start - engine.num_generated))
        return _normal(engine.random(int(stop - start)))


def _normal(uniform: FloatArray) -> FloatArray:
    """Move the points, which are multiples of 2⁻³⁰, off 0 to the middle of their cells."""
    return np.asarray(special.ndtri(uniform + 2.0**-31))


class Replicates:
    """Blocks of normal rows that take turns among independently scrambled sequences."""

    def __init__(self, dimension: int, key: tuple[int, ...], kept: int = 4) -> None:
        self._dimension, self._key, self._kept = dimension, key, kept
        self._sequences: list[NormalSequence] = []
        self._blocks: BlockCache[FloatArray] = BlockCache(kept)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker makes the sequences again, for they are large.
        return Replicates, (self._dimension, self._key, self._kept)

    def block(self, number: int) -> FloatArray:
        """Return one block."""
        return self._blocks.get(number, self._make)

    def _make(self, number: int) -> FloatArray:
        if not self._sequences:
            generators = np.random.default_rng(self._key).spawn(REPLICATES)
            self._sequences = [NormalSequence(self._dimension, rng) for rng in generators]
        size = BLOCK // REPLICATES
        parts = [each.rows(number * size, (number + 1) * size) for each in self._sequences]
        return np.stack(parts, axis=1).reshape(BLOCK, -1)
