"""The command's flags, and its one-line errors."""

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, TextIO

import pme
from pme._cli.figure import Figure
from pme._cli.limits import MOST_BYTES
from pme._cli.request import Request
from pme._results import storage, text
from pme._support import checks
from pme._support.notes import Notes

_OWN_ERROR, _USER_ERROR, _INTERRUPTED = 1, 2, 130
#: The flags that only one method honours.
_OWN_FLAGS = {
    **dict.fromkeys(("k", "scale", "noisy"), "neighbors"),
    **dict.fromkeys(("ranks", "family", "controls"), "linear"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see pme --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pme",
        usage="pme FILE --output NAME [options]\n       pme FILE OUTPUTS [options]",
        description="Tell which inputs in a table drive an output, by PME and Shapley effects.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help=f"CSV, TSV, blank-separated text, Parquet or xlsx, of up to {MOST_BYTES // 10**6} MB"
        "; also in gzip, bzip2, xz or zip",
    )
    add("outputs_file", nargs="?", metavar="OUTPUTS", help="a second file that holds the outputs")
    add("--version", action="version", version=f"pme {pme.__version__}")
    names: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAMES"}

    add = parser.add_argument_group(
        "columns", "--output and flags with NAMES may be repeated. NAMES may be joined by commas."
    ).add_argument
    add("--output", action="append", metavar="NAME", help="the output's column")
    add("--inputs", **names, help="use these inputs, not all other columns")
    add("--exclude", **names, help="leave these columns out")
    add("--categorical", **names, help="columns whose numbers are codes of categories")
    add("--weights", metavar="NAME", help="the column that holds the rows' weights")
    add("--clusters", metavar="NAME", help="the column that labels clusters of dependent rows")
    add("--coordinates", **names, help="the columns of the rows' time or place")
    add(
        "--missing",
        choices=("raise", "drop", "impute", "keep"),
        default="raise",
        help="stop at blanks, drop their rows, impute them, or keep them as values",
    )

    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=("surrogate", "neighbors", "forest", "linear"),
        default="surrogate",
        help="default: surrogate",
    )
    add("--k", type=int, help="neighbors: the size of a neighbourhood (default: 3)")
    add("--scale", choices=("standard", "rank", "none"), help="neighbors: how columns are scaled")
    add(
        "--noisy", action="store_true", default=None, help="neighbors: leave the output's noise out"
    )
    add("--ranks", action="store_true", default=None, help="linear: regress ranks on ranks")
    add(
        "--family",
        choices=("gaussian", "logistic", "poisson"),
        help="linear: logistic for two values, and poisson for counts",
    )
    add("--controls", action="append", metavar="NAMES", help="linear: in every fit, with no share")
    add("--above", type=float, metavar="Y", help="share out the event that the output is above Y")
    add("--below", type=float, metavar="Y", help="share out the event that the output is below Y")
    add("--distance", choices=("l2", "l1"), help="the event's distance (default: l2)")
    add("--confidence", type=float, metavar="LEVEL", help="add intervals at a level such as 0.95")
    add("--seed", type=int, help="results are repeatable without one")
    add("--threads", type=int, help="default: all cores")

    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print the format that pme.load reads, not a table")
    add("--plot", metavar="FILE", help="also draw the result, to a .png, .svg or .pdf file")
    add("--plot-fit", metavar="FILE", help="surrogate: also draw its predictions of held-out rows")

    add = parser.add_argument_group("files that are ambiguous").add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1250")
    add("--sheet", help="the sheet of a workbook")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Arrow's own allocator reserves a gigabyte of addresses, which a cap on memory may not leave.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        _run(_parser().parse_intermixed_args(arguments))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except ModuleNotFoundError as error:
        _tell(
            "error", f"{error.name or 'a package'} is needed for this: pip install 'pme-gsa[cli]'"
        )
    except MemoryError as error:
        _tell("error", f"out of memory: {str(error) or 'the table or the method needs more'}")
    except (ValueError, TypeError, OSError, ImportError) as error:
        _tell("error", str(error).strip() or type(error).__name__)
    except Exception as error:
        _tell("error", f"unexpected {error!r}")
        return _OWN_ERROR
    else:
        return 0
    return _USER_ERROR


def _tell(kind: str, message: str) -> None:
    with contextlib.suppress(OSError):
        _print(
            text.printable(f"pme: {kind}: {' '.join(message.splitlines())}", sys.stderr), sys.stderr
        )


def _print(lines: str, stream: TextIO | None) -> None:
    """Print to a stream whose reader may have left."""
    if stream is None:
        return
    try:
        print(lines, file=stream, flush=True)
    except OSError as error:
        # Python would try again at exit, and report that failure itself.
        with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OSError(f"the result could not be printed: {error.strerror}") from None


def _run(options: argparse.Namespace) -> None:
    if not options.output and options.outputs_file is None:
        raise ValueError(
            "--output must name the output's column, unless a second file holds the outputs; got "
            "neither (see pme --help)"
        )
    settings = _settings(options)
    figures = _figures(options)
    flags = ("inputs", "exclude", "categorical", "weights", "clusters", "coordinates", "missing")
    request = Request(
        file=Path(options.file),
        outputs_file=None if options.outputs_file is None else Path(options.outputs_file),
        outputs=options.output or [],
        controls=options.controls or [],
        **{flag: getattr(options, flag) for flag in (*flags, "decimal", "encoding", "sheet")},
    )
    # The reader needs the cli extra, and --help does not.
    from pme._cli.reader import read_file

    sample = read_file(request, notes := Notes())
    for note in notes:
        _tell("note", note)

    settings |= sample.about_rows | ({"controls": sample.controls} if sample.controls else {})
    settings |= {"coordinates": sample.coordinates or None}
    route = pme.from_linear if options.method == "linear" else pme.from_data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pme.PmeWarning)
        result = route(
            sample.columns,
            sample.outputs if len(sample.outputs) > 1 else sample.outputs[0],
            categorical=sample.categories,
            **settings,
        )
    for note in result.notes:
        _tell("note", note)
    # Neither the figures nor the table are lost if the other cannot be written.
    try:
        on_figures = Notes()
        for figure in figures:
            figure.write(result, on_figures)
        for note in on_figures:
            _tell("note", note)
    finally:
        as_json = options.json and storage.to_json(result._shares, result._study).rstrip()
        _print(as_json or result._table(), sys.stdout)


