"""The shares of an output of classes, from those of its indicators.

They are shares of the indicators' summed variance, which is the Brier score of a constant guess.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pme._games.held_out import HeldOut
from pme._games.shares import Shares
from pme._games.spread import Spread
from pme._input.outputs import Asked
from pme._results.aggregate import mean_shares, weights_of
from pme._results.study import Study
from pme._support.types import FloatArray

_BY_CLASS = "for that, pass the indicators of the classes as separate outputs"


def by_output(
    outputs: list[Shares], study: Study, asked: Asked | None
) -> tuple[list[Shares], Study]:
    """Return the parts of a result with the outputs that the user asked about."""
    if asked is None:
        return outputs, study
    pooled = [_pooled(outputs[places]) for places in asked.places]
    left_out = {*outputs[0].indices, *outputs[0].diagnostics} - {
        *pooled[0].indices,
        *pooled[0].diagnostics,
    }
    unavailable = dict.fromkeys(sorted(left_out), f"each class has its own; {_BY_CLASS}")
    unavailable["game"] = (
        f"the PME of classes is the weighted mean of those of their games; {_BY_CLASS}"
    )
    unavailable["curves"] = f"each class has its own; {_BY_CLASS}"
    return pooled, replace(
        study, outputs=asked.names, unavailable={**study.unavailable, **unavailable}
    )


def _pooled(classes: Sequence[Shares]) -> Shares:
    """Return the mean shares. Their intervals hold however the classes' errors go together."""
    shares, weights = mean_shares(classes), weights_of(classes)
    names = [name for name in shares.indices if all(name in each.intervals for each in classes)]
    bounds = (
        np.tensordot(weights, [each.intervals[name] for each in classes], 1) for name in names
    )
    held = [each.held_out for each in classes if each.held_out]
    return replace(
        shares,
        intervals={name: (low, high) for name, (low, high) in zip(names, bounds, strict=True)},
        spreads={
            name: _spread([each.spreads[name] for each in classes], weights) for name in names
        },
        held_out=HeldOut.joined(held) if held else None,
    )


def _spread(spreads: list[Spread], weights: FloatArray) -> Spread:
    """Return the weighted mean of some covariances, which bounds the covariance of the mean."""
    scaled = [spread.scaled(root) for spread, root in zip(spreads, np.sqrt(weights), strict=True)]
    joint = Spread.of(
        np.vstack([each.deviations for each in scaled]), min(each.df for each in scaled)
    )
    return replace(joint, own=np.linalg.norm([each.own for each in scaled], axis=0))
