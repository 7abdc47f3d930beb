"""The command's parsers and streams."""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import Any, NoReturn, TextIO

from pme._results import text


class Parser(argparse.ArgumentParser):
    """A parser whose errors are those of any bad input."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working once a later flag begins with it.
        super().__init__(allow_abbrev=False, **options)

    def add_reading(self, title: str) -> None:
        """Add the flags that settle how a file is read."""
        add = self.add_argument_group(title).add_argument
        add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
        add("--encoding", help="such as cp1250")
        add("--sheet", help="the sheet of a workbook")

    def error(self, message: str) -> NoReturn:
        """Raise an error that points to the help."""
        raise ValueError(f"{message} (see {self.prog} --help)")


def tell(kind: str, message: str) -> None:
    """Print one line to standard error."""
    with contextlib.suppress(OSError):
        show(
            text.printable(f"pme: {kind}: {' '.join(message.splitlines())}", sys.stderr), sys.stderr
        )


def show(lines: str, stream: TextIO | None) -> None:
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
