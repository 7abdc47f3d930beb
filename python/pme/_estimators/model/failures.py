"""Finding rows where an event happens, before any is redrawn."""

from typing import Any

import numpy as np

from pme._estimators.model.draws import BLOCK, REPLICATES, LatentDraws
from pme._estimators.model.importance import LEVELS, Proposed, Weighted, cross_entropy
from pme._estimators.model.pairs import Base
from pme._input.event import Event, occurs
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray

#: With fewer rare outcomes than this in prospect, "auto" turns to importance sampling.
_TOO_FEW = 1000
#: Sampling stops early once each output has had this many of its rarer outcome.
_PLENTY = 2**15


def find_failures(
    base: Base, law: Any, event: Event, proposal: Any, runs: int, seed: int, notes: Notes
) -> tuple[Base, FloatArray]:
    """Spend up to ``runs`` on base rows. Return them, and the probability that each stands for."""
    if proposal is not None and not isinstance(proposal, str):
        base = Proposed(base.draws, base.function, law, proposal, seed)
    base.extend(min(max(runs // 16, min(runs, 256)), 8 * BLOCK) // REPLICATES * REPLICATES)
    failed = occurs(event, base.outputs)
    expected = min(failed.sum(), (~failed).sum()) * runs / len(base)
    fits = isinstance(base.draws, LatentDraws) and failed.shape[1] == 1 and runs >= 256 * LEVELS
    if isinstance(proposal, str) and proposal == "cross-entropy" and not fits:
        rule = (
            "be None or a law, unless the inputs are a built-in continuous law, the output is one "
            f"and runs at least {512 * LEVELS}"
        )
        raise checks.invalid("proposal", rule, proposal)
    wanted = isinstance(proposal, str) and (
        proposal == "cross-entropy" or expected < min(_TOO_FEW, runs / 50)
    )
    if wanted and fits:
        assert isinstance(base.draws, LatentDraws)
        spent = 0

        def counted(Z: FloatArray, before: Any) -> FloatArray:
            nonlocal spent
            spent += len(Z)
            return plain.function(Z, before)

        plain, sign = base, 1 if failed.mean() <= 0.5 else -1
        fitted = cross_entropy(base.draws, counted, event, sign, min(runs // (2 * LEVELS), BLOCK))
        if fitted is not None:
            notes.add(
                "the event is rare, so its rows were drawn from a law fitted by cross-entropy"
            )
            base, runs = fitted, runs - len(plain)
        runs -= spent
        base.function = plain.function

    most = runs // REPLICATES * REPLICATES
    while len(base) < most and _rarest(event, base) < _PLENTY:
        base.extend(min(max(2 * len(base), BLOCK), most))
    return base, (base.weights if isinstance(base, Weighted) else np.ones(len(base))) / len(base)


def _rarest(event: Event, base: Base) -> int:
    if not len(base):
        return 0
    counts = occurs(event, base.outputs).sum(axis=0)
    return int(np.minimum(counts, len(base) - counts).min())
