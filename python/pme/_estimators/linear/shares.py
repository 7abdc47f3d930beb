"""The shares of linear models, and why they may have no game."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pme import _core
from pme._estimators.linear.target import GaussianEvent
from pme._games.coalitions import Coalitions, TimeBudget
from pme._games.shares import Shares, from_core
from pme._support.notes import Notes
from pme._support.work import Work


def linear_shares(
    models: list[_core.LinearModel],
    names: tuple[str, ...],
    budget: TimeBudget,
    seed: int,
    work: Work,
    notes: Notes,
    events: Sequence[GaussianEvent] = (),
) -> list[Shares]:
    """Return the shares of each model, or of its event, with the game if that is affordable."""
    budget.check(len(names))
    outputs = []
    for at in work.steps(len(models)):
        if events:  # An event's game is no quadratic form, and no sum over blocks.
            found, remarks = models[at].shares_through(events[at].total_index, budget, seed, work)
        else:
            found, remarks = models[at].shares(budget, seed, work)
        notes.adopt(remarks)
        if found["game"] is None and not found["errors"]:
            found["errors"] = dict.fromkeys(("pme", "shapley"), np.zeros(len(names)))
        outputs.append(from_core(found, names))
        if found["game"] is None and budget.coalitions == "auto":
            values = partial(_total_index, models[at], events[at] if events else None, names)
            outputs[at] = replace(outputs[at], values=values)
    if not events and explain_blocks(outputs, budget.coalitions):
        notes.add(
            "the inputs fall into uncorrelated blocks, whose coalitions were valued separately"
        )
    return outputs


def _total_index(
    model: _core.LinearModel,
    event: GaussianEvent | None,
    names: tuple[str, ...],
    members: Collection[str],
) -> float:
    values = model.values(np.array([[name in members for name in names]]), Work(1))
    return float((values if event is None else event.total_index(values))[0])


def explain_blocks(outputs: list[Shares], coalitions: Coalitions) -> dict[str, str]:
    """Return why there is no game, if the shares are exact by blocks."""
    sampled = any(errors.any() for shares in outputs for errors in shares.errors.values())
    if outputs[0].game is not None or coalitions != "auto" or sampled:
        return {}
    return {
        "game": "the shares are exact, but only the coalitions within each uncorrelated block of "
        'inputs were valued; pass coalitions="all", or analyse one block alone'
    }
