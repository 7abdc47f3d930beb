"""The command's flags, and its one-line errors."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pme
from pme._cli import study
from pme._cli.console import Parser, tell
from pme._cli.delivery import Delivery, add_event, add_results, event_of
from pme._cli.limits import MOST_BYTES
from pme._cli.request import Request
from pme._support import checks
from pme._support.notes import Notes

_OWN_ERROR, _USER_ERROR, _INTERRUPTED = 1, 2, 130
#: The flags that only one method honours.
_OWN_FLAGS = {
    **dict.fromkeys(("k", "scale", "noisy"), "neighbors"),
    **dict.fromkeys(("ranks", "family", "controls"), "linear"),
}


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="pme",
        usage="pme FILE --output NAME [options]\n       pme FILE OUTPUTS [options]\n"
        "       pme design INPUTS.toml --runs N --plan PLAN --rows ROWS [options]\n"
        "       pme analyze PLAN OUTPUTS [options]",
        description="Tell which inputs in a table drive an output, by PME and Shapley effects.",
        epilog="For a simulator outside Python, see pme design --help and pme analyze --help.",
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
    add("--confidence", type=float, metavar="LEVEL", help="add intervals at a level such as 0.95")
    add("--seed", type=int, help="results are repeatable without one")
    add("--threads", type=int, help="default: all cores")

    add_event(parser, "Share out whether an event happens, and not the variance.")
    add_results(parser)
    parser.add_reading("files that are ambiguous")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Arrow's own allocator reserves a gigabyte of addresses, which a cap on memory may not leave.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except ModuleNotFoundError as error:
        tell("error", f"{error.name or 'a package'} is needed for this: pip install 'pme-gsa[cli]'")
    except MemoryError as error:
        tell("error", f"out of memory: {str(error) or 'the table or the method needs more'}")
    except (ValueError, TypeError, OSError, ImportError) as error:
        tell("error", str(error).strip() or type(error).__name__)
    except Exception as error:
        tell("error", f"unexpected {error!r}")
        return _OWN_ERROR
    else:
        return 0
    return _USER_ERROR


def _dispatch(arguments: list[str]) -> None:
    """Run a step of a study, unless the arguments make sense for a table that has its name."""
    step = study.STEPS.get(arguments[0]) if arguments else None
    if step is None:
        return _run(_parser().parse_intermixed_args(arguments))
    if Path(arguments[0]).exists() and not Path(arguments[0]).is_dir():
        try:
            options = _parser().parse_intermixed_args(arguments)
        except ValueError:
            pass
        else:
            return _run(options)
    return step(arguments[1:])


def _run(options: argparse.Namespace) -> None:
    if not options.output and options.outputs_file is None:
        raise ValueError(
            "--output must name the output's column, unless a second file holds the outputs; got "
            "neither (see pme --help)"
        )
    settings = _settings(options)
    if options.plot_fit is not None and options.method != "surrogate":
        raise checks.invalid("--method", "be surrogate to go with --plot-fit", options.method)
    delivery = Delivery.of(options, [*filter(None, (options.file, options.outputs_file))])
    settings["confidence"] = settings["confidence"] or delivery.confidence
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
        tell("note", note)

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
    delivery.deliver(result)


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
        settings["event"] = event_of(options)
    if options.method == "forest":
        settings["method"] = pme.ProjectedForest()
    return settings | ({"method": pme.Neighbors(**own)} if options.method == "neighbors" else own)
