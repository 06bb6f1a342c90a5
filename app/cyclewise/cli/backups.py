"""`cyclewise backup` and `cyclewise restore`."""

from pathlib import Path

import typer

from cyclewise.cli.failures import plain_errors
from cyclewise.settings import Settings


def backup(file: Path) -> None:
    """Copy the lab into one new file. The service may be running."""
    from cyclewise.store.backup import back_up

    with plain_errors():
        typer.echo(f"Wrote {_summary(back_up(Settings().database_url, file))} to {file}.")


def restore(file: Path) -> None:
    """Fill the empty database at CYCLEWISE_DATABASE_URL, SQLite or PostgreSQL, from a backup."""
    from cyclewise.store.backup import restore

    with plain_errors():
        typer.echo(f"Restored {_summary(restore(file, Settings().database_url))}.")


def _summary(counts: dict[str, int]) -> str:
    return ", ".join(f"{counts[table]:,} {table}" for table in ("campaigns", "cells", "measurements", "keys"))
