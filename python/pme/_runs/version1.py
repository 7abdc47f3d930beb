"""Reading a checkpoint of version 1, which has no checksums.

It has one line of JSON, and then for each run its number as an int64, and its inputs and outputs as
float64, all little-endian.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from pme._runs.records import MARK, OPENING, Data, Stretch

#: A file that has been migrated keeps this line, but with a 2 for its version.
_HEADER = re.compile(
    re.escape(OPENING) + rb', "format_version": ([12]), "seed": (\d+), "inputs": (\d+), '
    rb'"outputs": \[(\d*)\]\}'
)
#: No job has this many runs, so a higher number is damage.
_MOST_RUNS = 2**40


class Original(NamedTuple):
    """The runs of version 1, and the offset of the version's digit while that is 1."""

    runs: Stretch
    shape: tuple[int, ...]
    digit: int | None


def read(data: Data) -> Original | None:
    """Return the records that are not suspect, or None without a whole header of version 1."""
    header = _HEADER.match(data[:256])
    if header is None:
        return None
    seed, inputs, shape = int(header[2]), int(header[3]), (int(header[4]),) if header[4] else ()
    size, start = 8 * (1 + inputs + math.prod(shape)), header.end()
    ends = [data.find(mark, start) for mark in (OPENING, MARK)]
    end = min((each for each in ends if each >= 0), default=len(data))
    # After a cut just before the newline, version 1 went on without it.
    if data[start : start + 1] == b"\n" or (end - start) % size:
        start += 1
    count = (end - start) // size
    raw = np.frombuffer(data, np.uint8, count * size, start).reshape(count, size)
    numbers, Y = raw[:, :8].view("<i8")[:, 0], raw[:, 8 + 8 * inputs :].view("<f8")

    zeroed = raw.max(axis=1) == 0
    zeroed[np.flatnonzero((numbers == 0) & ~zeroed)[1:]] = True  # Only one run has the number 0.
    suspect = zeroed | (numbers < 0) | (numbers > _MOST_RUNS) | ~np.isfinite(Y).all(axis=1)
    # Zeros may reach into the records beside them, or into the last one.
    ends_in_zeros = not any(data[start + count * size : end])
    suspect |= np.append(zeroed[1:], ends_in_zeros) & (raw[:, -1] == 0)
    suspect[1:] |= zeroed[:-1] & (raw[1:, 0] == 0)
    kept = np.flatnonzero(~suspect)
    kept = kept[np.unique(numbers[kept], return_index=True)[1]]
    runs = Stretch(seed, inputs, numbers[kept], start + 8 + size * kept, Y[kept])
    return Original(runs, shape, header.start(1) if header[1] == b"1" else None)
