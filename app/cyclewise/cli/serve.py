"""`cyclewise serve` and `cyclewise worker`."""

import multiprocessing
import os
import signal
import socket
import threading
from contextlib import closing
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cyclewise.cli.failures import plain_errors
from cyclewise.errors import InvalidInputError
from cyclewise.logs import configure_logs
from cyclewise.runtime import favour_short_requests
from cyclewise.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

    from cyclewise.lab.lab import Lab

SERVER_OPTIONS: dict[str, Any] = {
    "access_log": False,
    "log_config": None,
    "timeout_keep_alive": 75,  # longer than clients and proxies keep one, or a post could meet a closed one
    "timeout_graceful_shutdown": 20,
}


def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="Port to listen on.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="API processes.", show_default="1")] = None,
) -> None:
    """Run the service. Data goes to cyclewise.db here, or to CYCLEWISE_DATABASE_URL."""
    import uvicorn

    from cyclewise.api.app import create_app

    with plain_errors():
        options: dict[str, Any] = {"host": host, "port": port, "workers": workers}
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
        configure_logs(settings)
        app = create_app(settings)
        favour_short_requests()
        _check_exposure(app.state.lab, settings.host)
        if settings.workers > 1:
            return _serve_in_processes(app.state.lab, settings)
    uvicorn.run(app, host=settings.host, port=settings.port, **SERVER_OPTIONS)


def worker(
    processes: Annotated[int, typer.Option(min=2, max=256, help="One may be busy with an analysis.")] = 2,
    ping: Annotated[bool, typer.Option("--ping", help="Only check that one runs on this machine.")] = False,
) -> None:
    """Run refits and analyses for a service that has the same CYCLEWISE_BROKER_URL and database."""
    from cyclewise.lab.background.choice import load_broker
    from cyclewise.store.database import Database

    with plain_errors():
        settings = Settings()
        broker = load_broker(settings)
        if ping:
            raise typer.Exit(0 if broker.a_worker_here_answers(settings) else 1)
        configure_logs(settings)
        Database(settings.database_url).close()
    broker.work(settings, processes)


def app_of_one_process() -> "FastAPI":
    """For each of several API processes. Their parent sees to the background work."""
    from cyclewise.api.app import create_app

    settings = Settings(background="off")
    configure_logs(settings)
    app = create_app(settings)
    favour_short_requests()
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    return app


def _end_with_the_parent() -> None:
    """Left alone, it would keep the port and serve figures that nothing refits."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)


def _serve_in_processes(lab: "Lab", settings: Settings) -> None:
    import uvicorn

    from cyclewise.lab.background.choice import background_work

    if lab.database.in_memory:
        raise InvalidInputError("workers: processes cannot share a database that is in memory.")
    with closing(lab), background_work(lab, settings), TemporaryDirectory(prefix="cyclewise-") as folder:
        os.environ.update(PROMETHEUS_MULTIPROC_DIR=folder, PYTHONSAFEPATH="1")
        uvicorn.run(
            f"{__name__}:{app_of_one_process.__name__}",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            timeout_worker_healthcheck=60,
            **SERVER_OPTIONS,
        )


def _check_exposure(lab: "Lab", host: str) -> None:
    from cyclewise.api.middleware.guard import CREATE_A_KEY
    from cyclewise.api.sites import address_of
    from cyclewise.lab.operations.keys import read_keyring

    try:
        found = socket.getaddrinfo(host or None, 0, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        raise InvalidInputError(f"host: {host!r} is no known name or address.") from None
    addresses = [address_of(str(entry[4][0])) for entry in found]
    if (
        not all(a is not None and a.is_loopback for a in addresses)
        and not read_keyring(lab.database).required
    ):
        raise InvalidInputError(
            f"host: on {host!r}, anyone on the network could stop your tests. "
            f"Create a key first: {CREATE_A_KEY}"
        )
