"""Keeps a process with many threads small and prompt."""

import ctypes
import gc
import platform
import sys

M_ARENA_MAX = -8
THREAD_SWITCH_S = 0.0005
YOUNG_OBJECTS = 20_000


def share_one_heap() -> None:
    """glibc gives threads their own heaps, and each keeps the largest arrays that it ever held."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def favour_short_requests() -> None:
    """A post gives up the interpreter some fifty times, and beside a long job waits for it each time."""
    sys.setswitchinterval(THREAD_SWITCH_S)
    gc.freeze()  # the collector stops all threads, so it is spared what is loaded for good
    gc.set_threshold(YOUNG_OBJECTS)
