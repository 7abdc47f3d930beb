"""Figures and names as a report writes them. All that is returned is HTML."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from pme._decisions.curves import Curve


def percent(share: float) -> str:
    """Write a share with the digits that matter. Only an exact zero is 0."""
    if share != 0 and abs(share) < 0.0005:
        return "&lt;0.1&nbsp;%"
    return f"{100 * share:.{0 if share == 0 or share >= 0.1 else 1}f}&nbsp;%"


def value(entry: Any) -> str:
    """Write a number to four digits, or a label."""
    if not isinstance(entry, float):
        return "blank" if entry is None else name(str(entry))
    return f"{entry:,.0f}" if 1e4 <= abs(entry) < 1e12 else f"{entry + 0.0:.4g}"


def name(text: str) -> str:
    """Write a user's text, which must not set the direction of what follows it."""
    return f"<bdi>{escape(text)}</bdi>"


def listed(parts: Sequence[str]) -> str:
    """Join parts as a sentence does."""
    return " and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else "".join(parts)


def direction(curve: Curve, subject: str) -> str:
    """Say which way a curve goes, beyond what its band allows."""
    effect, at = curve.effect, curve.at
    if curve.low.max() <= curve.high.min():
        return "has no clear effect by itself"
    if curve.categorical:
        return (
            f"gives the most {subject} at {value(at[effect.argmax()])}, and the "
            f"least at {value(at[effect.argmin()])}"
        )
    # A turn counts if it leaves the band, and is a tenth of the whole swing.
    least = np.ptp(effect) / 10
    rises = (curve.low - np.minimum.accumulate(curve.high)).max() > least
    falls = (np.maximum.accumulate(curve.low) - curve.high).max() > least
    if rises and falls:
        return f"moves {subject} both ways, to its highest near {value(float(at[effect.argmax()]))}"
    return f"{'raises' if effect.argmax() > effect.argmin() else 'lowers'} {subject} as it grows"
