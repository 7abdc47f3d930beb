"""Rows that are made in blocks, and stretches of them."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from pme._support.types import IntArray

#: Rows are made in blocks of this many, which bounds the memory in use.
BLOCK = 4096

_Block = TypeVar("_Block")


class BlockCache(Generic[_Block]):
    """The blocks that were made last. Threads may share it, and workers get it empty."""

    def __init__(self, capacity: int = 4) -> None:
        self._capacity, self._lock = capacity, threading.Lock()
        self._blocks: dict[int, _Block] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockCache, (self._capacity,)

    def get(self, number: int, make: Callable[[int], _Block]) -> _Block:
        """Return a block, making it if need be."""
        with self._lock:
            if number not in self._blocks:
                if len(self._blocks) >= self._capacity:
                    del self._blocks[next(iter(self._blocks))]
                self._blocks[number] = make(number)
            return self._blocks[number]


def stretches(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range of rows at the ends of blocks."""
    while start < stop:
        yield start, (end := min(stop, (start // BLOCK + 1) * BLOCK))
        start = end


def ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """Return the ranges of these starts and lengths, one after another."""
    offsets = starts - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(offsets, counts))
