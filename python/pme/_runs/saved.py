"""The runs of a checkpoint, as `pme.load` gives them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pme._runs.contents import Contents
from pme._runs.outputs import Layout
from pme._support.types import FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class SavedRuns:
    """The runs that a checkpoint holds, in the order of their numbers.

    Attributes
    ----------
    X : ndarray of shape (runs, inputs)
        Labelled inputs are given as their codes.
    y : ndarray of shape (runs,) or (runs, outputs)
        What a run failed to give is NaN.
    outputs : tuple of str, or None for a single output
    """

    X: FloatArray
    y: FloatArray
    outputs: tuple[str, ...] | None

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        failed = np.isnan(self.y if self.y.ndim == 1 else self.y.sum(axis=1)).sum()
        return (
            f"<pme checkpoint of {len(self)} runs, {failed} with missing outputs: "
            f".X has shape {self.X.shape}, .y has shape {self.y.shape}>"
        )


def load_runs(path: Path) -> SavedRuns:
    """Read a checkpoint, which a job may still be writing."""
    contents = Contents(path)
    if contents.seed is None:
        raise ValueError(
            "the file must be a whole pme result, design or checkpoint; got "
            f"{str(path)!r}, which is empty or holds too little to read"
        )
    numbers, replaced = contents.all_numbers, contents.replaced
    # A mended model may have led to other rows under the same numbers. The earlier ones are kept.
    latest = contents.places[np.searchsorted(contents.numbers, numbers[replaced])]
    same = np.isclose(contents.read_inputs(replaced), contents.read_inputs(latest), 1e-9, 0)
    places = np.concatenate([replaced[~same.all(axis=1)], contents.places])
    places = places[np.argsort(numbers[places], kind="stable")]

    layout = contents.layout or Layout.of_width(contents.width)
    X, Y = contents.read_inputs(places), contents.read_outputs(places)
    Y = np.where(np.isfinite(Y), Y, np.nan) if contents.width else np.full((len(X), 1), np.nan)
    y = Y if layout.shape else Y[:, 0]
    X.flags.writeable = y.flags.writeable = False
    return SavedRuns(X, y, layout.titles)
