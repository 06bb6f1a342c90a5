"""Whose turn it is to write to an SQLite file, among the threads and processes of one machine.

SQLite's own lock would not do. Its waiters sleep ever longer, and so lose to a busy writer. And before
version 3.51.3, a checkpoint that races with another process's commit can damage the file; a turn covers both.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from filelock import lock_descriptor, unlock_descriptor

from cyclewise.errors import DiskFullError, WriterBusyError
from cyclewise.store.failures import BUSY

POLL_S = 0.002


class Turns:
    """Without a file, as in memory, there are only threads."""

    def __init__(self, database_file: Path | None) -> None:
        self._threads = threading.RLock()
        self._folder = database_file and Path(f"{database_file.resolve()}-locks")
        self._file = self._open("write")  # kept open: to open it for each post would cost a tenth of it

    def close(self) -> None:
        with self._threads:
            if self._file is not None:
                self._file.close()
                self._file = None

    @contextmanager
    def taking(self, timeout_s: float) -> Iterator[None]:
        deadline = time.monotonic() + timeout_s
        if not self._threads.acquire(timeout=timeout_s):
            raise WriterBusyError(BUSY)
        with ExitStack() as stack:
            stack.callback(self._threads.release)
            if self._file is not None:
                while not lock_descriptor(self._file.fileno(), blocking=False):
                    if time.monotonic() > deadline:
                        raise WriterBusyError(BUSY)
                    time.sleep(POLL_S)
                stack.callback(unlock_descriptor, self._file.fileno())
            yield

    @contextmanager
    def claiming(self, name: str) -> Iterator[bool]:
        if (file := self._open(name)) is None:
            yield True
        else:
            with file:
                yield lock_descriptor(file.fileno(), blocking=False)

    def _open(self, name: str) -> IO[bytes] | None:
        if self._folder is None:
            return None
        try:
            self._folder.mkdir(exist_ok=True)
            return (self._folder / name).open("ab")
        except OSError as error:
            raise DiskFullError(f"The database's folder cannot be written to: {error.strerror}.") from error
