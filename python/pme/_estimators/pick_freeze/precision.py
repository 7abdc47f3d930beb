"""Telling the user when the runs were too few."""

from collections.abc import Sequence

import numpy as np

from pme._games.shares import Shares, gather
from pme._intervals.jackknife import standard_errors
from pme._support.notes import Notes

#: A result that may misplace more than this share of the variance gets a warning.
_TOLERATED = 0.06
#: With this many runs for each coalition, it is not worth allocating the replicates to find out.
AMPLE_RUNS = 2**13


def misplaced(estimates: Sequence[Shares]) -> float:
    """Return half the sum of an allocation's standard errors, from its jackknife replicates."""
    shares, *replicates = estimates
    sums = [
        np.hypot(standard_errors(gather(replicates, name)), shares.errors.get(name, 0)).sum()
        for name in ("pme", "shapley")
        if replicates and name in shares.indices
    ]
    return float(max(sums, default=0) / 2)


def warn_if_few_runs(error: float, notes: Notes, *, recorded: bool = False) -> None:
    """Warn if the worst output's `misplaced` share is large. ``recorded`` runs can be reused."""
    if error > _TOLERATED:
        # Twice the tolerance is kept in hand, for the error is itself uncertain.
        factor = int(np.ceil((2 * error / _TOLERATED) ** 2))
        notes.warn(
            f"the runs are too few for pick-freeze: about {100 * min(error, 1):.0f} % of the "
            f"variance may be given to the wrong inputs. Use {factor} times as many, or "
            "method=pme.Surrogate(), which needs far fewer"
            + "; pme.from_data(design.X, y, inputs=law) fits one to these runs"
            * recorded
        )
