"""The runs of `Goda`, and the shares that they give."""

import numpy as np

from pme._estimators.goda import GodaSums
from pme._estimators.pick_freeze.budget import Call
from pme._games.shares import Shares, add_figures
from pme._input.event import read_targets
from pme._intervals.student import with_errors
from pme._runs.simulator import Simulator
from pme._support.notes import Notes


def goda_shares(call: Call, simulator: Simulator, seed: int, notes: Notes) -> list[Shares]:
    """Return the Shapley effects of each output. All their error is that of random orders."""
    sums = GodaSums(call.law, call.players, simulator, call.event, seed)
    targets, varying = read_targets(sums.outputs, call.event, simulator.outputs, notes)
    results = []
    for shapley, errors, varies in zip(*sums.shares(), varying, strict=True):
        shares = Shares({"shapley": shapley}, {"explained": 1.0}, errors={"shapley": errors})
        if call.confidence is not None:
            further = {"shapley": np.zeros_like(errors)}
            shares = with_errors(shares, further, call.confidence, sums.paths - 1)
        results.append(shares if varies else shares.zeroed())
    return add_figures(results, {"probability": targets.mean(axis=0)} if call.event else {})
