"""Keeping the thread pools of BLAS out of a computation."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
#: One entry for each block that is open, in any thread. The first holds the limits to restore.
_open: list[Any] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, so that results have the same bits on any machine's core count."""
    with _lock:
        _open.append(None if _open else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limits := _open.pop()) is not None:
                limits.restore_original_limits()


@cache
def _pools() -> Any:
    """Find the thread pools once SciPy has loaded its own. The search is slow."""
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()
