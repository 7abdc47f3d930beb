"""Refusing work that cannot fit, before it starts."""

import contextlib
import os
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
#: Assumed where the system does not tell, as on Windows.
_UNKNOWN = 64 * 2**30


@cache
def installed() -> int:
    """Return the bytes of memory of this machine, or of this container if that has less."""
    try:
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        limit = 0
    limit = limit if limit > 0 else _UNKNOWN  # `sysconf` gives −1 for what it does not know.
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def for_lattices() -> float:
    """Return the bytes that lattices may take, which leave a fifth of memory free."""
    return 0.8 * installed()


def lattice_fits(players: int, *, tables: int) -> bool:
    """Tell whether ``tables`` arrays of one float per coalition fit."""
    return players < 60 and 8 * tables << players <= for_lattices()


def require_lattice(players: int, *, tables: int, way_out: str) -> None:
    """Raise `MemoryError`, naming the way out, unless `lattice_fits`."""
    if not lattice_fits(players, tables=tables):
        need = f"{8 * tables * 2.0 ** (players - 30):,.0f} GiB" if players < 60 else "exabytes"
        raise MemoryError(
            f"the 2**{players} coalitions of {players} players need {need} of memory, and this "
            f"machine has {installed() / 2**30:.0f} GiB; {way_out}"
        )
