"""What every figure says below its axis: how much is explained, and what to beware of."""

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pme._core import TRUSTED, TRUSTED_EXACT
from pme._games.shares import Shares
from pme._results.plot.names import Lettering, shortened
from pme._results.study import Study

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

ALERT = "#B2182B"
#: The id of a legend that stands below the axes, and so above the caption.
BELOW = "legend-below"
#: The characters of a line: the fewest, the most, and the points that one takes.
_NARROWEST, _WIDEST, _LETTER = 28, 68, 4.8
_MOST_NAMED = 2
#: The notes that a figure has room for, and the characters of each.
_MOST_NOTES, _GIST = 3, 110
#: A share below this is not worth a reader's attention.
NOTABLE = 0.01
#: A share of the deviance runs far below one of the variance. From this on, a fit is usually good.
_TRUSTED_DEVIANCE = 0.2


def number(share: float) -> str:
    """Write a share with two decimals, or more where those would round it to 0 or 1."""
    if share > 0.99:
        return f"{share:.{4 if share > 0.999 else 3}g}"
    return f"{share:.2g}" if abs(share) < 0.01 else f"{share:.2f}"


def is_empty(shares: Shares) -> bool:
    """Tell whether an output has nothing to share, as a constant one has not."""
    return not any(shares.diagnostics.get(name) for name in ("explained", "q2", "variance"))


def is_poor(shares: Shares, quantity: str = "variance") -> bool:
    """Tell whether a surrogate or regression fits too poorly to pass without comment."""
    known = shares.diagnostics
    # Only a model without noise is explained in full by a surrogate that errs.
    least = TRUSTED_EXACT if shares.is_exact else TRUSTED
    least = _TRUSTED_DEVIANCE if quantity == "deviance" else least
    return not is_empty(shares) and known.get("q2", known.get("r2", 1)) < least


def facts(outputs: Sequence[Shares], study: Study) -> str:
    """Return the figures below the table, as ranges over the outputs."""
    outputs = [each for each in outputs if not is_empty(each)] or outputs
    known = outputs[0].diagnostics
    titles = {
        "explained": "explained (R²)"
        if "r2" in known and "controlled" not in known
        else "explained",
        "controlled": "by the controls",
        "q2": f"{study.predictor} Q²",
        "probability": "probability",
    }
    parts = []
    for name, title in titles.items():
        if values := [each.diagnostics[name] for each in outputs if name in each.diagnostics]:
            ends = dict.fromkeys(map(number, (min(values), max(values))))
            parts.append(f"{title} {' to '.join(ends)}")
    return ", ".join(parts)


def alerts(outputs: Sequence[Shares], study: Study) -> list[str]:
    """Return a line for each reason not to take the figure at face value."""
    names = shortened(study.outputs or ("",))

    def of(flags: list[bool], word: str) -> str:
        found = [name for name, flag in zip(names, flags, strict=True) if flag]
        if len(found) > _MOST_NAMED:
            return f" {word} {len(found)} of {len(names)} outputs"
        return f" {word} {' and '.join(found)}" * (len(names) > 1)

    lines = []
    if any(poor := [is_poor(each, study.quantity) for each in outputs]):
        lines.append("Poor fit" + (of(poor, "of") or ": the shares may mislead"))
    partial = [
        each.diagnostics.get("r2", each.diagnostics["explained"]) < TRUSTED
        and not (flagged or is_empty(each))
        for each, flagged in zip(outputs, poor, strict=True)
    ]
    if any(partial):
        lines.append(f"Much is unexplained{of(partial, 'in')}")
    if any(empty := [is_empty(each) for each in outputs]):
        lines.append(f"Nothing to share{of(empty, 'in')}")
    lines += [f"Note: {gist(note)}" for note in study.notes[:_MOST_NOTES]]
    if (more := len(study.notes) - _MOST_NOTES) > 0:
        lines.append(f"and {more} more in the result's notes")
    return lines


def gist(note: str) -> str:
    """Return the first clause of a note, which says what was found."""
    return textwrap.shorten(re.split(r"[:;.] ", note)[0], _GIST, placeholder="…")


def write(
    ax: "Axes", plain: list[str], urgent: list[str], lettering: Lettering, *beside: "Axes"
) -> None:
    """Hang lines from the label of the x axis, which leaves the title and labels to the user."""
    points = ax.bbox.width * 72 / ax.figure.dpi
    width = int(min(max(points / _LETTER, _NARROWEST), _WIDEST))
    texts: list[Artist] = [ax.xaxis.label]
    if (legend := ax.get_legend()) is not None and legend.get_gid() == BELOW:
        texts.append(legend)
    for lines, colour in ((plain, "0.3"), (urgent, ALERT)):
        if wrapped := [part for line in lines for part in textwrap.wrap(line, width)]:
            text = ax.annotate(
                lettering("\n".join(wrapped)),
                (0.5, 0),
                (0, -4),
                xycoords=texts[-1],
                textcoords="offset points",
                ha="center",
                va="top",
                color=colour,
                fontsize="small",
                annotation_clip=False,
                **lettering.font,
            )
            texts.append(text)
    if ax.figure.figure.get_layout_engine() is None:
        _make_room([ax, *beside], texts)


def _make_room(axes: list["Axes"], texts: list["Artist"]) -> None:
    """Take the caption's height from the axes, as a colour bar takes its width."""
    figure = axes[0].figure
    axes[0].get_tightbbox()  # This places the label.
    label, bottom = texts[0].get_window_extent().y0, texts[-1].get_window_extent().y0
    lift = max(label - bottom, figure.bbox.y0 + 4 - bottom) / figure.bbox.height
    for ax in axes:
        left, low, width, height = ax.get_position(original=True).bounds
        taken, in_layout = min(lift, 0.7 * height), ax.get_in_layout()
        ax.set_position((left, low + taken, width, height - taken))
        ax.set_in_layout(in_layout)
