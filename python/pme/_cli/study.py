"""A study from the shell: ``pme design`` chooses rows, and ``pme analyze`` reads outputs."""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pme
from pme._cli.console import Parser, show, tell
from pme._cli.delivery import Delivery, add_event, add_results, event_of, new_file
from pme._cli.request import Request
from pme._routes.design import load_design
from pme._support import checks
from pme._support.notes import Notes

_METHODS: dict[str, Callable[[], Any]] = {
    "surrogate": pme.Surrogate,
    "pick-freeze": pme.PickFreeze,
    "goda": pme.Goda,
}


def design_parser() -> Parser:
    """Return the flags of ``pme design``."""
    parser = Parser(
        prog="pme design",
        description="Choose the rows to run through a simulator.",
    )
    add = parser.add_argument
    add(
        "source",
        metavar="INPUTS",
        help="the inputs' law, in TOML; or with --extend, an earlier plan",
    )
    add("--runs", type=int, required=True, metavar="N", help="the most rows, or how many to add")
    add("--plan", required=True, metavar="FILE", help="where to write the plan, for pme analyze")
    add("--rows", required=True, metavar="FILE", help="where to write the rows to run, as CSV")
    add("--method", choices=_METHODS, help="default: the most accurate for the runs")
    add("--seed", type=int, help="the rows are repeatable without one")
    add(
        "--extend",
        nargs="+",
        metavar="OUTPUTS",
        help="add rows to a plan, given its outputs so far",
    )
    add_event(parser, "With --extend, put the rows where they best tell whether an event happens.")
    _add_reading(parser)
    return parser


def analyze_parser() -> Parser:
    """Return the flags of ``pme analyze``."""
    parser = Parser(
        prog="pme analyze",
        description="Tell which inputs drive the outputs of a plan's runs.",
    )
    add = parser.add_argument
    add("plan", metavar="PLAN", help="the plan that pme design wrote")
    add(
        "files",
        nargs="+",
        metavar="OUTPUTS",
        help="a table with a row for each run; one for each batch",
    )
    add(
        "--missing",
        choices=("raise", "drop"),
        default="raise",
        help="stop at failed runs, or drop them",
    )
    add(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help="add intervals at a level such as 0.95; a report has them",
    )
    add("--threads", type=int, help="default: all cores")
    add_event(parser, "Share out whether an event happens, and not the variance.")
    add_results(parser)
    _add_reading(parser)
    return parser


def _add_reading(parser: Parser) -> None:
    parser.add_argument(
        "--output",
        action="append",
        metavar="NAME",
        help="use this column, not all that are no inputs",
    )
    parser.add_reading("files of outputs that are ambiguous")


def design(arguments: list[str]) -> None:
    """Write a plan, and the rows of it that have not been run."""
    options = design_parser().parse_intermixed_args(arguments)
    extends, batches = options.extend is not None, options.extend or []
    unused = (
        ("method", "seed")
        if extends
        else ("above", "below", "distance", "output", "decimal", "encoding", "sheet")
    )
    for flag in (flag for flag in unused if getattr(options, flag) is not None):
        raise checks.invalid(
            f"--{flag}", f"{'not ' * extends}go with --extend", getattr(options, flag)
        )
    runs = checks.integer("--runs", options.runs, least=1)
    target = new_file("--plan", options.plan, batches)
    rows = new_file("--rows", options.rows, [options.source, options.plan, *batches])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pme.PmeWarning)
        if extends:
            done = len(before := load_design(Path(options.source)))
            y = _outputs(options, batches, before, "drop")
            plan = before.extend(runs, y, event=event_of(options))
        else:
            from pme._cli.law_file import read_law

            (law, groups), done = read_law(Path(options.source)), 0
            method = options.method and _METHODS[options.method]()
            plan = pme.design(law, runs=runs, method=method, groups=groups, rng=options.seed or 0)
    for warning in caught:
        tell("note", str(warning.message))
    _require_no_loss(target, plan)
    plan.save(target)
    plan._write_rows(rows, done)
    earlier = "".join(f" {name}" for name in batches)
    show(
        f"Run the {len(plan) - done:,} rows of {rows} in order, and "
        "write a row of outputs for each. "
        f"Then: pme analyze {target}{earlier} OUTPUTS",
        sys.stdout,
    )


def _require_no_loss(path: Path, plan: pme.Design) -> None:
    """Refuse to write over a file, unless it is a plan whose rows the new one begins with."""
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        old = load_design(path).X
    except ValueError:
        old = None
    if old is None or not np.array_equal(old, plan.X[: len(old)]):
        rule = (
            "not be written over, for runs may have been made from it: delete it, or name another"
        )
        raise checks.invalid("--plan", rule, str(path))


def analyze(arguments: list[str]) -> None:
    """Print the result of a plan's runs, and write any report."""
    options = analyze_parser().parse_intermixed_args(arguments)
    delivery, event = Delivery.of(options, [options.plan, *options.files]), event_of(options)
    confidence, plan = checks.confidence(options.confidence), load_design(Path(options.plan))
    y = _outputs(options, options.files, plan, options.missing)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pme.PmeWarning)
        result = plan.analyze(
            y,
            event=event,
            confidence=confidence or delivery.confidence,
            missing=options.missing,
            threads=options.threads,
        )
    delivery.deliver(result[0] if len(y) == 1 else result)


def _outputs(
    options: argparse.Namespace, paths: list[str], plan: pme.Design, missing: str
) -> dict[str, Any]:
    # The reader needs the cli extra, and --help does not.
    from pme._cli.run_outputs import read_run_outputs

    flags = {flag: getattr(options, flag) for flag in ("decimal", "encoding", "sheet")}
    request = Request(file=Path(paths[0]), outputs=options.output or [], missing=missing, **flags)
    found = read_run_outputs(paths, plan, request, notes := Notes())
    for note in notes:
        tell("note", note)
    return found


STEPS = {"design": design, "analyze": analyze}
