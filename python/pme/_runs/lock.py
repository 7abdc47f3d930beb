"""Opening a file for one job at a time."""

import errno
import io
import os
import sys
import weakref
from pathlib import Path

_held: "weakref.WeakSet[io.FileIO]" = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    #: Windows bars readers from locked bytes, so the locked one lies beyond the end of the file.
    _BYTE = 2**40

    def _set_lock(file: io.FileIO, *, on: bool) -> None:
        file.seek(_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(file: io.FileIO, *, on: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)

    def _close_inherited() -> None:
        """Keep a forked worker that outlives its job from holding the lock."""
        for file in list(_held):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


class LockedFile:
    """A file, made if need be, that is locked until `close` or the end of the process."""

    def __init__(self, path: Path) -> None:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
        self._file = io.FileIO(os.open(path, flags, 0o666), "r+")
        weakref.finalize(self, self._file.close)
        _held.add(self._file)
        #: False on a file system without locks, as on some clusters.
        self.locked = True
        try:
            _set_lock(self._file, on=True)
        except OSError as error:
            self.locked = False
            if error.errno in (errno.EAGAIN, errno.EACCES):
                self._file.close()
                raise ValueError(
                    f"checkpoint must not be in use by another job; got {str(path)!r}, which is. "
                    "Wait for that job to end, or choose another path"
                ) from None

    def fileno(self) -> int:
        """Return the descriptor that holds the lock."""
        return self._file.fileno()

    def write(self, content: bytes, at: int | None = None) -> None:
        """Hand some bytes to the operating system, by default for the end of the file."""
        self._file.seek(at or 0, os.SEEK_END if at is None else os.SEEK_SET)
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]

    def clear(self) -> None:
        """Empty the file."""
        self._file.truncate(0)

    def sync(self) -> None:
        """Wait until the disk has all that was written."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Release the lock, even if a worker has a copy of the descriptor."""
        with self._file:
            if self.locked:
                _set_lock(self._file, on=False)
