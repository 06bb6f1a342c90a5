"""Whose turn it is to write to an SQLite file, among the threads and processes of one machine.

SQLite's own lock would not do. Its waiters sleep ever longer, and so lose to a busy writer. And before
version 3.51.3, a checkpoint that races with another process's commit can damage the file; a turn covers both.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from cyclewise.errors import DiskFullError, UnavailableError
from cyclewise.store.engines import LOCK_TIMEOUT_S

POLL_S = 0.002
YIELD_S = 0.02
BUSY = "The database is busy with a long write. Send the request again."


class Turns:
    """Without a file, as in memory, there are only threads."""

    def __init__(self, database_file: Path | None) -> None:
        self._threads = threading.RLock()
        self._folder, self._processes = None, None
        if database_file is not None:
            self._folder = Path(f"{database_file.resolve()}-locks")
            self._processes = FileLock(self._folder / "write", LOCK_TIMEOUT_S, thread_local=False)

    @contextmanager
    def taking(self, *, yielding: bool = False) -> Iterator[None]:
        if not self._threads.acquire(timeout=LOCK_TIMEOUT_S):
            raise UnavailableError(BUSY)
        with ExitStack() as stack:
            if yielding and self._processes is not None:
                stack.callback(time.sleep, YIELD_S)
            stack.callback(self._threads.release)
            if self._processes is not None:
                stack.enter_context(_acquired(self._processes))
            yield

    @contextmanager
    def claiming(self, name: str) -> Iterator[bool]:
        with ExitStack() as stack:
            try:
                if self._folder is not None:
                    stack.enter_context(FileLock(self._folder / name, blocking=False))
            except Timeout:
                yield False
            else:
                yield True


def _acquired(lock: BaseFileLock) -> AbstractContextManager[object]:
    try:
        return lock.acquire(poll_interval=POLL_S)
    except Timeout:
        raise UnavailableError(BUSY) from None
    except OSError as error:
        raise DiskFullError(f"The database's folder cannot be written to: {error.strerror}.") from error
