"""Keeping NumPy's and scikit-learn's own thread pools out of a computation."""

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
        _open.append(None if _open else _pools("scipy.linalg").limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limits := _open.pop()) is not None:
                limits.restore_original_limits()


def without_openmp() -> Any:
    """Return a context that limits OpenMP, whose pool hangs after a fork, to one thread."""
    return _pools("sklearn.ensemble").limit(limits=1, user_api="openmp")


@cache
def _pools(module: str) -> Any:
    """Find the thread pools once this module has loaded its own. The search is slow."""
    importlib.import_module(module)
    return ThreadpoolController()
