"""Runs what is due in a child process of low priority, where fits cannot hold up the requests."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cyclewise.errors import CyclewiseError
from cyclewise.logs import configure_logs
from cyclewise.runtime import favour_short_requests
from cyclewise.settings import Settings

RESTART_PAUSE_S = 2.0
NICENESS = 10

logger = logging.getLogger(__name__)


@contextmanager
def working_in_child(settings: Settings) -> Iterator[None]:
    stopping = threading.Event()
    keeper = threading.Thread(target=_keep_alive, args=(settings, stopping), daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stopping.set()
        keeper.join()


def _keep_alive(settings: Settings, stopping: threading.Event) -> None:
    passed = settings.model_dump(include={"database_url", "log_level", "log_format"}, exclude_none=True)
    environment = os.environ | {f"CYCLEWISE_{name.upper()}": value for name, value in passed.items()}
    priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)  # Windows has no nice
    while not stopping.is_set():
        try:
            with subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],  # -P: no import from the working folder
                stdin=subprocess.PIPE,
                env=environment,
                creationflags=priority,
            ) as child:
                while child.poll() is None:
                    if stopping.wait(RESTART_PAUSE_S):
                        child.kill()
                        return
            logger.error("The background process ended with status %s; starting it again", child.returncode)
        except OSError as error:
            logger.error("The background process could not start: %s", error)
            stopping.wait(RESTART_PAUSE_S)


def _work_until_the_parent_ends() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent to act on
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    from cyclewise.lab.background.threads import working_in_threads
    from cyclewise.lab.lab import Lab

    favour_short_requests()  # an analysis must not keep a refit waiting while that holds the write lock
    settings = Settings()
    configure_logs(settings)
    try:
        with working_in_threads(Lab(settings.database_url)):
            sys.stdin.buffer.read()  # the pipe closes however the parent ends
            os._exit(0)
    except CyclewiseError as error:
        logger.error("%s", error)
        sys.exit(1)


if __name__ == "__main__":
    _work_until_the_parent_ends()
