"""Runs what is due in this process."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from cyclewise.lab.background.sweeper import Sweeper
from cyclewise.lab.background.tasks import due_jobs, due_refits, keep_beating, run_task
from cyclewise.lab.lab import Lab


@contextmanager
def working_in_threads(lab: Lab) -> Iterator[None]:
    """Analyses have their own thread, so that refits never wait for one."""
    with ExitStack() as stack:
        keep_beating(lambda: lab, stopping := threading.Event())
        stack.callback(stopping.set)
        for list_due in (due_refits, due_jobs):
            stack.enter_context(Sweeper(partial(list_due, lab), partial(run_task, lab)).running())
        yield
