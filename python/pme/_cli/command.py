"""The command's flags, and its one-line errors."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import pme
from pme._cli.grid import MOST_BYTES
from pme._cli.layout import clean_name
from pme._cli.reader import Request, read_file
from pme._results import storage
from pme._support import checks, files
from pme._support.notes import Notes

_USER_ERROR, _INTERRUPTED = 2, 130
#: The flags that only one method honours.
_OWN_FLAGS = {"k": "neighbors", "scale": "neighbors", "noisy": "neighbors", "ranks": "linear"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see pme --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pme",
        usage="pme FILE --output NAME [options]",
        description="Tell which inputs in a table drive an output, by PME and Shapley effects.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help=f"CSV, TSV, blank-separated text, Parquet or xlsx, of up to {MOST_BYTES // 10**6} MB",
    )
    add("--version", action="version", version=f"pme {pme.__version__}")
    names: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAMES"}

    add = parser.add_argument_group(
        "columns", "--output and flags with NAMES may be repeated. NAMES may be joined by commas."
    ).add_argument
    add("--output", action="append", required=True, metavar="NAME", help="the output's column")
    add("--inputs", **names, help="use these inputs, not all other columns")
    add("--exclude", **names, help="leave these columns out")
    add("--categorical", **names, help="columns whose numbers are codes of categories")
    add("--weights", metavar="NAME", help="the column that holds the rows' weights")
    add("--clusters", metavar="NAME", help="the column that labels clusters of dependent rows")
    add(
        "--missing",
        choices=("raise", "drop"),
        default="raise",
        help="stop at rows with missing values, or drop them",
    )

    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=("surrogate", "neighbors", "linear"),
        default="surrogate",
        help="default: surrogate",
    )
    add("--k", type=int, help="neighbors: the size of a neighbourhood (default: 3)")
    add("--scale", choices=("standard", "rank", "none"), help="neighbors: how columns are scaled")
    add(
        "--noisy", action="store_true", default=None, help="neighbors: leave the output's noise out"
    )
    add("--ranks", action="store_true", default=None, help="linear: regress ranks on ranks")
    add("--above", type=float, metavar="Y", help="share out the event that the output is above Y")
    add("--below", type=float, metavar="Y", help="share out the event that the output is below Y")
    add("--distance", choices=("l2", "l1"), help="the event's distance (default: l2)")
    add("--confidence", type=float, metavar="LEVEL", help="add intervals at a level such as 0.95")
    add("--seed", type=int, help="results are repeatable without one")
    add("--threads", type=int, help="default: all cores")

    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print the format that pme.load reads, not a table")
    add("--plot", metavar="FILE", help="also draw the result, to a .png, .svg or .pdf file")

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
    try:
        _run(_parser().parse_args(arguments))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except ImportError as error:
        _tell(
            "error", f"{error.name or 'a package'} is needed for this: pip install 'pme-gsa[cli]'"
        )
        return _USER_ERROR
    except (ValueError, TypeError, MemoryError, OSError) as error:
        _tell("error", str(error))
        return _USER_ERROR
    return 0


def _tell(kind: str, message: str) -> None:
    print(f"pme: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def _run(options: argparse.Namespace) -> None:
    settings = _settings(options)
    figure = None if options.plot is None else _figure_path(options.plot)
    flags = ("inputs", "exclude", "categorical", "missing", "decimal", "encoding", "sheet")
    request = Request(
        outputs=options.output,
        weights=settings.get("weights"),
        clusters=settings.get("clusters"),
        **{flag: getattr(options, flag) for flag in flags},
    )
    notes = Notes()
    columns, categories = read_file(Path(options.file), request, notes)
    for note in notes:
        _tell("note", note)

    outputs = [clean_name(name) for name in options.output]
    route = pme.from_linear if options.method == "linear" else pme.from_data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pme.PmeWarning)
        result = route(
            columns, outputs if len(outputs) > 1 else outputs[0], categorical=categories, **settings
        )
    for note in result.notes:
        _tell("note", note)
    print(
        storage.to_json(result._shares, result._study).rstrip()
        if options.json
        else result._table(),
        flush=True,
    )
    if figure is not None:
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        result.plot()
        plt.savefig(figure, dpi=150)
        plt.close()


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
    for flag in ("weights", "clusters"):
        if (name := getattr(options, flag)) is not None:
            if options.method == "neighbors":
                raise checks.invalid(
                    "--method", f"be surrogate or linear to go with --{flag}", options.method
                )
            settings[flag] = clean_name(name)
    if (options.above, options.below, options.distance) != (None, None, None):
        if options.method == "linear":
            raise checks.invalid(
                "--method", "be surrogate or neighbors to go with an event", options.method
            )
        settings["event"] = pme.Event(
            above=options.above, below=options.below, distance=options.distance or "l2"
        )
    return settings | ({"method": pme.Neighbors(**own)} if options.method == "neighbors" else own)


def _figure_path(name: str) -> Path:
    """Check before the work that the plot can be written."""
    from matplotlib.backend_bases import FigureCanvasBase

    path = files.as_path("--plot", name)
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise checks.invalid("--plot", "end in .png, .svg, .pdf or another image type", name)
    return path
