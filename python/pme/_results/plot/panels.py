"""A grid of small panels within one pair of axes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: In inches: a panel with its margins, and those for its ticks and its title.
_CELL, _LEFT, _BELOW, _ABOVE = 2.6, 0.55, 0.35, 0.45


class Panels:
    """The layout of so many panels."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._columns = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4
        self._rows = -(-count // self._columns)

    def size(self) -> tuple[float, float]:
        """Return the inches of a figure of its own."""
        if self._count == 1:
            return 4.8, 5.2
        return 0.4 + _CELL * self._columns, 1.1 + _CELL * self._rows

    def on(self, ax: "Axes") -> list["Axes"]:
        """Return the axes themselves for one panel, and insets of them for several."""
        if self._count == 1:
            return [ax]
        ax.set(xticks=[], yticks=[], frame_on=False)
        width = ax.bbox.width / ax.figure.dpi / self._columns
        height = ax.bbox.height / ax.figure.dpi / self._rows
        left = min(_LEFT / width, 0.3)
        below, above = min(_BELOW / height, 0.16), min(_ABOVE / height, 0.3)
        insets = []
        for place in range(self._count):
            row, column = divmod(place, self._columns)
            corner = (column + left) / self._columns, 1 - (row + 1 - below) / self._rows
            size = (1 - left) / self._columns, (1 - below - above) / self._rows
            insets.append(ax.inset_axes((*corner, *size)))
            insets[-1].tick_params(labelsize="small")
            insets[-1].locator_params(nbins=4)
            for axis in (insets[-1].xaxis, insets[-1].yaxis):
                axis.get_offset_text().set_fontsize("x-small")
        return insets
