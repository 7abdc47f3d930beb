"""Writing files safely, and checking their format versions."""

import io
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from pme._support import checks

PathLike: TypeAlias = str | os.PathLike[str]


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

    A pipe or a device cannot be replaced, and is written into.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        content = io.BytesIO()  # An archive's writer needs to seek.
        yield content
        path.write_bytes(content.getvalue())
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
    if content.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"the file's format version must be at most {version}; got "
            f"{content.get('format_version')!r} in {str(path)!r}, so upgrade pme to open it"
        )
    return content


def as_csv_text(name: str) -> str:
    """Mark a name that a spreadsheet would take for a formula as text, by an apostrophe."""
    return (
        f"'{name}"
        if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r"))
        else name
    )
