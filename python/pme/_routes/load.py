"""Opening what was saved."""

from typing import Any

from pme._results import storage
from pme._results.result import Result
from pme._routes.design import load_design
from pme._support import files


def load(path: files.PathLike) -> Any:
    """Open a file that `Result.save` or `Design.save` wrote, in this release or an earlier one.

    No code in the file is run.

    Returns
    -------
    Result or Design
    """
    path = files.as_path("path", path)
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    return load_design(path) if is_archive else Result(*storage.read(path))
