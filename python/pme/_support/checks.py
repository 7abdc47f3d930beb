"""Checks of arguments. Every error names the argument, the rule and the value."""

import numbers
import reprlib
import sys
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from pme._support.types import FloatArray, Seed

#: Differences below this share of a value's size are taken for rounding error.
ROUNDING = 16 * float(np.finfo(np.float64).eps)

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80


def describe(value: object) -> str:
    """Return a short form of a value, for a message."""
    return _brief.repr(value.item() if isinstance(value, np.generic) else value)


def invalid(argument: str, rule: str, value: object) -> ValueError:
    """Return the error for a value that breaks a rule, which is worded to follow "must"."""
    return ValueError(f"{argument} must {rule}; got {describe(value)}")


def wrong_type(argument: str, rule: str, value: object) -> TypeError:
    """Return the error for a value of the wrong kind."""
    return TypeError(*invalid(argument, rule, value).args)


def integer(argument: str, value: object, *, least: int, most: int = 2**62) -> int:
    """Return a whole number within bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise wrong_type(argument, "be an integer", value)
    if int(value) < least:
        raise invalid(argument, f"be at least {least}", value)
    if int(value) > most:
        raise invalid(argument, f"be at most {most}", value)
    return int(value)


def number(argument: str, value: object) -> float:
    """Return a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(argument, "be a real number", value)
    plain: Any = value.item() if isinstance(value, np.generic) else value
    if not abs(plain) <= sys.float_info.max:
        raise invalid(argument, "be finite", value)
    return float(value)


def flag(argument: str, value: object) -> bool:
    """Return a truth value, refusing look-alikes such as the string ``"no"``."""
    if not isinstance(value, bool | np.bool_):
        raise wrong_type(argument, "be True or False", value)
    return bool(value)


def choice(argument: str, value: object, options: Collection[str]) -> str:
    """Return one of the options."""
    if not isinstance(value, str) or value not in options:
        raise invalid(argument, f"be one of {', '.join(map(repr, options))}", value)
    return value


def confidence(value: object) -> float | None:
    """Return a confidence level, or None for no intervals."""
    if value is None:
        return None
    level = number("confidence", value)
    if not 0 < level < 1:
        raise invalid("confidence", "be strictly between 0 and 1, such as 0.95", value)
    return level


def generator(rng: Seed, *, default: int | None = None) -> np.random.Generator:
    """Return the generator for ``rng``, seeded with ``default`` where ``rng`` is None."""
    try:
        return np.random.default_rng(default if rng is None else rng)
    except (TypeError, ValueError):
        raise invalid("rng", "be a non-negative integer or a NumPy Generator", rng) from None


def seed(rng: Seed, *, default: int | None = None) -> int:
    """Return one seed from the `generator` for ``rng``."""
    return int(generator(rng, default=default).integers(2**62))


def names(argument: str, value: object) -> tuple[str, ...]:
    """Return distinct names, as strings."""
    if isinstance(value, str | bytes | set | frozenset) or not np.iterable(value):
        raise wrong_type(argument, "be a sequence of names", value)
    assert isinstance(value, Iterable)
    labels = tuple(str(name) for name in value)
    for name, count in Counter(labels).items():
        if count > 1:
            raise ValueError(
                f"{argument} must not have duplicate names; got {name!r} {count} times"
            )
    return labels


def dimensions(value: Any) -> int | None:
    """Return the number of axes of an array-like, or None if its rows differ in length."""
    try:
        return int(np.ndim(value))
    except ValueError:
        return None


def floats(argument: str, value: Any, *, ndim: int, finite: bool = True) -> FloatArray:
    """Return real numbers as a C-ordered array, which may share memory with ``value``."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        with np.errstate(over="ignore"):
            array = np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError):
        raise wrong_type(argument, "be an array of real numbers", value) from None
    if array.ndim != ndim:
        raise ValueError(f"{argument} must be {ndim}-dimensional; got shape {array.shape}")
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if finite and not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{argument} must be finite; got {array[tuple(at)]} at {at.tolist()}")
    return array
