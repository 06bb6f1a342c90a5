"""`cyclewise demo`."""

import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from cyclewise.settings import Settings

PLACES = {"The lab": "/", "API reference": "/docs", "Decisions": "/v1/decisions"}


def demo(
    port: Annotated[int, typer.Option(min=1, max=65535, envvar="CYCLEWISE_PORT")] = 8000,
    interval_s: Annotated[float, typer.Option(min=0, help="Seconds between the simulated posts.")] = 3.0,
) -> None:
    """Run the service with a simulated lab feeding it. Its data is thrown away on exit."""
    import uvicorn

    from cyclewise.api.app import create_app
    from cyclewise.lab.replay.demo import SimulatedLab

    with TemporaryDirectory(prefix="cyclewise-demo-", ignore_cleanup_errors=True) as folder:
        app = create_app(Settings(database_url=f"sqlite:///{Path(folder) / 'demo.db'}", broker_url=None))
        stop = threading.Event()
        feeder = threading.Thread(target=SimulatedLab(app.state.lab).run, args=(interval_s, stop))
        typer.echo("A simulated lab is feeding the service. Ctrl+C ends it.")
        for title, path in PLACES.items():
            typer.echo(f"  {title:14} http://127.0.0.1:{port}{path}")
        feeder.start()
        try:
            uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning")
        finally:
            stop.set()
            feeder.join()