def _figures(options: argparse.Namespace) -> list[Figure]:
    figures = [] if options.plot is None else [Figure.of("--plot", options.plot, "auto")]
    if options.plot_fit is None:
        return figures
    if options.method != "surrogate":
        raise checks.invalid("--method", "be surrogate to go with --plot-fit", options.method)
    fit = Figure.of("--plot-fit", options.plot_fit, "fit")
    if figures and figures[0].path.resolve() == fit.path.resolve():
        raise checks.invalid("--plot-fit", "name another file than --plot", options.plot_fit)
    return [*figures, fit]


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return the route's keywords. A flag that would be ignored is refused."""
    own = {flag: value for flag in _OWN_FLAGS if (value := getattr(options, flag)) is not None}
    for flag in own:
        if _OWN_FLAGS[flag] != options.method:
            raise checks.invalid(
                "--method", f"be {_OWN_FLAGS[flag]} to go with --{flag}", options.method
            )
    settings = {
        "missing": options.missing,
        "confidence": checks.confidence(options.confidence),
        "rng": options.seed,
        "threads": options.threads,
    }
    for flag in ("weights", "clusters", "coordinates"):
        if getattr(options, flag) and options.method in ("neighbors", "forest"):
            raise checks.invalid(
                "--method", f"be surrogate or linear to go with --{flag}", options.method
            )
    if (options.above, options.below, options.distance) != (None, None, None):
        if options.method == "linear":
            raise checks.invalid(
                "--method", "be surrogate, neighbors or forest to go with an event", options.method
            )
        settings["event"] = pme.Event(
            above=options.above, below=options.below, distance=options.distance or "l2"
        )
    if options.method == "forest":
        settings["method"] = pme.ProjectedForest()
    return settings | ({"method": pme.Neighbors(**own)} if options.method == "neighbors" else own)
