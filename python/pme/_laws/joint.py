"""A joint distribution of OpenTURNS as an input law."""

import sys
from typing import Any

import numpy as np

from pme._laws.copulas import GaussianCopula, Independent, StudentCopula
from pme._laws.empirical import Empirical
from pme._laws.openturns import is_openturns
from pme._support.notes import Notes

#: Any other dependence is fitted to this many draws, as many as its search for neighbours takes.
_DRAWS = 8192


def as_law(inputs: Any, notes: Notes) -> Any:
    """Return the argument ``inputs`` as a law. All but a joint distribution stay as they are."""
    if not (is_openturns(inputs) and hasattr(inputs, "getCopula")) or hasattr(inputs, "redraw"):
        return inputs
    count, names = inputs.getDimension(), list(inputs.getDescription())
    parts = [inputs.getMarginal(at) for at in range(count)]
    named = len(set(names)) == count and names != [f"X{at}" for at in range(count)]
    marginals = dict(zip(names, parts, strict=True)) if named else parts
    if count == 1 or inputs.hasIndependentCopula():
        return Independent(marginals)
    copula = inputs.getCopula().getImplementation()
    if (kind := copula.getClassName()) in ("NormalCopula", "StudentCopula"):
        tau = np.array(copula.getKendallTau())
        if kind == "NormalCopula":
            return GaussianCopula(marginals, tau, kind="kendall")
        return StudentCopula(marginals, tau, copula.getParameter()[0], kind="kendall")
    notes.warn(
        f"pme has no {kind}, so the law is fitted to {_DRAWS:,} of its draws, and stays within "
        "their range: it does not suit rare events"
    )
    generator = sys.modules["openturns"].RandomGenerator
    state = generator.GetState()
    try:
        generator.SetSeed(0)
        return Empirical(np.array(inputs.getSample(_DRAWS)), names=names if named else None)
    finally:
        generator.SetState(state)
