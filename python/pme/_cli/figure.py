"""The files that ``--plot`` and ``--plot-fit`` write."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pme
from pme._support import checks, files
from pme._support.notes import Notes


@dataclass(frozen=True)
class Figure:
    """The file that a flag names, and the kind of plot that goes there."""

    flag: str
    path: Path
    kind: Literal["auto", "fit"]

    @classmethod
    def of(cls, flag: str, name: str, kind: Literal["auto", "fit"]) -> "Figure":
        """Check before the work that the plot can be written."""
        from matplotlib.backend_bases import FigureCanvasBase

        path = files.as_path(flag, name)
        if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise checks.invalid(flag, "end in .png, .svg, .pdf or another image type", name)
        if path.is_dir():
            raise checks.invalid(flag, "name a file, not a folder", name)
        return cls(flag, path, kind)

    def write(self, result: pme.Result, notes: Notes) -> None:
        """Write the plot whole, or leave the path as it was. Its warnings become notes."""
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        image = io.BytesIO()
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", pme.PmeWarning)
                result.plot(kind=self.kind)
                plt.savefig(image, format=self.path.suffix[1:].lower(), dpi=150)
            with files.replacing(self.path) as file:
                file.write(image.getvalue())
        # Some types need other programs, such as LaTeX for .pgf, which fail in ways of their own.
        except Exception as error:
            cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or repr(error)
            rule = "must name a file that can be drawn and written"
            raise ValueError(f"{self.flag} {rule}; got {str(self.path)!r}: {cause}") from None
        finally:
            plt.close()
        for warning in caught:
            notes.add(str(warning.message))
