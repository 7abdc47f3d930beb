"""The surrogate's predictions against the observed outputs, on held-out rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pme._games.held_out import HeldOut
from pme._games.shares import Shares
from pme._intervals.proportion import probability_bounds
from pme._results.plot import caption
from pme._results.plot.names import Lettering, shortened
from pme._results.plot.panels import Panels
from pme._results.study import Study
from pme._support import checks
from pme._support.types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP = 12
#: A calibration plot has up to this many bins, of at least so many rows.
_BINS, _BIN_ROWS = 10, 20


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
        self._output = shortened([study.output or ""])[0]
        self._lettering = Lettering([*self._names, self._output])
        self._binary = all(each.is_binary for each in self._kept)
        self._panels = Panels(len(self._shown))
        self.size = self._panels.size

    def draw(self, ax: "Axes") -> None:
        """Draw one output on the axes, and several on insets of them."""
        for panel, at in zip(self._panels.on(ax), self._shown, strict=True):
            self._panel(panel, self._outputs[at], self._names[at])
        name = self._lettering(" " + self._output) if self._output else ""
        across, up = (
            ("Predicted mean", "Observed mean") if self._binary else ("Observed", "Predicted")
        )
        ax.set_xlabel(across + name, **self._lettering.font)
        ax.set_ylabel(up + name, **self._lettering.font)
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
        if self._binary:
            return f"{kept:,} {kind}, binned by their prediction, with 95% intervals"
        return (
            f"{kept:,} {kind}" if kept == rows else f"{kept:,} of {rows:,} {kind}, with the worst"
        )

    def _panel(self, ax: "Axes", shares: Shares, name: str) -> None:
        if name:
            ax.set_title(self._lettering(name), fontsize="small", **self._lettering.font)
        ax.spines[["top", "right"]].set_visible(False)
        if (points := shares.held_out) is None:
            ax.text(0.5, 0.5, "nothing to predict", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
            return
        if points.is_binary:
            both = self._calibration(ax, points)
        else:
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

    def _calibration(self, ax: "Axes", points: HeldOut) -> tuple[FloatArray, FloatArray]:
        """Draw observed means against predicted ones, and return what the axes must span."""
        predicted, observed, low, high = calibration(points)
        errors = np.array([observed - low, high - observed])
        if self._binary:
            ax.errorbar(predicted, observed, errors, fmt="o", color="#0072B2", markersize=4)
        else:
            ax.errorbar(observed, predicted, xerr=errors, fmt="o", color="#0072B2", markersize=4)
        return np.r_[low, high], predicted


def calibration(points: HeldOut) -> FloatArray:
    """Return the mean prediction, the mean output and its bounds, in bins of the predictions."""
    observed, predicted = points.at_random()
    least, most = points.observed.min(), points.observed.max()
    bins = np.array_split(
        np.argsort(predicted, kind="stable"), np.clip(len(observed) // _BIN_ROWS, 1, _BINS)
    )
    shares = np.array([(observed[rows] == most).mean() for rows in bins])
    bounds = probability_bounds(shares, np.array([len(rows) for rows in bins], float), 0.95)
    means = least + (most - least) * np.array([shares, *bounds.values()])
    return np.vstack([[predicted[rows].mean() for rows in bins], means])


def _why(outputs: Sequence[Shares], study: Study) -> str:
    if "q2" not in outputs[0].diagnostics or study.predictor != "surrogate":
        return f"they come from method=pme.Surrogate(), and this is by {study.method}"
    released = "results saved or pickled by pme 0.1 lack them, so compute it again"
    return study.unavailable.get("held_out", released)
