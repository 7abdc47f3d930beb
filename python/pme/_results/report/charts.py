"""A report's charts, as inline SVG. Their text stays text, and they need no plotting library."""

from dataclasses import dataclass
from html import escape

import numpy as np

from pme._decisions.curves import Curve
from pme._games.held_out import HeldOut
from pme._results.plot.fit import calibration
from pme._results.plot.names import level_names
from pme._support.types import FloatArray

_BLUE, _GREY = "#0072b2", "#525e6b"
#: A chart's size, and the edges of its plotting area.
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 240, 160, 46, 230, 8, 138
_MOST_LEVELS, _MOST_POINTS = 8, 400


@dataclass(frozen=True)
class _Axis:
    """The map from a range of values to one of places."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: FloatArray | float) -> FloatArray:
        span = self.high / 2 - self.low / 2
        shares = (
            (np.asarray(values) / 2 - self.low / 2) / span if span else np.zeros_like(values) + 0.5
        )
        return np.asarray(np.round(self.start + shares * (self.end - self.start), 1))

    def ticks(self) -> list[tuple[float, str]]:
        """Return about five round values, with their labels."""
        if not (span := (self.high / 2 - self.low / 2) / 2.5) > 1e-300:
            return [(self.low, f"{self.low:.4g}")]
        power = 10.0 ** np.floor(np.log10(span))
        step = power * min(size for size in (1, 2, 2.5, 5, 10) if size * power >= span)
        values = np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1) * step + 0.0
        digits = int(np.log10(max(abs(self.low), abs(self.high)) / step)) + 2
        return [(value, f"{value:.{max(digits, 6)}g}") for value in values.tolist()]


def bar(share: float, bounds: tuple[float, float] | None, largest: float) -> str:
    """Return a share's bar, with a line for its interval."""
    place = _Axis(0, largest, 0, 100)
    parts = [f'<rect width="{place(max(share, 0))}%" height="14" fill="#7db8dc"/>']
    if bounds is not None:
        low, high = place(np.clip(bounds, 0, largest))
        parts.append(
            f'<line x1="{low}%" x2="{high}%" y1="7" y2="7" stroke="#1c2530" stroke-width="2"/>'
        )
    return f'<svg aria-hidden="true">{"".join(parts)}</svg>'


def curve(found: Curve, limits: tuple[float, float], title: str) -> str:
    """Return a curve with its band, or a category's levels with theirs."""
    up = _Axis(*limits, _BOTTOM, _TOP)
    zero = f'<path d="M{_LEFT} {up(0.0)}H{_RIGHT}" stroke="#ccd3da"/>'
    if not found.categorical:
        across = _Axis(found.at[0], found.at[-1], _LEFT, _RIGHT)
        x = across(found.at)
        band = _points(np.r_[x, x[::-1]], up(np.r_[found.low, found.high[::-1]]))
        line = (
            f'<polyline points="{_points(x, up(found.effect))}" fill="none" '
            f'stroke="{_BLUE}" stroke-width="2"/>'
        )
        return _chart(title, across, up, [zero, f'<polygon points="{band}" fill="#cfe4f2"/>', line])
    at, *values = found.extreme_levels(_MOST_LEVELS)
    x, names = (
        _Axis(-0.5, len(at) - 0.5, _LEFT, _RIGHT)(np.arange(len(at), dtype=np.float64)),
        level_names(at),
    )
    parts = [zero, *_dots(x, *map(up, values))]
    for place, name in zip(x, names, strict=True):
        if 6 * len(at) * max(map(len, names)) < _RIGHT - _LEFT:
            parts.append(_text(place, _BOTTOM + 15, "middle", name))
        else:
            turned = f'transform="translate({place - 5:.1f} {_BOTTOM - 3}) rotate(-90)"'
            parts.append(f'<text {turned} font-size="9" fill="{_GREY}">{escape(name)}</text>')
    if len(at) < len(found.at):
        parts.append(
            _text(
                (_LEFT + _RIGHT) / 2,
                _BOTTOM + 15,
                "middle",
                f"the extremes of {len(found.at)} levels",
            )
        )
    return _chart(title, None, up, parts)


def fit(points: HeldOut) -> str:
    """Return the observed outputs against their predictions, in bins if they have two values."""
    if points.is_binary:
        x, y, low, high = calibration(points)
    else:
        step = -(-len(points.observed) // _MOST_POINTS)
        x, y = points.predicted[::step], points.observed[::step]
        low = high = y
    ends = float(min(x.min(), low.min())), float(max(x.max(), high.max()))
    across, up = _Axis(*ends, _LEFT, _RIGHT), _Axis(*ends, _BOTTOM, _TOP)
    parts = [f'<path d="M{_LEFT} {_BOTTOM}L{_RIGHT} {_TOP}" stroke="{_GREY}"/>']
    if points.is_binary:
        parts += _dots(across(x), up(y), up(low), up(high))
    else:
        places = zip(across(x), up(y), strict=True)
        parts += [
            f'<circle cx="{a}" cy="{b}" r="1.6" fill="{_BLUE}" opacity="0.5"/>' for a, b in places
        ]
    return _chart("observed against predicted", across, up, parts)


def _dots(x: FloatArray, y: FloatArray, low: FloatArray, high: FloatArray) -> list[str]:
    return [
        f'<path d="M{a} {c}V{d}" stroke="{_BLUE}"/><circle cx="{a}" cy="{b}" r="3" fill="{_BLUE}"/>'
        for a, b, c, d in zip(x, y, low, high, strict=True)
    ]


def _points(x: FloatArray, y: FloatArray) -> str:
    return " ".join(f"{a},{b}" for a, b in zip(x, y, strict=True))


def _text(x: FloatArray | float, y: FloatArray | float, anchor: str, text: str) -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{_GREY}">{escape(text)}</text>'
    )


def _chart(title: str, across: _Axis | None, up: _Axis, parts: list[str]) -> str:
    parts = [*parts, f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{_GREY}"/>']
    parts += [_text(_LEFT - 4, up(value) + 4, "end", label) for value, label in up.ticks()]
    if across is not None:
        parts += [
            _text(across(value), _BOTTOM + 15, "middle", label) for value, label in across.ticks()
        ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{escape(title)}">{"".join(parts)}</svg>'
    )
