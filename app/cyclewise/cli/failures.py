"""A user's mistake ends a command with one message, not a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer
from pydantic import ValidationError

from cyclewise.client.printing import printable
from cyclewise.errors import CyclewiseError
from cyclewise.lab.schemas.messages import describe_errors


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except (CyclewiseError, ValidationError, OSError) as error:
        message = describe_errors(error.errors()) if isinstance(error, ValidationError) else str(error)
        typer.echo(printable(f"Error: {message}"), err=True)
        raise typer.Exit(1) from None
