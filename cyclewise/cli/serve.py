"""`cyclewise serve`."""

from typing import Annotated, Any

import typer

from cyclewise.cli.failures import plain_errors
from cyclewise.settings import Settings


def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="Port to listen on.", show_default="8000")] = None,
) -> None:
    """Run the service. Data goes to cyclewise.db here, or to CYCLEWISE_DATABASE_URL."""
    import uvicorn

    from cyclewise.api.app import create_app

    with plain_errors():
        options: dict[str, Any] = {"host": host, "port": port}
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
        app = create_app(settings)
    uvicorn.run(app, host=settings.host, port=settings.port, access_log=False)
