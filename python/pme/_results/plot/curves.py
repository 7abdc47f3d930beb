"""The curves of the leading inputs, on one scale."""

from typing import TYPE_CHECKING

import numpy as np

from pme._decisions.curves import Curve
from pme._decisions.fit import LEVEL
from pme._games.shares import Shares
from pme._results.further import Further
from pme._results.plot import caption
from pme._results.plot.names import Lettering, level_names, shortened
from pme._results.plot.panels import Panels
from pme._results.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP, _MOST_LEVELS = 12, 8
_COLOUR = "#0072B2"


class CurvesPlot:
    """One panel for each of the ``top`` inputs."""

    def __init__(self, shares: Shares, study: Study, further: Further, top: int | None) -> None:
        self._shares, self._study, answers = shares, study, further.answers
        shown = further.leading(shares)[: top or _TOP]
        self._curves = [answers.curve(further.places[0], column) for _, column in shown]
        self._hidden = sum(map(len, answers.players)) - len(shown)
        names = shortened(answers.columns)
        self._titles = [names[column] for _, column in shown]
        if study.event is None:
            parts = answers.interaction(further.places[0])
            for at, (player, _) in enumerate(shown):
                self._titles[at] += f"\n(interaction {caption.number(parts[player])})" * bool(
                    parts[player] >= caption.NOTABLE
                )
        output = shortened([study.output or "the output"])[0]
        self._subject = (
            f"Effect on the {answers.scale} of {output}" if answers.scale else f"Effect on {output}"
        )
        levels = [
            name for each in self._curves if each.categorical for name in level_names(each.at)
        ]
        self._lettering = Lettering([*(names[column] for _, column in shown), output, *levels])
        self._panels = Panels(len(shown))
        self.size = self._panels.size

    def draw(self, ax: "Axes") -> None:
        """Draw one input on the axes, and several on insets of them."""
        panels = self._panels.on(ax)
        for panel, curve, title in zip(panels, self._curves, self._titles, strict=True):
            panel.axhline(0, color="0.8", linewidth=0.8)
            (self._levels if curve.categorical else self._line)(panel, curve)
            panel.set_title(self._lettering(title), fontsize="small", **self._lettering.font)
            panel.spines[["top", "right"]].set_visible(False)
        limits = np.array([panel.get_ylim() for panel in panels])
        for panel in panels:
            panel.set_ylim(limits.min(), limits.max())
        ax.set_ylabel(self._lettering(self._subject), **self._lettering.font)
        bands = f"from the mean, with {100 * (self._study.confidence or LEVEL):g}% bands"
        bands += f"; {self._hidden} of the inputs not shown" * bool(self._hidden)
        plain = [bands, caption.facts([self._shares], self._study)]
        caption.write(ax, plain, caption.alerts([self._shares], self._study), self._lettering)

    def _line(self, ax: "Axes", curve: Curve) -> None:
        ax.fill_between(curve.at, curve.low, curve.high, color=_COLOUR, alpha=0.2, linewidth=0)
        ax.plot(curve.at, curve.effect, color=_COLOUR, marker="o" * (len(curve.at) < 5))

    def _levels(self, ax: "Axes", whole: Curve) -> None:
        at, effect, low, high = whole.extreme_levels(_MOST_LEVELS)
        places, names = np.arange(len(at)), [self._lettering(name) for name in level_names(at)]
        ax.errorbar(
            places, effect, [effect - low, high - effect], fmt="o", color=_COLOUR, markersize=4
        )
        ax.set(xticks=[], xlim=(-0.8, len(at) - 0.5))
        if len(names) * max(map(len, names)) <= 26:
            ax.set_xticks(places, names, **self._lettering.font)
            return
        for place, name in zip(places, names, strict=True):  # A panel has no room below it.
            ax.text(
                place - 0.12,
                0.02,
                name,
                rotation=90,
                ha="right",
                va="bottom",
                fontsize="x-small",
                transform=ax.get_xaxis_transform(),
                **self._lettering.font,
            )
        if len(at) < len(whole.at):
            ax.set_xlabel(f"the extremes of {len(whole.at)} levels", fontsize="x-small")
