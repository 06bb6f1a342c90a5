"""Runs what is due on Celery workers. A message only names a task; the database has the rest."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import billiard
from celery import Celery, signals
from kombu.exceptions import OperationalError

from cyclewise.lab.background.sweeper import Sweeper
from cyclewise.lab.background.tasks import Task, due_jobs, due_refits, keep_beating, run_task
from cyclewise.lab.lab import Lab
from cyclewise.settings import Settings
from cyclewise.store.tables import CAMPAIGN_FIT

QUEUE = "cyclewise"
TASK_NAME = "cyclewise.run"
TIMEOUT_S = 5
PRIORITIES = {"rule": 0, "job": 3, CAMPAIGN_FIT: 6}  # 0 goes first: stations wait for rules


@contextmanager
def sending_to_workers(lab: Lab, settings: Settings) -> Iterator[None]:
    """No request touches the broker, so its outage only delays refits."""
    with _celery(settings) as app:

        def send(task: Task) -> None:
            priority = PRIORITIES[task.kind]
            app.send_task(TASK_NAME, list(task), priority=priority, retry=False)

        def count_queued() -> int:
            with app.pool.acquire(block=True) as connection:
                return connection.default_channel.queue_declare(QUEUE).message_count

        with Sweeper(lambda: due_refits(lab) + due_jobs(lab), send, count_queued).running():
            yield


def work(settings: Settings, processes: int) -> None:
    app = _celery(settings)

    lab_of_this_process = cache(lambda: Lab(settings.database_url))  # connections must not cross a fork
    forks = billiard.get_start_method() == "fork"  # a spawned process, as on macOS, would not know the task

    def show_life(**_: object) -> None:
        keep_beating(lab_of_this_process, threading.Event())

    def run(*task: object) -> None:
        run_task(lab_of_this_process(), Task._make(task))

    app.task(name=TASK_NAME)(run)
    (signals.worker_process_init if forks else signals.worker_ready).connect(show_life, weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps the logs as they are set up
    app.worker_main(
        [
            *("--quiet", "worker", "--without-gossip", "--without-mingle", "--without-heartbeat"),
            f"--pool={'prefork' if forks else 'threads'}",
            f"--concurrency={processes}",
            f"--hostname=cyclewise-{os.getpid()}@{socket.gethostname()}",
        ]
    )


def a_worker_here_answers(settings: Settings) -> bool:
    with _celery(settings) as app:
        try:
            replies = app.control.ping(timeout=2)
        except OperationalError:
            return False
    return any(name.endswith(f"@{socket.gethostname()}") for reply in replies for name in reply)


def _celery(settings: Settings) -> Celery:
    app = Celery("cyclewise", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        accept_content=["json"],
        worker_prefetch_multiplier=1,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"socket_connect_timeout": TIMEOUT_S, "socket_keepalive": True},
    )
    return app
