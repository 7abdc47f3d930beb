"""Controls: columns that are in every subset of a regression, and get no share."""

from collections.abc import Sequence
from dataclasses import dataclass

from pme._input.players import Players, locate
from pme._support import checks
from pme._support.types import BoolArray, Column


@dataclass(frozen=True)
class Roles:
    """The names of the ``players`` and of the ``controls``, and who owns each column.

    In ``owners``, any controls come last as if they were one more player.
    """

    players: tuple[str, ...]
    controls: tuple[str, ...]
    owners: Players

    @property
    def sharing(self) -> Players:
        """The players with their columns, without the controls."""
        return Players(self.players, self.owners.columns[: len(self.players)])

    def varying(self, active: BoolArray) -> tuple[BoolArray, bool]:
        """Given which owners have a column that varies, tell which players do, and if a control."""
        players = active[: len(self.players)]
        if not players.any():
            raise checks.invalid("controls", "leave an input that varies", list(self.controls))
        return players, bool(self.controls and active[-1])


def assign_roles(
    players: Players, columns: Sequence[str], controls: Sequence[Column] | Column | None
) -> Roles:
    """Take the controls out of the players. Positions count among the input columns."""
    held = set() if controls is None else set(locate("controls", controls, columns))
    if not held:
        return Roles(players.names, (), players)
    kept = {}
    for name, owned in zip(players.names, players.columns, strict=True):
        if held.isdisjoint(owned):
            kept[name] = owned
        elif len(owned) > 1 or name != columns[owned[0]]:
            both = columns[min(held.intersection(owned))]
            raise checks.invalid("controls", f"name no column of the group {name!r}", both)
    places = tuple(sorted(held))
    names = tuple(columns[at] for at in places)
    if not kept:
        raise checks.invalid("controls", "leave an input to get a share", list(names))
    return Roles(tuple(kept), names, Players((*kept, "the controls"), (*kept.values(), places)))
