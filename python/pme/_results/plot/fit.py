"""The surrogate's predictions against the observed outputs, on held-out rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pme._games.shares import Shares
from pme._results.plot import caption
from pme._results.plot.names import Lettering, shortened
from pme._results.study import Study
from pme._support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP = 12
#: In inches: a panel with its margins, and those for its ticks and its title.
_CELL, _LEFT, _BELOW, _ABOVE = 2.6, 0.55, 0.35, 0.45


class FitPlot:
    """One panel for each output, or for the ``top`` that are predicted worst."""

    def __init__(self, outputs: Sequence[Shares], study: Study, top: int | None) -> None:
        self._kept = [each.held_out for each in outputs if each.held_out]
        if not self._kept:
            rule = (
                f"not ask for held-out predictions of a result without any ({_why(outputs, study)})"
            )
            raise checks.invalid("kind", rule, "fit")
        self._outputs, self._study = outputs, study
        worst = sorted(
            range(len(outputs)),
            key=lambda at: (not outputs[at].held_out, outputs[at].diagnostics["q2"]),
        )
        self._shown = sorted(worst[: top or _TOP])
        self._names = shortened(study.outputs or ("",))
        self._lettering = Lettering(self._names)
        count = len(self._shown)
        self._columns = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4
        self._rows = -(-count // self._columns)

    def size(self) -> tuple[float, float]:
        """Return the inches of a figure of its own."""
        if len(self._shown) == 1:
            return 4.8, 5.2
        return 0.4 + _CELL * self._columns, 1.1 + _CELL * self._rows

    def draw(self, ax: "Axes") -> None:
        """Draw one output on the axes, and several on insets of them."""
        panels = [ax] if len(self._shown) == 1 else self._insets(ax)
        for panel, at in zip(panels, self._shown, strict=True):
            self._panel(panel, self._outputs[at], self._names[at])
        ax.set(xlabel="Observed", ylabel="Predicted")
        plain = [self._points(), caption.facts(self._outputs, self._study)]
        if len(self._shown) < len(self._outputs):
            plain.insert(0, f"the {len(self._shown)} worst of {len(self._outputs)} outputs")
        urgent = caption.alerts(self._outputs, self._study)
        if self._kept[0].prefitted:
            urgent.insert(0, "The regressor came fitted, and may have seen these rows")
        caption.write(ax, plain, urgent, self._lettering)

    def _points(self) -> str:
        kind = "rows" if self._kept[0].prefitted else "held-out rows"
        sizes = {(len(each.observed), each.rows) for each in self._kept}
        kept, rows = max(sizes)
        if len(sizes) > 1:
            return f"up to {kept:,} {kind} of each output, with the worst"
        return (
            f"{kept:,} {kind}" if kept == rows else f"{kept:,} of {rows:,} {kind}, with the worst"
        )

    def _insets(self, ax: "Axes") -> list["Axes"]:
        ax.set(xticks=[], yticks=[], frame_on=False)
        width = ax.bbox.width / ax.figure.dpi / self._columns
        height = ax.bbox.height / ax.figure.dpi / self._rows
        left = min(_LEFT / width, 0.3)
        below, above = min(_BELOW / height, 0.16), min(_ABOVE / height, 0.3)
        insets = []
        for place in range(len(self._shown)):
            row, column = divmod(place, self._columns)
            corner = (column + left) / self._columns, 1 - (row + 1 - below) / self._rows
            size = (1 - left) / self._columns, (1 - below - above) / self._rows
            insets.append(ax.inset_axes((*corner, *size)))
            insets[-1].tick_params(labelsize="small")
            insets[-1].locator_params(nbins=4)
            for axis in (insets[-1].xaxis, insets[-1].yaxis):
                axis.get_offset_text().set_fontsize("x-small")
        return insets

    def _panel(self, ax: "Axes", shares: Shares, name: str) -> None:
        if name:
            ax.set_title(self._lettering(name), fontsize="small", **self._lettering.font)
        ax.spines[["top", "right"]].set_visible(False)
        if (points := shares.held_out) is None:
            ax.text(0.5, 0.5, "nothing to predict", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
            return
        alpha = 0.7 if len(points.observed) < 300 else 0.4
        ax.scatter(points.observed, points.predicted, 12, "#0072B2", alpha=alpha, linewidths=0)
        both = points.observed, points.predicted
        ends = min(each.min() for each in both), max(each.max() for each in both)
        # The diagonal spans all points, so both axes get the same limits.
        ax.plot(ends, ends, color="0.3", linewidth=1)
        ax.text(
            0.04,
            0.97,
            f"Q² = {caption.number(shares.diagnostics['q2'])}",
            va="top",
            color=caption.ALERT if caption.is_poor(shares) else "0.15",
            transform=ax.transAxes,
        )


def _why(outputs: Sequence[Shares], study: Study) -> str:
    if "q2" not in outputs[0].diagnostics or study.predictor != "surrogate":
        return f"they come from method=pme.Surrogate(), and this is by {study.method}"
    released = "results saved or pickled by pme 0.1 lack them, so compute it again"
    return study.unavailable.get("held_out", released)
