"""A file of the runs that have been paid for, which one job at a time adds to."""

import time

import numpy as np

from pme._runs import records
from pme._runs.contents import Contents
from pme._runs.lock import LockedFile
from pme._runs.outputs import Layout
from pme._support import checks, files
from pme._support.types import BoolArray, FloatArray, IntArray

#: Records reach the operating system at once, and the disk at least this often, in seconds.
_SYNC = 1.0
#: The methods that could write version 1. The first was the default.
_OLD_METHODS = ("PickFreeze", "DoubleLoop", "Goda")
#: The records of version 1 that are copied at once.
_COPIED = 4096

#: Another machine may round the inputs differently, by this share of their size.
_ROUNDING = 1e-9


class Checkpoint:
    """The runs of one job. An existing file's seed is kept unless the user has given another.

    The file is locked until the ``with`` block ends, and unchanged until a run is recorded.
    """

    def __init__(self, path: files.PathLike, inputs: int, seed: int, *, seeded: bool) -> None:
        self._path, self._inputs = files.as_path("checkpoint", path), inputs
        if files.is_special(self._path):
            raise checks.invalid("checkpoint", "be a regular file", str(self._path))
        self._file = LockedFile(self._path)  # A path that cannot be written fails before any run.
        try:
            self._contents = found = Contents(self._path, self._file.fileno())
            if found.seed is not None and (
                found.inputs != inputs or (seeded and found.seed != seed)
            ):
                raise self._mismatch()
        except BaseException:
            self._file.close()
            raise
        self.seed = seed if found.seed is None else found.seed
        #: The shape and names of one run's outputs, once they are known.
        self.layout = found.layout
        #: Which outputs some recorded run has given. It is empty until their number is known.
        self.given: BoolArray = found.given
        self.repeats = found.repeats
        self.locked = self._file.locked
        self._method = _OLD_METHODS[0] if found.is_old else found.method
        self._first_repeated = found.first_repeated
        self._header, self._synced = b"", 0.0
        #: Records of estimates, which wait for that of the first run that they choose.
        self._waiting = bytearray()

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._header:
                # A spare copy, far from the first, keeps the outputs' names and the method.
                self._file.write(bytes(self._waiting) + self._header)
                self._file.sync()
        finally:
            self._file.close()
            del self._contents  # Unmaps the file, which a traceback could otherwise keep open.

    @property
    def method(self) -> str | None:
        """The name of the method that made the file. The route sets it before the first run."""
        return self._method

    @method.setter
    def method(self, name: str) -> None:
        known = _OLD_METHODS if self._contents.is_old else (self._contents.method or name,)
        if name not in known and len(self._contents.numbers):
            raise self._mismatch(f"whose runs are those of {' or '.join(known)}, not {name}")
        self._method = name

    def as_recorded(self, first: int, X: FloatArray) -> FloatArray:
        """Return the rows from number ``first`` on, with the file's in place of those it has.

        The gaps get rows of X that the file holds in none of those places.
        """
        rows, places = self._find(first, len(X))
        if not len(rows):
            return X
        recorded, gaps = self._contents.read_inputs(places), np.setdiff1d(range(len(X)), rows)
        slack, merged = _ROUNDING * np.abs(X).max(axis=0), X.copy()
        paid = [(np.abs(recorded - row) <= slack).all(axis=1).any() for row in X[gaps]]
        spare = (row for row in X[rows] if (np.abs(recorded - row) > slack).any(axis=1).all())
        for gap in gaps[np.array(paid, dtype=bool)]:
            merged[gap] = next(spare, X[gap])
        merged[rows] = recorded
        return merged

    def as_estimated(self, runs: int, evidence: FloatArray, estimates: FloatArray) -> FloatArray:
        """Return the file's estimates after so many runs if their evidence fits, or keep these."""
        kept = self._contents.read_estimates(runs)
        if len(kept) == evidence.size + estimates.size and np.allclose(
            kept[: evidence.size], evidence.ravel(), _ROUNDING, 0, equal_nan=True
        ):
            return kept[evidence.size :].reshape(estimates.shape)
        values = np.r_[evidence.ravel(), estimates.ravel()]
        self._waiting += records.encode(self.seed, np.array([runs]), np.zeros((1, 0)), values[None])
        return estimates

    def recall(self, first: int, X: FloatArray) -> tuple[BoolArray, FloatArray]:
        """Return which of the runs from number ``first`` on are in the file, and their outputs."""
        rows, places = self._find(first, len(X))
        known = np.zeros(len(X), dtype=bool)
        if len(rows):
            gaps = np.abs(self._contents.read_inputs(places) - X[rows])
            same = (gaps <= _ROUNDING * np.abs(X).max(axis=0)).all(axis=1)
            # Once a failed run is mended, the same call may go on to other rows.
            if not same.all() and first <= self._first_repeated:
                raise self._mismatch()
            known[rows[same]], places = True, places[same]
        return known, self._contents.read_outputs(places)

    def repeat(self, number: int) -> None:
        """Take note that a failed run is made again."""
        self._first_repeated = min(self._first_repeated, number)

    def record(
        self, numbers: IntArray, X: FloatArray, Y: FloatArray, layout: Layout | None
    ) -> None:
        """Append some runs. ``Y`` has no columns for runs that gave nothing."""
        if not self._header or layout != self.layout:
            self._write_header(layout)
        self._file.write(bytes(self._waiting) + records.encode(self.seed, numbers, X, Y))
        self._waiting.clear()
        if time.monotonic() - self._synced > _SYNC:
            self._file.sync()
            self._synced = time.monotonic()

    def _write_header(self, layout: Layout | None) -> None:
        is_first, self.layout, found = not self._header, layout, self._contents
        if is_first and found.seed is None:
            self._file.clear()  # It holds at most a piece of a header, and zeros.
        self._header = records.encode_header(
            {
                "seed": self.seed,
                "inputs": self._inputs,
                "method": self._method,
                "repeats": self.repeats,
                "outputs": layout and layout.shape,
                "output_names": layout and layout.names,
            }
        )
        self._file.write(self._header)
        if is_first and found.version_digit is not None:
            self._migrate(found.version_digit)

    def _migrate(self, digit: int) -> None:
        """Copy the records of version 1 with checksums. The file is readable at every step."""
        # The version changes first, so that no earlier release takes the copies for its own.
        self._file.write(b"2", at=digit)
        found = self._contents
        for start in range(0, len(found.places), _COPIED):
            places = found.places[start : start + _COPIED]
            X, Y = found.read_inputs(places), found.read_outputs(places)
            self._file.write(records.encode(self.seed, found.all_numbers[places], X, Y))

    def _find(self, first: int, count: int) -> tuple[IntArray, IntArray]:
        start, stop = np.searchsorted(self._contents.numbers, [first, first + count])
        return self._contents.numbers[start:stop] - first, self._contents.places[start:stop]

    def _mismatch(self, reason: str = "whose runs are other ones") -> ValueError:
        return ValueError(
            f"checkpoint must come from a call with the same inputs, method, runs and rng; got "
            f"{str(self._path)!r}, {reason}. It is left as it is: choose another path"
        )
