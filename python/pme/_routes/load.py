"""Opening what was saved."""

from pathlib import Path
from typing import Any

from pme._results import storage
from pme._results.further import Further
from pme._results.result import Result
from pme._routes.design import load_design
from pme._runs.contents import is_checkpoint
from pme._runs.saved import load_runs
from pme._support import files


def load(path: files.PathLike) -> Any:
    """Open a saved `Result` or `Design`, or a checkpoint, from this release or an earlier one.

    No code in the file is run.

    Returns
    -------
    Result, Design or runs
        A checkpoint gives its runs in order, as the read-only arrays ``.X`` and ``.y``, with NaN
        where a run failed, and the outputs' names as ``.outputs``. Its job may still be running.

    References
    ----------
    The page "File formats" of the manual, ``docs/files.md``, specifies all three files.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pme
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.json")
    ...     pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]]).save(path)
    ...     result = pme.load(path)
    >>> result.exogenous
    ('X2',)
    """
    path = files.as_path("path", path)
    if is_checkpoint(path):
        return load_runs(path)
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    return load_design(path) if is_archive else _result(path)


def _result(path: Path) -> Result:
    shares, study, kept = storage.read(path)
    return Result(shares, study)._with(None if kept is None else Further.of(kept, len(shares)))
