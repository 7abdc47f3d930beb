"""A joint distribution of OpenTURNS as an input law."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from pme._laws.copulas import GaussianCopula, Independent, StudentCopula
from pme._laws.empirical import Empirical
from pme._laws.openturns import is_openturns
from pme._support.notes import Notes
from pme._support.types import FloatArray

#: Any other dependence is fitted to this many draws, as many as its search for neighbours takes.
_DRAWS = 8192


def as_law(inputs: Any, notes: Notes, columns: Sequence[str] | None = None) -> Any:
    """Return the argument ``inputs`` as a law. All but a joint distribution stay as they are.

    OpenTURNS's default names, X0, X1, …, count as none beside ``columns`` that have other names.
    """
    if not (is_openturns(inputs) and hasattr(inputs, "getCopula")) or hasattr(inputs, "redraw"):
        return inputs
    count, names = inputs.getDimension(), list(inputs.getDescription())
    named = len(set(names)) == count
    if columns is not None and names == [f"X{at}" for at in range(count)]:
        named = set(columns) == set(names)
    parts = [inputs.getMarginal(at) for at in range(count)]
    marginals = dict(zip(names, parts, strict=True)) if named else parts
    if count == 1 or inputs.hasIndependentCopula():
        return Independent(marginals)
    if (latent := _elliptical(inputs)) is not None:
        correlation, df = latent
        if df is None:
            return GaussianCopula(marginals, correlation)
        return StudentCopula(marginals, correlation, df)
    notes.warn(
        f"pme has no {_dependence(inputs).getClassName()}, so the law is fitted "
        f"to {_DRAWS:,} of its draws. Intervals leave out the error of that fit, which is some "
        "hundredths of a share under heavy tails, and it does not suit rare events"
    )
    generator = sys.modules["openturns"].RandomGenerator
    state = generator.GetState()
    try:
        generator.SetSeed(0)
        return Empirical(np.array(inputs.getSample(_DRAWS)), names=names if named else None)
    finally:
        generator.SetState(state)


def _dependence(distribution: Any) -> Any:
    """Return a distribution's copula, or the distribution that an implicit one is taken from."""
    copula = distribution.getCopula().getImplementation()
    if copula.getClassName() == "SklarCopula":
        return copula.getDistribution().getImplementation()
    return copula


def _elliptical(distribution: Any) -> tuple[FloatArray, float | None] | None:
    """Return the latent correlations of a normal or Student copula, and the latter's freedom."""
    if distribution.getDimension() == 1 or distribution.hasIndependentCopula():
        return np.eye(distribution.getDimension()), None
    copula = _dependence(distribution)
    kind = copula.getClassName()
    if kind.removesuffix("Copula") in ("Normal", "Student"):
        correlation = np.sin(np.pi / 2 * np.array(copula.getKendallTau()))
        return correlation, copula.getParameter()[0] if kind.startswith("Student") else None
    if not kind.startswith("BlockIndependent"):
        return None
    blocks = getattr(copula, f"get{kind.removeprefix('BlockIndependent')}Collection")()
    normal = [each[0] for each in map(_elliptical, blocks) if each and each[1] is None]
    return (linalg.block_diag(*normal), None) if len(normal) == len(blocks) else None
