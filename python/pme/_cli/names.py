"""Matching the names in flags with those in a file."""

import unicodedata
from collections.abc import Sequence

from pme._input.spelling import Cell


def clean_name(cell: Cell) -> str:
    """Return a name or a label in one Unicode form, with single blanks."""
    return " ".join(
        unicodedata.normalize("NFC", cell if isinstance(cell, str) else f"{cell:.15g}").split()
    )


def loosely(name: str) -> str:
    """Return a name without case, and without the mark that may have made its line a comment."""
    return name.lstrip("#% ").casefold() or name


def resolve(flag: str, wanted: str, names: Sequence[str]) -> str:
    """Return the column that a flag means: the one so named, or else the only one like it."""
    wanted = clean_name(wanted)
    if wanted in names:
        return wanted
    alike = [name for name in names if loosely(name) == loosely(wanted)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise ValueError(f"{flag} must have the case of one of {listed(alike)}; got {wanted!r}")
    raise ValueError(f"{flag} must be among {listed(names)}; got {wanted!r}")


def listed(names: Sequence[str]) -> str:
    """Return names for a message, which has room for a few dozen short ones."""
    return ", ".join(repr(name[:60]) for name in names[:30]) + ", ..." * (len(names) > 30)
