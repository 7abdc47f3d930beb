"""A result as a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pme._games.shares import Shares
from pme._results.further import Further
from pme._results.plot.curves import CurvesPlot
from pme._results.plot.fit import FitPlot
from pme._results.plot.shares import TOP, SharesPlot
from pme._results.study import Study
from pme._support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    outputs: Sequence[Shares],
    study: Study,
    further: Further | None,
    ax: "Axes | None",
    kind: str,
    top: int | None,
) -> "Axes":
    """Draw on the axes, or on a new figure that is sized to fit. Only curves need ``further``."""
    if checks.choice("kind", kind, ("auto", *TOP, "fit", "curves")) == "auto":
        series = len(outputs) > 4 and len(study.names) <= TOP["lines"]
        kind = "bars" if len(outputs) == 1 else "lines" if series else "heatmap"
    if kind == "bars" and len(outputs) > 1:
        raise checks.invalid("kind", "be 'lines' or 'heatmap' for several outputs", kind)
    if kind == "curves" and len(outputs) > 1:
        raise checks.invalid(
            "kind", "not be 'curves' for several outputs; take one, as in result[0].plot", kind
        )
    top = None if top is None else checks.integer("top", top, least=1)
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need Matplotlib: pip install 'pme-gsa[plot]'") from error
    if ax is not None and not hasattr(ax, "barh"):
        raise checks.wrong_type("ax", "be Matplotlib axes", ax)
    plot: FitPlot | CurvesPlot | SharesPlot
    if further is not None:
        plot = CurvesPlot(outputs[0], study, further, top)
    else:
        plot = (
            FitPlot(outputs, study, top) if kind == "fit" else SharesPlot(outputs, study, kind, top)
        )
    if ax is None:
        ax = plt.subplots(figsize=plot.size(), layout="constrained")[1]
    plot.draw(ax)
    return ax
