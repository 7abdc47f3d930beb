"""From the total-index game of one output to its indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pme import _core
from pme._games.game import Game, adopt
from pme._games.held_out import HeldOut
from pme._games.spread import Spread
from pme._games.wide import Values
from pme._support.types import BoolArray, FloatArray, Interval
from pme._support.work import Work

#: Every index that a result can have, in the order in which they are listed.
INDICES = (
    "pme",
    "shapley",
    "first_order",
    "total_order",
    "lmg",
    "pmvd",
    "johnson",
    "src",
    "pcc",
    "spcc",
    "vif",
)


@dataclass(frozen=True)
class Shares:
    """All that is known about one output.

    Attributes
    ----------
    indices : mapping
        One ``(players,)`` array for each index.
    diagnostics : mapping
        Single numbers, such as ``explained``, and ``variance``, that of the output in its own
        units squared.
    game : Game or None
        The total-index game, where it was enumerated. It may lack players that change no value.
    errors : mapping
        Standard errors from sampling coalitions, where they were sampled.
    intervals : mapping
        Confidence intervals, where they were asked for.
    spreads : mapping
        The joint errors behind those.
    held_out : HeldOut or None
        A surrogate's predictions out of sample. They are added last, to the finished shares.
    values : callable or None
        What values a coalition where there is no game. It holds the fit, and is not pickled.
    """

    indices: Mapping[str, FloatArray]
    diagnostics: Mapping[str, float]
    game: Game | None = None
    errors: Mapping[str, FloatArray] = field(default_factory=dict)
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    spreads: Mapping[str, Spread] = field(default_factory=dict)
    held_out: HeldOut | None = None
    values: Values | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "values"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of version 0.1 call the diagnostics "figures", and have no spreads.
        vars(self)["spreads"] = {}
        vars(self).update({key.replace("figures", "diagnostics"): state[key] for key in state})

    @property
    def leading_index(self) -> str:
        """The index to rank by: PME, where the method gives it."""
        return "pme" if "pme" in self.indices else "shapley"

    @property
    def is_exact(self) -> bool:
        """Whether the inputs explain all, as only those of a model without noise do."""
        return self.diagnostics["explained"] > 1 - 1e-9

    def scaled(self, factor: float) -> "Shares":
        """Return the shares of the game times a factor."""
        if factor == 1:
            return self
        own = self.values
        return Shares(
            indices={name: index * factor for name, index in self.indices.items()},
            diagnostics={**self.diagnostics, "explained": self.diagnostics["explained"] * factor},
            game=self.game and adopt(self.game.values * factor, self.game.names),
            errors={name: errors * factor for name, errors in self.errors.items()},
            intervals={name: (a * factor, b * factor) for name, (a, b) in self.intervals.items()},
            spreads={name: spread.scaled(factor) for name, spread in self.spreads.items()},
            values=None if own is None else lambda members: factor * own(members),
        )

    def zeroed(self) -> "Shares":
        """Return shares of the same form for an output with nothing to share."""
        zeros = {name: np.zeros_like(index) for name, index in self.indices.items()}
        return Shares(
            indices=zeros,
            diagnostics=dict.fromkeys(self.diagnostics, 0.0),
            game=self.game and adopt(np.zeros(len(self.game.values)), self.game.names),
            errors={name: zeros[name] for name in self.errors},
            intervals={name: (zeros[name], zeros[name]) for name in self.intervals},
            spreads={name: spread.scaled(0) for name, spread in self.spreads.items()},
            values=self.values and (lambda _: 0.0),
        )


def allocate(values: FloatArray, names: tuple[str, ...], work: Work) -> Shares:
    """Return the indices of the total-index game with these 2**d values, which it takes over.

    An estimate whose players together explain nothing, or less, gives zeros.
    """
    game = adopt(values if values[-1] > 0 else np.zeros(len(values)), names)
    values, alone = game.values, 1 << np.arange(len(names))
    pme, shapley = _core.proportional_and_shapley(values, Work(work.threads)).reshape(2, -1)
    indices = {
        "pme": pme,
        "shapley": shapley,
        "first_order": values[-1] - values[len(values) - 1 - alone],
        "total_order": values[alone],
    }
    return Shares(indices, {"explained": float(values[-1])}, game)


def from_core(found: Mapping[str, Any], names: tuple[str, ...]) -> Shares:
    """Return the shares that the core has found for players of these names."""
    game = None
    if found["game"] is not None:
        players, values = found["game"]
        game = adopt(values, tuple(names[at] for at in players))
    diagnostics = {"explained": found["explained"], **found.get("diagnostics", {})}
    return Shares(found["indices"], diagnostics, game, found["errors"])


def gather(replicates: Sequence[Shares], name: str) -> FloatArray:
    """Return one index of each replicate, ``(replicates, players)``."""
    return np.array([replicate.indices[name] for replicate in replicates])


def add_diagnostics(
    outputs: list[Shares], diagnostics: Mapping[str, Sequence[float] | FloatArray]
) -> list[Shares]:
    """Return the shares of the outputs with further single numbers, one of each for each output."""
    return [
        replace(
            shares,
            diagnostics={
                **shares.diagnostics,
                **{name: float(all_[at]) for name, all_ in diagnostics.items()},
            },
        )
        for at, shares in enumerate(outputs)
    ]


def without_diagnostic(outputs: list[Shares], name: str) -> list[Shares]:
    """Return the shares of the outputs without one of their single numbers."""
    return [
        replace(each, diagnostics={k: v for k, v in each.diagnostics.items() if k != name})
        for each in outputs
    ]


def fill_constant(shares: list[Shares], varying: BoolArray) -> list[Shares]:
    """Return the shares of the varying outputs, with zeros in the places of the constant ones."""
    if varying.all():
        return shares
    remaining, zeros = iter(shares), shares[0].zeroed()
    return [next(remaining) if varies else zeros for varies in varying]


def restore_players(shares: Shares, active: BoolArray) -> Shares:
    """Put back, with zero shares, the players left out because no value depends on them."""
    if active.all():
        return shares

    def widen(index: FloatArray) -> FloatArray:
        wide = np.zeros(len(active))
        wide[active] = index
        return wide

    return Shares(
        indices={name: widen(index) for name, index in shares.indices.items()},
        diagnostics=shares.diagnostics,
        game=shares.game,
        errors={name: widen(errors) for name, errors in shares.errors.items()},
        intervals={name: (widen(a), widen(b)) for name, (a, b) in shares.intervals.items()},
        spreads={name: spread.among(active) for name, spread in shares.spreads.items()},
        values=shares.values,
    )
