"""The game of a result whose coalitions are too many to list."""

from collections.abc import Callable, Collection, Iterable
from typing import NoReturn

from pme._games.game import Game, members_of
from pme._support.types import Column

#: From the names of a coalition's members to its value.
Values = Callable[[Collection[str]], float]


class WideGame:
    """A game that values a coalition when it is asked to: ``game[["load", "wind"]]``."""

    def __init__(self, values: Values, names: tuple[str, ...]) -> None:
        self._values, self.names = values, names

    @classmethod
    def among(cls, game: Game, names: tuple[str, ...]) -> "WideGame":
        """Return a listed game among more players, of whom the new ones change no value."""
        return cls(lambda members: game[[name for name in game.names if name in members]], names)

    def __getitem__(self, coalition: str | Iterable[Column]) -> float:
        return self._values({self.names[at] for at in members_of(coalition, self.names)})

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"the game has no {name}: its coalitions are not listed, and it only values one at a "
            'time, as in game[["a", "b"]]; to list those of few players, pass coalitions="all"'
        )

    def __repr__(self) -> str:
        return f"<a game of {len(self.names)} players, valued on demand>"
