"""A result's way to the questions that come after its shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pme._decisions import answers
from pme._decisions.answers import Answers, Live
from pme._decisions.curves import Curve
from pme._games.shares import Shares
from pme._input.event import Event
from pme._input.players import locate
from pme._results.text import ranking
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import Column

if TYPE_CHECKING:
    from pme._results.result import Result


@dataclass(frozen=True)
class Scenario:
    """The values of the columns that are fixed, and any other law or event."""

    fixed: dict[int, float]
    law: Any
    event: Event | None


@dataclass(frozen=True)
class Further:
    """The answers for the outputs at some ``places``, and what analyses all under a scenario."""

    answers: Answers
    places: tuple[int, ...]
    what_if: Callable[[Scenario], "Result"] | None = None

    @classmethod
    def of(
        cls, answers: Answers, outputs: int, what_if: Callable[[Scenario], "Result"] | None = None
    ) -> "Further":
        """Return that for all outputs."""
        return cls(answers, tuple(range(outputs)), what_if)

    def curves(self, name: Column, players: tuple[str, ...]) -> list[Curve]:
        """Return each output's curve in a column, or in a player that has just one."""
        columns = self.answers.columns
        if not isinstance(name, str | int | np.integer):
            raise checks.wrong_type("name", "be an input's name or position", name)
        if name in players and name not in columns:
            own = [columns[at] for at in self.answers.players[players.index(str(name))]]
            if len(own) > 1:
                raise checks.invalid(
                    "name", f"be one input of the group, among {checks.describe(own)}", name
                )
            name = own[0]
        column = locate("name", [name], columns)[0]
        return [self.answers.curve(place, column) for place in self.places]

    def leading(self, shares: Shares) -> list[tuple[int, int]]:
        """Return the players with their columns, from the largest share down, less any of 0."""
        index = shares.leading_index
        order = ranking(shares, index)
        used = [at for at in order if shares.indices[index][at] != 0] or order
        return [(player, column) for player in used for column in self.answers.players[player]]

    def negligible(self, tolerance: float) -> list[int]:
        """Return the players that can be fixed together, in their order."""
        return sorted(self.answers.path(self.places).within(tolerance))

    def content(self, notes: Notes) -> dict[str, Any] | None:
        """Return all answers as plain data. A fit that fails must not cost the user the shares."""
        try:
            return answers.content(self.answers, self.places)
        except Exception as error:  # A user's regressor or law may raise anything.
            notes.warn(
                f"the curves and negligible sets are left out, for finding them failed: {error}"
            )
            return None


def fixed_values(live: Live, fix: Any, players: tuple[str, ...]) -> dict[int, float]:
    """Return the value of each column that the argument ``fix`` names."""
    if fix is None or isinstance(fix, Mapping):
        return live.fit.inputs.fixed(fix or {})
    names = [fix] if isinstance(fix, str) else fix
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise checks.wrong_type("fix", "be a dict from inputs to values, or a list of names", fix)
    owned = dict(zip(players, live.players, strict=True))
    columns = [
        at for name in names for at in owned.get(name) or locate("fix", [name], live.columns)
    ]
    return {at: live.fit.typical(at) for at in columns}
