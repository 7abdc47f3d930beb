"""Keeping NumPy's and scikit-learn's own thread pools out of a computation."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
#: One entry for each block that is open, in any thread. The first holds the limits to restore.
_open: list[Any] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, so that results have the same bits on any machine's core count."""
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, which must be loaded to be limited.

    with _lock:
        _open.append(None if _open else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limits := _open.pop()) is not None:
                limits.restore_original_limits()


def without_openmp() -> Any:
    """Return a context that limits OpenMP, whose pool hangs after a fork, to one thread."""
    return threadpool_limits(1, user_api="openmp")
