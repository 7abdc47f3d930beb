"""A file of the runs that have been paid for.

It has one line of JSON, and then one record for each run, appended as it finishes: the run's number
as an int64, then its inputs and its outputs as float64, all little-endian.
"""

import json
import os
import time

import numpy as np

from pme._support import files
from pme._support.types import BoolArray, FloatArray, IntArray

_KIND, _VERSION = "pme checkpoint", 1
#: Records reach the operating system at once, and the disk at least this often, in seconds.
_SYNC = 1.0


class Checkpoint:
    """The runs of one job. An existing file's seed is kept unless the user has given another."""

    def __init__(self, path: files.PathLike, inputs: int, seed: int, *, seeded: bool) -> None:
        self._path, self._inputs, self.seed = files.as_path("checkpoint", path), inputs, seed
        #: The shape of one run's outputs, once it is known.
        self.shape: tuple[int, ...] | None = None
        self._numbers = self._places = np.zeros(0, dtype=np.int64)
        self._synced = 0.0
        #: The name of the method that made the file. The route sets it before the first run.
        self.method: str | None = None
        self._path.open("ab").close()  # A path that cannot be written fails before any run.
        with self._path.open("rb") as file:
            line = file.readline(4096)
        if not line:
            return
        header = files.read_header(line, _KIND, _VERSION, self._path)
        if header["inputs"] != inputs or (seeded and header["seed"] != seed):
            raise self._mismatch()
        self.seed, self.shape = header["seed"], tuple(header["outputs"])
        self.method = "PickFreeze"
        count = (self._path.stat().st_size - len(line)) // self._layout().itemsize
        # A job that was killed may have left part of a record.
        os.truncate(self._path, len(line) + count * self._layout().itemsize)
        if count:
            self._records = np.memmap(self._path, self._layout(), "r", len(line), (count,))
            self._numbers, self._places = np.unique(self._records["number"], return_index=True)

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def recall(self, first: int, X: FloatArray) -> tuple[BoolArray, FloatArray]:
        """Return which of the runs from number ``first`` on are in the file, and their outputs."""
        start, stop = np.searchsorted(self._numbers, [first, first + len(X)])
        known = np.zeros(len(X), dtype=bool)
        if start == stop:
            return known, np.zeros((0, 0))
        known[self._numbers[start:stop] - first] = True
        records = self._records[self._places[start:stop]]
        # Another machine may round the inputs differently.
        if (np.abs(records["x"] - X[known]) > 1e-9 * np.abs(X).max(axis=0)).any():
            raise self._mismatch()
        return known, np.array(records["y"], dtype=np.float64).reshape(len(records), -1)

    def record(self, numbers: IntArray, X: FloatArray, Y: FloatArray) -> None:
        """Append some runs, whose outputs have the shape that the model gave them."""
        if self.shape is None:
            self.shape = Y.shape[1:]
            facts = {"seed": self.seed, "inputs": self._inputs, "outputs": self.shape}
            with files.replacing(self._path) as file:
                file.write(json.dumps(files.header(_KIND, _VERSION) | facts).encode() + b"\n")
        records = np.empty(len(X), self._layout())
        records["number"], records["x"], records["y"] = numbers, X, Y
        with self._path.open("ab") as file:
            file.write(records.tobytes())
            if time.monotonic() - self._synced > _SYNC:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def _layout(self) -> np.dtype[np.void]:
        return np.dtype(
            [("number", "<i8"), ("x", "<f8", (self._inputs,)), ("y", "<f8", self.shape or ())]
        )

    def _mismatch(self) -> ValueError:
        return ValueError(
            f"checkpoint must come from a call with the same inputs, method, runs and rng; got "
            f"{str(self._path)!r}, whose runs are other ones. It is left as it is: choose another "
            "path"
        )
