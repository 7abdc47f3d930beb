"""What can be read from a checkpoint, in any version and any state."""

import mmap
import os
import re
from pathlib import Path

import numpy as np

from pme._runs import records, version1
from pme._runs.outputs import Layout
from pme._support import files
from pme._support.types import FloatArray, IntArray

#: What a cut or a tail of zeros leaves of a file that has no whole record.
_REMNANT = re.compile(rb"[ -~]*\n?")
#: So many of the first bytes may be wrong, other than zero, in a file that has sound records.
_WRONG_BYTES = 2


def is_checkpoint(path: Path) -> bool:
    """Tell whether a file begins as a checkpoint does, or as one that is damaged."""
    with path.open("rb") as file:
        start = file.read(len(records.OPENING))
    # A few bytes could be the start of any file, so they must all fit.
    return _wrong_bytes(start) <= (_WRONG_BYTES if len(start) == len(records.OPENING) else 0)


def _wrong_bytes(data: records.Data) -> int:
    pairs = zip(data[: len(records.OPENING)], records.OPENING, strict=False)
    return sum(found not in (0, expected) for found, expected in pairs)


def _mapped(descriptor: int) -> records.Data:
    empty = not os.fstat(descriptor).st_size
    return b"" if empty else mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)


class Contents:
    """An index of a file's sound records. Their values stay on the disk until they are read."""

    def __init__(self, path: Path, descriptor: int | None = None) -> None:
        """Read a file. A job gives its own ``descriptor``, for an SMB lock bars any other."""
        if descriptor is None:
            with path.open("rb") as file:
                self._data = _mapped(file.fileno())
        else:
            self._data = _mapped(descriptor)
        self._check_opening(path)
        #: The seed is None where there is neither a header nor a record.
        self.seed: int | None = None
        self.method: str | None = None
        self.layout: Layout | None = None
        self.inputs = self.width = 0
        original, header = version1.read(self._data), records.last_header(self._data)
        #: Where a file that is still of version 1 says so.
        self.version_digit = original.digit if original else None
        if original is not None:
            self.seed, self.inputs = original.runs.seed, original.runs.inputs
            self.layout = Layout(original.shape)
        if header is not None:
            self.seed, self.inputs, self.method = header["seed"], header["inputs"], header["method"]
            if header["outputs"] is not None:
                names = header["output_names"]
                self.layout = Layout(tuple(header["outputs"]), names and tuple(names))
        #: Whether the runs come from version 1, which did not name its method.
        self.is_old = original is not None and header is None
        #: Whether pick-freeze and Goda repeat runs to detect noise, which version 1 never did.
        self.repeats = original is None and (header is None or bool(header.get("repeats", True)))
        self._index([original.runs] if original else [])
        if self.seed is None:
            self._check_nothing_is_left(path)
            self._data = b""

    def _index(self, old: list[records.Stretch]) -> None:
        self.width = self.layout.width if self.layout else 0
        columns, given = [np.zeros((4, 0), dtype=np.int64)], []
        self._estimates: dict[tuple[int, int], tuple[int, int]] = {}
        for each in (*old, *records.scan(self._data)):
            if not each.inputs:
                for runs, offset in zip(each.numbers.tolist(), each.offsets.tolist(), strict=True):
                    self._estimates[each.seed, runs] = offset, each.Y.shape[1]
                continue
            if self.seed is None:
                self.seed, self.inputs = each.seed, each.inputs
            width = each.Y.shape[1]
            self.width = self.width or width
            if (each.seed, each.inputs) == (self.seed, self.inputs) and width in (0, self.width):
                failed = ~np.isfinite(each.Y).all(axis=1) | (width == 0)
                columns.append(
                    np.array([each.numbers, each.offsets, np.full(len(failed), width), failed])
                )
                given += [~np.isnan(each.Y).all(axis=0)] if width else []
        numbers, self._offsets, self._widths, failed = np.concatenate(columns, axis=1)
        #: Which outputs some run has given.
        self.given = np.any([np.zeros(self.width, dtype=bool), *given], axis=0)
        self.all_numbers: IntArray = numbers
        #: The runs' numbers in order, and for each the place of its last record.
        self.numbers, from_end = np.unique(numbers[::-1], return_index=True)
        self.places: IntArray = len(numbers) - 1 - from_end
        replaced = np.ones(len(numbers), dtype=bool)
        replaced[self.places] = False
        #: The first run that failed and was made again.
        self.first_repeated = int(numbers[replaced & (failed == 1)].min(initial=2**62))
        replaced[: sum(len(each.numbers) for each in old)] = False
        #: The places of the records that a later one of the same number replaces.
        self.replaced = np.flatnonzero(replaced)

    def read_inputs(self, places: IntArray) -> FloatArray:
        """Return the inputs of some records."""
        return self._floats(self._offsets[places], self.inputs)

    def read_outputs(self, places: IntArray) -> FloatArray:
        """Return the outputs of some records, with NaN for a run that gave none."""
        Y, present = np.full((len(places), self.width), np.nan), self._widths[places] > 0
        Y[present] = self._floats(self._offsets[places[present]] + 8 * self.inputs, self.width)
        return Y

    def read_estimates(self, runs: int) -> FloatArray:
        """Return the values of the record without inputs that follows so many runs, or none."""
        if self.seed is None or (self.seed, runs) not in self._estimates:
            return np.zeros(0)
        offset, count = self._estimates[self.seed, runs]
        return np.asarray(self._floats(np.array([offset]), count)[0])

    def _floats(self, offsets: IntArray, count: int) -> FloatArray:
        if not len(offsets):
            return np.zeros((0, count))
        shape = (len(self._data) - 8 * count + 1, count)
        at_each_byte: FloatArray = np.ndarray(shape, "<f8", self._data, strides=(1, 8))
        return at_each_byte[offsets].astype(np.float64, copy=False)

    def _check_opening(self, path: Path) -> None:
        if _wrong_bytes(self._data) > _WRONG_BYTES:
            raise _foreign(path)
        version = re.match(rb', "format_version": (\d+)[,}]', self._data[len(records.OPENING) : 64])
        if version and int(version[1]) > records.VERSION:
            line = records.OPENING + version[0][:-1] + b"}"
            files.read_header(line, records.KIND, records.VERSION, path)

    def _check_nothing_is_left(self, path: Path) -> None:
        """Refuse a file without a sound header or record, unless it holds nothing of value."""
        text = _REMNANT.match(self._data)
        assert text is not None
        opening = text[0][: len(records.OPENING)]
        rest = np.frombuffer(self._data, np.uint8)[text.end() :]
        if _wrong_bytes(self._data):
            raise _foreign(path)
        if records.OPENING.startswith(opening) and not rest.any():
            return
        raise ValueError(
            f"the file must be a whole {records.KIND}; got {str(path)!r}, which is not one, or has "
            "lost the header with its seed. It is left as it is: choose another path"
        )


def _foreign(path: Path) -> ValueError:
    return ValueError(f"the file must be a whole {records.KIND}; got {str(path)!r}, which is not")
