"""`cyclewise keys`. These work on the database itself, so they need no key."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from cyclewise.cli.failures import plain_errors
from cyclewise.cli.terminal import console, table
from cyclewise.lab.schemas.keys import KeyCreate, Role
from cyclewise.settings import Settings

if TYPE_CHECKING:
    from cyclewise.store.database import Database

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys, in the service's database.")


@app.command()
def create(name: str, role: Annotated[Role, typer.Option()]) -> None:
    """Print a new key. From the first one on, every data route needs a key."""
    from cyclewise.lab.operations.keys import create_key

    with _database() as database:
        typer.echo(create_key(database, KeyCreate(name=name, role=role)))
        typer.echo(f"This {role} key for {database.place} cannot be shown again.", err=True)


@app.command("list")
def list_() -> None:
    """Show the keys' names and roles."""
    from cyclewise.lab.operations.keys import list_keys

    shown = table("Name", "Role", "Created", "Revoked", text_columns=4)
    with _database() as database:
        for key in list_keys(database):
            revoked = "-" if key.revoked_at is None else f"{key.revoked_at:%Y-%m-%d}"
            shown.add_row(key.name, key.role, f"{key.created_at:%Y-%m-%d}", revoked)
        console().print(shown if shown.rows else f"There are no keys in {database.place}.")


@app.command()
def revoke(name: str) -> None:
    """End a key, also for a service that is running."""
    from cyclewise.lab.operations.keys import revoke_key

    with _database() as database:
        revoke_key(database, name)
    typer.echo(f"Revoked {name}.")


@contextmanager
def _database() -> Iterator["Database"]:
    from cyclewise.store.database import Database

    with plain_errors(), closing(Database(Settings().database_url)) as database:
        yield database
