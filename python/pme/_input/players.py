"""Players: the inputs, or groups of inputs, that receive a share."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from pme._support import checks
from pme._support.types import BoolArray, Groups, IntArray


@dataclass(frozen=True)
class Players:
    """The names of the players, and the positions of the columns that each one owns."""

    names: tuple[str, ...]
    columns: tuple[tuple[int, ...], ...]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def owners(self) -> IntArray:
        """The player of each column. ``members[..., owners]`` turns players into columns."""
        owners = np.empty(sum(map(len, self.columns)), dtype=np.intp)
        for player, columns in enumerate(self.columns):
            owners[list(columns)] = player
        return owners

    def restricted(self, kept: BoolArray) -> tuple["Players", BoolArray]:
        """Return the players of the kept columns, and which of the present players those are."""
        owners = self.owners[kept]
        active = np.isin(np.arange(len(self)), owners)
        columns = (tuple(np.flatnonzero(owners == at).tolist()) for at in np.flatnonzero(active))
        return Players(tuple(compress(self.names, active)), tuple(columns)), active


def column_names(count: int, names: Iterable[str] | None) -> tuple[str, ...]:
    """Return the names given for ``count`` inputs, or X1, X2, ... without any."""
    if names is None:
        return tuple(f"X{position + 1}" for position in range(count))
    labels = checks.names("names", names)
    if len(labels) != count:
        raise checks.invalid("names", f"have one entry for each of the {count} inputs", labels)
    return labels


def player_names(players: int | Iterable[str]) -> tuple[str, ...]:
    """Return the names of players that are given by their number or by name."""
    if isinstance(players, numbers.Integral):
        return column_names(checks.integer("players", players, least=1, most=2**20), None)
    names = checks.names("players", players)
    if not names:
        raise checks.invalid("players", "have at least one name", players)
    return names


def as_entries(wanted: Any) -> list[Any]:
    """Return an argument that holds one entry or several as a list."""
    return list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]


def locate(argument: str, wanted: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of one or several entries, each given by name or by position."""
    positions = []
    for entry in as_entries(wanted):
        by_position = isinstance(entry, numbers.Integral) and not isinstance(entry, bool)
        if isinstance(entry, str) and entry in names:
            positions.append(names.index(entry))
        elif by_position and -len(names) <= int(entry) < len(names):
            positions.append(int(entry) % len(names))
        else:
            listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
            raise checks.invalid(argument, f"be among {listed}, by name or position", entry)
    return positions


def form_players(columns: Sequence[str], groups: Groups | None) -> Players:
    """Make each group one player, at the place of its first column. Other columns stay alone."""
    if groups is not None and not isinstance(groups, Mapping):
        raise checks.wrong_type("groups", "be a dict from a name to a list of columns", groups)
    players: list[tuple[tuple[int, ...], str]] = []
    grouped: set[int] = set()
    for name, members in (groups or {}).items():
        positions = locate(f"groups[{name!r}]", members, columns)
        if not positions:
            raise checks.invalid(f"groups[{name!r}]", "have at least one column", members)
        for position in positions:
            if position in grouped:
                raise checks.invalid("groups", "name each column at most once", columns[position])
            grouped.add(position)
        players.append((tuple(sorted(positions)), name))
    players += [((at,), name) for at, name in enumerate(columns) if at not in grouped]
    players.sort()
    names = checks.names("groups and the other inputs", [name for _, name in players])
    return Players(names, tuple(owned for owned, _ in players))
