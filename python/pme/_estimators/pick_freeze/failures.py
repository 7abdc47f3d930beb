"""Finding rows where an event happens, before any is redrawn."""

from typing import Any

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.importance import LEVELS, Proposed, cross_entropy
from pme._estimators.pick_freeze.targets.split import CHOSEN
from pme._input.event import Event
from pme._laws.draws import LatentDraws
from pme._support import checks
from pme._support.blocks import BLOCK
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.sobol import REPLICATES

#: With fewer rare outcomes than this in prospect, "auto" turns to importance sampling.
_TOO_FEW = 1000
#: The fewest rows for each level of cross-entropy.
_LEVEL_ROWS = 128
#: The least budget that gives them: the levels get a quarter of it, less the first rows.
CROSS_ENTROPY_RUNS = 4 * LEVELS * _LEVEL_ROWS + 2 * REPLICATES
_NEEDS = (
    "the inputs are a built-in law without dependent discrete inputs, there is one output, and "
    f"runs are at least {CROSS_ENTROPY_RUNS}"
)


def find_failures(base: Base, law: Any, event: Event, proposal: Any, notes: Notes) -> Base:
    """Spend up to half of the budget on base rows, from a proposal law where one is called for.

    Sampling stops early once each output has had as many of its rarer outcome as can be redrawn.
    """
    model = base.model
    reserve = model.budget - model.budget // 2
    runs = model.left - reserve
    mode = proposal if isinstance(proposal, str) else None
    rows = min(runs // (2 * LEVELS), BLOCK)
    draws = base.draws if isinstance(base.draws, LatentDraws) else None
    can_fit = draws is not None and base.outputs.shape[1] == 1 and rows >= _LEVEL_ROWS
    if mode == "cross-entropy" and not can_fit:
        raise checks.invalid("proposal", f"be None or a law, unless {_NEEDS}", proposal)
    if proposal is not None and mode is None:
        base = Proposed(base, law, proposal)

    base.extend(min(max(runs // 16, 256), runs, 8 * BLOCK) // REPLICATES * REPLICATES)
    scarce = _rarest(event, base) * runs / len(base) < min(_TOO_FEW, runs / 50)
    if draws is not None and can_fit and (mode == "cross-entropy" or (mode and scarce)):
        sign = 1 if gaps.mean(gaps.indicator(event, base.outputs))[0] <= 0.5 else -1
        if (fitted := cross_entropy(draws, base, event, sign, rows)) is not None:
            notes.add("the event is rare, so its rows came from a law fitted by cross-entropy")
            base = fitted

    most = (len(base) + model.left - reserve) // REPLICATES * REPLICATES
    while len(base) < most and _rarest(event, base) < CHOSEN:
        base.extend(min(max(2 * len(base), BLOCK), most))
    if mode and scarce and not can_fit:
        _explain_plain_sampling(event, base, notes)
    return base


def _explain_plain_sampling(event: Event, base: Base, notes: Notes) -> None:
    """Say why a rare event had no importance sampling, and refuse one that was never seen."""
    reason = f"importance sampling was not tried, for it needs a proposal law unless {_NEEDS}"
    outcomes = gaps.filled(gaps.indicator(event, base.outputs))
    if not np.isnan(base.outputs).all() and constant_columns(outcomes).all():
        raise ValueError(
            f"event must happen in some rows but not in all; got {event} in "
            f"{'every' if outcomes.all() else 'no'} row of {len(base)}, where the output runs from "
            f"{np.nanmin(base.outputs):.6g} to {np.nanmax(base.outputs):.6g}. If it is only rare: "
            f"{reason}"
        )
    notes.add(f"the event is rare, but {reason}")


def _rarest(event: Event, base: Base) -> int:
    """Return how often the rarest outcome of any output has been seen."""
    if not len(base):
        return 0
    outcomes = gaps.indicator(event, base.outputs)
    counts, rows = np.nansum(outcomes, axis=0), (~np.isnan(outcomes)).sum(axis=0)
    return int(np.minimum(counts, rows - counts)[rows > 0].min()) if rows.any() else 0
