"""A game's values from a dict of coalitions."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pme._input.players import column_names, locate
from pme._support import checks
from pme._support.types import FloatArray


def by_mask(
    values: Mapping[Any, float], names: Iterable[str] | None
) -> tuple[FloatArray, tuple[str, ...]]:
    """Return the values by bit mask, and the players. Without names, they are as they come."""
    keys = [(key,) if isinstance(key, str) else key for key in values]
    for key in (key for key in keys if not isinstance(key, tuple | frozenset)):
        raise checks.wrong_type("each key of values", "be a tuple or a frozenset of players", key)
    # A set has no order of its own.
    members = dict.fromkeys(
        member
        for key in keys
        for member in (key if isinstance(key, tuple) else sorted(key, key=str))
    )
    by_position = all(isinstance(member, numbers.Integral) for member in members)
    if not members:
        raise checks.invalid("values", "have a coalition with a player", values)
    if by_position and names is None and set(members) != set(range(len(members))):
        raise checks.invalid("the players in values", "be numbered from 0 on", sorted(members))
    players = (
        column_names(len(members), None if by_position else members)
        if names is None
        else checks.names("names", names)
    )
    if len(keys) < 2 ** len(players) - 1:
        rule = (
            f"have all {2 ** len(players) - 1:,} coalitions of its {len(players)} "
            "players; for some only, see pme.SampledGame"
        )
        raise checks.invalid("values", rule, len(keys))
    found = np.full(1 << len(players), np.nan)
    for key, value in zip(keys, values.values(), strict=True):
        mask = sum(1 << at for at in set(locate("the players in values", key, players)))
        if not np.isnan(found[mask]):
            raise checks.invalid("values", "have each coalition once", key)
        found[mask] = checks.number(f"values[{key!r}]", value)
    found[0] = np.nan_to_num(found[0])
    if found[0]:
        raise checks.invalid(
            "the empty coalition", "be worth 0, so subtract its value from all", found[0]
        )
    for mask in np.flatnonzero(np.isnan(found))[:1]:
        lacking = tuple(name for at, name in enumerate(players) if mask >> at & 1)
        raise ValueError(f"values must have every coalition; got none for {lacking}")
    return found, players
