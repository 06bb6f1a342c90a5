"""Hands on whatever is due, and again for as long as it stays due."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from cyclewise.lab.background.tasks import Task
from cyclewise.store.tables import CAMPAIGN_FIT

SWEEP_INTERVAL_S = 0.25
FAULT_PAUSE_S = 2.0
FIRST_RETRY_S = 4.0
LONGEST_RETRY_S = 30.0
FIT_REST_S = 0.5
FIT_REST_FACTOR = 3  # data may change all the time, and its fits must not take a whole core for it

logger = logging.getLogger(__name__)


class _Sent(NamedTuple):
    task: Task
    at: float
    rest_s: float  # before the next version
    retry_s: float  # before the same one again


class Sweeper:
    """`dispatch` runs a task, or sends it to a queue in which `count_queued` are waiting."""

    def __init__(
        self,
        list_due: Callable[[], list[Task]],
        dispatch: Callable[[Task], None],
        count_queued: Callable[[], int] = lambda: 0,
    ) -> None:
        self._list_due, self._dispatch, self._count_queued = list_due, dispatch, count_queued
        self._sent: dict[tuple[str, int], _Sent] = {}
        self._stopping = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="cyclewise-sweeper", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            thread.join(timeout=5)  # a task that is cut short stays due

    def sweep(self) -> None:
        """Rules first, as stations wait for them; then whatever has waited longest, while there is time."""
        due = sorted(self._list_due(), key=lambda task: (task.kind != "rule", self._last_sent_at(task)))
        fits_until, queued = None, cache(self._count_queued)
        for task in due:
            if self._stopping.is_set():
                return
            if task.kind != "rule":
                fits_until = fits_until or time.monotonic() + SWEEP_INTERVAL_S
                if time.monotonic() > fits_until:
                    return
            self._send_if_ready(task, may_repeat=lambda: queued() < max(len(due) / 2, 1))

    def _run(self) -> None:
        while not self._stopping.wait(SWEEP_INTERVAL_S):
            try:
                self.sweep()
            except Exception as error:
                logger.warning("Background work is held up, and will be tried again: %s", error)
                self._stopping.wait(FAULT_PAUSE_S)

    def _last_sent_at(self, task: Task) -> float:
        sent = self._sent.get((task.kind, task.row_id))
        return 0.0 if sent is None else sent.at

    def _send_if_ready(self, task: Task, may_repeat: Callable[[], bool]) -> None:
        """Behind a long queue, a task that is not done is only waiting, and is not sent again."""
        started, retry_s = time.monotonic(), FIRST_RETRY_S
        if (sent := self._sent.get((task.kind, task.row_id))) is not None:
            if started < sent.at + (sent.retry_s if sent.task == task else sent.rest_s):
                return
            if sent.task == task:
                if not may_repeat():
                    return
                retry_s = min(2 * sent.retry_s, LONGEST_RETRY_S)
        self._dispatch(task)
        now = time.monotonic()
        rest_s = max(FIT_REST_S, FIT_REST_FACTOR * (now - started)) if task.kind == CAMPAIGN_FIT else 0.0
        self._sent[task.kind, task.row_id] = _Sent(task, now, rest_s, retry_s)
