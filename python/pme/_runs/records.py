"""The bytes of a checkpoint of version 2: a log of header lines and records.

Each carries a checksum, and is found by its first bytes at any offset. A record also repeats the
seed and its own size, so it can be read whatever else is damaged. See ``docs/files.md``.
"""

import json
import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pme._support import files
from pme._support.types import FloatArray, IntArray

Data: TypeAlias = bytes | mmap.mmap

KIND, VERSION = "pme checkpoint", 2
#: The first bytes of a header of any version, and of a record.
OPENING, MARK = b'{"format": "pme checkpoint"', b"\x89pme\xffrun"
#: What the records of one stretch share: the mark, the numbers of inputs and outputs, the seed.
_PREFIX = struct.Struct("<8sIIq")
#: The most words that are checked at once, so that they stay in the cache.
_WORDS = 2**16


class Stretch(NamedTuple):
    """Sound records of one size. Each has its inputs at a byte offset, and then its outputs."""

    seed: int
    inputs: int
    numbers: IntArray
    offsets: IntArray
    Y: FloatArray


def encode_header(facts: dict[str, Any]) -> bytes:
    """Return a header line."""
    content = files.header(KIND, VERSION) | facts
    return json.dumps(content | {"checksum": _header_checksum(content)}).encode() + b"\n"


def last_header(data: Data) -> dict[str, Any] | None:
    """Return the last sound header, if there is one."""
    end = len(data)
    while (start := data.rfind(OPENING, 0, end)) >= 0:
        stop = data.find(b"\n", start, end)
        try:
            content: dict[str, Any] = json.loads(data[start : end if stop < 0 else stop])
        except ValueError:
            content = {}
        if content.pop("checksum", None) == _header_checksum(content):
            return content
        end = start
    return None


def encode(seed: int, numbers: IntArray, X: FloatArray, Y: FloatArray) -> bytes:
    """Return the records of some runs. ``Y`` has no columns for runs that gave nothing."""
    words = np.empty((len(X), 5 + X.shape[1] + Y.shape[1]), "<u8")
    words[:, :3] = np.frombuffer(_PREFIX.pack(MARK, X.shape[1], Y.shape[1], seed), "<u8")
    words[:, 3] = numbers
    values = words[:, 4:-1].view("<f8")
    values[:, : X.shape[1]], values[:, X.shape[1] :] = X, Y
    words[:, -1] = _checksums(words[:, :-1])
    return words.tobytes()


def scan(data: Data) -> Iterator[Stretch]:
    """Yield every sound record, in the order of the file."""
    at, most = 0, 16
    while 0 <= (at := data.find(MARK, at)) <= len(data) - _PREFIX.size:
        _, inputs, outputs, seed = _PREFIX.unpack_from(data, at)
        width = 5 + inputs + outputs
        count = min(most, max(_WORDS // width, 1), (len(data) - at) // (8 * width))
        words = np.frombuffer(data, "<u8", count * width, at).reshape(count, width)
        if count:
            sound = (words[:, :3] == words[0, :3]).all(axis=1)
            sound &= _checksums(words[:, :-1]) == words[:, -1]
            count = count if sound.all() else int(sound.argmin())
        if count:
            numbers, Y = words[:count, 3].astype(np.int64), words[:count, 4 + inputs : -1]
            offsets = at + 32 + 8 * width * np.arange(count)
            yield Stretch(seed, inputs, numbers, offsets, Y.view("<f8"))
        at, most = at + max(8 * width * count, 1), max(4 * count, 16)


def _header_checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _checksums(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Sum SplitMix64's hashes of each row's words and places. One changed word always shows."""
    places = np.arange(1, words.shape[1] + 1, dtype=np.uint64)
    z = np.asarray(words + places * np.uint64(0x9E3779B97F4A7C15), dtype=np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z ^= z >> np.uint64(shift)
        z *= np.uint64(factor)
    z ^= z >> np.uint64(31)
    sums: NDArray[np.uint64] = z.sum(axis=1, dtype=np.uint64)
    return sums
