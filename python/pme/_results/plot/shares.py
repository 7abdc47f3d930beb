"""The shares as bars, lines or a heat map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pme._games.shares import Shares
from pme._results.plot import caption
from pme._results.plot.names import Lettering, shortened
from pme._results.study import Study
from pme._support.types import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Each index's title, bar colour (told apart with any colour vision) and line style.
_STYLES = {"pme": ("PME", "#0072B2", "-"), "shapley": ("Shapley", "#E69F00", "--")}
#: A regression has its own names for them, as in the table.
_LINEAR_TITLES = {"pme": "PMVD", "shapley": "LMG"}
#: The inputs shown by default, for each kind of plot.
TOP = {"bars": 25, "lines": 8, "heatmap": 25}
_MOST_TICKS = {"bars": 1, "lines": 12, "heatmap": 8}
#: The points that a character of a tick label takes.
_LETTER = 5


class SharesPlot:
    """The inputs in order of importance, and the three ways to draw them."""

    def __init__(self, outputs: Sequence[Shares], study: Study, kind: str, top: int | None) -> None:
        self._outputs, self._study, self._kind = outputs, study, kind
        self._indices = {
            name: np.array([each.indices[name] for each in outputs])
            for name in _STYLES
            if name in outputs[0].indices
        }
        order: IntArray = np.lexsort(
            [-index.max(axis=0) for index in reversed(self._indices.values())]
        )
        self._shown, self._hidden = np.split(order, [top or TOP[kind]])
        self._exogenous = (self._indices.get("pme", np.ones((1, len(order)))) == 0).all(axis=0)
        short = replace(study, output=study.output and shortened([study.output])[0])
        subject = short.subject if study.event or study.output else study.quantity
        linear = "lmg" in outputs[0].indices
        self._titles = _LINEAR_TITLES if linear else {key: _STYLES[key][0] for key in _STYLES}
        inputs, names = shortened(study.names), shortened(study.outputs or ("Y",))
        self._names = [inputs[at] for at in self._shown]
        self._lettering = Lettering([*self._names, *names * (kind != "bars"), subject])
        self._subject = self._lettering(f"Share of {subject}")
        self._ticks = np.arange(0, len(outputs), -(-len(outputs) // _MOST_TICKS[kind]))
        explained = [caption.number(each.diagnostics["explained"]) for each in outputs]
        self._differ = len(set(explained)) > 1
        self._tick_labels = [names[at] + f" ({explained[at]})" * self._differ for at in self._ticks]
        self._alerts = caption.alerts(outputs, study)

    def size(self) -> tuple[float, float]:
        """Return the inches of a figure of its own, which grows with its labels."""
        rows = max(len(self._shown) + bool(len(self._hidden)), 4)
        height = (4.2 if self._kind == "lines" else 1.5 + 0.3 * rows) + 0.2
        height += 0.15 * sum(1 + len(line) // 68 for line in self._alerts)
        extra = 0.08 * max(max(len(self._lettering(name)) for name in self._names) - 15, 0)
        if self._kind == "bars":
            return 6.4 + extra, height
        return 7.6 + extra, height + 0.05 * max(len(self._lettering(x)) for x in self._tick_labels)

    def draw(self, ax: "Axes") -> None:
        """Draw the shares, and the caption below them."""
        before = list(ax.figure.axes)
        {"bars": self._bars, "lines": self._lines, "heatmap": self._heatmap}[self._kind](ax)
        bars = [each for each in ax.figure.axes if each not in before]
        facts = caption.facts(self._outputs, self._study)
        caption.write(ax, [facts], self._alerts, self._lettering, *bars)

    def _bars(self, ax: "Axes") -> None:
        from matplotlib.transforms import ScaledTranslation

        labels = self._labels()
        places, height = np.arange(len(labels)), 0.8 / len(self._indices)
        for number, (name, index) in enumerate(self._indices.items()):
            title, colour = self._titles[name], _STYLES[name][1]
            centres = places - 0.4 + height * (number + 0.5)
            ax.barh(centres, self._rows(index)[0], height, color=colour, label=title)
            if name in self._outputs[0].intervals:
                low, high = (bound[self._shown] for bound in self._outputs[0].intervals[name])
                label = (
                    f"{100 * (self._study.confidence or 0):g}% interval"
                    if name == "shapley"
                    else None
                )
                ax.errorbar(
                    (low + high) / 2,
                    centres[: len(low)],
                    xerr=(high - low) / 2,
                    fmt="none",
                    color="0.15",
                    linewidth=1,
                    capsize=2,
                    label=label,
                )
        if (unused := np.flatnonzero(self._exogenous[self._shown])).size:
            ax.plot(
                0 * unused,
                unused - 0.2,
                "x",
                color=_STYLES["pme"][1],
                clip_on=False,
                label=f"exogenous: {self._titles['pme']} is 0",
            )
        ax.set_yticks(places, labels, **self._lettering.font)
        if not any(index.any() for index in self._indices.values()):
            ax.set_xlim(0, 1)
        ax.set_xlabel(self._subject, **self._lettering.font)
        ax.set(ylim=(len(labels) - 0.5, -0.5), axisbelow=True)
        ax.grid(axis="x", color="0.9")
        ax.spines[["top", "right"]].set_visible(False)
        handles, titles = ax.get_legend_handles_labels()
        marks = len(unused[:1])  # Matplotlib lists the marker before the bars.
        # Below the axes and their label, it leaves the room above to the user's title.
        drop = 2 * ax.xaxis.label.get_fontproperties().get_size_in_points() + 12
        legend = ax.legend(
            handles[marks:] + handles[:marks],
            titles[marks:] + titles[:marks],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes
            + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans),
            borderaxespad=0,
            ncols=4,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
        )
        legend.set_gid(caption.BELOW)

    def _lines(self, ax: "Axes") -> None:
        steps = np.arange(len(self._outputs))
        # An output without variance has no shares to join up.
        gaps = np.where([each.diagnostics["explained"] > 0 for each in self._outputs], 1, np.nan)
        handles = []
        for number, player in enumerate(self._shown):
            drawn = [
                ax.plot(
                    steps,
                    gaps * index[:, player],
                    _STYLES[name][2],
                    color=f"C{number}",
                    marker="." * (len(steps) <= _MOST_TICKS["lines"]),
                )[0]
                for name, index in self._indices.items()
            ]
            handles.append(drawn[0])
            if "pme" in self._outputs[0].intervals:
                low, high = (
                    gaps
                    * np.array([each.intervals["pme"] for each in self._outputs])[:, :, player].T
                )
                ax.fill_between(steps, low, high, color=f"C{number}", alpha=0.2, linewidth=0)
        handles += [ax.plot([], [], _STYLES[name][2], color="0.3")[0] for name in self._indices]
        labels = self._labels()[: len(self._shown)] + [self._titles[name] for name in self._indices]
        title = (
            f"{len(self._shown)} largest of {len(self._study.names)}" if len(self._hidden) else None
        )
        # Matplotlib may leave out a label that starts with an underscore, so they are set after.
        legend = ax.legend(
            handles,
            ["-"] * len(labels),
            title=title,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **self._lettering.font)
        self._name_outputs(ax, np.zeros(1))
        ax.update_datalim([(0, 0), (len(steps) - 1, 0)])
        ax.set_ylabel(self._subject)
        ax.spines[["top", "right"]].set_visible(False)

    def _heatmap(self, ax: "Axes") -> None:
        count, labels = len(self._outputs), self._labels()
        greatest = max(float(index.max()) for index in self._indices.values()) or 1.0
        starts: FloatArray = np.arange(len(self._indices), dtype=np.float64) * (count * 1.06)
        for start, (name, index) in zip(starts, self._indices.items(), strict=True):
            edges = start + np.arange(count + 1) - 0.5, np.arange(len(labels) + 1) - 0.5
            mesh = ax.pcolormesh(*edges, self._rows(index).T, cmap="Blues", vmin=0, vmax=greatest)
            ax.text(
                edges[0].mean(),
                1.01,
                self._titles[name],
                ha="center",
                va="bottom",
                transform=ax.get_xaxis_transform(),
            )
        self._name_outputs(ax, starts)
        ax.set_yticks(range(len(labels)), labels, **self._lettering.font)
        ax.set_ylim(len(labels) - 0.5, -0.5)
        ax.spines[:].set_visible(False)
        ax.figure.colorbar(mesh, ax=ax, label=self._subject)

    def _rows(self, index: FloatArray) -> FloatArray:
        """Return the shown inputs' values, and then the largest of the others'."""
        others = [index[:, self._hidden].max(axis=1)] if len(self._hidden) else []
        return np.column_stack([index[:, self._shown], *others])

    def _labels(self) -> list[str]:
        marked = self._exogenous & (len(self._outputs) > 1)
        labels = [
            self._lettering(name) + " (exogenous)" * bool(marked[at])
            for name, at in zip(self._names, self._shown, strict=True)
        ]
        if len(self._hidden):
            unused = self._exogenous[self._hidden].sum()
            labels.append(
                f"largest of {len(self._hidden)} others" + f"\n({unused} exogenous)" * bool(unused)
            )
        return labels

    def _name_outputs(self, ax: "Axes", starts: FloatArray) -> None:
        """Label the outputs of each panel, aslant unless the names fit side by side."""
        labels = [self._lettering(label) for label in self._tick_labels] * len(starts)
        room = ax.bbox.width * 72 / ax.figure.dpi * 0.7 / len(labels)
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(
            np.add.outer(starts, self._ticks).ravel(),
            labels,
            fontsize="small",
            **(slant if _LETTER * max(map(len, labels)) > room else {}),
            **self._lettering.font,
        )
        ax.set_xlabel("Output (explained share)" if self._differ else "Output")
