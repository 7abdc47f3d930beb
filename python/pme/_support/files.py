"""Writing files safely, and checking their format versions."""

import csv
import io
import json
import os
import re
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from pme._support import checks

PathLike: TypeAlias = str | os.PathLike[str]

#: Control characters, line separators, and the marks that reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def as_path(argument: str, path: object) -> Path:
    """Return a path, after checking that its folder exists."""
    if not isinstance(path, str | os.PathLike):
        raise checks.wrong_type(argument, "be a path", path)
    if not Path(path).parent.is_dir():
        raise FileNotFoundError(f"{argument} must be in a folder that exists; got {str(path)!r}")
    return Path(path)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all. On failure, an older one stays as it was.

    A pipe, a device or a standard stream is written into. A file keeps its mode.
    """
    try:
        yield from _replacing(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replacing(path: Path) -> Iterator[BinaryIO]:
    if is_special(path) or _is_standard_stream(path):
        content = io.BytesIO()  # An archive's writer needs to seek.
        yield content
        with path.open("ab") as stream:
            stream.write(content.getvalue())
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        mode = stat.S_IMODE(path.stat().st_mode) if path.is_file() else None
        with open(
            draft, "xb", opener=partial(os.open, mode=0o666 if mode is None else mode)
        ) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            with suppress(OSError):  # Some file systems have no modes.
                draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def is_special(path: Path) -> bool:
    """Tell whether a path names a pipe, a device or the like."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _is_standard_stream(path: Path) -> bool:
    """Tell whether this process prints to a file, as to /dev/stdout when that is redirected."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return True
    return False


def header(kind: str, version: int) -> dict[str, Any]:
    """Return the entries that mark a file's format."""
    return {"format": kind, "format_version": version}


def read_header(text: str | bytes, kind: str, version: int, path: Path) -> dict[str, Any]:
    """Return a JSON object, after checking that it has this format, in a version that is known."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise ValueError(f"the file must be a whole {kind}; got {str(path)!r}, which is not")
    if "format_version" not in content:
        raise ValueError(
            f"the file must be a whole {kind}; got {str(path)!r}, with no format version"
        )
    if content.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"the file's format version must be at most {version}; got "
            f"{content.get('format_version')!r} in {str(path)!r}, so upgrade pme to open it"
        )
    return content


def without_controls(text: str, kept: str = "") -> str:
    """Write the characters that a terminal would obey as escapes, but for any that are kept."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in kept else ascii(found[0])[1:-1], text)


def csv_line(cells: Iterable[object]) -> str:
    """Return one record. The writer quotes just the characters of its line end, so it gets both."""
    csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2] + "\n"


def as_csv_text(name: str) -> str:
    """Mark a name that a spreadsheet would take for a formula as text, by an apostrophe."""
    name = without_controls(name, kept="\t\r\n")
    return (
        f"'{name}"
        if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r"))
        else name
    )
