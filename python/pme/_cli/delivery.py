"""The flags that ask about an event, and those that say where a result goes."""

import argparse
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import pme
from pme._cli.console import show, tell
from pme._cli.figure import Figure
from pme._decisions.fit import LEVEL
from pme._games.shares import INDICES
from pme._results import frame, storage
from pme._support import checks, files
from pme._support.notes import Notes


def add_event(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add the flags of an event."""
    add = parser.add_argument_group("event", purpose).add_argument
    add("--above", type=float, metavar="Y", help="the event that the output is above Y")
    add("--below", type=float, metavar="Y", help="the event that the output is below Y")
    add("--distance", choices=("l2", "l1"), help="the event's distance (default: l2)")


def event_of(options: argparse.Namespace) -> pme.Event | None:
    """Return the event that those flags give."""
    if (options.above, options.below, options.distance) == (None, None, None):
        return None
    return pme.Event(above=options.above, below=options.below, distance=options.distance or "l2")


def add_results(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a `Delivery`."""
    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print the format that pme.load reads, not a table")
    add("--csv", action="store_true", help="print the table as CSV")
    add("--sort", choices=INDICES, metavar="INDEX", help="sort the table by an index, such as pme")
    add("--report", metavar="FILE", help="also write a report with intervals, as one HTML page")
    add("--plot", metavar="FILE", help="also draw the result, to a .png, .svg or .pdf file")
    add("--plot-fit", metavar="FILE", help="surrogate: also draw its predictions of held-out rows")


@dataclass(frozen=True)
class Delivery:
    """What to print, and which files to write."""

    options: argparse.Namespace
    figures: list[Figure]
    report: Path | None

    @classmethod
    def of(cls, options: argparse.Namespace, sources: list[str]) -> "Delivery":
        """Check before the work that all can be written, and that no source is written over."""
        if options.json and (options.csv or options.sort):
            raise ValueError(
                f"--json must not go with --csv or --sort; got --{'csv' if options.csv else 'sort'}"
            )
        plots = (("--plot", options.plot, "auto"), ("--plot-fit", options.plot_fit, "fit"))
        figures = [Figure.of(flag, name, kind) for flag, name, kind in plots if name is not None]  # type: ignore[arg-type]
        if len(figures) == 2 and figures[0].path.resolve() == figures[1].path.resolve():
            raise checks.invalid("--plot-fit", "name another file than --plot", options.plot_fit)
        others = [*sources, *(str(each.path) for each in figures)]
        return cls(
            options,
            figures,
            None if options.report is None else new_file("--report", options.report, others),
        )

    @property
    def confidence(self) -> float | None:
        """The level of intervals where none is asked for. A report's reader needs them."""
        return None if self.report is None else LEVEL

    def deliver(self, result: pme.Result) -> None:
        """Tell the notes, write the files, and print the table even if a file fails."""
        for note in result.notes:
            tell("note", note)
        notes = Notes()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pme.PmeWarning)
            try:
                if self.report is not None:
                    result.report(self.report)
                for figure in self.figures:
                    figure.write(result, notes)
            finally:
                show(self._text(result, notes).rstrip("\n"), sys.stdout)
        for note in [*(str(each.message) for each in caught), *notes]:
            tell("note", note)

    def _text(self, result: pme.Result, notes: Notes) -> str:
        if self.options.json:
            return storage.to_json(result._shares, result._study, result._decisions())
        if (sort := self.options.sort) is not None and sort not in result._shares[0].indices:
            notes.add(f"the table is not sorted, for this method gives no {sort}")
            sort = None
        return (
            frame.as_csv(result._shares, result._study, sort)
            if self.options.csv
            else result.table(sort=sort)
        )


def new_file(flag: str, name: str, others: list[str]) -> Path:
    """Return a path to write, unless it is a folder, or a file that has another role."""
    path = files.as_path(flag, name)
    if path.is_dir() or path.resolve() in [Path(each).resolve() for each in others]:
        raise checks.invalid(flag, "name a file that has no other role in the command", name)
    return path
