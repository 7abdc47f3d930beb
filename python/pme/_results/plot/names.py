"""The user's names as Matplotlib should show them: short, distinct, literal and in some font."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from pme._support.notes import Notes

_LONGEST = 30


def shortened(names: Sequence[str]) -> list[str]:
    """Cut the middle out of long names, but keep what tells them apart."""
    names = [" ".join(name.replace("\t", " ").splitlines()) for name in names]
    half = _LONGEST // 2
    short = [
        name if len(name) <= _LONGEST else f"{name[: half - 1].rstrip()}…{name[-half:].lstrip()}"
        for name in names
    ]
    for group in _alike(short):
        shared = next(
            (
                place
                for place, letters in enumerate(zip_longest(*(names[at] for at in group)))
                if len(set(letters)) > 1
            ),
            0,
        )
        for at in group:
            if len(name := names[at]) > _LONGEST:
                start = max(min(shared - 5, len(name) - 20), 9)
                rest = "…" * (start + 20 < len(name))
                short[at] = name[:9] + "…" * (start > 9) + name[start : start + 20] + rest
    for group in _alike(short):
        for at in group:
            short[at] += f" [{at}]"
    return short


def level_names(labels: Iterable[Any]) -> list[str]:
    """Return the short names of a category's levels."""
    return shortened(["(blank)" if label is None else str(label) for label in labels])


def _alike(labels: list[str]) -> list[list[int]]:
    places = defaultdict(list)
    for at, label in enumerate(labels):
        places[label].append(at)
    return [group for group in places.values() if len(group) > 1]


class Lettering:
    """Writes the names of one figure, and warns once of characters that no font has.

    ``font`` has the text properties that add installed fonts to Matplotlib's own, if any help.
    """

    def __init__(self, names: Iterable[str]) -> None:
        from matplotlib import rcParams

        names, families = list(names), list(rcParams["font.family"])
        lacking = {each for each in "".join(names) if not " " <= each <= "~"}
        for family in families if lacking else ():
            lacking -= _characters(family, lacking)
        self.font: dict[str, Any] = {}
        for family in _installed() if lacking else ():
            if lacking and (found := _characters(family, lacking)):
                lacking -= found
                self.font = {"fontfamily": (families := [*families, family])}
        self._escapes = {ord(each): each.encode("unicode_escape").decode() for each in lacking}
        if rcParams["text.parse_math"]:
            self._escapes[ord("$")] = r"\$"
        if lacking:
            Notes().warn(
                "no font that Matplotlib knows has all characters of "
                f"{next(name for name in names if lacking & set(name))!r}, so the figure shows "
                "their codes: install one that has, such as a Noto font, and delete the font list "
                "in matplotlib.get_cachedir(); or rename the columns"
            )

    def __call__(self, text: str) -> str:
        """Return text that is not read as mathematics, with codes for the missing characters."""
        return text.translate(self._escapes)


def _installed() -> list[str]:
    """Return the upright families. A font of last resort has only boxes."""
    from matplotlib.font_manager import fontManager

    regular = (font for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400))
    names = {
        font.name for font in regular if "lastresort" not in font.name.replace(" ", "").lower()
    }
    return sorted(names, key=lambda name: ("Sans" not in name, name))


def _characters(family: str, wanted: set[str]) -> set[str]:
    """Return those of the characters that a family has."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    try:
        codes = get_font(findfont(FontProperties(family=[family]))).get_charmap()
    except (OSError, RuntimeError, ValueError):  # The font is gone, or is not made of outlines.
        return set()
    return {each for each in wanted if ord(each) in codes}
