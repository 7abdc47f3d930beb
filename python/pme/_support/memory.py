"""Refusing work that cannot fit, before it starts."""

import contextlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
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
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(path.read_text()))
    return limit


def _limit_files() -> Iterator[Path]:
    """Yield the limits of this process's control group and of its parents, in both versions."""
    groups = {"/"}
    with contextlib.suppress(OSError, ValueError):
        entries = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
        groups |= {path for _, kinds, path in entries if not kinds or "memory" in kinds.split(",")}
    for group in (Path(path.lstrip("/")) for path in groups):
        for folder in (group, *group.parents):
            yield _CGROUPS / folder / "memory.max"
            yield _CGROUPS / "memory" / folder / "memory.limit_in_bytes"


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
