"""`cyclewise watch`. The client reads its options, so that station.pyz has the very same command."""

import typer

from cyclewise.client import watch_command

PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}


def watch(context: typer.Context) -> None:
    """Follow the growing exports in a folder, and print each new stop."""
    raise typer.Exit(watch_command.watch(context.args, "cyclewise"))
