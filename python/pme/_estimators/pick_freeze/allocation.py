"""From the runs of a model to shares, with their jackknife replicates.

Checkpoints pin the order in which coalitions are run: those of single players and their
complements, each output's orders, and then each output's chains.
"""

import numpy as np

from pme._estimators.pick_freeze.games import PickFreezeGames, Sublattice
from pme._games.coalitions import Coalitions, sampling_of
from pme._games.game import adopt
from pme._games.sampled import sample
from pme._games.shares import Shares, allocate
from pme._support.notes import Notes
from pme._support.types import FloatArray
from pme._support.work import Work


def share_out(
    games: PickFreezeGames,
    names: tuple[str, ...],
    coalitions: Coalitions,
    work: Work,
    notes: Notes,
    *,
    replicates: bool = False,
) -> list[list[Shares]]:
    """Return each output's shares, followed by their jackknife ``replicates`` if wanted."""
    wanted = slice(None if replicates else 1)
    if games.enumerates:
        return [[allocate(each, names, work) for each in all_[wanted]] for all_ in games.lattice()]

    count, target = len(names), sampling_of(coalitions).standard_error
    alone = np.eye(count, dtype=bool)
    precise = games.for_indices(np.vstack([alone, ~alone, np.ones(count, dtype=bool)]))[:, wanted]
    worths = precise[:, 0, -1]

    def sampled(output: int, index: str) -> tuple[FloatArray, FloatArray] | None:
        """Return an index, ``(estimates, players)``, and its sampling errors."""
        shares, errors = np.zeros((precise.shape[1], count)), np.zeros(count)
        if worths[output] <= 0:
            return shares, errors
        way = (
            games.for_shapley(output)
            if index == "shapley"
            else games.for_pme(output, precise[output, 0, :count])
        )
        if way is None:
            return None
        if isinstance(way, Sublattice):
            for estimate, values in zip(shares, way.values[wanted], strict=True):
                game = adopt(values, ("",) * int((~way.idle).sum()))
                estimate[~way.idle] = game.proportional(threads=work.threads)
            return shares, errors
        found = sample(way, count, worths[output], 0.0 if index == "pme" else None, target, notes)
        # Substreams differ in what all players are worth, so the precise value sets the total.
        scale = worths[output] / total if (total := found.shares.sum()) > 0 else 1.0
        shares[:] = found.shares * scale
        return shares, np.hypot(
            found.standard_errors * scale, games.common_error(output) * shares[0]
        )

    by_output: list[dict[str, tuple[FloatArray, FloatArray]]] = [{} for _ in worths]
    for step in work.steps(2 * len(worths)):
        index, output = ("shapley", "pme")[step // len(worths)], step % len(worths)
        if (found := sampled(output, index)) is not None:
            by_output[output][index] = found
    return [_joined(*parts) for parts in zip(precise, by_output, strict=True)]


def _joined(precise: FloatArray, sampled: dict[str, tuple[FloatArray, FloatArray]]) -> list[Shares]:
    """Return one output's estimates, from the precise values and the sampled indices."""
    errors, estimates = {name: errors for name, (_, errors) in sampled.items()}, []
    for at, values in enumerate(precise):
        alone, others = values[:-1].reshape(2, -1)
        indices = {name: shares[at] for name, (shares, _) in sampled.items()}
        indices |= {"first_order": values[-1] - others, "total_order": alone}
        shares = Shares(indices, {"explained": float(values[-1])}, errors=errors)
        estimates.append(shares if values[-1] > 0 else shares.zeroed())
    return estimates
