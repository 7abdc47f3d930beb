"""The shares of several outputs as one, weighted by their variances.

These are the generalised indices of Lamboni et al. (2011) and Gamboa et al. (2014): shares of the
sum of the outputs' variances.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pme._games.shares import Shares
from pme._results.study import Study
from pme._support import checks
from pme._support.types import FloatArray

#: What is a share of an output's variance, and so can be averaged.
_INDICES = ("pme", "shapley", "first_order", "total_order", "lmg", "pmvd", "johnson")
_DIAGNOSTICS = ("explained", "q2", "r2", "controlled")
_BY_OUTPUT = "read it from the result for the separate outputs"


def aggregate(outputs: Sequence[Shares], study: Study) -> tuple[Shares, Study]:
    """Return the parts of the aggregated result. Each output must have its variance."""
    return mean_shares(outputs), _study(study, outputs[0], len(outputs))


def weights_of(outputs: Sequence[Shares]) -> FloatArray:
    """Return each output's part of their summed variance."""
    if len(outputs) == 1:
        return np.ones(1)
    variances = np.array([each.diagnostics["variance"] for each in outputs])
    if not (np.isfinite(variances).all() and variances.any()):
        rule = "be finite and not all 0 to weigh the outputs, which may need other units"
        raise checks.invalid("variance", rule, variances.tolist())
    weights = variances / variances.max()
    return np.asarray(weights / weights.sum())


def mean_shares(outputs: Sequence[Shares]) -> Shares:
    """Return the weighted means of all that is a share of a variance."""
    weights = weights_of(outputs)
    counted = [each for each, weight in zip(outputs, weights, strict=True) if weight]
    weights, zeros = weights[weights > 0], np.zeros_like(outputs[0].indices["shapley"])
    indices = {
        name: weights @ np.array([each.indices[name] for each in counted])
        for name in _INDICES
        if all(name in each.indices for each in counted)
    }
    diagnostics = {
        name: float(np.average([each.diagnostics[name] for each in counted], weights=weights))
        for name in _DIAGNOSTICS
        if all(name in each.diagnostics for each in counted)
    }
    # Outputs share their sampled coalitions, so their errors are added as if fully correlated.
    errors = {
        name: weights @ np.array([each.errors.get(name, zeros) for each in counted])
        for name in indices
        if any(name in each.errors for each in counted)
    }
    variance = sum(each.diagnostics["variance"] for each in outputs)
    return Shares(indices, diagnostics | {"variance": variance}, errors=errors)


def _study(study: Study, first: Shares, count: int) -> Study:
    left_out = {*first.indices, *first.diagnostics} - {*_INDICES, *_DIAGNOSTICS, "variance"}
    reason = f"it is no share of a variance, so it cannot be averaged over outputs; {_BY_OUTPUT}"
    unavailable = dict.fromkeys(sorted(left_out), reason) | {
        "game": "an aggregated PME is the weighted mean of the outputs' PME, which is not the PME "
        f"of their mean game; {_BY_OUTPUT}",
        "curves": f"each output has its own; {_BY_OUTPUT}",
        "intervals": "the outputs' own intervals leave out the error of the variances that weigh "
        "them; read them from the result for the separate outputs",
    }
    if "q2" in first.diagnostics:
        unavailable["held_out"] = (
            "each output has its own; plot the result for the separate outputs"
        )
    note = f"these are means over {count} outputs, weighted by their variances"
    if study.event is None:
        note += ", so the outputs should be in comparable units"
    if "pme" in first.indices:
        note += "; PME is the weighted mean of the outputs' PME"
    return replace(
        study,
        outputs=None,
        confidence=None,
        notes=(*study.notes, note),
        unavailable={**study.unavailable, **unavailable},
    )
