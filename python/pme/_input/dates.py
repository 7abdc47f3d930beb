"""Dates, times and durations, as days. Dates count from 1970, and times from midnight."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._support.types import FloatArray

_DAY, _EPOCH = dt.timedelta(days=1), dt.date(1970, 1, 1)
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
#: A month may be cut short after three letters.
_MONTH = {name[:end]: at for at, name in enumerate(_MONTHS, 1) for end in range(3, len(name) + 1)}
_CLOCK = (
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minute>\d\d)?)?"
)
_YEAR = r"(?P<year>(?:1[6-9]|2\d)\d\d)"
#: In a date that starts with two numbers, the ``first`` may be the day or the month.
_DATES = (
    rf"{_YEAR}([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
    rf"{_YEAR}[-/](?P<month>\d\d)",
    rf"(?P<first>\d\d?)([-/])(?P<other>\d\d?)\2(?:{_YEAR}|(?P<short>\d\d))",
    rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?:{_YEAR}|(?<=\d\d\.\d\d\.)(?P<short>\d\d))",
    rf"(?P<day>\d\d?)[- .]*(?P<name>[a-z]+)[- .,]*(?:{_YEAR}|(?P<short>\d\d))",
    rf"(?P<name>[a-z]+)[- .]+(?:(?P<day>\d\d?),? )?{_YEAR}",
)
_PATTERNS = [re.compile(rf"{date}(?:(?:t|,? ){_CLOCK})?") for date in _DATES] + [re.compile(_CLOCK)]
#: Years of two digits below this are in the 2000s, as in POSIX.
_PIVOT = 69


def typed_days(values: NDArray[Any]) -> FloatArray:
    """Return NumPy's dates or durations as days, with NaN for NaT."""
    if np.datetime_data(values.dtype)[0] in ("Y", "M"):
        values = values.astype(f"{values.dtype.kind}8[D]")
    spans = values - np.datetime64(0, "D") if values.dtype.kind == "M" else values
    return np.asarray(spans / np.timedelta64(1, "D"))


def object_days(entry: Any) -> float | None:
    """Return a date, a time, a duration or a pandas period as days; None for anything else."""
    if isinstance(entry, np.datetime64 | np.timedelta64):
        return float(typed_days(np.array(entry)))
    entry = getattr(entry, "start_time", entry)
    if isinstance(entry, dt.time):
        entry = dt.datetime.combine(_EPOCH, entry)
    if isinstance(entry, dt.datetime):
        return (entry - dt.datetime(1970, 1, 1, tzinfo=entry.tzinfo and dt.timezone.utc)) / _DAY
    if isinstance(entry, dt.date):
        entry -= _EPOCH
    return entry / _DAY if isinstance(entry, dt.timedelta) else None


def parse(text: str, *, day_first: bool) -> float:
    """Return the days of a date or a time, or NaN if it is neither."""
    lower = text.lower()
    found = next(filter(None, (pattern.fullmatch(lower) for pattern in _PATTERNS)), None)
    if found is None:
        return np.nan
    parts = {key: part for key, part in found.groupdict().items() if part is not None}
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["other"])[:: 1 if day_first else -1]
    hour = int(parts.get("hour", 0))
    hour = hour % 12 + 12 * (parts["half"] == "pm") if "half" in parts else hour
    zone = parts.get("zone", "+0")
    minutes = 60 * (hour - int(zone)) + int(parts.get("minute", 0))
    minutes -= int(zone[0] + parts.get("zone_minute", "0"))
    days = (60 * minutes + float(parts.get("second", "0").replace(",", "."))) / 86400
    if not parts.keys() & {"year", "short"}:
        return days
    year = int(parts.get("year") or 1900 + _PIVOT + (int(parts["short"]) - _PIVOT) % 100)
    month = int(parts.get("month") or _MONTH.get(parts["name"], 0))
    try:
        return (dt.date(year, month, int(parts.get("day", 1))) - _EPOCH).days + days
    except ValueError:
        return np.nan


def parse_all(texts: Sequence[str]) -> tuple[FloatArray, int | None]:
    """Return the days of different texts, and the place of one whose day and month stay in doubt.

    The order that reads more of them wins. If both read all, that wins in which the dates, as they
    come, rise or fall throughout; and if both do, that of the evener steps.
    """
    by_month = np.array([parse(text, day_first=False) for text in texts])
    if not any(_PATTERNS[2].fullmatch(text.lower()) for text in texts):
        return by_month, None
    by_day = np.array([parse(text, day_first=True) for text in texts])
    one, other = sorted((by_month, by_day), key=_disorder)
    differs = ~np.isnan(one) & (one != other)
    return one, int(differs.argmax()) if differs.any() and _disorder(one) == _disorder(
        other
    ) else None


def _disorder(days: FloatArray) -> tuple[int, float]:
    steps = np.diff(days[~np.isnan(days)])
    monotone = len(steps) > 2 and ((steps > 0).all() or (steps < 0).all())
    return int(np.isnan(days).sum()), float(steps.std() / abs(steps.mean())) if monotone else np.inf
